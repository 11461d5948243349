"""The maps from the unit cube, against mpmath and their NumPy twins."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from bdis_cli.kernels import calls
from bdis_cli.kernels.abi import BITS, COLUMNS, QUANTILE_PIECE_BITS, PointKernel
from bdis_cli.problem.measures import Gaussian
from bdis_cli.sampling.frames import Frame
from bdis_cli.sampling.normal import normal_log_density, rough_log_tail
from bdis_cli.sampling.pointsets import POINT_SETS
from bdis_cli.sampling.sampler import Sampler
from bdis_cli.sampling.transports.damping import Damping, decaying_theta
from bdis_cli.sampling.transports.mobius import Mobius
from bdis_cli.sampling.transports.truncation import Truncation
from bdis_cli.schemes.method import Method


def midpoint(u):
    return (min(int(u * 2**BITS), 2**BITS - 1) + 0.5) / 2**BITS


def compiled(transport, u):
    """A net's first point is its shift, so any u can be put through the kernel."""
    keys = np.array([int(u * 2**BITS)], np.uint64)
    columns = np.zeros((1, COLUMNS), np.uint64)
    x, log_w = calls.Drawer(PointKernel.NET, columns, keys, *transport.kernel_call(1))(0, 1)
    return x[0, 0], log_w[0]


def twin(transport, u):
    x, log_w = transport.twin(np.array([[u]]))
    return x[0, 0], log_w[0]


def exact_damping(v, theta, p):
    """From the paper's definition of w alone: P is its integral, taken numerically."""
    v, theta, p = map(mp.mpf, (v, theta, p))

    def eta(r):
        return 2 ** (-p - 2) * r ** (-p - 1) * mp.exp(2**p - r**-p) if r > 0 else 0

    def w(u):
        t = u / theta
        return (eta(t) if t <= 0.5 else 1 - eta(1 - t) if t < 1 else 1) / (1 - theta)

    width = v * min((v / theta) ** p / p, 1)  # over which w changes by a factor e
    cuts = {0, v, *(v - width * 2**k for k in range(8)), *(theta * k / 8 for k in range(9))}
    tail = w(v) * mp.quad(lambda u: w(u) / w(v), sorted(c for c in cuts if 0 <= c <= v))
    x = mp.findroot(lambda x: mp.log(mp.ncdf(x) / tail), -mp.sqrt(-2 * mp.log(2 * tail)))
    return float(x), float(mp.log(w(v)))


@pytest.mark.parametrize("implementation", [compiled, twin])
@pytest.mark.parametrize(("theta", "p"), [(0.1, 1), (0.5, 1), (1e-6, 1), (0.3, 2), (0.05, 1.5)])
def test_damping_agrees_with_mpmath(implementation, theta, p):
    deep = [depth ** (-1 / p) for depth in (5000, 740, 620, 300, 26)]
    with mp.workdps(30):
        for v in [*(theta * t for t in (*deep, 0.3, 0.5, 0.51, 0.8, 0.97, 0.99)), 0.08, 0.49]:
            v = midpoint(v)
            true_x, true_log_w = exact_damping(v, theta, p)
            for u, sign in ((v, 1), (1 - v, -1)):
                x, log_w = implementation(Damping(np.array([theta]), p), u)
                assert x == pytest.approx(sign * true_x, rel=1e-12)
                # An absolute error of log w is a relative one of w, for as long as w is a float.
                assert log_w == pytest.approx(true_log_w, abs=1e-12, rel=1e-15)


@pytest.mark.parametrize("implementation", [compiled, twin])
@pytest.mark.parametrize("u", [midpoint(u) for u in (0, 1e-9, 0.2, 0.5, 0.77, 1)])
def test_mobius_and_inversion_agree_with_mpmath(implementation, u):
    with mp.workdps(50):
        cauchy, normal = -mp.cot(mp.pi * u), mp.sqrt(2) * mp.erfinv(2 * mp.mpf(u) - 1)
        log_slope = mp.log(mp.pi * (1 + cauchy**2))
    assert implementation(Mobius(), u) == pytest.approx(
        (float(cauchy), float(log_slope)), rel=1e-13
    )
    assert implementation(Damping(np.zeros(1)), u) == pytest.approx((float(normal), 0), rel=1e-13)


def test_every_piece_of_the_quantile_table_is_right_to_rounding():
    pieces, inversion = 2**QUANTILE_PIECE_BITS, Damping(np.zeros(1))
    within = np.random.default_rng(1).random(pieces) + np.arange(pieces)
    places = np.concatenate([within, np.arange(pieces), np.arange(pieces) + 1 - 1e-9]) / pieces
    with mp.workdps(30):
        for u in {midpoint(2.0**k * (1 + at)) for k in range(-BITS - 1, -1) for at in places}:
            x = mp.mpf(compiled(inversion, u)[0])
            assert abs((mp.ncdf(x) - u) / mp.npdf(x) / x) < 1e-15  # Newton's step, relative


@pytest.mark.parametrize("theta", [0.0, 0.003, 0.3])
def test_the_bits_of_a_point_do_not_depend_on_its_block(theta):
    sampler = Sampler(2, Gaussian(), Method(Damping(np.full(2, theta))), 1)
    whole = sampler.draw(0, 0, 2048)
    for count in (1, 4, 8, 64, 512):
        parts = [sampler.draw(0, start, count) for start in range(0, 2048, count)]
        for array, pieces in zip(whole, zip(*parts, strict=True), strict=True):
            np.testing.assert_array_equal(array, np.hstack(pieces))


@pytest.mark.parametrize("points", POINT_SETS)
@pytest.mark.parametrize(
    "transport",
    [Damping(decaying_theta(7, 0.5, 3)), Damping(np.full(7, 0.1), 2.5), Mobius(), Truncation(4.0)],
)
@pytest.mark.parametrize(("start", "count"), [(0, 4096), (2**31 + 8, 4)])
def test_the_kernel_equals_its_numpy_twin(points, transport, start, count):
    method = Method(transport, points, np.array([3, 0, 6, 1, 2, 5, 4]))
    fast, plain = (
        Sampler(7, Gaussian(), method, 5, compiled=flag).draw(2, start, count)
        for flag in (True, False)
    )
    np.testing.assert_allclose(fast.x, plain.x, rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(fast.log_weight, plain.log_weight, rtol=1e-12, atol=1e-13)


thetas = st.one_of(st.just(0.0), st.floats(1e-18, 0.5))
dampings = st.builds(lambda theta, p: Damping(np.array([theta]), p), thetas, st.floats(1, 16))
transports = st.one_of(dampings, st.just(Mobius()), st.floats(0.1, 40).map(Truncation))
units = st.floats(0, 1).map(midpoint)


@given(transports)
def test_digits_all_zero_or_all_one_give_finite_points_and_weights(transport):
    for u in (midpoint(0), midpoint(1)):
        x, log_w = compiled(transport, u)
        assert np.isfinite(x)
        assert log_w < 100


@given(transports, units, units)
def test_maps_are_monotone(transport, a, b):
    low, high = (compiled(transport, u)[0] for u in sorted([a, b]))
    assert low <= high + 1e-14 * abs(high)


@given(transports, units)
def test_maps_are_odd_and_weights_even(transport, u):
    x, log_w = compiled(transport, u)
    assert compiled(transport, 1 - u) == (-x, log_w)


@given(st.floats(1e-4, 0.5), st.floats(1, 6))
def test_the_damping_weight_integrates_to_one(theta, p):
    damping = Damping(np.array([theta]), p)
    ramp = integrate.quad(lambda u: np.exp(compiled(damping, u)[1]), 0, theta, points=[theta / 2])[
        0
    ]
    plateau = (0.5 - theta) * np.exp(compiled(damping, 0.5)[1])
    assert 2 * (ramp + plateau) == pytest.approx(1, abs=1e-7)


def test_the_mobius_weight_integrates_to_one():
    x, log_slope = Mobius().twin((np.arange(2000)[None] + 0.5) / 2000)
    assert np.exp(log_slope + normal_log_density(x)).mean() == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("p", [1.0, 2.5])
def test_rough_weights_leave_out_no_point_of_a_ramp(p):
    damping = Damping(np.array([0.5, 0.1, 0.0, 1e-4, 1e-30]), p)
    y = np.random.default_rng(1).normal(size=(5, 4000)) * np.array([[1], [2], [9], [3], [9]])
    damped = np.flatnonzero(damping.theta)
    everywhere = damping.permuted(damped).rough_ramp(rough_log_tail(y[damped])).sum(axis=0)
    np.testing.assert_allclose(damping.rough_log_weights(y), everywhere, rtol=1e-13, atol=1e-13)


def test_the_pilots_rough_weight_of_a_point_is_near_the_one_it_was_drawn_with():
    frame = Frame(np.array([1.0, 0, -1]), np.array([1.5, 1, 2]), np.array([[0.6], [0.8], [0]]))
    method = Method(Damping(np.array([0.2, 0.0, 0.01])), order=np.array([2, 0, 1]), frame=frame)
    z, log_weight, _ = Sampler(3, Gaussian(), method, 1).draw(0, 0, 1024)
    assert np.abs(method.rough_log_weights(z) - log_weight).max() < 2 * np.log(2.5)

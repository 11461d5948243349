"""The compiled and multiplied-out frames give the points and weights of their definitions."""

import functools
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from bdis_cli.config.measures.brownian import BrownianRecipe
from bdis_cli.config.methods.frames import read_frame
from bdis_cli.config.settings.declarations import Settings
from bdis_cli.kernels import linear_calls, twins
from bdis_cli.problem.measures import Box, Gaussian
from bdis_cli.problem.measures.brownian import brownian_factor
from bdis_cli.sampling.folding import folded
from bdis_cli.sampling.frames import Frame, Mixture
from bdis_cli.sampling.frames.compiled import compiled, thin_scales
from bdis_cli.sampling.frames.conditional import ConditionalNormal
from bdis_cli.sampling.frames.rotation import Rotation
from bdis_cli.sampling.frames.spline import KNOTS, Spline
from bdis_cli.sampling.frames.triangular import Step, Triangular
from bdis_cli.sampling.sampler import Sampler
from bdis_cli.sampling.transports.damping import Damping, decaying_theta
from bdis_cli.schemes.method import Method
from bdis_cli.tuning.proposals import along, widened

N = 128
SIZES = [7, 70]  # a kernel multiplies by a dense matrix at the first, and BLAS at the second


@functools.cache
def frames(s):
    rng = np.random.default_rng(s)
    axes = np.linalg.qr(rng.normal(size=(s, s)))[0]
    shift, widths = rng.normal(size=s), rng.uniform(0.6, 1.5, s)
    thin = widened(along(axes[:, :3], shift[:3], widths[:3]), widths)
    dense = np.eye(s) + rng.normal(size=(s, s)) / s
    return {
        "none": Frame(),
        "diagonal": Frame(shift, widths),
        "one shift": Frame(np.eye(s)[2]),
        "rotation": Frame(rotation=axes[:, :2]),
        "rounded rotation": Frame(shift, widths, axes[:, :2].round(7)),
        "thin": thin,
        "thin in units": thin.within(Frame(shift, widths)),
        "nearly thin": replace(thin, scale=thin.scale + 1e-9 * dense),
        "dense": Frame(shift, dense),
        "dense and turned": Frame(None, dense, axes[:, :1]),
        "full rotation": Frame(rotation=axes),
        "full": along(axes, shift, widths),
    }


@functools.cache
def measures(s):
    lower = np.tril(np.random.default_rng(0).normal(size=(s, s))) / s
    return {
        "standard": Gaussian(),
        "correlated": Gaussian(
            np.arange(s) / s, np.full(s, 2.0), functools.partial(np.matmul, lower)
        ),
        "bridge": BrownianRecipe({"construction": "bridge"}).build(s).measure,
        "flat": Box.whole(s),
    }


def sampler(s, frame, measure, **others):
    method = Method(Damping(decaying_theta(s, 0.3, 2)), frame=frame)
    return Sampler(s, measure, method, 3, largest_block=N, **others)


def log_normal(z):
    return stats.norm.logpdf(z).sum(axis=0)


def assert_close(batch, x, log_weight):
    np.testing.assert_allclose(batch.x, x, rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(batch.log_weight, log_weight, rtol=1e-12, atol=1e-11)


@pytest.mark.parametrize("name", frames(SIZES[0]))
@pytest.mark.parametrize("s", SIZES)
def test_a_folded_frame_gives_the_points_and_weights_of_its_definition(s, name):
    frame = frames(s)[name]
    y, log_transport, _ = sampler(s, Frame(), Gaussian()).draw(1, N, N)
    z, log_determinant = frame.carry(y.copy())
    for measure in measures(s).values():
        density = 0 if measure.is_flat else log_normal(z)
        log_weight = log_transport + density + log_determinant - log_normal(y)
        batch = sampler(s, frame, measure).draw(1, N, N)
        assert_close(batch, measure.from_normal(z.copy()).x, log_weight)


@pytest.mark.parametrize("s", SIZES)
def test_the_pilots_structure_is_recovered_and_none_is_imagined(s):
    dense = {name for name, frame in frames(s).items() if thin_scales(frame, s) is None}
    assert dense == {"nearly thin", "dense", "dense and turned", "full rotation", "full"}
    joins = {name for name in dense if folded(frames(s)[name], measures(s)["bridge"], s, False)}
    assert joins == {"full rotation", "full"}


@pytest.mark.parametrize("measure", ["standard", "correlated"])
@pytest.mark.parametrize("s", SIZES)
def test_bits_depend_on_neither_the_cut_nor_a_trip_through_settings(s, measure):
    for frame in frames(s).values():
        arrays = (frame.shift, frame.scale, frame.rotation)
        by_columns = Frame(*(a if a is None else np.asfortranarray(a) for a in arrays))
        if compiled(by_columns, s, False) is by_columns:
            by_columns = frame  # NumPy's own product takes it as it lies
        whole = sampler(s, by_columns, measures(s)[measure]).draw(0, 0, N)
        again = sampler(s, read_frame(Settings(**frame.settings()), s), measures(s)[measure])
        for start, count in ((64, 64), (6, 2)):
            for array, part in zip(whole, again.draw(0, start, count), strict=True):
                assert np.array_equal(array[..., start : start + count], part)


def test_far_coordinates_that_do_not_move_cost_the_weight_no_digits():
    frame = Frame(np.array([0.5, -1.0, 0.0]), np.array([1.25, 1 + 2.0**-30, 1.0]))
    y = np.array([[0.3], [4096.0], [1e12]])
    log_change = compiled(frame, 3, False).apply(y.copy())[1]
    with mp.workdps(50):
        rows = (map(mp.mpf, row) for row in zip(frame.shift, frame.scale, y[:, 0], strict=True))
        exact = sum(mp.log(b) + (t * t - (a + b * t) ** 2) / 2 for a, b, t in rows)
    assert log_change[0] == pytest.approx(float(exact), rel=1e-15)


@pytest.mark.parametrize("measure", ["standard", "correlated", "flat"])
def test_a_mixture_weighs_by_the_mean_of_its_parts_densities(measure):
    s, measure = SIZES[0], measures(SIZES[0])[measure]
    names = (
        "thin in units",
        "rotation",
        "dense",
        "thin in units",
        "diagonal",
        "thin",
        "none",
        "full",
    )
    mixture = Mixture(tuple(replace(frames(s)[name]) for name in names))
    z, _, log_transport = sampler(s, mixture, Gaussian(), compiled=False).draw(1, 0, N)
    densities = []
    for part in mixture.parts:
        centre = part.carry(np.zeros((s, 1)))[0]
        root = part.carry(np.eye(s))[0] - centre
        densities.append(stats.multivariate_normal(centre[:, 0], root @ root.T).logpdf(z.T))
    log_mean = special.logsumexp(densities, axis=0, b=1 / len(names))
    log_weight = log_transport + (0 if measure.is_flat else log_normal(z)) - log_mean
    batch = sampler(s, mixture, measure).draw(1, 0, N)
    assert_close(batch, measure.from_normal(z).x, log_weight)


@pytest.mark.parametrize("n", [3, 1032])
def test_the_compiled_triangular_map_equals_its_twin_beyond_every_limit(n):
    spline = Spline(np.exp(0.05 * KNOTS**2 + 0.1 * KNOTS))
    steps = (
        Step(2, {}, {}, spline, 0.2),
        Step(0, {(): 0.1, (2,): 0.7, (2, 2): -0.2}, {(2,): 0.3}, spline),
        Step(1, {(0,): 1.0, (0, 2, 2): 0.1}, {(): -1.0, (0, 2): 1.5}, spline, -0.4),
    )
    plain = Triangular(np.arange(3.0), np.array([0.5, 1, 2]), steps)
    y = 4 * np.random.default_rng(n).normal(size=(3, n))
    for fast, twin in zip(compiled(plain, 3, False).apply(y), plain.apply(y), strict=True):
        np.testing.assert_allclose(fast, twin, rtol=1e-12, atol=1e-12)


def test_a_conditional_normal_moves_many_points_as_it_moves_few():
    rng, nodes = (
        np.random.default_rng(1),
        np.array([-30.0, -20.0, -1.0, 0.5, 2.0]),
    )  # one gap stays empty
    lowers = np.eye(3) + np.tril(rng.normal(size=(5, 3, 3)), -1)
    tables = (np.sin(nodes[:, None] + rng.normal(size=3)) for _ in range(2))
    normal = ConditionalNormal(1, np.array([3, 0, 2]), nodes, *tables, lowers)
    w = 2 * rng.normal(size=(4, 1024))
    few = zip(*map(normal.carry, np.hsplit(w, 8)), strict=True)
    for many, parts in zip(normal.carry(w), few, strict=True):
        np.testing.assert_allclose(many, np.hstack(parts), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("recur", [linear_calls.recur, twins.recur])
@pytest.mark.parametrize("construction", ["bridge", "cholesky"])
def test_a_recursion_has_the_covariance_of_brownian_motion(construction, recur):
    times = np.cumsum(np.random.default_rng(1).random(13))
    steps = brownian_factor(times, construction)
    root = recur(steps.times, steps.weights, np.eye(13))[1:]
    np.testing.assert_allclose(root @ root.T, np.minimum.outer(times, times), rtol=1e-14)


@pytest.mark.parametrize("k", [1, 3, 12])
def test_a_rotation_is_orthogonal_and_leads_with_its_directions(k):
    directions = np.linalg.qr(np.random.default_rng(k).standard_normal((12, k)))[0]
    rotation = Rotation(directions)
    matrix = rotation.apply(np.eye(12))
    np.testing.assert_allclose(matrix[:, :k], directions, atol=1e-14)
    np.testing.assert_allclose(matrix.T @ matrix, np.eye(12), atol=1e-14)
    np.testing.assert_allclose(rotation.invert(matrix), np.eye(12), atol=1e-14)

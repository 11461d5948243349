"""The weighted sample, its normal, the pooled rounds and the stencil, against closed forms."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from bdis_cli.fitting.mixtures import fit_normals
from bdis_cli.fitting.rounds import Rounds
from bdis_cli.fitting.sample import Sample, clipped_weights, fit_normal
from bdis_cli.fitting.stencil import sparse_gradient, stencil
from bdis_cli.sampling.frames import Frame


def normals(s, seed=0):
    nets = np.random.default_rng(seed)
    return lambda count: stats.norm.ppf(stats.qmc.Sobol(s, rng=nets).random(count)).T


def tilted(shift, count=2**13):
    """Standard normals, weighted so that they stand for shifted ones."""
    z = normals(len(shift))(count)
    return Sample.of(z, np.exp(np.array(shift) @ z))


def test_the_effective_size_is_that_of_lognormal_weights():
    assert tilted([0.5]).effective_size == pytest.approx(2**13 * math.exp(-0.25), rel=0.01)


def test_a_normal_fit_is_numpys_weighted_mean_and_covariance():
    sample = tilted([0.7, -0.2], 256)
    mean, covariance = fit_normal(sample, full=True)
    np.testing.assert_allclose(mean, np.average(sample.z, axis=1, weights=sample.weights))
    np.testing.assert_allclose(covariance, np.cov(sample.z, aweights=sample.weights, ddof=0))
    np.testing.assert_allclose(fit_normal(sample, margin=2)[1], 4 * np.diag(covariance))


def test_prior_points_keep_one_point_from_collapsing_a_fit():
    # A point at 4 and three standard normals have the mean 1, and the second moment 19 / 4.
    mean, variance = fit_normal(Sample(np.array([[4.0]]), np.ones(1)), prior_points=3)
    assert (mean[0], variance[0]) == pytest.approx((1, 19 / 4 - 1))


def test_thinning_keeps_the_heavy_points_and_the_moments():
    sample = tilted([1.0])
    thinned = sample.thinned(512, np.random.default_rng(0))
    assert len(thinned.weights) <= 513
    assert sample.z.max() in thinned.z
    assert np.ravel(fit_normal(thinned)) == pytest.approx([1, 1], abs=0.15)


def test_the_largest_weights_are_cut_to_one_size():
    np.testing.assert_allclose(
        clipped_weights(np.log([1, 1e9, 2, 5]), 2), np.array([1, 5, 2, 5]) / 13
    )


def test_a_point_is_shared_among_parts_by_bayes_rule():
    parts = [(Frame(np.array([-1.0])), 0.0), (Frame(np.array([1.0])), math.log(3))]
    shares = Sample(np.array([[0.0, 0.5]]), np.array([0.2, 0.8])).shared_among(parts)
    odds = 3 * np.exp([0, 1])
    np.testing.assert_allclose(shares, np.array([[1, 1], odds]) / (1 + odds) * [0.2, 0.8])


def test_a_mixture_finds_both_sides_of_a_two_sided_tail():
    z = 2 * normals(2)(2**13)
    sample = Sample.of(z, np.exp(-3 / 8 * np.square(z).sum(axis=0)) * (np.abs(z[0]) > 3))
    shifts = sorted(frame.shift[0] for frame in fit_normals(sample, 2, np.random.default_rng(0)))
    beyond = stats.norm.pdf(3) / stats.norm.sf(3)
    assert shifts == pytest.approx([-beyond, beyond], abs=0.05)


def test_pooled_rounds_weigh_each_point_by_the_mixture_of_their_proposals():
    rounds = Rounds(normals(1), lambda z: 1.0 * (z[0] > 4))
    rounds.add([Frame()], 256)
    rounds.add([Frame(np.array([4.0])), Frame(scale=np.array([3.0]))], 2048)
    z, pdf = rounds.z[0], stats.norm.pdf
    coverage = 256 * pdf(z) + 1024 * (pdf(z, 4) + pdf(z, 0, 3))
    np.testing.assert_allclose(np.exp(rounds.log_weights), pdf(z) / coverage)
    assert np.exp(rounds.log_weights) @ rounds.table == pytest.approx(stats.norm.sf(4), rel=0.01)


def test_refitting_climbs_to_a_far_peak_and_stops_when_its_room_ends():
    room, fitted = SimpleNamespace(left=8 * 256 + 100), []

    def log_f(z):
        room.left -= z.shape[1]
        return -((z[0] - 12) ** 2) / 2

    def fits():
        yield [Frame()]
        while True:
            weights = clipped_weights(rounds.log_weights + rounds.table, 8)
            fitted.append(fit_normal(Sample(rounds.z, weights))[0])
            yield [Frame(fitted[-1])]

    rounds = Rounds(normals(1), log_f)
    rounds.refit(fits(), 256, room)
    assert (len(fitted), room.left) == (7, 100)
    assert fitted[-1] == pytest.approx(6, abs=0.05)


CURVATURE, SLOPE = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([1.0, -3.0])


def quadratic(z):
    return SLOPE @ z - (z * (CURVATURE @ z)).sum(axis=0) / 2


def test_central_differences_are_exact_for_a_quadratic():
    z, steps = np.array([0.3, 0.8]), np.array([[1.0, 0.2, 0.0], [0.5, -0.7, 2.0]])
    seen = stencil(quadratic, z, steps, central=True)
    np.testing.assert_allclose(seen.slopes, (SLOPE - CURVATURE @ z) @ steps)
    np.testing.assert_allclose(seen.bends, np.diag(steps.T @ CURVATURE @ steps))


def test_forward_differences_serve_many_points_and_outputs_in_one_call():
    z, calls = np.arange(6.0).reshape(2, 3), []

    def both(points):
        calls.append(points.shape)
        return np.array([quadratic(points), points[0]])

    slopes = stencil(both, z, np.full(2, 1e-6), central=False).slopes / 1e-6
    np.testing.assert_allclose(slopes[0].T, SLOPE[:, None] - CURVATURE @ z, rtol=1e-5)
    np.testing.assert_allclose(slopes[1], [[1, 0]] * 3, atol=1e-8)
    assert calls == [(2, 9)]


def test_a_gradient_in_one_of_many_coordinates_costs_their_logarithm():
    counts = []

    def f(z):
        counts.append(z.shape[1])
        return 3 * z[700]

    gradient = sparse_gradient(f, np.zeros(1024), np.full(1024, 1e-4), 0.0)
    np.testing.assert_allclose(gradient, 3 * np.eye(1024)[700])
    assert sum(counts) == 11

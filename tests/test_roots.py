"""The parts of line sampling that have exact answers."""

import numpy as np
import pytest
from scipy import stats

from bdis_cli.schemes.lines.corner import Corner
from bdis_cli.schemes.lines.roots import Search
from bdis_cli.tuning.strategies.events.design_points import nearest_point
from bdis_cli.tuning.strategies.events.margin import Plane


@pytest.mark.parametrize(
    ("margin", "most"),
    [
        (lambda t: 3 - t, 7),
        (lambda t: 27 - t**3, 10),
        (lambda t: np.exp(30) - np.exp(10 * t), 40),
        (lambda t: np.minimum(1e-9, 3 - t), 30),
        (lambda t: np.where(t > 3, -1.0, 1.0), 40),
        (lambda t: np.where(t > 3, -np.inf, np.inf), 40),
    ],
)
def test_a_root_is_found_from_any_guess(margin, most):
    guess = np.linspace(-0.9, 7, 40)
    search = Search(guess, np.ones(40), np.full(40, -9.0), np.full(40, 12.0))
    with np.errstate(all="ignore"):
        for _ in range(most):
            lines = np.flatnonzero(search.is_open)
            search.update(lines, margin(search.t[lines]))
    assert search.roots.t == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize(("sign", "root"), [(1, 12), (-1, -9)])
def test_a_line_with_no_root_ends_at_its_limit(sign, root):
    search = Search(np.zeros(1), np.ones(1), np.array([-9.0]), np.array([12.0]))
    with np.errstate(all="ignore"):
        while search.is_open[0]:
            search.update(np.array([0]), sign * (1 + search.t**2))
    assert search.roots.t == root


def test_points_in_a_corner_have_even_weights_that_give_its_probability():
    covariance, distances = 0.6 * np.eye(5) + 0.4, np.array([3.0, 2.5, 2, 2, 1])
    factor = np.linalg.cholesky(covariance)
    v, log_weight = Corner(factor, distances).draw(
        np.random.default_rng(1).normal(size=(5, 20_000))
    )
    truth = stats.multivariate_normal(cov=covariance, seed=1, abseps=1e-9).cdf(-distances)
    assert (factor @ v > distances[:, None]).all()
    assert np.exp(log_weight).mean() == pytest.approx(truth, rel=0.01)
    assert np.exp(log_weight).max() < 2 * truth


def test_the_nearest_point_beyond_planes_rests_on_those_that_bind():
    planes = [Plane(row, distance, 1) for row, distance in zip(np.eye(3), (2, 1, -1), strict=True)]
    assert nearest_point(planes) == pytest.approx([2, 1, 0])
    assert nearest_point([*planes, Plane(-np.eye(3)[0], 0, 1)]) is None

"""A small pilot gains where it can, and costs the run little where it cannot.

The integrands are Python functions, since a formula's comparison would show its margin.
"""

import math

import numpy as np
import pytest
from scipy import stats

from bdis_cli import integrate

TAIL = stats.norm.sf


def runs_of(f, s, budget, seeds=8, **settings):
    return [integrate(f, s=s, budget=budget, seed=k, workers=1, **settings) for k in range(seeds)]


def true_error(runs, truth):
    """From every replicate, which is far less noisy than the error of a few whole runs."""
    squares = [np.mean((run.replicate_estimates - truth) ** 2) / run.replicates for run in runs]
    return math.sqrt(np.mean(squares))


def plain_error(f, s, budget, truth):
    return true_error(runs_of(f, s, budget, seeds=30, option="inversion"), truth)


def excess(level):
    """E[max(Z - level, 0)]."""
    return stats.norm.pdf(level) - level * TAIL(level)


def any_of_30(x):
    return x.max(axis=1) > 3


@pytest.mark.parametrize(
    ("f", "s", "truth"),
    [
        (lambda x: np.maximum(x.sum(axis=1) / 6 - 2.2, 0), 36, excess(2.2)),
        (lambda x: np.maximum(abs(x.sum(axis=1)) / 4 - 2.3, 0), 16, 2 * excess(2.3)),
    ],
    ids=["call", "strangle"],
)
def test_a_far_payoff_is_aimed_at_though_the_pilot_cannot_climb_to_its_mode(f, s, truth):
    runs = runs_of(f, s, 4096)
    assert 20 * true_error(runs, truth) < plain_error(f, s, 4096, truth)
    assert all(abs(run.estimate - truth) < 5 * run.stderr for run in runs)


@pytest.mark.parametrize("budget", [1024, 4096])
def test_more_regions_than_the_pilot_can_map_cost_little(budget):
    truth, runs = 1 - (1 - TAIL(3)) ** 30, runs_of(any_of_30, 30, budget, seeds=16)
    assert 0.7 * true_error(runs, truth) < plain_error(any_of_30, 30, budget, truth)
    assert all(run.replicates * run.n > 0.6 * budget for run in runs)


def test_no_region_is_given_up_for_the_one_that_was_found_first():
    def f(x):
        return x[:, :18].reshape(-1, 3, 6).sum(axis=2).max(axis=1) > 3 * 6**0.5

    truth = 1 - (1 - TAIL(3)) ** 3
    runs = runs_of(f, 20, 1024, seeds=30)
    assert 0.7 * true_error(runs, truth) < plain_error(f, 20, 1024, truth)


def test_growth_in_the_last_coordinates_is_not_missed_in_silence():
    def f(x):
        return (1 + (0.2**0.5 * np.exp(0.4 * x**2) - 1) / np.arange(20, 0, -1) ** 2).prod(axis=1)

    runs = runs_of(f, 20, 512, seeds=16)
    assert all(run.warnings or abs(run.estimate - 1) < 5 * run.stderr for run in runs)
    assert 2 * true_error(runs, 1) < plain_error(f, 20, 512, 1)


def test_the_luckiest_of_many_short_trials_does_not_displace_plain_points():
    def f(x):
        return 1 + np.sin(5 * x[:, 0] * x[:, 1]) + np.cos(9 * x[:, 2:].sum(axis=1))

    runs = runs_of(f, 7, 8192, seeds=16, polynomial=False)
    assert 0.75 * true_error(runs, 1) < plain_error(f, 7, 8192, 1)


def test_two_roughly_mapped_regions_are_still_aimed_at():
    s, truth = 10, TAIL(3.7) + TAIL(3.3)
    direction = np.linalg.qr(np.random.default_rng(s).standard_normal((s, s)))[0][0]

    def f(x):
        return np.abs(x @ direction - 0.2) > 3.5

    errors = sorted(true_error([run], truth) for run in runs_of(f, s, 1024, seeds=60))
    assert 3 * errors[-3] < plain_error(f, s, 1024, truth)

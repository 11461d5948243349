"""Modes that are copies of one another are all found, though each is far too narrow to hit."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

from bdis_cli import integrate

WIDTH = 0.01


def narrow_peaks(tops):
    """The likelihood, and its log evidence under standard normal priors."""

    def f(x):
        return special.logsumexp(stats.norm.logpdf(x[:, None], tops, WIDTH).sum(axis=2), axis=1)

    return f, special.logsumexp(stats.norm.logpdf(tops, 0, math.hypot(1, WIDTH)).sum(axis=1))


@pytest.mark.parametrize(
    "tops",
    [
        [(0.4, 0.9, -0.7, 1.1, 0.2), (0.9, 0.4, 1.1, -0.7, 0.2)],
        [(0.4, 0.9, -0.7, 1.1), (-0.4, -0.9, 0.7, 1.1)],
        list(itertools.permutations([-0.5, 0.3, 1.2])),
    ],
    ids=["two components", "signs", "three components"],
)
def test_every_copy_of_a_mode_counts_without_a_second_climb(tops, monkeypatch):
    monkeypatch.setattr("bdis_cli.tuning.budget.FRUITLESS_CLIMBS", 0)
    f, truth = narrow_peaks(np.array(tops))
    for seed in range(6):
        result = integrate(f, s=len(tops[0]), log=True, budget=2**14, seed=seed, workers=1)
        assert result.estimate == pytest.approx(truth, abs=0.02)


def test_a_sum_of_decays_under_its_own_priors_has_twice_the_evidence_of_ordered_rates():
    t = np.linspace(0, 6, 30)
    y = 3 * (np.exp(-0.3 * t) - np.exp(-1.8 * t)) + np.random.default_rng(5).normal(0, 0.07, 30)

    def f(p):
        curve = p[:, :1] * (np.exp(-p[:, 1:2] * t) - np.exp(-p[:, 2:3] * t))
        return stats.norm.logpdf(y, curve, p[:, 3:]).sum(axis=1)

    def ordered(p):
        return np.where(p[:, 1] < p[:, 2], f(p), -np.inf)

    priors = [stats.norm(0, 4), stats.lognorm(1), stats.lognorm(1), stats.halfcauchy(scale=0.3)]
    settings = {"marginals": priors, "log": True, "workers": 1}
    half = integrate(ordered, budget=2**16, seed=1, **settings).estimate
    for seed in range(6):
        whole = integrate(f, budget=2**14, seed=seed, **settings).estimate
        assert whole - half == pytest.approx(math.log(2), abs=0.05)

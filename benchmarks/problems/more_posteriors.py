"""Further posteriors. No reference uses bdis."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from bdis_cli.arrays import Floats

from .distributions import NORMAL, between
from .posteriors import Posterior, first_posteriors, log_grid, log_normal, turtles


def _midpoints(low: float, high: float, count: int) -> tuple[Floats, Floats]:
    """Nodes, and their log weights under a uniform prior."""
    return low + (high - low) * (np.arange(count) + 0.5) / count, np.full(count, -math.log(count))


def _linear_evidence(y: Floats, design: Floats, noises: tuple[Floats, Floats]) -> float:
    """Of y = design @ standard normals + noise, over a grid of the noise's standard deviation."""
    (basis, singular, _), (sds, weights) = np.linalg.svd(design), noises
    spreads = np.hypot(np.pad(singular, (0, len(y) - len(singular))), sds[:, None])
    return float(special.logsumexp(log_normal(y @ basis, spreads).sum(axis=1) + weights))


def _over_grids(given: Callable[..., float], *grids: tuple[Floats, Floats]) -> float:
    nodes = itertools.product(*(zip(*grid, strict=True) for grid in grids))
    logs = [given(*(x for x, _ in node)) + sum(w for _, w in node) for node in nodes]
    return float(special.logsumexp(logs))


def _sinusoid(rng: np.random.Generator) -> Posterior:
    """Uneven times, and an unknown frequency with aliases."""
    t, noise = np.sort(rng.uniform(0, 20, 24)), stats.halfnorm(scale=2)
    y = 1.1 * np.sin(2.3 * t + 0.7) + rng.normal(0, 0.9, 24)

    def f(p: Floats) -> Any:
        wave = p[:, :1] * np.cos(p[:, 2:3] * t) + p[:, 1:2] * np.sin(p[:, 2:3] * t)
        return log_normal(y - wave, p[:, 3:]).sum(axis=1)

    def given(frequency: float) -> float:
        design = 2 * np.column_stack([np.cos(frequency * t), np.sin(frequency * t)])
        return _linear_evidence(y, design, noises)

    noises, priors = (
        log_grid(noise, 0.1, 10, 150),
        [stats.norm(0, 2)] * 2 + [between(0.5, 6), noise],
    )
    return Posterior(f, priors, lambda: _over_grids(given, _midpoints(0.5, 6, 6000)))


def _two_decays(rng: np.random.Generator) -> Posterior:
    """A sum of exponentials, whose rates and amplitudes trade off along curved ridges."""
    t, rate, noise = np.linspace(0, 5, 20), stats.lognorm(1.0), stats.halfcauchy(scale=0.2)
    y = 2 * np.exp(-0.4 * t) + 1.5 * np.exp(-2.5 * t) + rng.normal(0, 0.08, 20)

    def f(p: Floats) -> Any:
        curve = p[:, :1] * np.exp(-p[:, 2:3] * t) + p[:, 1:2] * np.exp(-p[:, 3:4] * t)
        return log_normal(y - curve, p[:, 4:]).sum(axis=1)

    def given(*rates: float) -> float:
        return _linear_evidence(y, 3 * np.exp(-np.outer(t, rates)), noises)

    noises, rates = log_grid(noise, 0.01, 3, 90), log_grid(rate, 2e-3, 400, 400)
    priors = [stats.norm(0, 3)] * 2 + [rate, rate, noise]
    return Posterior(f, priors, lambda: _over_grids(given, rates, rates))


def _shrunk_regression(rng: np.random.Generator) -> Posterior:
    """Correlated predictors, with the coefficients' scale and the noise both unknown."""
    x, scale = rng.standard_normal((40, 10)) + rng.standard_normal((40, 1)), stats.halfcauchy()
    y = x @ rng.normal(0, 0.3, 10) + rng.standard_normal(40)

    def f(p: Floats) -> Any:
        return log_normal(y - p[:, :1] * p[:, 2:] @ x.T, p[:, 1:2]).sum(axis=1)

    def reference() -> float:
        noises = log_grid(scale, 0.2, 10, 200)
        return _over_grids(
            lambda tau: _linear_evidence(y, tau * x, noises), log_grid(scale, 1e-9, 100, 800)
        )

    return Posterior(f, [scale, scale, *[NORMAL] * 10], reference)


def _horseshoe(y: Floats) -> Posterior:
    """Normal means with a global scale, and a local one each."""
    scale, n = stats.halfcauchy(), len(y)

    def f(p: Floats) -> Any:
        return log_normal(y - p[:, :1] * p[:, 1 : n + 1] * p[:, n + 1 :]).sum(axis=1)

    def given(tau: float) -> float:
        logs = log_normal(y[:, None], np.hypot(1, tau * grid[0])) + grid[1]
        return float(special.logsumexp(logs, axis=1).sum())

    grid = log_grid(scale, 1e-10, 1e10, 600)
    return Posterior(f, [scale] * (n + 1) + [NORMAL] * n, lambda: _over_grids(given, grid))


def _centred_trials(rng: np.random.Generator) -> Posterior:
    """Successes with log odds b_j ~ N(mu, tau), as a plain integral over mu, log tau and b."""
    trials = rng.integers(15, 60, 8)
    hits = rng.binomial(trials, special.expit(rng.normal(-1, 0.5, 8)))
    front = np.log(special.comb(trials, hits))

    def of_odds(b: Floats) -> Any:
        return front + hits * b - trials * np.logaddexp(0, b)

    def hyperprior(mu: Any, log_tau: Any) -> Any:
        return log_normal(mu, 2) - np.exp(log_tau) + log_tau

    def f(p: Floats) -> Any:
        groups = log_normal(p[:, 2:] - p[:, :1], np.exp(p[:, 1:2])) + of_odds(p[:, 2:])
        return hyperprior(p[:, 0], p[:, 1]) + groups.sum(axis=1)

    def given(mu: float, log_tau: float) -> float:
        groups = of_odds(mu + math.exp(log_tau) * z[:, None]) + (log_normal(z) + logs)[:, None]
        return float(hyperprior(mu, log_tau) + special.logsumexp(groups, axis=0).sum())

    def plain(low: float, high: float, count: int) -> tuple[Floats, Floats]:
        nodes, weights = _midpoints(low, high, count)
        return nodes, weights + math.log(high - low)

    z, logs = plain(-8, 8, 500)
    grids = plain(-6, 4, 160), plain(-15, 2.5, 110)
    return Posterior(f, [None] * 10, lambda: _over_grids(given, *grids))


def _robust_line(rng: np.random.Generator) -> Posterior:
    """Student errors of unknown scale and degrees of freedom, and three outliers."""
    x, wide = np.linspace(-1, 1, 30), stats.norm(0, 10)
    y = 1 + 2 * x + rng.normal(0, 0.5, 30) + 6 * (np.arange(30) % 10 == 9)
    scale, degrees = stats.halfcauchy(scale=2.5), stats.gamma(2, scale=10)

    def of_residuals(residuals: Floats, sd: Any, nu: Any) -> Any:
        front = -special.betaln(nu / 2, 0.5) - np.log(sd * np.sqrt(nu))
        return (front - (nu + 1) / 2 * np.log1p(np.square(residuals / sd) / nu)).sum(axis=1)

    def f(p: Floats) -> Any:
        return of_residuals(y - p[:, :1] - p[:, 1:2] * x, p[:, 2:3], p[:, 3:])

    def reference() -> float:
        axis, step = np.linspace(-1, 5, 121, retstep=True)
        a, b = np.reshape(np.meshgrid(axis, axis), (2, -1, 1))
        residuals, prior = y - a - b * x, (wide.logpdf(a) + wide.logpdf(b))[:, 0] + np.log(step**2)
        return _over_grids(
            lambda sd, nu: float(special.logsumexp(of_residuals(residuals, sd, nu) + prior)),
            log_grid(scale, 0.04, 6, 40),
            log_grid(degrees, 0.2, 200, 40),
        )

    return Posterior(f, [wide, wide, scale, degrees], reference)


def every_posterior() -> dict[str, Posterior]:
    rng = np.random.default_rng(2)
    return (
        first_posteriors()
        | turtles()
        | {
            "sinusoid of unknown frequency": _sinusoid(rng),
            "two decays": _two_decays(rng),
            "shrunk regression": _shrunk_regression(rng),
            "horseshoe": _horseshoe(np.array([0.3, -0.8, 4.5, 1.1])),
            "centred binomial hierarchy": _centred_trials(rng),
            "robust line": _robust_line(rng),
        }
    )

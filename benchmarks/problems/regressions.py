"""Bayesian regressions with the priors that people use, and their log evidences by quadrature."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from bdis_cli.arrays import Floats

from .distributions import between
from .posteriors import Posterior, turtle_data

_REACH = 12.0  # standard errors; no posterior here has mass beyond
_legendre = functools.cache(special.roots_legendre)


def _rule(prior: Any, centre: float, error: float, nodes: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes about an estimate, and their log weights under the prior."""
    first, last = prior.support()
    low = max(first, min(centre, last) - _REACH * error)
    high = min(last, max(centre, first) + _REACH * error)
    t, weights = _legendre(nodes)
    x = low + (high - low) * (t + 1) / 2
    return x, np.log(weights * (high - low) / 2) + prior.logpdf(x)


def _linear(design: Floats, y: Floats, priors: list[Any], flat: int) -> Posterior:
    """Normal noise, whose sd is the last parameter.

    The first `flat` priors are uniform and far wider than the posterior, so their integral is a
    Gaussian one. Once they are gone, the other columns must be orthogonal, or only two.
    """
    (n, k), gram = design.shape, design.T @ design
    best = np.linalg.solve(gram, design.T @ y)
    least = float(np.sum((y - design @ best) ** 2))

    def log_likelihood(theta: Floats) -> Floats:
        off, sigma = theta[:, :-1] - best, theta[:, -1]
        squares = least + np.sum(off @ gram * off, axis=1)
        return np.asarray(-n * np.log(sigma * math.sqrt(2 * math.pi)) - squares / sigma / sigma / 2)

    def reference() -> float:
        precision = np.linalg.inv(np.linalg.inv(gram)[flat:, flat:])
        noise = math.sqrt(least / (n - k))
        logs = np.linspace(-1, 1, 401) * 2 * _REACH / math.sqrt(2 * (n - k)) + math.log(noise)
        terms = []
        for sigma in np.exp(logs):
            errors = sigma * np.sqrt(np.diag(np.linalg.inv(gram)))
            rules = [_rule(priors[j], best[j], errors[j], 200) for j in range(flat, k)]
            offsets = [(x - best[j]) / sigma for j, (x, _) in enumerate(rules, flat)]
            singles = [w - precision[j, j] * offsets[j] ** 2 / 2 for j, (_, w) in enumerate(rules)]
            if len(rules) == 2:
                cross = precision[0, 1] * np.outer(*offsets)
                singles = [singles[0][:, None] + singles[1] - cross]
            term = sum(special.logsumexp(one) for one in singles)
            term += (flat - n) * math.log(sigma * math.sqrt(2 * math.pi)) - least / sigma**2 / 2
            terms.append(term + priors[-1].logpdf(sigma) + math.log(sigma * (logs[1] - logs[0])))
        constant = sum(prior.logpdf(b) for prior, b in zip(priors[:flat], best, strict=False))
        constant -= np.linalg.slogdet(gram[:flat, :flat])[1] / 2
        return float(special.logsumexp(terms) + constant)

    return Posterior(log_likelihood, priors, reference)


def _tensor_rule(f: Callable[[Floats], Floats], priors: list[Any], start: Sequence[float]) -> float:
    fit = optimize.minimize(lambda theta: -f(theta[None])[0], np.array(start))  # type: ignore[misc]
    steps = 1e-4 * np.eye(len(priors))
    corners = [(a * b, fit.x + a * steps[:, None] + b * steps) for a in (1, -1) for b in (1, -1)]
    hessian = sum(sign * f(x.reshape(-1, len(priors))) for sign, x in corners) / 4e-8
    errors = np.sqrt(np.diag(np.linalg.inv(-np.reshape(hessian, steps.shape))))
    rules = [
        _rule(*each, 600 if len(priors) < 3 else 72)
        for each in zip(priors, fit.x, errors, strict=True)
    ]
    x, logs = (
        np.reshape(np.meshgrid(*side), (len(rules), -1)) for side in zip(*rules, strict=True)
    )
    values = np.concatenate([f(part) for part in np.array_split(x.T, 64)])
    return float(special.logsumexp(values + logs.sum(axis=0)))


def _by_tensor_rule(
    f: Callable[[Floats], Floats], priors: list[Any], start: Sequence[float]
) -> Posterior:
    return Posterior(f, priors, functools.partial(_tensor_rule, f, priors, start))


def _turtles(y: Floats, x: Floats) -> Posterior:
    def f(a: Floats) -> Floats:
        return np.asarray(special.log_ndtr((2 * y - 1) * (a[:, :1] + a[:, 1:] * x)).sum(axis=1))

    return _by_tensor_rule(f, [stats.norm(0, math.sqrt(10))] * 2, [0, 0])


@functools.cache
def regressions() -> dict[str, Posterior]:
    rng = np.random.default_rng(0)
    found = {}

    def add(
        name: str, design: Floats, truth: Any, noise: float, priors: list[Any], flat: int
    ) -> None:
        y = design @ truth + noise * rng.standard_normal(len(design))
        found[name] = _linear(design, y, priors, flat)

    def with_intercept(n: int, k: int, correlation: float) -> Floats:
        columns = rng.standard_normal((n, k)) * math.sqrt(1 - correlation)
        return np.column_stack(
            [np.ones(n), columns + math.sqrt(correlation) * rng.normal(size=(n, 1))]
        )

    line = np.column_stack([np.ones(200), rng.uniform(0, 10, 200)])
    add("straight line", line, [1, 2], 0.5, [between(-10, 10)] * 2 + [stats.halfcauchy()], 2)
    years = np.column_stack([np.ones(60), np.arange(1960.0, 2020)])
    vague = [between(-1e4, 1e4), between(-100, 100), between(0, 100)]
    add("trend in raw years", years, [-40, 0.02], 0.1, vague, 2)

    series = np.zeros(305)
    for t in range(5, len(series)):
        series[t] = 0.3 + series[t - 5 : t] @ [0.05, -0.1, 0.1, -0.3, 0.7] + 0.2 * rng.normal()
    lags = np.column_stack([np.ones(300), *(series[k : 300 + k] for k in range(5))])
    priors = [between(-5, 5)] * 6 + [stats.halfcauchy(scale=2.5)]
    found["autoregression"] = _linear(lags, series[5:], priors, 6)

    wide = [between(-50, 50)] * 9
    add(
        "collinear",
        with_intercept(100, 8, 0.95),
        rng.normal(0, 3, 9),
        2,
        [*wide, stats.halfnorm(scale=5)],
        9,
    )
    units = np.geomspace(1, 1000, 9)
    add(
        "raw units, 5,000 rows",
        with_intercept(5000, 8, 0.5) * units,
        rng.normal(0, 5, 9) / units,
        1,
        [*wide, stats.gamma(2)],
        9,
    )
    add(
        "25 rows",
        with_intercept(25, 8, 0.3),
        rng.normal(0, 1, 9),
        1,
        [*wide, stats.halfcauchy(scale=25)],
        9,
    )
    signed = [*wide[:4], stats.halfnorm(scale=2), stats.gamma(2), stats.halfcauchy()]
    add(
        "two positive slopes, one near 0",
        with_intercept(80, 5, 0.6),
        [1, -1, 2, 0, 0.05, 1.5],
        1,
        signed,
        4,
    )

    factorial = np.linalg.qr(rng.standard_normal((128, 9)))[0] * math.sqrt(128)
    mixed = [stats.halfnorm(), stats.halfcauchy(), stats.gamma(3, scale=0.5), between(0, 2)] * 2
    mixed += [stats.halfnorm(scale=10), stats.gamma(2, scale=0.5)]
    add("nine positive effects", factorial, rng.uniform(0.4, 1.6, 9), 0.7, mixed, 0)
    add("effects at their bounds", factorial, [0, 0, 0.3, 2, 0.1, 5, 1, 0, 0], 0.7, mixed, 0)

    covariates = with_intercept(150, 2, 0.3)
    signs = np.sign(covariates @ [-0.5, 1, 2] + rng.logistic(size=150))
    found["logistic"] = _by_tensor_rule(
        lambda b: -np.logaddexp(0, -(b @ covariates.T) * signs).sum(axis=1),
        [between(-20, 20), stats.halfcauchy(scale=2.5), stats.halfnorm(scale=5)],
        [0, 1, 1],
    )
    dose = rng.uniform(-1, 1, 50)
    counts = rng.poisson(30 * np.exp(0.8 * dose))
    found["Poisson"] = _by_tensor_rule(
        lambda b: np.sum(stats.poisson.logpmf(counts, b[:, :1] * np.exp(b[:, 1:] * dose)), axis=1),
        [stats.gamma(0.5, scale=10), between(-5, 5)],
        [30, 1],
    )
    if (data := turtle_data()) is not None:
        found["turtles, no clutch effects"] = _turtles(*data[:2])
    return found

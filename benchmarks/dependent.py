"""Dependent inputs as a user states them, against the same problem mapped to normals by hand.

Both run `auto` on one budget. An error is the root mean square, over seeds, of the standard error.
    python -m benchmarks.dependent [NAME ...]
"""

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, ndtr, stdtr

import bdis_cli
from bdis_cli.arrays import Floats

from .problems.distributions import quantile

BUDGET, SEEDS = 2**15, range(1, 13)
ROUNDING = 1e-13  # relative; errors below it count as equal
# The eight schools: effects and their standard errors.
EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
SPREADS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
RATINGS = np.array([12, 30, 41, 17])


class Case(NamedTuple):
    f: Callable[[Floats], Any]  # of x (n, k)
    stated: dict[str, Any]
    s: int
    by_hand: Callable[[Floats], tuple[Floats, Any]]  # normals (n, s) to x and its log weight
    is_a_posterior: bool = False
    is_flat: bool = False  # by hand, it is a plain integral over all z


def law(name: str, **keys: Any) -> dict[str, Any]:
    return {"distribution": name, **keys}


def schools(x: Floats) -> Floats:
    return np.column_stack([-np.square((EFFECTS - x[:, 2:]) / SPREADS).sum(axis=1) / 2, x[:, :2]])


def of_schools(mu: Floats, z: Floats) -> Floats:
    tau = quantile(stats.halfcauchy(scale=5), z[:, 1])
    return np.column_stack([mu, tau, mu[:, None] + tau[:, None] * z[:, 2:]])


def school_inputs(mu: dict[str, Any]) -> dict[str, Any]:
    b = law("normal", mean="mu", sd="tau", count=8)
    return {"marginals": {"mu": mu, "tau": law("half-cauchy", scale=5), "b": b}}


def claims(z: Floats) -> tuple[Floats, float]:
    shape = 2 + 2 * ndtr(z[:, :1])
    return np.hstack([shape, quantile(stats.gamma(shape), z[:, 1:])]), 0.0


def ratings(x: Floats) -> Floats:
    with np.errstate(all="ignore"):
        masses = np.diff(expit(x), prepend=0, append=1, axis=1)
        return np.column_stack([np.log(masses) @ RATINGS, x])


def weights(z: Floats) -> tuple[Floats, float]:
    gammas = quantile(stats.gamma(np.arange(1, 6)), z)
    return gammas / gammas.sum(axis=1, keepdims=True), 0.0


def equal_correlations(k: int) -> Floats:
    return np.where(np.eye(k), 1.0, 0.5)


def student(z: Floats) -> Floats:
    normals = z[:, :-1] @ np.linalg.cholesky(equal_correlations(z.shape[1] - 1)).T
    return np.asarray(normals * np.sqrt(5 / quantile(stats.chi2(5), z[:, -1:])))


def lognormal_losses(z: Floats) -> tuple[Floats, float]:
    t = student(z)
    return np.exp(0.5 * np.copysign(stats.norm.ppf(stdtr(5, -np.abs(t))), t)), 0.0


def polar(z: Floats) -> tuple[Floats, float]:
    turn, height, share = ndtr(z).T
    angle, height = 2 * math.pi * turn, 2 * height - 1
    across = np.sqrt(1 - height**2)
    return (np.cbrt(share) * [across * np.cos(angle), across * np.sin(angle), height]).T, 0.0


def directions(z: Floats) -> Floats:
    return np.asarray(z / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-300))


def asian(x: Floats) -> Floats:
    vol, times = x[:, :1], np.arange(1, 33) / 32
    return np.asarray(np.maximum(np.exp(vol * x[:, 1:] - vol**2 * times / 2).mean(axis=1) - 1, 0))


def path(z: Floats) -> tuple[Floats, float]:
    times = np.arange(1, 33) / 32
    variances, axes = np.linalg.eigh(np.minimum.outer(times, times))
    steps = z[:, 1:] @ (axes * np.sqrt(variances))[:, ::-1].T
    return np.column_stack([0.2 * np.exp(0.3 * z[:, 0]), steps]), 0.0


def between(limits: Callable[[Floats], tuple[Any, Any]]) -> Callable[[Floats], Any]:
    """`limits` of the next coordinate, from the (n, j) earlier ones."""

    def mapped(z: Floats) -> tuple[Floats, Floats]:
        x, logs = ndtr(z), np.zeros(len(z))
        for j in range(z.shape[1]):
            low, high = limits(x[:, :j])
            with np.errstate(divide="ignore"):
                x[:, j], logs = low + (high - low) * x[:, j], logs + np.log(high - low)
        return x, logs

    return mapped


def in_a_disc(x: Floats) -> tuple[Floats, Floats]:
    half = np.sqrt(np.maximum(1 - (x * x).sum(axis=1), 0))
    return -half, half


def smooth(x: Floats) -> Floats:
    return np.asarray(np.exp(x @ (1 / np.arange(1.0, x.shape[1] + 1))))


SIMPLEX = between(lambda x: (0, np.maximum(1 - x.sum(axis=1), 0)))
NATAF = math.log1p(0.5 * math.expm1(0.25)) / 0.25
CASES = {
    "schools": Case(
        schools,
        school_inputs(law("normal", sd=5)),
        10,
        lambda z: (of_schools(5 * z[:, 0], z), 0.0),
        is_a_posterior=True,
    ),
    "flat-prior": Case(
        schools,
        school_inputs(law("flat")),
        10,
        lambda z: (of_schools(z[:, 0], z), stats.norm.logpdf(z[:, 1:]).sum(axis=1)),
        is_a_posterior=True,
        is_flat=True,
    ),
    "varying-shape": Case(
        lambda x: np.maximum(x[:, 1:].sum(axis=1) - 12, 0),
        {"marginals": {"a": {"lower": 2, "upper": 4}, "y": law("gamma", shape="a", count=3)}},
        4,
        claims,
    ),
    "ordered": Case(
        ratings,
        {"marginals": {"cuts": law("normal", sd=2, count=3, ordered=True)}},
        3,
        lambda z: (2 * np.sort(z, axis=1), 0.0),
        is_a_posterior=True,
    ),
    "dirichlet": Case(
        lambda x: np.log(x @ np.arange(1.0, 6)),
        {"distribution": stats.dirichlet(range(1, 6))},
        5,
        weights,
    ),
    "multivariate-t": Case(
        lambda x: np.maximum(x.mean(axis=1) - 1, 0),
        {"distribution": stats.multivariate_t(shape=equal_correlations(10), df=5)},
        11,
        lambda z: (student(z), 0.0),
    ),
    "t-copula": Case(
        lambda x: x.sum(axis=1) > 25,
        {"marginals": [stats.lognorm(0.5)] * 10, "corr": 0.5, "copula": "t", "copula_df": 5},
        11,
        lognormal_losses,
    ),
    "pearson": Case(
        lambda x: np.sqrt(x.sum(axis=1)),
        {"marginals": [stats.lognorm(0.5)] * 4, "corr": 0.5, "corr_kind": "pearson"},
        4,
        lambda z: (np.exp(0.5 * z @ np.linalg.cholesky(np.where(np.eye(4), 1, NATAF)).T), 0.0),
    ),
    "ball-3": Case(smooth, {"distribution": "ball", "s": 3}, 3, polar),
    "sphere-3": Case(
        smooth,
        {"distribution": "sphere", "s": 3},
        2,
        lambda z: polar(np.column_stack([z, np.full(len(z), np.inf)])),
    ),
    "ball-8": Case(
        smooth,
        {"distribution": "ball", "s": 8},
        9,
        lambda z: (directions(z[:, :8]) * ndtr(z[:, 8:]) ** (1 / 8), 0.0),
    ),
    "sphere-5": Case(smooth, {"distribution": "sphere", "s": 5}, 5, lambda z: (directions(z), 0.0)),
    "brownian": Case(
        asian,
        {
            "marginals": {
                "vol": law("lognormal", median=0.2, sigma=0.3),
                "W": law("brownian", steps=32),
            }
        },
        33,
        path,
    ),
    "limits": Case(
        smooth,
        {"lower": 0, "upper": "1,x1,x1+x2"},
        3,
        between(lambda x: (0, x.sum(axis=1) if x.shape[1] else 1)),
    ),
    "disc": Case(
        smooth, {"lower": "-1,-sqrt(1-x1^2)", "upper": "1,sqrt(1-x1^2)"}, 2, between(in_a_disc)
    ),
    "simplex-5": Case(
        smooth, {"lower": 0, "upper": "1,1-x1,1-x1-x2,1-x1-x2-x3,1-x1-x2-x3-x4"}, 5, SIMPLEX
    ),
    "kink-in-limits": Case(
        lambda x: np.maximum(x.sum(axis=1) - 0.5, 0),
        {"lower": 0, "upper": "1,1-x1,1-x1-x2"},
        3,
        SIMPLEX,
    ),
}


def in_normals(case: Case) -> Callable[[Floats], Any]:
    def f(z: Floats) -> Any:
        x, log_weight = case.by_hand(z)
        if not case.is_a_posterior:
            return case.f(x) * np.exp(log_weight) if np.ndim(log_weight) else case.f(x)
        values = case.f(x)
        values[:, 0] += log_weight
        return values

    return f


def measured(f: Callable[[Floats], Any], case: Case, **inputs: Any) -> tuple[Floats, Floats]:
    """The mean estimate and the error, of each row."""
    shared: dict[str, Any] = {
        "budget": BUDGET,
        "workers": 1,
        "ratio": case.is_a_posterior,
        "layout": "rows",
    }
    runs = [bdis_cli.integrate(f, seed=seed, **shared, **inputs) for seed in SEEDS]
    mean = np.mean([run.estimate for run in runs], axis=0)
    error = np.sqrt(np.mean([np.square(run.stderr) for run in runs], axis=0))
    return np.atleast_1d(mean), np.atleast_1d(np.maximum(error, ROUNDING * np.abs(mean)))


def main() -> None:
    warnings.simplefilter("ignore")
    print("| problem | as stated | by hand | ratio | gap, in standard errors |")
    print("| --- | --- | --- | --- | --- |")
    for name in sys.argv[1:] or CASES:
        case = CASES[name]
        mean, error = measured(case.f, case, **case.stated)
        kind = "lebesgue" if case.is_flat else "normal"
        other, by_hand = measured(in_normals(case), case, s=case.s, distribution=kind)
        gap = (np.abs(mean - other) / np.hypot(error, by_hand)).max() * math.sqrt(len(SEEDS))
        row = int((error / by_hand).argmax())  # the worst
        cells = f"{error[row]:.1e} | {by_hand[row]:.1e} | {error[row] / by_hand[row]:.2g}"
        print(f"| {name} | {cells} | {gap:.1f} |", flush=True)


if __name__ == "__main__":
    main()

"""Outputs whose laws are known without bdis: in closed form, or by convolution on a grid."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, signal, special, stats

Truth = Callable[[str], float]  # by a statistic's name


class Case(NamedTuple):
    keywords: dict[str, Any]
    truth: Truth
    stats: str


def of_scipy(law: Any) -> Truth:
    @functools.cache
    def truth(name: str) -> float:
        if name == "sd":
            return float(law.std())
        level = float(name.lstrip("qes"))
        q = float(law.ppf(level))
        if name[0] == "q":
            return q
        if level < 0.5:
            return q - float(law.expect(lambda x: q - x, ub=q)) / level
        return q + float(law.expect(lambda x: x - q, lb=q)) / (1 - level)

    return truth


def of_lognormal_sum(sigmas: Sequence[float], common: float = 0.0) -> Truth:
    """Of exp(common Z) times the sum of exp(sigma_j Z_j), for upper tails.

    Each term's mass in a cell is shared between the cell's ends so as to keep its mean.
    """

    @functools.cache
    def law() -> tuple[Any, Any]:
        grid = np.linspace(0, 2 * len(sigmas) + math.exp(7.5 * max(sigmas)), 2**18)
        step, masses = grid[1], np.ones(1)
        for sigma in sigmas:
            with np.errstate(divide="ignore"):
                z = np.log(grid) / sigma
            cells = -np.diff(special.ndtr(-z))
            means = -np.diff(special.ndtr(sigma - z)) * math.exp(sigma**2 / 2)
            upper = (means - cells * grid[:-1]) / step
            term = np.append(cells - upper, 0) + np.append(0, upper)
            masses = signal.fftconvolve(masses, term)[: len(grid)]
        return grid[1:], masses[1:]

    @functools.cache
    def truth(name: str) -> float:
        means = np.exp(np.square(sigmas) / 2)
        if name == "sd":
            square = means.sum() ** 2 + (means**4 - means**2).sum()
            return math.sqrt(
                square * math.exp(2 * common**2) - means.sum() ** 2 * math.exp(common**2)
            )
        (x, masses), tail = law(), 1 - float(name.lstrip("qes"))
        if not common:
            q = float(np.interp(1 - tail, np.cumsum(masses), x + x[0] / 2))
            return q if name[0] == "q" else q + float(masses @ np.maximum(x - q, 0)) / tail
        q = optimize.brentq(lambda t: masses @ special.ndtr(np.log(x / t) / common) - tail, 1, 1e5)
        beyond = x * math.exp(common**2 / 2) * special.ndtr(np.log(x / q) / common + common)
        return q if name[0] == "q" else float(masses @ beyond) / tail

    return truth


def _sum(s: int, sigma: float, corr: float = 0.0) -> Case:
    truth = of_lognormal_sum([sigma * math.sqrt(1 - corr)] * s, sigma * math.sqrt(corr))
    keywords = {"expr": "sum(exp(x))", "s": s, "sd": sigma} | ({"corr": corr} if corr else {})
    return Case(keywords, truth, "q0.999,es0.999")


_UNEQUAL = [1.2, 1.0, 0.8, 0.6, 0.5, 0.4, 0.3, 0.2]
LOGNORMAL_SUMS = {
    "2 terms, sigma 1": _sum(2, 1.0),
    "5 terms, sigma 0.5": _sum(5, 0.5),
    "5 terms, sigma 1": _sum(5, 1.0),
    "10 terms, sigma 1": _sum(10, 1.0),
    "10 terms, sigma 1, correlation 0.5": _sum(10, 1.0, 0.5),
    "8 terms, sigma 0.2 to 1.2": Case(
        {"expr": "sum(exp(x))", "sd": _UNEQUAL}, of_lognormal_sum(_UNEQUAL), "q0.999,es0.999"
    ),
    "30 terms, sigma 0.5": _sum(30, 0.5),
    "30 terms, sigma 1": _sum(30, 1.0),
    "100 terms, sigma 0.3, correlation 0.2": _sum(100, 0.3, 0.2),
}

_ALL = "sd,q0.5,q0.99,es0.99,q0.01,es0.01"
COVERAGE = {
    "a normal, offset by 1e9": Case(
        {"expr": "1e9 + 0.6 * x1 + 0.8 * x2"},
        lambda name: of_scipy(stats.norm())(name) + 1e9 * (name != "sd"),
        _ALL,
    ),
    "a lognormal, s = 1": Case({"expr": "exp(x1)"}, of_scipy(stats.lognorm(1)), _ALL),
    "a chi-square, s = 8": Case({"expr": "sum(x^2)", "s": 8}, of_scipy(stats.chi2(8)), _ALL),
    "a maximum of 4 uniforms": Case(
        {"expr": "max(x)", "s": 4, "distribution": "uniform"}, of_scipy(stats.beta(4, 1)), _ALL
    ),
    "a sum of 3 Poissons": Case(
        {"expr": "sum(x)", "s": 3, "distribution": "poisson", "distribution_params": {"mu": 4}},
        of_scipy(stats.poisson(12)),
        _ALL,
    ),
    "Student's t, 5 degrees": Case(
        {"f": lambda x: x[:, 0] / np.sqrt(np.square(x[:, 1:]).mean(axis=1)), "s": 6},
        of_scipy(stats.t(5)),
        _ALL,
    ),
    "a sum of 10 lognormals": _sum(10, 1.0)._replace(stats="sd,q0.5,q0.99,es0.99"),
    # Seven events in three units of time, under a standard exponential prior on the rate.
    "a gamma posterior": Case(
        {
            "f": lambda x: (7 * np.log(x[:, 0]) - 3 * x[:, 0], x[:, 0]),
            "s": 1,
            "distribution": "expon",
            "ratio": True,
        },
        of_scipy(stats.gamma(8, scale=1 / 4)),
        _ALL,
    ),
    # Each of five normals is seen as 1, with a variance of 1 / 9.
    "a normal posterior, s = 5": Case(
        {
            "f": lambda x: (-4.5 * np.square(x - 1).sum(axis=1), x.sum(axis=1)),
            "s": 5,
            "ratio": True,
        },
        of_scipy(stats.norm(4.5, 0.5**0.5)),
        _ALL,
    ),
}

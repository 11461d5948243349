"""Integrands that grow in the tails.

Each is stated as its owner would state it. No reference uses bdis.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from bdis_cli.arrays import Floats

from ..references.quadrature import over_a_normal
from .distributions import NORMAL, lognormal


class Growing(NamedTuple):
    f: Callable[[Floats], Any]
    laws: list[Any]  # frozen, and independent
    exact: float
    factor: Floats | None = None  # f sees x only through factor @ x, where an expert would use PCA


def _autoregression(steps: int, memory: float) -> Floats:
    """Takes shocks to the states y_t = memory y_(t-1) + shock_t."""
    lags = np.subtract.outer(np.arange(steps), np.arange(steps))
    return np.tril(memory ** np.abs(lags))


def _utility() -> Growing:
    """Power utility, at a risk aversion of 4, of 20 years in 60% stocks and 40% cash."""
    stocks = lognormal(1.07, 0.19)

    def yearly(returns: Any) -> Any:
        return 0.6 * returns + 0.4 * 1.02

    one_year = over_a_normal(
        lambda z: yearly(stocks.median() * math.exp(stocks.args[0] * z)) ** -3.0
    )
    return Growing(lambda x: yearly(x).prod(axis=1) ** -3.0 / -3, [stocks] * 20, one_year**20 / -3)


def _third_moment() -> Growing:
    """Of an insurer's total loss over 10 correlated lognormal lines."""
    sigmas, medians = np.linspace(0.3, 0.8, 10), np.linspace(10, 2, 10)
    covariance = np.outer(sigmas, sigmas) * (0.25 + 0.75 * np.eye(10))
    factor = np.asarray(np.linalg.cholesky(covariance), float)
    means, pairs = medians * np.exp(sigmas**2 / 2), np.exp(covariance)
    exact = np.einsum("i,j,k,ij,ik,jk", means, means, means, pairs, pairs, pairs)
    return Growing(
        lambda x: (np.exp(x @ factor.T) @ medians) ** 3, [NORMAL] * 10, float(exact), factor
    )


def _pressure_drop() -> Growing:
    """Its mean square, in Darcy flow at a given rate through 48 cells of lognormal permeability.

    The field has an exponential covariance, and 24 terms of its Karhunen-Loeve expansion.
    """
    cells = (np.arange(48) + 0.5) / 48
    values, vectors = np.linalg.eigh(1.5 * np.exp(-np.abs(cells - cells[:, None]) / 0.3))
    modes = (vectors * np.sign(vectors[0]) * np.sqrt(values))[:, :-25:-1]
    covariance = modes @ modes.T
    means = np.exp(np.diag(covariance) / 2) / 48
    return Growing(
        lambda x: np.exp(-x @ modes.T).mean(axis=1) ** 2,
        [NORMAL] * 24,
        float(means @ np.exp(covariance) @ means),
    )


def _risk_sensitive_cost() -> Growing:
    """The exponential of a regulator's quadratic cost over 12 steps. Its variance is infinite."""
    states, aversion = _autoregression(12, 0.8), 0.02
    exact = np.linalg.det(np.eye(12) - 2 * aversion * states.T @ states) ** -0.5
    return Growing(
        lambda x: np.exp(aversion * np.square(x @ states.T).sum(axis=1)),
        [NORMAL] * 12,
        float(exact),
        states,
    )


def _annuity() -> Growing:
    """40 yearly payments, discounted at a Vasicek short rate."""
    years = np.arange(1, 41)
    expected = np.cumsum(0.04 - 0.02 * 0.92**years)
    factor = np.cumsum(0.015 * _autoregression(40, 0.92), axis=0)
    exact = np.exp(np.square(factor).sum(axis=1) / 2 - expected).sum()
    return Growing(
        lambda x: np.exp(-expected - x @ factor.T).sum(axis=1), [NORMAL] * 40, float(exact), factor
    )


def _fatigue() -> Growing:
    """Miner's sum over 6 sea states with Weibull stress ranges, on an S-N curve of slope 4."""
    shapes, scales = np.linspace(0.8, 1.3, 6), np.linspace(30, 15, 6)
    cycles = np.geomspace(1e4, 1e6, 6)
    concentration, capacity = stats.gamma(25, scale=0.06), lognormal(2e14, 1e14)
    ranges = [stats.weibull_min(k, scale=scale) for k, scale in zip(shapes, scales, strict=True)]
    # A lognormal's mean reciprocal is (1 + cv^2) over its mean.
    exact = cycles @ (scales**4 * special.gamma(1 + 4 / shapes)) * 1.25 / 2e14
    return Growing(
        lambda x: (x[:, :6] * x[:, 6:7]) ** 4 @ cycles / x[:, 7],
        [*ranges, concentration, capacity],
        float(exact * 0.06**4 * special.poch(25, 4)),
    )


def _largest_claim() -> Growing:
    """The mean of the largest of 12 lognormal claims."""
    exact = over_a_normal(lambda z: 12 * math.exp(1.2 * z) * special.ndtr(z) ** 11)
    return Growing(lambda x: x.max(axis=1), [stats.lognorm(1.2)] * 12, exact)


def problems() -> dict[str, Growing]:
    return {
        "utility of wealth": _utility(),
        "third moment of a loss": _third_moment(),
        "squared pressure drop": _pressure_drop(),
        "risk-sensitive cost": _risk_sensitive_cost(),
        "a Vasicek annuity": _annuity(),
        "fatigue damage": _fatigue(),
        "the largest claim": _largest_claim(),
    }

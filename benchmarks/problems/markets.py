"""Models of prices over one year, as functions of (n, s) standard normal increments."""

from collections.abc import Callable

import numpy as np

from bdis_cli.arrays import Floats

SPOT, RATE = 100.0, 0.05
DISCOUNT = float(np.exp(-RATE))
Prices = Callable[[Floats], Floats]


def path_of(increments: Floats) -> Floats:
    """Brownian motion at equal steps along the last axis."""
    return np.asarray(np.cumsum(increments, axis=-1) / np.sqrt(increments.shape[-1]))


def on_path(w: Floats, sigma: float | Floats) -> Floats:
    """Black-Scholes prices along a Brownian path."""
    times = np.arange(1, w.shape[-1] + 1) / w.shape[-1]
    return np.asarray(SPOT * np.exp((RATE - sigma**2 / 2) * times + sigma * w))


def black_scholes(sigma: float) -> Prices:
    return lambda z: on_path(path_of(z), sigma)


def by_path(z: Floats, paths: int, interleaved: bool) -> Floats:
    """(n, paths, steps)."""
    return (
        z.reshape(len(z), -1, paths).swapaxes(1, 2) if interleaved else z.reshape(len(z), paths, -1)
    )


def assets(sigmas: Floats, correlation: float, interleaved: bool = True) -> Prices:
    """(n, assets, steps) prices, correlated by a Cholesky factor."""
    root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(len(sigmas)))
    return lambda z: on_path(path_of(root @ by_path(z, len(sigmas), interleaved)), sigmas[:, None])


def heston(volatility_of_variance: float, correlation: float, interleaved: bool) -> Prices:
    """Euler steps with full truncation. The first path drives the variance."""
    level, reversion = 0.04, 2.0

    def prices(z: Floats) -> Floats:
        of_variance, own = by_path(z, 2, interleaved).transpose(1, 2, 0)
        of_price = correlation * of_variance + np.sqrt(1 - correlation**2) * own
        dt, variance, returns = 1 / len(own), np.full(len(z), level), np.empty(own.shape)
        for k in range(len(own)):
            positive = np.maximum(variance, 0)
            root = np.sqrt(positive * dt)
            returns[k] = (RATE - positive / 2) * dt + root * of_price[k]
            variance += reversion * (level - positive) * dt
            variance += volatility_of_variance * root * of_variance[k]
        return np.asarray(SPOT * np.exp(np.cumsum(returns, axis=0).T))

    return prices

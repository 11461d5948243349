"""u(1) for -(a u')' = 1, u(0) = 0, u'(1) = 0, with a lognormal coefficient a.

log a(t) = sigma sum_j x_j sin(j pi t) / j^falloff. Integrating twice gives u(1) as the integral of
(1 - t) / a(t), taken on a grid of midpoints. Exact, on that grid: the mean of each lognormal 1 / a.
"""

import numpy as np
from numpy.typing import NDArray

s = 32
_GRID = (np.arange(64) + 0.5) / 64
_LOAD = (1 - _GRID) / len(_GRID)


def _modes(s: int, sigma: float, falloff: float) -> NDArray[np.float64]:
    j = np.arange(1.0, s + 1)[:, None]
    return np.asarray(sigma * np.sin(np.pi * j * _GRID) / j**falloff)


def f(x: NDArray[np.float64], sigma: float = 2.0, falloff: float = 1.5) -> NDArray[np.float64]:
    return np.asarray(np.exp(-x @ _modes(x.shape[1], sigma, falloff)) @ _LOAD)


def exact(s: int, sigma: float, falloff: float) -> float:
    variances = np.sum(_modes(s, sigma, falloff) ** 2, axis=0)
    return float(np.exp(variances / 2) @ _LOAD)

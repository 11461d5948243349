"""exp(a . x), with a_j = size / j^falloff.

Exact: the normal moment generating function, exp(|a|^2 / 2).
"""

import numpy as np
from numpy.typing import NDArray

s = 16


def _slopes(s: int, size: float, falloff: float) -> NDArray[np.float64]:
    return size * np.arange(1.0, s + 1) ** -falloff


def f(x: NDArray[np.float64], size: float = 1.0, falloff: float = 1.0) -> NDArray[np.float64]:
    return np.exp(x @ _slopes(x.shape[1], size, falloff))


def exact(s: int, size: float, falloff: float) -> float:
    return float(np.exp(np.sum(_slopes(s, size, falloff) ** 2) / 2))

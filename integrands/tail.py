"""A rare event: the probability that sum(x) / sqrt(s) exceeds a threshold.

Exact: that sum is standard normal.
"""

import math

import numpy as np
from numpy.typing import NDArray

s = 10


def f(x: NDArray[np.float64], threshold: float = 4.0) -> NDArray[np.bool_]:
    return np.asarray(np.sum(x, axis=1) / math.sqrt(x.shape[1]) > threshold)


def exact(threshold: float) -> float:
    return math.erfc(threshold / math.sqrt(2)) / 2

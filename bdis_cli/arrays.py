"""The array types that the package passes around, and arithmetic that every stage needs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Words = NDArray[np.uint64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def sum_rows(values: Floats) -> Floats:
    """Add the rows in order. `sum` would change its order, and so its bits, for a single column."""
    total: Floats = np.cumsum(values, axis=0)[-1]
    return total


def log_sum(logs: Floats, axis: int = -1) -> Floats:
    top = np.maximum(logs.max(axis=axis, keepdims=True), -1e300)
    total: Floats = np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)
    return total


def power_of_two_below(limit: float) -> int:
    """The largest power of two that is at most `limit`, and at least 1."""
    return 1 << max(int(limit), 1).bit_length() - 1

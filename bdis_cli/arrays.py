"""The array types that the package passes around, and arithmetic that every stage needs."""

import numpy as np
from numpy.typing import NDArray

from .errors import UsageError

Floats = NDArray[np.float64]
Words = NDArray[np.uint64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

LOG_ZERO = -1e300  # a finite stand-in for log 0, which differences and polynomials can hold
LOG_HUGE = 690.0  # exp of it is near 1e300


def sum_rows(values: Floats) -> Floats:
    """Add the rows in order. `sum` would change its order, and so its bits, for a single column."""
    total: Floats = np.cumsum(values, axis=0)[-1]
    return total


def log_sum(logs: Floats, axis: int = -1) -> Floats:
    top = np.maximum(logs.max(axis=axis, keepdims=True), LOG_ZERO)
    with np.errstate(divide="ignore"):
        total: Floats = np.log(np.exp(logs - top).sum(axis=axis)) + top.squeeze(axis)
    return total


def power_of_two_below(limit: float) -> int:
    """The largest power of two that is at most `limit`, and at least 1."""
    return 1 << max(int(limit), 1).bit_length() - 1


def per_coordinate(array: Floats, key: str, s: int) -> Floats:
    """The setting `key`, given once for all coordinates or once for each."""
    if array.size not in (1, s) or array.squeeze().ndim > 1:
        raise UsageError(f"{key} has {array.size} values, but s = {s}. Give one, or one for each.")
    return np.resize(array, s)


def block_size(s: int) -> int:
    """Points made at a time: x and an integrand's temporaries should stay in cache."""
    in_cache = min(2**18 // s, 2**14)
    long_enough_rows = min(256, max(2**20 // s, 32))
    return power_of_two_below(max(in_cache, long_enough_rows))

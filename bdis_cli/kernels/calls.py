"""The kernels as NumPy functions. The machine code checks nothing, so these do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Words
from .abi import COLUMNS, LARGEST_KEPT, SCRATCH_PADDING, SCRATCH_ROWS, PointKernel, TransportKernel
from .loader import entry


def _address(array: NDArray[Any], dtype: type, *shape: int) -> int:
    if array.dtype != dtype or array.shape != shape or not array.flags.c_contiguous:
        raise ValueError(f"a kernel needs contiguous {dtype.__name__} of shape {shape}")
    return array.ctypes.data


def _check_aligned(start: int, count: int) -> None:
    if count < 1 or count & (count - 1) or start % count or not 0 <= start < 2**COLUMNS:
        raise ValueError(f"{count} points from {start} are not an aligned block")


def scramble(columns: Words, noise: Words) -> Words:
    """Linearly scramble (s, COLUMNS) generator columns with as many random words."""
    s = len(columns)
    scrambled = np.empty((s, COLUMNS), np.uint64)
    inputs = [_address(array, np.uint64, s, COLUMNS) for array in (columns, noise)]
    entry("scramble")(*inputs, s, scrambled.ctypes.data)
    return scrambled


def draw(
    points: PointKernel,
    columns: Words,
    keys: Words,
    start: int,
    count: int,
    transport: TransportKernel,
    widths: Floats,
    p: float,
) -> tuple[Floats, Floats]:
    """Points start..start+count as x (s, count), and their log weights or log slopes (count,)."""
    _check_aligned(start, count)
    s = len(keys)
    x, log_w = np.empty((s, count)), np.empty(count)
    scratch = np.empty(SCRATCH_ROWS * (count + SCRATCH_PADDING))
    entry("draw")(
        points,
        _address(columns, np.uint64, s, COLUMNS),
        _address(keys, np.uint64, s),
        s,
        start,
        count,
        transport,
        _address(widths, np.float64, s),
        p,
        x.ctypes.data,
        log_w.ctypes.data,
        scratch.ctypes.data,
    )
    return x, log_w


def tally(log_sizes: Floats, factors: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Summarise the terms exp(log_sizes) * factors, of shape (outputs, 2^k), by output.

    Returns a binary exponent, the number of non-zero terms and, in units of 2^exponent: the sum of
    |terms|, the largest |terms|, and the pairwise sums of the first 1, 2, 4, ..., 2^k terms.
    """
    outputs, count = factors.shape
    _check_aligned(0, count)
    out, scratch = np.zeros((outputs, 3 + LARGEST_KEPT + COLUMNS + 1)), np.empty(3 * count)
    inputs = [_address(array, np.float64, outputs, count) for array in (log_sizes, factors)]
    entry("tally")(*inputs, outputs, count, out.ctypes.data, scratch.ctypes.data)
    largest, prefixes = out[:, 3 : 3 + LARGEST_KEPT], out[:, 3 + LARGEST_KEPT :]
    return out[:, 0], out[:, 1], out[:, 2], largest, prefixes[:, : count.bit_length()]

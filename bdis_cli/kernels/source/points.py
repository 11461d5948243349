"""One coordinate of an aligned block of 2^k points, as 52-bit integers."""

import numpy as np

from ..abi import BITS, COLUMNS, PointKernel
from .primitives import Pointer, Word, advance, compiled, inlined

_ONE = np.uint64(1)
_DIGITS = np.uint64(2**BITS - 1)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(word: Word) -> Word:
    """The SplitMix64 finaliser (Steele, Lea and Flood, with Stafford's constants)."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@compiled
def scramble_columns(columns: Pointer, noise: Pointer, scrambled: Pointer) -> None:
    """Multiply a generator matrix by a random unit lower triangular one."""
    for k in range(COLUMNS):
        scrambled[k] = 0
    for digit in range(COLUMNS):
        place = np.uint64(BITS - 1 - digit)
        image = (_ONE << place) | (noise[digit] & ((_ONE << place) - _ONE))
        for k in range(COLUMNS):
            scrambled[k] ^= image if (columns[k] >> place) & _ONE else np.uint64(0)


@inlined
def _combine(left: Word, right: Word, carry: bool) -> Word:
    return (left + right) & _DIGITS if carry else left ^ right


@inlined
def _span(columns: Pointer, first: Word, start: int, count: int, carry: bool, row: Pointer) -> None:
    """Each half of a block is its other half plus one column: XOR for nets, a sum for lattices."""
    for k in range(COLUMNS):
        first = _combine(first, columns[k] if (start >> k) & 1 else np.uint64(0), carry)
    row[0] = first
    size, k = 1, 0
    while size < count:
        column, upper = columns[k], advance(row, size)
        for i in range(size):
            upper[i] = _combine(row[i], column, carry)
        size, k = 2 * size, k + 1


@inlined
def _nested_scramble(digits: Word, key: Word) -> Word:
    """Flip each digit by a coin that depends on all the digits above it.

    One hash holds the 63 coins of a subtree six digits deep. Below digit 36 no two points share a
    prefix, so one more hash gives all the rest.
    """
    marked = digits | (_ONE << np.uint64(BITS))
    flips = np.uint64(0)
    for above in range(0, 36, 6):
        coins = _mix(key + (marked >> np.uint64(BITS - above)) * _GOLDEN)
        path = ((digits >> np.uint64(BITS - above - 6)) & np.uint64(63)) | np.uint64(64)
        for level in range(6):
            flips = (flips << _ONE) | ((coins >> (path >> np.uint64(6 - level))) & _ONE)
    rest = _mix(key + (marked >> np.uint64(BITS - 36)) * _GOLDEN) >> np.uint64(64 - BITS + 36)
    return digits ^ (flips << np.uint64(BITS - 36)) ^ rest


@compiled
def fill_row(kind: int, columns: Pointer, key: Word, start: int, count: int, row: Pointer) -> None:
    if kind == PointKernel.NET:
        _span(columns, key & _DIGITS, start, count, False, row)
    elif kind == PointKernel.LATTICE:
        _span(columns, key & _DIGITS, start, count, True, row)
    elif kind == PointKernel.OWEN:
        _span(columns, np.uint64(0), start, count, False, row)
        for i in range(count):
            row[i] = _nested_scramble(row[i], key)
    else:
        for i in range(count):
            row[i] = _mix(key + np.uint64(start + i) * _GOLDEN) >> np.uint64(64 - BITS)

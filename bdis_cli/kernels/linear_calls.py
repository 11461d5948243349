"""The kernels for linear maps, as NumPy functions. The machine code checks nothing, so these do."""

from typing import Self

import numpy as np

from ..arrays import Floats, Indices, power_of_two_below
from . import twins
from .abi import STRIP, TILE_POINTS, TILE_ROWS
from .calls import address, allocate
from .loader import available, entry

# Both fitted.
_IN_CACHE = 2**13  # values of a thin factor's product at a time
_NARROWEST = 32  # points at a time, below which fetching a row takes longer than its sums


class AffineCall:
    """z = offset + diagonal y + left @ right @ y. A `right` of None is the identity."""

    def __init__(
        self, offset: Floats, diagonal: Floats, left: Floats, right: Floats | None
    ) -> None:
        self._s, self._rank = left.shape
        if (len(offset), self._rank) != (self._s, self._s if right is None else len(right)):
            raise ValueError("the parts of an affine map do not fit together")
        self._tables = (
            _padded(np.column_stack([offset, diagonal])),
            _panels(left),
            np.empty(0) if right is None else _panels(right.reshape(self._rank, self._s)),
        )
        tables = (table.ctypes.data for table in self._tables)
        self._arguments = (*tables, self._rank, right is None, self._s)
        self._kernel = entry("affine")
        in_cache = 0 if right is None else _IN_CACHE // max(self._rank, 1)
        self._width = min(max(power_of_two_below(in_cache), _NARROWEST), STRIP)

    @classmethod
    def diagonal(cls, offset: Floats, diagonal: Floats) -> Self:
        return cls(offset, diagonal, np.empty((len(offset), 0)), np.empty((0, len(offset))))

    @classmethod
    def dense(cls, offset: Floats, matrix: Floats) -> Self:
        return cls(offset, np.zeros(len(offset)), matrix, None)

    def in_place(self, y: Floats) -> Floats:
        """Replace y (s, n) by z, and return |y|^2 - |z|^2."""
        return self._call(y, True)

    def squared_lengths(self, y: Floats) -> Floats:
        """|z|^2."""
        return self._call(y, False)

    def _call(self, y: Floats, is_in_place: bool) -> Floats:
        s, n = self._s, y.shape[1]
        if n % TILE_POINTS or not n:
            padded = np.zeros((s, n + TILE_POINTS - n % TILE_POINTS))
            padded[:, :n] = y
            squares = self._call(padded, is_in_place)
            y[:] = padded[:, :n]
            return squares[:n]
        width = min(self._width, n & -n)  # a power of two that divides n
        # The kernel keeps right @ y for one strip in the spare room behind the squares.
        row, at = allocate(1, n, (self._rank + TILE_ROWS) * (width + TILE_POINTS))
        squares = row.ravel()
        squares.fill(0.0)
        self._kernel(*self._arguments, address(y, np.float64, s, n), n, width, is_in_place, at)
        return squares


def _padded(matrix: Floats) -> Floats:
    """With rows of zeros, up to a whole number of tiles."""
    padded = np.zeros((len(matrix) + -len(matrix) % TILE_ROWS, matrix.shape[1]))
    padded[: len(matrix)] = matrix
    return padded


def _panels(matrix: Floats) -> Floats:
    """The rows of each tile, transposed, so that the kernel reads straight through them."""
    padded = _padded(matrix)
    tiles = padded.reshape(len(padded) // TILE_ROWS, TILE_ROWS, matrix.shape[1])
    return np.ascontiguousarray(tiles.swapaxes(1, 2))


def recur(rows: Indices, weights: Floats, z: Floats) -> Floats:
    """A path (s + 1, n) from 0. Step k sets rows[k, 2] from the rows rows[k, :2] and z[k]."""
    if not available():
        return twins.recur(rows, weights, z)
    s, n = len(rows), z.shape[1]
    if not 0 <= rows.min() <= rows.max() <= s:
        raise ValueError("a step leaves the path")
    z, (path, at) = np.ascontiguousarray(z, float), allocate(s + 1, n)
    path[0] = 0
    steps = address(rows, np.int64, s, 3), address(weights, np.float64, s, 3)
    entry("recur")(*steps, s, address(z, np.float64, s, n), at, n)
    return path

"""One set of normals that drives two levels of a model alike.

Each level gets independent standard normals, so its own law is exact whatever the other's is.
"""

from collections.abc import Sequence
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .brownian import brownian_factor

# While this is on, Brownian inputs are built step by step: their normals are their increments.
BY_INCREMENTS = ContextVar("by_increments", default=False)
_SAME_TIME = 1e-12  # chosen: relative, and far above rounding


class Block(NamedTuple):
    """The consecutive normals of one input."""

    size: int
    times: Floats | None = None  # if it is Brownian: each step has a normal for each path


class _Leading:
    """A vector keeps its leading elements."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._sizes = [block.size for block in blocks]
        self.size = max(self._sizes)

    def __call__(self, z: Floats) -> list[Floats]:
        return [z[:size] for size in self._sizes]


class _SamePaths:
    """A bridge through the times of both levels, from which each takes its increments."""

    def __init__(self, grids: Sequence[Floats], sizes: Sequence[int]) -> None:
        times = np.unique(np.concatenate(grids))
        times = times[np.diff(times, prepend=0) > _SAME_TIME * times]
        self._bridge, self._steps = brownian_factor(times, "bridge"), len(times)
        self._places = [np.searchsorted(times, grid, "right") - 1 for grid in grids]
        self._sds = [np.sqrt(np.diff(times[places], prepend=0)) for places in self._places]
        self._paths = [size // len(grid) for size, grid in zip(sizes, grids, strict=True)]
        self.size = self._steps * max(self._paths)

    def __call__(self, z: Floats) -> list[Floats]:
        n = z.shape[1]
        w = self._bridge(np.ascontiguousarray(z).reshape(self._steps, -1))
        return [
            (np.diff(w[places, : paths * n], axis=0, prepend=0) / sd[:, None]).reshape(-1, n)
            for places, sd, paths in zip(self._places, self._sds, self._paths, strict=True)
        ]


class Coupling:
    def __init__(self, fine: Sequence[Block], coarse: Sequence[Block]) -> None:
        self._parts = [
            _Leading([one, other])
            if one.times is None or other.times is None
            else _SamePaths([one.times, other.times], [one.size, other.size])
            for one, other in zip(fine, coarse, strict=True)
        ]
        *self._starts, self.s = np.cumsum([part.size for part in self._parts]).tolist()

    def __call__(self, z: Floats) -> list[Floats]:
        """From (s, n) normals, fresh arrays of the fine level's and the coarse level's."""
        pieces = zip(self._parts, np.split(z, self._starts), strict=True)
        return [np.vstack(own) for own in zip(*(part(rows) for part, rows in pieces), strict=True)]

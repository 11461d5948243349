"""What is kept of the law of each output in a block of points, and how two halves make a whole.

Like a tally's sums, clusters follow the binary tree of the points' indices. A block below the size
of a leaf keeps its points, so the bits do not depend on how a run was cut up.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, power_of_two_below
from ..problem.estimands.statistics.clusters import Clusters, Focus, merged, of_points

# Chosen for speed: a leaf is sorted at once, and stays in cache.
_SMALLEST_LEAF, _LARGEST_LEAF, _NUMBERS_IN_A_LEAF = 2**10, 2**14, 2**17


@dataclass(frozen=True, eq=False)
class Sketch:
    """Of an aligned block of 2^m points."""

    focus: Focus
    m: int
    is_first: bool  # of its replicate
    points: Floats | None  # (rows, n): the outputs, then log weights; None from a leaf up
    # Then, by output, the clusters of the whole. The first block has those of 1, 2, 4, ... points.
    prefixes: tuple[tuple[Clusters, ...], ...] = ()

    @classmethod
    def of(cls, points: Floats, focus: Focus, is_first: bool) -> "Sketch":
        n, m = points.shape[1], points.shape[1].bit_length() - 1
        leaf = min(max(_NUMBERS_IN_A_LEAF // len(points), _SMALLEST_LEAF), _LARGEST_LEAF)
        if n < (leaf := power_of_two_below(leaf)):
            return cls(focus, m, is_first, points)
        if n > leaf:
            left, right = np.hsplit(points, 2)
            return cls.of(left, focus, is_first).join(cls.of(right, focus, False))
        sizes = range(0 if is_first else m, m + 1)
        return cls(focus, m, is_first, None, tuple(_clustered(points, k, focus) for k in sizes))

    def join(self, right: "Sketch") -> "Sketch":
        if self.points is not None and right.points is not None:
            return Sketch.of(np.hstack([self.points, right.points]), self.focus, self.is_first)
        of_halves = functools.partial(merged, focus=self.focus, points=2 << self.m)
        whole = tuple(map(of_halves, zip(self.prefixes[-1], right.prefixes[-1], strict=True)))
        earlier = self.prefixes if self.is_first else ()
        return Sketch(self.focus, self.m + 1, self.is_first, None, (*earlier, whole))

    def clusters(self, m: int) -> tuple[Clusters, ...]:
        """By output, those of a first block's first 2^m points."""
        return self.prefixes[m] if self.points is None else _clustered(self.points, m, self.focus)


def _clustered(points: Floats, m: int, focus: Focus) -> tuple[Clusters, ...]:
    outputs, logs = np.vsplit(points[:, : 1 << m], [-focus.posteriors])
    each = len(outputs) // focus.posteriors
    return tuple(of_points(values, logs[k // each], focus) for k, values in enumerate(outputs))

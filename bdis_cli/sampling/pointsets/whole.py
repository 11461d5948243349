"""Point sets that are made whole, for the study of methods: any size, and any function's.

The engine sums blocks of 2^k points. Such a block holds the largest set of b^m points that fits,
and its other places have weight 0. So each size is a run of its own, not the start of a larger one.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import LOG_ZERO, Floats, Indices
from ...errors import UsageError
from ...kernels.abi import BITS
from .base import PointSet, Scramble, random_words

Maker = Callable[[int, int, np.random.Generator], Floats]  # from n, s and rng, (n, s) points
_MOST_NUMBERS, _SETS_KEPT = 2**27, 4  # chosen: a gigabyte; and as many as are drawn from at once
_NEAREST = 2.0 ** -(BITS + 1)  # to an end, as for every other set


def exponent_within(k: int, base: int) -> int:
    """The largest m with base^m <= 2^k."""
    return k if base == 2 else max(m for m in range(k + 1) if base**m <= 1 << k)


def block_for(m: int, base: int) -> int:
    """The least k with base^m <= 2^k."""
    return int(base**m - 1).bit_length()


@dataclass(frozen=True, eq=False)
class WholeSet:
    make: Maker
    base: int
    block: int  # 2^k
    kernel = None

    @property
    def n(self) -> int:
        return int(self.base ** exponent_within(self.block.bit_length() - 1, self.base))

    def randomize(self, s: int, rng: np.random.Generator) -> Scramble:
        """Its columns number the coordinates, which an order may permute. Its keys are one seed."""
        return Scramble(np.arange(s, dtype=np.uint64)[:, None], random_words(rng, 1).repeat(s))

    def unit_points(self, scramble: Scramble, start: int, count: int) -> Floats:
        whole = _made(self, len(scramble.keys), int(scramble.keys[0]))
        return whole[scramble.columns.astype(np.intp), np.arange(start, start + count) % self.n]

    def log_weights(self, start: int, count: int) -> Floats:
        is_used = np.arange(start, start + count) < self.n
        return np.where(is_used, math.log(self.block / self.n), LOG_ZERO)


@functools.lru_cache(maxsize=_SETS_KEPT)
def _made(points: WholeSet, s: int, seed: int) -> Floats:
    if points.n * s > _MOST_NUMBERS:
        raise UsageError(
            f"these points are made all at once, and {points.n:,} of {s:,} coordinates are too "
            "many for that. Lower --m."
        )
    made = points.make(points.n, s, np.random.Generator(np.random.PCG64(seed)))
    return np.clip(made.T, _NEAREST, 1 - _NEAREST, order="C")


def first_of(sequence: PointSet, n: int, s: int, rng: np.random.Generator) -> Floats:
    return sequence.unit_points(sequence.randomize(s, rng), 0, n).T


def lattice(vector: Indices, n: int, s: int, rng: np.random.Generator) -> Floats:
    """A rank-1 lattice under a random shift."""
    return np.asarray((np.outer(np.arange(n), vector[:s] % n) % n / n + rng.random(s)) % 1)


def interlaced(
    make: Maker, order: int, base: int, n: int, s: int, rng: np.random.Generator
) -> Floats:
    """Each coordinate takes its digits in turn from `order` coordinates of a scrambled net.

    Dick, "Higher order scrambled digital nets achieve the optimal rate of the root mean square
    error for smooth integrands" (2011).
    """
    count = math.ceil(BITS / order / math.log2(base))
    leading = (make(n, order * s, rng) * float(base**count)).astype(np.int64).reshape(n, s, order)
    places, points = float(base) ** -np.arange(1, order + 1), np.full((n, s), 0.5)
    for _ in range(count):  # from the last digit
        leading, digits = np.divmod(leading, base)
        points = points / base**order + digits @ places
    return points

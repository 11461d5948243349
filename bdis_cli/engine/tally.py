"""What is kept of a block of terms w f, and how two halves make a whole."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Indices
from ..kernels import calls
from ..schemes.base import Terms

if TYPE_CHECKING:  # most runs never need it
    from .sketch import Sketch

_LARGEST_LOG = 300.0  # keeps sums and squares finite


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over an aligned block of 2^k points: a row for each output, then one for the weights.

    Every sum follows the binary tree of the points' indices, and all scaling is by powers of two.
    So the bits do not depend on how a run was cut into blocks, or on who computed which.

    A deviation is w (f - c), for the c that `Rule.centres` gives.
    """

    exponent: Floats  # (rows,); the three sums below are in units of 2^exponent
    nonzero: Floats  # (rows,), the number of deviations that are not 0
    absolute: Floats  # (rows,), the sum of |deviations|
    largest: Floats  # (rows, LARGEST_KEPT) of |deviations|, falling
    prefixes: Floats  # (rows, k + 1), the sums of the first 1, 2, 4, ..., 2^k terms
    deepest: Floats  # (outputs,), the log of the largest |term| whose weight is close to underflow
    varies: Floats  # (outputs,), 1 if f took any other than its usual value
    dropped: int = 0  # points of negligible weight where f was not finite
    dropped_weight: float = 0.0  # the largest of their weights
    repeats: int = 0  # evaluations beyond one for each point, after f raised
    doubt: Floats | float = 0.0  # (rows,), the sum of the bounds on the terms' own errors
    sketch: "Sketch | None" = None  # of the outputs' laws, if statistics are asked for
    head: Floats | None = None  # (outputs, n): its terms among a replicate's first, for a fit

    @classmethod
    def each_of(cls, terms: Terms, centres: Floats, count: int = 1) -> "list[Tally]":
        """Of `count` equal blocks that lie side by side. The first answers for any failures."""
        rows, points = terms.factors.shape
        logs, factors = (array.reshape(rows * count, -1) for array in terms[:2])
        sums = calls.tally(logs, factors, np.append(centres, 0.0).repeat(count))
        varies, dropped, tallies = terms.varies.astype(float), terms.dropped_weights, []
        failures = len(dropped), max(dropped, default=0.0), max(terms.evaluations - points, 0)
        for k in range(count):
            exponent, nonzero, absolute, largest, prefixes = (array[k::count] for array in sums)
            doubt: Floats | float = 0.0
            if terms.log_doubts is not None:
                doubt = _in_units(np.hsplit(terms.log_doubts, count)[k], exponent)
            own = exponent, nonzero, absolute, largest, prefixes, terms.deepest, varies
            tallies.append(cls(*own, *failures, doubt))
            failures = 0, 0.0, 0
        return tallies

    @property
    def m(self) -> int:
        return int(self.prefixes.shape[1]) - 1

    @property
    def count(self) -> int:
        return 1 << self.m

    def in_units(self, exponent: Floats) -> Floats:
        """The (rows,) factors that bring this tally's sums to units of 2^exponent."""
        return np.ldexp(1.0, np.maximum(self.exponent - exponent, -1100).astype(np.int32))

    def of_outputs(self, outputs: Indices) -> "Tally":
        rows = np.append(outputs, -1)
        return replace(
            self,
            exponent=self.exponent[rows],
            nonzero=self.nonzero[rows],
            absolute=self.absolute[rows],
            largest=self.largest[rows],
            prefixes=self.prefixes[rows],
            deepest=self.deepest[outputs],
            varies=self.varies[outputs],
            doubt=np.broadcast_to(self.doubt, self.absolute.shape)[rows],
        )

    def join(self, right: "Tally") -> "Tally":
        if self.exponent.tolist() != right.exponent.tolist():
            exponent = np.maximum(self.exponent, right.exponent)
            return self._rescaled(exponent)._join(right._rescaled(exponent))
        return self._join(right)

    def _rescaled(self, exponent: Floats) -> "Tally":
        factors = self.in_units(exponent)
        with np.errstate(all="ignore"):
            return replace(
                self,
                exponent=exponent,
                absolute=self.absolute * factors,
                largest=self.largest * factors[:, None],
                prefixes=self.prefixes * factors[:, None],
                doubt=self.doubt * factors,
            )

    def _join(self, right: "Tally") -> "Tally":
        with np.errstate(all="ignore"):  # an overflow is reported with the estimate
            total = self.prefixes[:, -1:] + right.prefixes[:, -1:]
            absolute, doubt = self.absolute + right.absolute, self.doubt + right.doubt
        largest = np.concatenate([self.largest, right.largest], axis=1)
        largest.sort()
        return Tally(
            self.exponent,
            self.nonzero + right.nonzero,
            absolute,
            largest[:, : -self.largest.shape[1] - 1 : -1],
            np.concatenate([self.prefixes, total], axis=1),
            np.maximum(self.deepest, right.deepest),
            np.maximum(self.varies, right.varies),
            self.dropped + right.dropped,
            max(self.dropped_weight, right.dropped_weight),
            self.repeats + right.repeats,
            doubt,
            sketch=self.sketch and right.sketch and self.sketch.join(right.sketch),
            head=_side_by_side(self.head, right.head),
        )


def _side_by_side(left: Floats | None, right: Floats | None) -> Floats | None:
    return left if left is None or right is None else np.hstack([left, right])


def _in_units(logs: Floats, exponent: Floats) -> Floats:
    """Each row's sum, in the order of the binary tree; and 0 for the weights' row."""
    sums = np.exp(np.minimum(logs - exponent[:-1, None] * np.log(2), _LARGEST_LOG))
    while sums.shape[1] > 1:
        sums = sums[:, ::2] + sums[:, 1::2]
    return np.append(sums, 0.0)


class Blocks:
    """The finished blocks of one replicate, by first index. Siblings are joined as they meet."""

    def __init__(self, tallies: dict[int, Tally] | None = None) -> None:
        self.tallies = tallies or {}

    def add(self, start: int, tally: Tally) -> None:
        tallies = dict(self.tallies)  # swapped in whole, so that Ctrl-C cannot tear it
        while (sibling := tallies.get(start ^ tally.count)) and sibling.m == tally.m:
            del tallies[start ^ tally.count]
            first = start & ~tally.count
            start, tally = first, tally.join(sibling) if first == start else sibling.join(tally)
        tallies[start] = tally
        self.tallies = tallies

    @property
    def net(self) -> Tally | None:
        """The longest complete run from the first point: a balanced net."""
        return self.tallies.get(0)

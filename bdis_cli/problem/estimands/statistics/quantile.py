"""A quantile: the least t with P(f <= t) >= level.

Its interval is Woodruff's, which maps an interval for that probability back through the estimated
distribution function. It needs no density, so atoms and gaps do no harm. Probabilities are summed
from the nearer end, where importance sampling has made the weights small.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....arrays import Floats
from ....errors import Notice
from .base import Figure, OutputSample

_MISCOUNT = 1.5  # points in all: if none of R replicates is off, its chance is below 3 / R
_NEIGHBOURS = 8  # clusters on each side, whose points show what one point weighs there
_FEWEST_BEYOND = 10  # points; with fewer, their count is far from normal
_ROUNDING = 1e-12  # of a sum of masses, which may equal the tail's probability exactly


class Edge(NamedTuple):
    """Where an upper tail starts."""

    quantile: Figure
    tail_stderr: float  # of the estimated probability beyond it


@dataclass(frozen=True)
class Quantile:
    name: str
    tail: float

    def read(self, sample: OutputSample) -> Figure:
        if self.tail > 0:
            return edge_of(sample, self.tail).quantile
        return edge_of(sample.mirrored(), -self.tail, inner=False).quantile.scaled(-1.0)

    def influence(self, gaps: Floats) -> Floats:
        return (gaps >= 0).astype(float)


def edge_of(sample: OutputSample, tail: float, inner: bool = True) -> Edge:
    """If a whole gap between atoms has this tail above it, `inner` takes its lower end."""
    values, above = sample.values, np.cumsum(sample.masses[::-1])

    def position(mass: float) -> int:
        slack = _ROUNDING if inner else -_ROUNDING
        return len(values) - 1 - int(above.searchsorted(mass * (1 + slack)))

    def at(mass: float) -> float:
        if not mass > 0:
            return math.inf if mass <= 0 else math.nan
        return float(values[k]) if (k := position(mass)) >= 0 else -math.inf

    k = max(position(tail), 0)
    value, near = float(values[k]), slice(max(k - _NEIGHBOURS, 0), k + _NEIGHBOURS + 1)
    # Stratified replicates may all count the same points, and that count may be off by one.
    floor = _MISCOUNT * float(sample.masses[near].sum() / sample.counts[near].sum())
    sides = values > value, values >= value
    beyond, reached = (sample.mean(side.astype(float), floor) for side in sides)
    low, high = at(tail + reached.value - reached.low), at(tail - (beyond.high - beyond.value))
    # The count beyond an atom may be large and sure, while that beyond a single point is not.
    is_thin = sample.counts[values >= value].sum() < _FEWEST_BEYOND or math.isinf(high - low)
    width = np.clip(high, None, values[-1]) - np.clip(low, values[0], None)
    stderr = float(width / (2 * sample.multiplier))
    slope = stderr / beyond.stderr if beyond.stderr > 0 else 0.0

    def doubts(row: str) -> list[Notice]:
        if not is_thin:
            return beyond.doubts(row) if stderr > 0 else []
        message = (
            f"Too few points lie on one side of the quantile to judge {row}. Distrust it. "
            f"{sample.remedy}"
        )
        return [Notice("few_points", message, (row,))]

    replicates = value + slope * (beyond.replicates - beyond.value)
    return Edge(Figure(value, stderr, low, high, replicates, doubts), beyond.stderr)

"""The plain integral of f over a box, any side of which may be infinite."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import LOG_HUGE, Floats, Indices, sum_rows
from ..laws.base import End, Summary, closest_gap
from .base import Mapped, Measure


@dataclass(frozen=True, eq=False)
class Box(Measure):
    """x = z on the line, end +- exp(z) on a half-line, and a + (b - a) Phi(z) on an interval.

    A power of x at an end or in a tail is then an exponential or a Gaussian in z, and so is growth
    of the kind that damping cures.
    """

    lower: Floats  # (s,)
    upper: Floats
    mixes_coordinates = False

    @classmethod
    def whole(cls, s: int) -> Self:
        return cls(np.full(s, -np.inf), np.full(s, np.inf))

    @functools.cached_property
    def is_flat(self) -> bool:
        return len(self._intervals) < len(self.lower)

    @functools.cached_property
    def log_mass(self) -> float:
        return float(np.log(self.upper - self.lower).sum())

    def from_normal(self, z: Floats) -> Mapped:
        if not len(self._intervals) and not len(self._half_lines):
            return Mapped(z)
        log_weight = np.zeros(z.shape[1])
        if len(self._intervals):
            log_weight += self._onto_intervals(z)
        if len(self._half_lines):
            log_weight += self._onto_half_lines(z)
        return Mapped(z, log_weight)

    def rescaled(self, log_factors: Floats) -> tuple[Floats, Floats]:
        has_lower, has_upper = np.isfinite([self.lower, self.upper])[:, :, None]
        shift = log_factors * (1.0 * has_lower - has_upper)
        return shift, np.where(has_lower | has_upper, 1.0, np.exp(log_factors))

    def ends(self) -> list[tuple[int, End]]:
        sides = ((self.lower.tolist(), 1), (self.upper.tolist(), -1))
        ends = ((j, End(value, inward)) for side, inward in sides for j, value in enumerate(side))
        return [(j, end) for j, end in ends if math.isfinite(end.value)]

    def summaries(self, s: int) -> list[Summary]:
        ends = zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        return [Summary("none: a plain integral", math.nan, math.nan, *pair) for pair in ends]

    def _onto_intervals(self, z: Floats) -> Floats | float:
        from ..laws.uniform import uniform  # tables are slow to import

        x = z[self._intervals] if self.is_flat else z
        log_weight: Floats | float = self._log_volume
        if self.is_flat:
            log_weight = log_weight - sum_rows(x * x + math.log(2 * math.pi)) / 2
        starts, lengths, inner_low, inner_high = self._from_the_unit_interval
        if lengths.min() < 0:
            x *= np.sign(lengths)
        uniform(0.0, 1.0).transform(x, np.zeros(z.shape[1]))
        if not self._is_the_unit_cube:
            x *= lengths
            x += starts
            np.minimum(np.maximum(x, inner_low, out=x), inner_high, out=x)
        if self.is_flat:
            z[self._intervals] = x
        return log_weight

    @functools.cached_property
    def _from_the_unit_interval(self) -> tuple[Floats, ...]:
        """From the end that is nearer to 0, where doubles have the most digits for a small gap."""
        low, high, *inner = (side[self._intervals, None] for side in self._sides)
        falls = np.abs(high) < np.abs(low)
        return np.where(falls, high, low), np.where(falls, low - high, high - low), *inner

    @functools.cached_property
    def _log_volume(self) -> float:
        return float(np.log((self.upper - self.lower)[self._intervals]).sum())

    @functools.cached_property
    def _is_the_unit_cube(self) -> bool:
        return bool((self.lower == 0).all() and (self.upper == 1).all())

    def _onto_half_lines(self, z: Floats) -> Floats:
        rows = self._half_lines
        low, high, inner_low, inner_high = (side[rows, None] for side in self._sides)
        rises = np.isfinite(low)
        # Held there, with its weight: a tail that has not died away then shows as a divergence.
        log_gap = np.minimum(np.where(rises, z[rows], -z[rows]), LOG_HUGE)
        gap = np.exp(log_gap)
        z[rows] = np.clip(np.where(rises, low + gap, high - gap), inner_low, inner_high)
        return sum_rows(log_gap)

    @functools.cached_property
    def _sides(self) -> tuple[Floats, ...]:
        """The ends, and then the nearest that a point comes to each."""
        gaps = [
            [closest_gap(e) if math.isfinite(e) else 0 for e in side.tolist()]
            for side in (self.lower, self.upper)
        ]
        return self.lower, self.upper, self.lower + gaps[0], self.upper - gaps[1]

    @functools.cached_property
    def _intervals(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.lower) & np.isfinite(self.upper))

    @functools.cached_property
    def _half_lines(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.lower) ^ np.isfinite(self.upper))

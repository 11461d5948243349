"""The pilot's lines along the first of some axes, and f on them."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ....arrays import Floats
from ....sampling.frames import Frame
from ....sampling.pointsets import POINT_SETS
from ....schemes.base import Scheme
from ....schemes.method import Method
from ...pilot import Pilot
from ...racing.spectrum import predicted_variance
from ...racing.trial import ROUNDING
from . import strays


class PilotLines:
    def __init__(self, pilot: Pilot, axes: Floats, level: Floats) -> None:
        """`level` (outputs,) is taken off f."""
        self._pilot, self._given, self.level, self.has_failed = pilot, pilot.given, level, False
        self._points = POINT_SETS[pilot.given.points]
        self._replicates = itertools.count(1)  # the race has the first
        self.turn_to(axes)

    def turn_to(self, axes: Floats) -> None:
        self.axes, self._rotated = axes, replace(self._given, frame=Frame(rotation=axes))
        points = self._points.stand_in or self._given.points
        self._sampler = self._pilot.rule_of(replace(self._rotated, points=points))

    def fresh(self, count: int) -> Floats:
        """A net of (s, count) standard normals, one on each line."""
        return self._sampler.normals(next(self._replicates), 0, count).x

    def excess(self, z: Floats) -> Floats:
        """f less the level, and 0 where it fails."""
        values = self._excess(z)
        self.has_failed |= bool(np.isnan(values).any())
        return np.nan_to_num(values)

    def widened(self, count: int) -> tuple[Floats, Floats]:
        """Points z (s, n) and f less the level there. Those at which f fails are left out."""
        values = self._excess(z := strays.WIDTH * self._pilot.normals(count))
        is_finite = np.isfinite(values).all(axis=0)
        return z[:, is_finite], values[:, is_finite]

    def predicted_error(self, terms: Floats, cost: int) -> float:
        """Of a replicate of the run, from the (outputs, n) terms of fresh lines of this cost."""
        final = self._pilot.final_size // cost
        return math.sqrt(predicted_variance(terms, 1, self._points.spectrum, final)) + ROUNDING

    def method(self, plan: Scheme) -> Method:
        baseline = self.level if self.level.any() else None
        return replace(self._rotated, baseline=baseline, scheme=plan)

    def _excess(self, z: Floats) -> Floats:
        values, log_weight = self._pilot.raw(z)
        return np.asarray((values - self.level[:, None]) * np.exp(log_weight))

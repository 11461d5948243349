"""Points that may lie in the basin of a mode that is not yet known.

A narrow mode has a small basin, and a climb costs hundreds of evaluations. So many points are
screened, by two tests that cost one evaluation or none.
"""

import numpy as np

from ....arrays import Floats, Indices
from ....sampling.frames import Frame
from ....sampling.normal import normal_log_density
from ...pilot import Pilot
from ...proposals import Component
from ...survey import Survey

_STEP = 1e-5  # of the differences that linearise the measure
# All fitted.
_STEEPER = 1.5  # than the median point
_VALLEY_STEP = 0.02  # of the way to a mode
_CLEAR_OF_A_MODE = 8.0  # the least drop of its log density at which a point is judged
_OUTLYING, _LEAST_SURPRISE = 6.0, 0.01  # in median deviations, and outright


class Basins:
    def __init__(self, pilot: Pilot, survey: Survey) -> None:
        self._pilot, self._survey = pilot, survey
        heights = survey.log_sizes[survey.hits] + normal_log_density(survey.z[:, survey.hits])
        ranked = survey.hits[np.argsort(-heights)]
        self._z, self._log_sizes = survey.z[:, ranked], survey.log_sizes[ranked]
        self._x = pilot.inputs(self._z)
        self._distances, self._shortfalls = np.full((2, len(ranked)), [[np.inf], [-np.inf]])
        self._in_a_valley = np.arange(len(ranked))  # from every known mode; the highest first
        self._usual_steepness, self._is_surprise_next = 0.0, True

    def add(self, mode: Component, most: int) -> None:
        """Screens the points against one more mode, with at most so many evaluations."""
        top = np.asarray(mode.frame.shift)[:, None]
        self._distances = np.minimum(self._distances, np.linalg.norm(top - self._z, axis=0))
        tested = self._in_a_valley[: max(most, 0)]
        z = np.hstack([self._z[:, tested] + _VALLEY_STEP * (top - self._z[:, tested]), top])
        there = self._survey.log_sizes_at(z)
        self._look_for_valleys(tested, there + normal_log_density(z))
        self._look_for_surprises(mode, float(there[-1]))

    def next_start(self) -> Frame | None:
        """In units small enough for a climb's first step to stay in its basin."""
        judged = self._shortfalls[np.isfinite(self._shortfalls)]
        judged = judged if len(judged) else np.zeros(1)
        usual = np.median(judged)
        least = usual - max(_OUTLYING * np.median(np.abs(judged - usual)), _LEAST_SURPRISE)
        if self._shortfalls.min() < least and (
            self._is_surprise_next or not len(self._in_a_valley)
        ):
            chosen = int(self._shortfalls.argmin())
        elif len(self._in_a_valley):
            chosen = int(self._in_a_valley[0])
        else:
            return None
        self._is_surprise_next = self._shortfalls[chosen] >= least or not len(self._in_a_valley)
        self._in_a_valley = self._in_a_valley[self._in_a_valley != chosen]
        self._shortfalls[chosen] = np.inf
        units = np.full(len(self._z), _VALLEY_STEP * self._distances[chosen])
        return Frame(self._z[:, chosen], units)

    def _look_for_valleys(self, tested: Indices, heights: Floats) -> None:
        """Points from which the way to the mode leads down, or oddly steeply up.

        In one bowl, the slope times the distance over the drop is about the same everywhere: 2, for
        a normal. `heights` are a step towards the mode from each point, and then at the mode.
        """
        here = self._log_sizes[tested] + normal_log_density(self._z[:, tested])
        steepness = (heights[:-1] - here) / (heights[-1] - here) / _VALLEY_STEP
        if len(tested) and not self._usual_steepness:
            self._usual_steepness = float(np.median(steepness))
        self._in_a_valley = tested[
            ~((steepness > 0) & (steepness < _STEEPER * self._usual_steepness))
        ]

    def _look_for_surprises(self, mode: Component, top_log_size: float) -> None:
        """Points that are higher than the mode's curvature foretells.

        It is continued in the user's own inputs, in which a likelihood is the more nearly normal.
        """
        top = np.asarray(mode.frame.shift)[:, None]
        nearby = mode.frame.carry(_STEP * np.eye(len(top)))[0]
        centre, ahead = np.hsplit(self._pilot.inputs(np.hstack([top, nearby])), [1])
        if not np.isfinite(ahead - centre).all():
            return
        scales = np.abs(ahead - centre).max(axis=1, keepdims=True) + 1e-300
        y = _STEP * np.linalg.pinv((ahead - centre) / scales) @ ((self._x - centre) / scales)
        # The measure's own curvature is in the mode's, but not in f.
        moved = mode.frame.carry(y.copy())[0] - top
        drops = (np.square(y) - np.square(moved) * (not self._pilot.measure.is_flat)).sum(
            axis=0
        ) / 2
        own = self._log_sizes + self._pilot.measure.is_flat * normal_log_density(self._z)
        top_own = top_log_size + self._pilot.measure.is_flat * normal_log_density(top)
        shortfalls = np.log(np.maximum(top_own - own, 1e-9) / drops)
        shortfalls = np.where(drops > _CLEAR_OF_A_MODE, shortfalls, np.inf)
        self._shortfalls = np.maximum(
            self._shortfalls, np.where(np.isnan(shortfalls), np.inf, shortfalls)
        )

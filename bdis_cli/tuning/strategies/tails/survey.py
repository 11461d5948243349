"""Find the tails that statistics ask about, by the multilevel cross-entropy method.

Each round is drawn from normals that were fitted to the points beyond a level. The level rises as
fast as keeps enough points beyond it, until it is the quantile. All rounds are pooled by the
balance heuristic.
"""

import math

import numpy as np

from ....arrays import Floats, power_of_two_below
from ....fitting.mixtures import fit_normals
from ....fitting.rounds import Rounds
from ....fitting.sample import Sample, clipped_weights
from ....sampling.frames import Frame
from ...pilot import Pilot

# All fitted.
_ROUNDS, _SMALLEST_ROUND = 8, 32
_ELITE = 1 / 8  # of a round: the fewest points that must lie beyond a level
_MOST_PARTS = 64
_POINTS_PER_NORMAL = 4  # beside one for each coordinate


class TailSurvey(Rounds):
    def __init__(self, pilot: Pilot, room: int) -> None:
        super().__init__(pilot.normals, lambda z: pilot.raw(z).values)
        self.pilot, self._statistics, part = pilot, pilot.brief.statistics, pilot.budget.part(room)
        size = max(power_of_two_below(room / _ROUNDS), _SMALLEST_ROUND)
        self._elite, z = int(size * _ELITE), pilot.normals(size)
        self.plain_values = pilot.raw(z, strict=True).values
        self.include(Frame(), z, self.plain_values)
        self.refit(iter(self._fit, None), size, part)

    def _fit(self) -> list[Frame]:
        parts = power_of_two_below(min(self.parts_afforded, _MOST_PARTS))
        return fit_normals(self.sample, parts, self.pilot.rng, exploring=True)

    @property
    def parts_afforded(self) -> float:
        """How many normals the mass can place, at s and a few effective points for each."""
        return self.sample.effective_size / (len(self.z) + _POINTS_PER_NORMAL)

    def influences(self, values: Floats) -> Floats:
        """(aims, n): for each statistic of each output, a function with a mean of about 1."""
        rows = [
            statistic.influence(math.copysign(1, statistic.tail or 1) * (output - level)) / size
            for statistic, levels, sizes in self._aims
            for output, level, size in zip(values, levels, sizes, strict=True)
            if 0 < size < math.inf
        ]
        return np.nan_to_num(np.reshape(rows, (-1, values.shape[1])), posinf=0)

    def refresh(self) -> None:
        """Set the levels, and each point's share of the mass beyond them."""
        self.values, weights = self.table, np.exp(self.log_weights)
        self.weights = weights = np.where(np.isnan(self.values[0]), 0, weights) / weights.sum()
        values = np.where(np.isnan(self.values), self.values[:, :1], self.values)
        self.means = values[:, 0] + (values - values[:, :1]) @ weights
        self._aims, mass = [], np.zeros(len(weights))
        for statistic in self._statistics:
            side = math.copysign(1, tail := statistic.tail or 0.0)
            levels = (
                side * np.array([self._level(side * output, abs(tail)) for output in values])
                if tail
                else self.means
            )
            terms = statistic.influence(side * (values - levels[:, None])) * weights
            self._aims.append((statistic, levels, sizes := terms.sum(axis=1)))
            if tail:
                mass += np.nan_to_num(terms / sizes[:, None]).sum(axis=0)
        mass = mass if mass.any() else weights
        logs = np.log(mass[mass > 0])
        self.sample = Sample(self.z[:, mass > 0], clipped_weights(logs, math.isqrt(len(logs))))

    def _level(self, values: Floats, tail: float) -> float:
        falling = np.argsort(-values, kind="stable")
        beyond = int(np.cumsum(self.weights[falling]).searchsorted(tail))
        return float(values[falling[min(max(beyond, self._elite), len(falling) - 1)]])

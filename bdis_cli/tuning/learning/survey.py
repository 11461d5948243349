"""Rounds of pilot points from several proposals, pooled into one picture of |f| phi."""

import math

import numpy as np

from ...arrays import Floats, Indices, log_sum, power_of_two_below
from ...sampling.frames import Bijection, Frame
from ..balance import PooledRounds
from ..pilot import Pilot, Values
from .baseline import find_baseline

_ROUNDING_UP = 1.1  # a round may exceed its share by this much to be a whole net
_LARGEST_LOG = 150.0  # keeps squares and sums of normalised values finite
_MOST_LEVELS = 100  # a function with more distinct values is taken to have slopes
_RARE = 1 / 4  # f is rare if it differs from 0 at less than this share of the first round
_SELDOM = 1 / 25  # fitted, and likewise
_FADING = 20.0  # fitted: the interquartile range of the log sizes at the hits


class Survey:
    def __init__(self, pilot: Pilot, fraction: float, may_take_baseline: bool) -> None:
        """The first round is from the measure itself, where f has no excuse to fail."""
        self._pilot = pilot
        self._rounds = PooledRounds(pilot.s)
        self.values = Values(*np.empty((2, pilot.outputs, 0)))
        z = pilot.normals(self._count(fraction))
        self.plain = slice(z.shape[1])  # the points of the first round
        raw = pilot.raw(z, strict=True)
        if may_take_baseline:
            pilot.baseline = find_baseline(raw.values)
        self._pool(Frame(), z, pilot.averaged(z, raw))

    def add(self, frame: Bijection, fraction: float) -> None:
        """A round with this share of the pilot's evaluations, if they are left."""
        if self._pilot.share(fraction) > 0:
            self.add_points(frame, self._count(fraction))

    def add_points(self, frame: Bijection, count: int) -> Floats:
        """A round of this size. Returns its log terms, as if it were the only one."""
        z, log_change = frame.apply(self._pilot.normals(count))
        self._pool(frame, z, self._pilot.evaluate(z))
        return self.log_sizes[-count:] + log_change

    def _count(self, fraction: float) -> int:
        return power_of_two_below(min(_ROUNDING_UP * self._pilot.share(fraction), self._pilot.left))

    def _pool(self, frame: Bijection, z: Floats, fresh: Values) -> None:
        log_count = math.log(z.shape[1])
        self._rounds.add(z, lambda points: log_count + frame.log_density(points))
        self.z, self.log_weights = self._rounds.z, self._rounds.log_weights
        self.values = Values(*map(np.hstack, zip(self.values, fresh, strict=True)))
        norms = log_sum(self.values.logs + self.log_weights)[:, None]
        self.log_norms = np.where(np.isfinite(norms), norms, 0.0)  # of each output's mean size
        self.log_sizes = self.size_of(self.values)
        mass = np.exp(self.log_sizes + self.log_weights)
        self.mass: Floats = mass / (mass.sum() or 1.0)  # each point's share of the size's integral

    def size_of(self, values: Values) -> Floats:
        """The log of one positive function that stands for all outputs, with a mean near 1."""
        logs = self._pilot.estimand.guide(values.logs - self.log_norms)
        if len(logs) == 1:
            first: Floats = logs[0]
            return first
        return (log_sum(2 * logs, 0) - math.log(len(logs))) / 2

    def normalised(self, values: Values) -> Floats:
        """(outputs, n) values in units of their mean sizes."""
        return values.signs * np.exp(np.minimum(values.logs - self.log_norms, _LARGEST_LOG))

    @property
    def hits(self) -> Indices:
        return np.flatnonzero(self.log_sizes > -np.inf)

    @property
    def is_rare(self) -> bool:
        """Whether f is 0 on most of the measure."""
        return self._hit_rate < _RARE

    @property
    def is_seldom_hit(self) -> bool:
        """So rare that the first round says little of it, and that aiming at it may gain much."""
        return self._hit_rate < _SELDOM

    @property
    def fades_to_zero(self) -> bool:
        """Whether its zeros are only a peak's underflow, and not the far side of an edge."""
        lower, upper = np.quantile(self.log_sizes[self.hits], [0.25, 0.75])
        return bool(upper - lower > _FADING)

    @property
    def has_zeros(self) -> bool:
        """Whether f, less its baseline, is 0 on a part of the measure."""
        return self._hit_rate < 1

    @property
    def _hit_rate(self) -> float:
        return float(np.mean(self.log_sizes[self.plain] > -np.inf))

    @property
    def is_constant(self) -> bool:
        return all((array == array[:, :1]).all() for array in self.values)

    @property
    def is_an_indicator(self) -> bool:
        """Whether f, less a baseline of 0 or 1, is 0 at some points and 1 in size at the others."""
        pilot, logs = self._pilot, self.values.logs
        if not pilot.estimand.is_linear or pilot.measure.log_mass:
            return False
        is_zero, is_one = logs == -np.inf, np.round(logs, 6) == 0
        is_binary = is_zero.any() and is_one.any() and (is_zero | is_one).all()
        return bool(is_binary and (pilot.baseline is None or np.isin(pilot.baseline, (0, 1)).all()))

    @property
    def is_graded(self) -> bool:
        """Whether f is more than a step function."""
        sizes = np.sort(np.nan_to_num(self.values.logs[:, self.hits], neginf=0).sum(axis=0))
        return int(np.count_nonzero(np.diff(sizes))) > min(len(sizes) // 2 - 1, _MOST_LEVELS)

    @property
    def effective_size(self) -> float:
        return float(1 / (self.mass @ self.mass)) if self.mass.any() else 0.0

    def typical(self, count: int) -> Indices:
        """Distinct points, drawn by their mass."""
        hits = self.hits
        keys = (self.log_sizes + self.log_weights)[hits] + self._pilot.rng.gumbel(size=len(hits))
        return hits[np.argsort(-keys)[:count]]

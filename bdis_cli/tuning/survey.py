"""Rounds of pilot points from several proposals, pooled into one picture of |f| phi."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Indices, log_sum, power_of_two_below
from ..fitting.rounds import Rounds
from ..fitting.sample import Sample, effective_size
from ..sampling.frames import Bijection, Frame
from ..sampling.normal import normal_log_density
from .pilot import Pilot, Raw, SignedLogs

_ROUNDING_UP = 1.1  # a round may exceed its share by this much to be a whole net
_LARGEST_LOG = 150.0  # keeps squares and sums of normalised values finite
_MOST_LEVELS = 100  # a function with more distinct values is taken to have slopes
_RARE = 1 / 4  # f is rare if it differs from 0 at less than this share of the first round
_SELDOM = 1 / 25  # fitted, and likewise
_FADING = 20.0  # fitted: the interquartile range of the log sizes at the hits
_FURTHEST_FAILURE = 9.0  # standard deviations; beyond, any point that is drawn has no weight
_MOST_FAILURES = 1024
# For a baseline.
_COMMON = 1 / 4  # the share of the points that makes one value f's usual one
_FAR_FROM_ZERO = 8.0  # the median, in interquartile ranges; nearer, the constant costs little
_ONE_SIDED = 3.0  # how much further f must reach on one side of its median than on the other


class Survey(Rounds):
    """It is of f less a baseline. Where f is undefined, that counts as zero."""

    def __init__(
        self, pilot: Pilot, fraction: float, baseline: Floats | None, finds_a_baseline: bool = False
    ) -> None:
        """The first round is from the measure itself, where f has no excuse to fail."""
        super().__init__(pilot.normals, lambda z: np.array(self.evaluate(z)))
        self._pilot, self.failures = pilot, np.empty((pilot.s, 0))  # where f was undefined
        z = pilot.normals(power_of_two_below(self.round_size(fraction)))
        self.plain = slice(z.shape[1])  # the points of the first round
        raw = pilot.raw(z, strict=True)
        self.baseline = find_baseline(raw.values) if finds_a_baseline else baseline
        self.include(Frame(), z, np.array(averaged(pilot, z, raw, self.baseline)))

    def round_size(self, fraction: float) -> float:
        return min(_ROUNDING_UP * self._pilot.share(fraction), self._pilot.budget.left)

    def look(self, frames: Sequence[Bijection], fraction: float) -> None:
        """A round that shares this much of the allowance among the frames, if that is left."""
        if frames and (size := self.round_size(fraction)) >= len(frames):
            self.add(frames, size)

    def refresh(self) -> None:
        self.values = SignedLogs(*self.table)
        norms = log_sum(self.values.logs + self.log_weights)[:, None]
        self.log_norms = np.where(np.isfinite(norms), norms, 0.0)  # of each output's mean size
        self.log_sizes = self.size_of(self.values)
        mass = np.exp(self.log_sizes + self.log_weights)
        self.mass: Floats = mass / (mass.sum() or 1.0)  # each point's share of the size's integral

    def evaluate(self, z: Floats) -> SignedLogs:
        """At any z (s, n), which are not pooled."""
        raw = self._pilot.raw(z)
        failed = z[:, np.isnan(raw.values[0])]
        near = failed[:, np.abs(failed).max(axis=0) < _FURTHEST_FAILURE]
        self.failures = np.hstack([self.failures, near])[:, :_MOST_FAILURES]
        return averaged(self._pilot, z, raw, self.baseline)

    def log_sizes_at(self, z: Floats) -> Floats:
        return self.size_of(self.evaluate(z))

    def log_density_at(self, z: Floats) -> Floats:
        """Of the mass."""
        return self.log_sizes_at(z) + normal_log_density(z)

    @property
    def sample(self) -> Sample:
        return Sample(self.z, self.mass)

    def size_of(self, values: SignedLogs) -> Floats:
        """The log of one positive function that stands for all outputs, with a mean near 1."""
        logs = self._pilot.estimand.guide(values.logs - self.log_norms)
        if len(logs) == 1:
            first: Floats = logs[0]
            return first
        return (log_sum(2 * logs, 0) - math.log(len(logs))) / 2

    def allowed_error(self, rtol: float, atol: float) -> float:
        """A tolerance, in units of the mean size of the output for which it is tightest."""
        if self._pilot.estimand.takes_logs:
            return max(rtol, atol)
        means = self.normalised(self.values) @ np.exp(self.log_weights)
        units = -self.log_norms[:, 0]
        if self.baseline is not None:
            means += self.baseline * np.exp(units + self._pilot.measure.log_mass)
        return float(np.fmax(rtol * np.abs(means), atol * np.exp(units)).min()) or math.ulp(0)

    def normalised(self, values: SignedLogs) -> Floats:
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
        return bool(is_binary and (self.baseline is None or np.isin(self.baseline, (0, 1)).all()))

    @property
    def is_graded(self) -> bool:
        """Whether f is more than a step function."""
        sizes = np.sort(np.nan_to_num(self.values.logs[:, self.hits], neginf=0).sum(axis=0))
        return int(np.count_nonzero(np.diff(sizes))) > min(len(sizes) // 2 - 1, _MOST_LEVELS)

    @property
    def effective_size(self) -> float:
        return effective_size(self.mass)

    def typical(self, count: int) -> Indices:
        """Distinct points, drawn by their mass."""
        hits = self.hits
        keys = (self.log_sizes + self.log_weights)[hits] + self._pilot.rng.gumbel(size=len(hits))
        return hits[np.argsort(-keys)[:count]]


def averaged(pilot: Pilot, z: Floats, raw: Raw, baseline: Floats | None = None) -> SignedLogs:
    """What is to be averaged over standard normals."""
    values = raw.values if baseline is None else raw.values - baseline[:, None]
    values = np.where(np.isnan(raw.values[0]), pilot.estimand.zero, values)
    log_sizes, factors = pilot.estimand.split(values)
    logs = raw.log_weight - normal_log_density(z) if pilot.measure.is_flat else raw.log_weight
    return SignedLogs.of(log_sizes + logs, np.broadcast_to(factors, values.shape))


def find_baseline(values: Floats) -> Floats | None:
    """The level that (outputs, n) values vary about, where that is far from 0; None if nowhere.

    A change of proposal multiplies all of f by a weight, so it would add the noise of the constant,
    and the pilot would look for the constant's mass and not for the variation's.
    """
    ordered, n = np.sort(values), values.shape[1]
    least, lower, median, upper, most = ordered[:, [0, n // 4, n // 2, 3 * n // 4, -1]].T
    # An f with a floor, such as 100 + exp(x), is taken from the floor.
    level = np.where(most - median > _ONE_SIDED * (median - least), least, median)
    level = np.where(median - least > _ONE_SIDED * (most - median), most, level)
    level = np.where(np.abs(median) > _FAR_FROM_ZERO * (upper - lower), level, 0.0)
    quartiles = np.array([lower, median, upper])
    counts = (ordered == quartiles[:, :, None]).sum(axis=2)
    usual = np.take_along_axis(quartiles, counts.argmax(axis=0)[None], axis=0)[0]
    baseline = np.where(counts.max(axis=0) > max(_COMMON * n, 1), usual, level)
    return baseline if baseline.any() else None

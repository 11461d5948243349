"""Adaptive importance sampling that raises f to a power, from 0 to 1, as fast as the sample allows.

Each round fits triangular maps, one for each known mode, to all the points so far, weighted for
phi |f|^power, and draws new points from them.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ....arrays import Floats, power_of_two_below
from ....fitting.conditional_laplace import least_cost, profile
from ....fitting.sample import Sample, clipped_weights, effective_size
from ....fitting.triangular import fit_map, unfitted_map, with_heavier_tails
from ....sampling.frames import Bijection, Proposal
from ....sampling.frames.conditional import ConditionalNormal
from ....sampling.frames.mixture import mixture_of
from ....sampling.frames.triangular import Triangular
from ... import budget
from ...pilot import Pilot
from ...proposals import Component
from ...survey import Survey

_LARGEST_DIMENSION = 128  # a fit takes s^3 operations for each point
_STEPS_PER_HALVING = 8
_POWERS = np.append(2.0 ** -np.arange(0, 60, 1 / _STEPS_PER_HALVING), 0)
# All fitted.
_CLIPPED = 16  # of the largest weights
_EFFECTIVE_SHARE = 1 / 8  # of a round, kept when the power is raised
_EFFECTIVE_PER_COORDINATE, _LEAST_EFFECTIVE = 8, 48
_FITTED_POINTS, _FINALLY_FITTED_POINTS = 4096, 16384
_MOST_MODES, _NEGLIGIBLE_LOG_MASS = 8, 10.0
# The tails of a map are like Student's with these degrees of freedom. Each coordinate's tail adds
# to the weights' variance, so in more than eight they are made lighter while exploring.
_EXPLORING_DOF, _FINAL_DOFS = 8.0, (16.0, 64.0)
_STALLED = 0.8  # a round whose weights' variance is above this share of the last has gained little
_TERMS_PER_COORDINATE = 10
_FEWEST_FULL_ROUNDS = 3
_NEARLY_EXACT = 0.5  # such a variance of a profile's weights is mostly that of the heavier tails
_NO_WORSE = 0.02  # in the mean log density of the sample

Weighted = Sequence[tuple[Bijection, float]]  # maps, each with the log of its mass


def temper(pilot: Pilot, survey: Survey, modes: list[Component], room: int) -> list[Proposal]:
    """Empty if `room` evaluations cannot pay for it, or f is 0 at nearly every point."""
    size = power_of_two_below(room / budget.TEMPERING_ROUNDS)
    least = max(_LEAST_EFFECTIVE, _EFFECTIVE_PER_COORDINATE * pilot.s)
    if pilot.s > _LARGEST_DIMENSION or size < least or len(survey.hits) < least:
        return []
    whole, for_a_profile = pilot.budget.part(room), int(room * budget.PROFILE)
    rounds = _Tempering(pilot, survey, modes, size, least)
    survey.refit(rounds.fits(), size, pilot.budget.part(room * budget.TEMPERING_BEFORE_A_PROFILE))
    unfitted = []
    if pilot.s > 1 and for_a_profile >= least_cost(pilot.s) and pilot.uses("nested-laplace"):
        unfitted = rounds.try_a_profile(min(for_a_profile, whole.left - size))
    survey.refit(rounds.fits(), size, whole)
    return [*rounds.proposals(), *unfitted]


class _Tempering:
    def __init__(
        self, pilot: Pilot, survey: Survey, modes: list[Component], size: int, least: int
    ) -> None:
        self._pilot, self._survey, self._size, self._least = pilot, survey, size, least
        self._dof = max(_EXPLORING_DOF, math.sqrt(_EXPLORING_DOF * pilot.s))
        self._parts: Weighted = [
            m for m in modes[:_MOST_MODES] if m.log_mass > modes[0].log_mass - _NEGLIGIBLE_LOG_MASS
        ]
        self._outer: ConditionalNormal | None = None
        self._variances = [math.inf]  # of the weights, in the rounds at a power of 1

    def fits(self) -> Iterator[list[Triangular]]:
        """The maps for each round, at the highest power that the survey can bear by then."""
        survey = self._survey
        while not self._has_stalled():
            power = _highest_power(survey, max(self._least, self._size * _EFFECTIVE_SHARE))
            fitted = self._refit(_sample(self._pilot, survey, power, _FITTED_POINTS))
            yield [with_heavier_tails(frame, self._dof) for frame, _ in fitted]
            self._variances += [self._latest_variance()] * (power == 1)

    def try_a_profile(self, room: int) -> list[Triangular]:
        """Later maps are built on it if it fits the sample better. Returns it as a map."""
        pilot, survey = self._pilot, self._survey
        if len(self._parts) > 1:
            return []
        sample = self._best_sample(_FITTED_POINTS)
        found = profile(survey.log_density_at, sample, room, pilot.rng)
        if found is None:
            return []
        unfitted = unfitted_map(*found)
        survey.add([with_heavier_tails(unfitted, self._dof)], self._size)
        variance, sample = self._latest_variance(), self._best_sample(_FITTED_POINTS)
        without, given = (
            fit_map(sample, outer).log_density(sample.z) @ sample.weights
            for outer in (None, found.normal)
        )
        if not given > without - _NO_WORSE:
            return []
        self._outer, self._variances = found.normal, [math.inf, variance]
        return [with_heavier_tails(unfitted, _FINAL_DOFS[-1])]

    def proposals(self) -> list[Proposal]:
        fitted = self._refit(self._best_sample(_FINALLY_FITTED_POINTS))
        return [
            mixture_of([(with_heavier_tails(frame, dof), log_mass) for frame, log_mass in fitted])
            for dof in _FINAL_DOFS
        ]

    def _best_sample(self, most: int) -> Sample:
        return _sample(self._pilot, self._survey, _highest_power(self._survey, self._least), most)

    def _refit(self, sample: Sample) -> list[tuple[Triangular, float]]:
        several = _refitted(self._parts, sample, self._least) if len(self._parts) > 1 else []
        self._parts = fitted = several or [(fit_map(sample, self._outer), 0.0)]
        return fitted

    def _latest_variance(self) -> float:
        """The largest relative variance of a map's weights, in the last round."""
        alone = self._survey.latest_log_weights
        logs = self._survey.log_sizes[-alone.size :].reshape(alone.shape) + alone
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        return float(np.max(weights.var(axis=1) / weights.mean(axis=1) ** 2))

    def _has_stalled(self) -> bool:
        if len(self._variances) <= _FEWEST_FULL_ROUNDS:
            return False
        if self._outer and self._variances[1] < _NEARLY_EXACT:
            return True
        # A fit's noise adds about its number of terms, over the effective size, to the variance.
        noise = _TERMS_PER_COORDINATE * self._pilot.s / self._survey.effective_size
        *earlier, last = self._variances
        return noise < (1 - _STALLED) * last and _STALLED * min(earlier) < last < 1


def _refitted(parts: Weighted, sample: Sample, least: int) -> list[tuple[Triangular, float]]:
    """One step of expectation maximisation. Empty unless several parts keep enough points."""
    own = [(Sample.of(sample.z, row), row.sum()) for row in sample.shared_among(parts) if row.any()]
    kept = [(one, mass) for one, mass in own if one.effective_size > least / 2]
    return [(fit_map(one), math.log(mass)) for one, mass in kept] if len(kept) > 1 else []


def _weights(survey: Survey, power: float) -> Floats:
    logs = (survey.log_weights + power * survey.log_sizes)[survey.hits]
    return clipped_weights(logs, _CLIPPED)


def _highest_power(survey: Survey, wanted: float) -> float:
    """At which the effective size is at least `wanted`."""

    def suffices(power: float) -> bool:
        return effective_size(_weights(survey, power)) >= wanted

    # The effective size need not fall steadily with the power, so every halving is tried.
    halvings = range(0, len(_POWERS), _STEPS_PER_HALVING)
    coarse = next((k for k in halvings if suffices(_POWERS[k])), len(_POWERS) - 1)
    finer = _POWERS[max(coarse - _STEPS_PER_HALVING + 1, 0) : coarse]
    return float(next(filter(suffices, finer), _POWERS[coarse]))


def _sample(pilot: Pilot, survey: Survey, power: float, most: int) -> Sample:
    return Sample(survey.z[:, survey.hits], _weights(survey, power)).thinned(most, pilot.rng)

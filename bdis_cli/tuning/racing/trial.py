"""A candidate method on a few points, and the error that they predict for it at the final size."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...sampling.pointsets import POINT_SETS
from ...schemes.base import NEGLIGIBLE_WEIGHT
from ...schemes.method import UNSEEN_SIZES, Method
from ..findings import Findings
from ..pilot import Pilot
from .reach import fails_far_out, neglect_of_hits, regions_out_of_reach
from .spectrum import predicted_variance

ROUNDING = 1e-14
SETTLED = 3 * ROUNDING  # nothing can beat this
_LARGEST_STAND_IN = 256  # dimension past which Owen's scramble would double the time of the run
_LARGEST_LOG = 100.0  # keeps squares finite
# A trial's mean over the survey's. By Markov's inequality, the survey is so far too large only with
# this probability; otherwise the trial has missed the mass.
_IMPLAUSIBLE = 1e-3
STEP_ERROR = 6**-0.5  # derived: the RMS miscount, in points, of a step at a random place in a cell

# All fitted.
_BIAS_PENALTY = 5.0  # a bias does not show in the error bar, so it is worse than noise of its size
_OUT_OF_REACH = 100.0  # a term that needs this many times the final n to be drawn once
_USUAL_REPLICATES = 16
_LITTLE = 0.5  # of the variance that a trial saw
_UNSEEN = 3.0  # a term above this times the trial's largest counts as one that it missed
# The log weights at which a failure of f would stop the run: the weights are rough, hence the
# margin below, and a larger one means that the point is drawn too seldom for one to turn up.
_FATAL_WEIGHTS = math.log(NEGLIGIBLE_WEIGHT) - 5, -2.0
_HANDICAP = 1.25  # for each departure from the plain method, in a trial of _FULL_TRIAL points
_TWO_REPLICATES = 1.5  # on their variance, which is usually too small
_LEAST_OF_A_SPECTRUM = 1e-6
_HEAD_START = 0.85  # of a bridge, whose lead grows with the points
_FULL_TRIAL = 1024
_FOR_A_ROTATION = 1.2  # more, since a kink that is turned off the axes converges more slowly later
_FOR_TURNING_A_STEP = 2.0  # more again: along an axis a net resolves a step almost exactly
_FOR_DIFFERENCES = 2.0  # which are rougher than f, so that less of a lead is left
_HANDICAP_GROWTH = 0.3  # the power of the shortfall in points by which the handicap's log grows
_POINTS_PER_HIT = 8  # a trial with few hits knows no more than one of this many points for each


@dataclass(frozen=True)
class Candidate:
    method: Method
    tail_variance: float = 0.0  # of its terms, further out than a trial reaches
    unseen: Floats | float = 0.0  # the share of the integral beyond each of UNSEEN_SIZES points


def with_doubts(method: Method, unseen: Floats | float) -> Method:
    shares = np.minimum(unseen * np.ones(len(UNSEEN_SIZES)), 1)
    return replace(method, unseen=shares if shares.max() > ROUNDING else None)


def has_collapsed(findings: Findings, terms: Floats) -> bool:
    """Whether these terms hold next to none of the mass. Their spread then says nothing."""
    size = np.abs(findings.pilot.estimand.guide(terms)).mean()
    return bool(size < _IMPLAUSIBLE and (size > 0 or not findings.survey.is_rare))


class Trial:
    is_replicated = is_expected = False

    def __init__(self, findings: Findings, method: Method) -> None:
        pilot = findings.pilot
        self.method, self._pilot, self._findings = method, pilot, findings
        self.spectrum = POINT_SETS[method.points].spectrum
        self.rule = pilot.rule_of(replace(method, points=self.stand_in(pilot, method)))
        self.terms, self._evaluations, self._hits = np.empty((pilot.outputs, 0)), 0, 0
        self._has_collapsed = False
        self._error: tuple[object, float] = None, math.inf  # with what it was worked out from
        self._seen = self._missed = self._bias = self.tail_variance = 0.0
        self.unseen_tails: Floats = np.zeros(len(UNSEEN_SIZES))
        self._surveyed: Floats | None = None  # its log weights at the survey's hits
        self._unseen_regions = regions_out_of_reach(findings, method)
        self._neglect = 0 if pilot.budget.can_weigh_rare_mass else neglect_of_hits(findings, method)
        logs = method.rough_log_weights(findings.survey.failures)
        self.fails = bool(((logs > _FATAL_WEIGHTS[0]) & (logs < _FATAL_WEIGHTS[1])).any())
        self.fails = self.fails or fails_far_out(pilot, method)

    @staticmethod
    def stand_in(pilot: Pilot, method: Method) -> str:
        """The point set on which it is tried."""
        stand_in = POINT_SETS[method.points].stand_in if pilot.s <= _LARGEST_STAND_IN else None
        return stand_in or method.points

    @property
    def size(self) -> int:
        return int(self.terms.shape[1])

    @property
    def error(self) -> float:
        """Of one replicate at equal cost, over the integrand's mean size."""
        if self._error[0] != (
            known := (self.size, self.tail_variance, self.fails, self.is_expected)
        ):
            self._error = known, self.error_given(self._seen)
        return self._error[1]

    @property
    def _unseen_variance(self) -> float:
        return max(self._missed, self.tail_variance) / self._pilot.final_size

    def error_given(self, seen: float) -> float:
        """If the variance that it saw were this. What it missed still counts."""
        size = self._pilot.final_size * _USUAL_REPLICATES
        bias = _BIAS_PENALTY * max(self._bias, self._has_collapsed)
        error = math.sqrt(seen + self._unseen_variance + bias**2) + ROUNDING
        misses = self._unseen_regions[np.searchsorted(UNSEEN_SIZES, size, side="right") - 1]
        # Behind every method that reaches more.
        error /= ROUNDING ** max(misses, self._neglect, self._has_collapsed)
        cost = self._evaluations / self.terms.shape[1]  # errors fall about like 1 / n
        return math.inf if self.fails or math.isnan(error) else error * cost * self._handicap()

    def chosen(self) -> Method:
        unseen = np.maximum(self.unseen_tails, self._unseen_of_a_peak())
        return with_doubts(self.method, unseen + self._unseen_regions)

    @property
    def has_seen_its_variance(self) -> bool:
        """Whether tails and missed terms add little to it."""
        return self._unseen_variance < _LITTLE * self._seen

    @property
    def leaves_out_mass(self) -> bool:
        """Whether the share of the mass that a replicate would miss exceeds its predicted error."""
        share = np.interp(self._pilot.final_size, UNSEEN_SIZES, self._unseen_of_a_peak())
        return bool(share > math.sqrt(self._seen))

    def _unseen_of_a_peak(self) -> Floats:
        """For each of UNSEEN_SIZES, the surveyed mass in terms so large that no point may have one.

        Minor modes and a likelihood's floor are such.
        """
        if not self._findings.is_peaked:
            return np.zeros(len(UNSEEN_SIZES))
        terms, mass, largest_seen = self._surveyed_terms()
        order = np.argsort(-terms)[: np.count_nonzero(terms > _UNSEEN * largest_seen)]
        chances, masses = np.cumsum((mass / terms)[order]), np.append(0, np.cumsum(mass[order]))
        return np.asarray(masses[np.searchsorted(chances, 1 / UNSEEN_SIZES)])

    def extend(self, count: int) -> None:
        spent = self._pilot.budget.spent
        values, failed_weight = self._pilot.terms(self.rule, self.terms.shape[1], count)
        self._evaluations += self._pilot.budget.spent - spent
        self.terms = np.hstack([self.terms, self._findings.survey.normalised(values)])
        self._hits = int(self.terms.any(axis=0).sum())
        self.fails |= failed_weight >= NEGLIGIBLE_WEIGHT
        self._seen = self._seen_variance()
        self._missed, self._bias = self._missed_variance_and_mass()
        self._has_collapsed = has_collapsed(self._findings, self.terms)

    def replicate(self) -> None:
        """Judge it by its difference from a second replicate, as far as its spectrum allows."""
        values, failed_weight = self._pilot.terms(self.rule, 0, self.size, replicate=1)
        terms, residuals = self._findings.survey.normalised(values), self._pilot.estimand.residuals
        first, second = np.hsplit(residuals(np.hstack([self.terms, terms])), 2)
        variance = np.mean(np.square((first - second).mean(axis=1))) / 2
        self._seen = max(_TWO_REPLICATES * float(variance), self._seen * _LEAST_OF_A_SPECTRUM)
        self.fails |= failed_weight >= NEGLIGIBLE_WEIGHT
        self.is_replicated, self._error = True, (None, math.inf)

    def _seen_variance(self) -> float:
        terms, n = self._pilot.estimand.residuals(self.terms), self._pilot.final_size
        nets = len(self.method.frame.parts)
        return max(
            predicted_variance(terms, nets, self.spectrum, n), nets * (self._step() / n) ** 2
        )

    def _step(self) -> float:
        """The least that a jump costs: a part of one term. By luck a spectrum may hide it."""
        faces, log_jumps = self._findings.faces, self._findings.log_jumps
        if log_jumps is None:
            return 0.0
        points = np.array([face.point for face in faces]).T
        # At a singular edge, bisection finds a height that no sample would meet.
        log_jumps = np.minimum(log_jumps, self._findings.survey.log_sizes.max())
        sizes = np.exp(np.minimum(log_jumps + self.method.rough_log_weights(points), _LARGEST_LOG))
        steps = np.sort(np.repeat(sizes, [face.crossings for face in faces]))
        return STEP_ERROR * float(steps[len(steps) // 2])

    def _missed_variance_and_mass(self) -> tuple[float, float]:
        """The variance of terms that the trial missed, and the mass that the final run would miss.

        Without them, a candidate that misses the mass would look precise.
        """
        terms, mass, largest_seen = self._surveyed_terms()
        out_of_reach = terms > _OUT_OF_REACH * self._pilot.final_size
        excess = np.where(out_of_reach, 0, np.maximum(terms - _UNSEEN * largest_seen, 0))
        return float(mass @ (excess**2 / terms)), float(mass @ out_of_reach)

    def _surveyed_terms(self) -> tuple[Floats, Floats, float]:
        """What it would make of the survey's points, their masses, and its own largest term."""
        survey, seen = self._findings.survey, self._pilot.estimand.guide(self.terms)
        hits = survey.hits
        if self._surveyed is None or len(self._surveyed) != len(hits):
            z = survey.z if len(hits) == survey.z.shape[1] else survey.z.take(hits, axis=1)
            self._surveyed = self.method.rough_log_weights(z)
        logs = np.clip(survey.log_sizes[hits] + self._surveyed, -_LARGEST_LOG, _LARGEST_LOG)
        return np.exp(logs), survey.mass[hits], float(np.abs(seen).max())

    def _handicap(self) -> float:
        """A departure from the plain method must win by more than the noise of the trial."""
        if self.is_expected:
            return _HEAD_START
        method, faces = self.method, self._findings.faces
        departures = (method.frame.moves or method.radial) + self.spectrum.starts_slowly
        if faces and method.transport.uses_quantile:
            departures += method.transport.has_weight
        evidence = min(self.size, _POINTS_PER_HIT * (self._hits + 1))
        noise = _HANDICAP ** (departures * max(_FULL_TRIAL / evidence, 1) ** _HANDICAP_GROWTH)
        if self._pilot.brief.is_differenced and not self._pilot.estimand.takes_logs:
            noise *= _FOR_DIFFERENCES ** (method.is_aimed + self.spectrum.starts_slowly)
        affine = method.frame.affine
        if affine is None or affine.rotation is None:
            return float(noise)
        turns_a_step = affine.shift is None and faces and all(f.is_along_an_axis for f in faces)
        return float(noise * _FOR_A_ROTATION * (_FOR_TURNING_A_STEP if turns_a_step else 1))

"""Try candidate methods on a few points each, and predict their errors at the final size."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..engine.units import NEGLIGIBLE_WEIGHT
from ..sampling.frame import Frame
from ..sampling.sampler import Method, Sampler
from ..sampling.transports.damping import Damping
from .exploring import Landscape
from .pilot import Pilot
from .spectrum import predicted_variance
from .weights import rough_log_weights

_ROUNDING = 1e-14
_BIAS_PENALTY = 5.0  # a bias does not show in the error bar, so it is worse than noise of its size
_FINALISTS = 6
_LARGEST_NESTED = 256  # dimension past which Owen's scramble would double the time of the run


@dataclass(frozen=True)
class Candidate:
    method: Method
    tail_variance: float = 0.0  # of its terms, further out than a trial reaches


@dataclass(eq=False)
class _Entry:
    candidate: Candidate
    sampler: Sampler
    terms: Floats
    error: float = 0.0  # predicted, for one replicate, relative to the integrand's mean size


class Race:
    def __init__(self, pilot: Pilot, landscape: Landscape, points: str | None = None) -> None:
        """`points`, if given, is the point set of every candidate."""
        self._pilot, self._landscape, self._points = pilot, landscape, points
        self._entries: dict[object, _Entry] = {}

    def adopt(self, candidate: Candidate) -> Candidate:
        method = candidate.method
        return replace(candidate, method=replace(method, points=self._points or method.points))

    def enter(self, candidate: Candidate) -> float:
        """Its predicted error; infinite if the heats' share of the budget has run out."""
        pilot, candidate = self._pilot, self.adopt(candidate)
        method, size = candidate.method, pilot.trial_size
        if (key := _identity(method)) not in self._entries:
            kept_for_finals = min(3 * size * _FINALISTS, 0.3 * pilot.allowance) * (
                len(self._entries) > 12
            )
            if pilot.left - size < kept_for_finals or self._is_settled():
                return math.inf
            # Both scrambles have one variance, but only the nested one shows it in every replicate.
            nested = method.points == "sobol" and pilot.s <= _LARGEST_NESTED
            sampler = pilot.sampler(replace(method, points="owen") if nested else method)
            if self._seeks_failures(sampler):
                return math.inf
            self._entries[key] = _Entry(candidate, sampler, np.empty((pilot.outputs, 0)))
            self._extend(self._entries[key], size)
        elif candidate.tail_variance > self._entries[key].candidate.tail_variance:
            self._entries[key].candidate = candidate
            self._score(self._entries[key])
        return self._entries[key].error

    def finish(self) -> Method | None:
        """Run the leaders on four times the points, and return the best. None without a contest."""
        size = self._pilot.trial_size
        ranked = sorted(self._entries.values(), key=lambda entry: entry.error)
        if (
            not ranked
            or ranked[0].error == math.inf
            or (len(ranked) == 1 and self._pilot.left < size)
        ):
            return None
        # A lattice can overtake late, so the best two go through from further behind.
        lattices = [entry for entry in ranked if entry.candidate.method.points == "lattice"][:2]
        # So does the first entry, the baseline: the others' best is the best of many noisy trials.
        baseline = next(iter(self._entries.values()))
        nets = sorted((e for e in ranked if e not in lattices), key=lambda e: e is not baseline)
        finalists = sorted(
            [
                entry
                for entry in nets[: _FINALISTS - len(lattices)]
                if entry.error < 4 * ranked[0].error
            ]
            + [entry for entry in lattices if entry.error < 30 * ranked[0].error],
            key=lambda entry: entry.error,
        )[: self._pilot.left // (3 * size)]
        if len(finalists) < 2 or self._is_settled():
            return ranked[0].candidate.method
        for entry in finalists:
            self._extend(entry, size)
            self._extend(entry, 2 * size)
        return min(finalists, key=lambda entry: entry.error).candidate.method

    def _seeks_failures(self, sampler: Sampler) -> bool:
        """Whether it favours a place where f is undefined, at a weight that stops the run."""
        logs = rough_log_weights(sampler, self._pilot.failures)
        return bool(((logs < -2) & (logs > math.log(NEGLIGIBLE_WEIGHT) - 5)).any())

    def _is_settled(self) -> bool:
        return len(self._entries) > 1 and any(
            e.error < 3 * _ROUNDING for e in self._entries.values()
        )

    def _extend(self, entry: _Entry, count: int) -> None:
        values, failed_weight = self._pilot.terms(entry.sampler, entry.terms.shape[1], count)
        entry.terms = np.hstack([entry.terms, self._landscape.survey.normalised(values)])
        if failed_weight >= NEGLIGIBLE_WEIGHT:  # the final run would stop there
            entry.error = math.inf
        self._score(entry)

    def _score(self, entry: _Entry) -> None:
        method, n = entry.candidate.method, self._pilot.final_size
        terms = entry.terms
        if self._pilot.is_ratio and terms[0].any():
            means = terms.sum(axis=1, keepdims=True) / terms[0].sum()
            terms = np.vstack([terms[:1], terms[1:] - means[1:] * terms[0]])
        nets = 1 if isinstance(method.frame, Frame) else len(method.frame.frames)
        seen = predicted_variance(terms, nets, method.points == "lattice", n)
        missed, bias = self._missed(entry)
        variance = max(seen, nets * (self._step(entry) / n) ** 2)
        variance += max(missed, entry.candidate.tail_variance) / n + (_BIAS_PENALTY * bias) ** 2
        error = (math.sqrt(variance) + _ROUNDING) * _handicap(method, entry.terms.shape[1])
        entry.error = error if error < math.inf and entry.error < math.inf else math.inf

    def _missed(self, entry: _Entry) -> tuple[float, float]:
        """The variance of terms that the trial missed, and the mass that the final run would miss.

        Without them, a candidate that misses the mass would look precise.
        """
        survey = self._landscape.survey
        hits = survey.hits
        logs = survey.log_sizes[hits] + rough_log_weights(entry.sampler, survey.z[:, hits])
        terms, mass = np.exp(np.clip(logs, -300, 300)), survey.mass[hits]
        largest_seen = np.abs(entry.terms[:1] if self._pilot.is_ratio else entry.terms).max()
        out_of_reach = terms > 100 * self._pilot.final_size
        excess = np.where(out_of_reach, 0, np.maximum(terms - 3 * largest_seen, 0))
        return float(mass @ (excess**2 / terms)), float(mass @ out_of_reach)

    def _step(self, entry: _Entry) -> float:
        """The least that a jump costs: a part of one term. By luck a spectrum may hide it."""
        faces, log_jumps = self._landscape.faces, self._landscape.log_jumps
        if log_jumps is None:
            return 0.0
        logs = log_jumps + rough_log_weights(
            entry.sampler, np.array([face.point for face in faces]).T
        )
        steps = np.repeat(np.exp(np.minimum(logs, 100)), [face.crossings for face in faces])
        return 0.4 * float(np.sort(steps)[len(steps) // 2])


def _identity(method: Method) -> object:
    theta = method.transport.theta.tobytes() if isinstance(method.transport, Damping) else None
    return method.points, method.frame, method.radial, theta


def _handicap(method: Method, trial_size: int) -> float:
    """A departure from the plain method must win by more than the noise of the trial."""
    departures = (method.frame.moves or method.radial) + (method.points == "lattice")
    return float(1.25 ** (departures * max(1024 / trial_size, 1) ** 0.3))

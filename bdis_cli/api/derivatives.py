"""`integrate` with derivatives: one method and one set of points, at several nearby parameters."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis.assessment import Assessment
from ..analysis.derivatives import RUNGS, Derivatives, Move, differentiate, moves
from ..analysis.estimates import Estimate
from ..analysis.steps import StepSize, after_a_failure, directions, failure_at
from ..analysis.tolerance import Tolerance
from ..arrays import Mask
from ..engine.audit import least_audit
from ..engine.executors.pool import Progress
from ..engine.loop import Size
from ..errors import IntegrandError, Notice, UsageError
from ..limits import MAX_M
from ..results.records import Label, Status
from ..tuning import prices
from ..wording import some_of
from .integration import sketched, summed_option
from .job import Job
from .journal import Journal
from .sizing import REPEATS_NOTICE, SmallBudgetError, requested_span, shrunk_notice
from .stops import (
    DEFAULT_SIZE,
    FEWEST_REPLICATES_TO_JUDGE,
    Pilots,
    budget_of,
    has_tolerance,
    shortfall,
)
from .tracks import Track, reach
from .work import Outcome, Work

_RIVALS = {
    "control": "Its mean at other parameters is unknown, so subtract it inside f",
    "draws": "Make the draws in a run of their own",
}
# All fitted, on `benchmarks/derivatives.py`.
NESTED = (0, 2, 4)  # doublings by which each rung has fewer points
_REPLICATES, _LEAST_M, _STAGES = 9, 2, (4, 2, 0)  # the last are doublings below the final size
_RATE = 0.75  # at which noise is taken to fall
_FOR_THE_PILOT, _FOR_WIDER_STEPS = 1 / 4, 1 / 2  # of a budget: what a pilot is sized for; at most
_FIRST_M, _FIRST_M_IF_SLOW, _LEAST_FOR_A_PILOT = 9, 2, 2**10  # with a tolerance
_MARGIN = 1.1  # on a width, since stopping at the first small spread favours those too small


class _Reached(NamedTuple):
    found: Derivatives
    size: Size
    steps: dict[str, StepSize]


class WithDerivatives:
    # Once it has run.
    track: Track
    found: Assessment | None

    def __init__(self, job: Job, nesting: Sequence[int] = NESTED) -> None:
        [problem], [option], settings = job.problems, job.options, job.settings
        _check(job)
        names = dict.fromkeys(name for one in job.derivatives for name in one)
        self.steps = {name: StepSize.first(problem.size_of(name)) for name in names}
        self._nesting = (0,) * RUNGS if option.depends_on_n else nesting
        self._has_tolerance, budget = has_tolerance(settings), budget_of(settings)
        self._evaluations = job.usable(budget) if budget else math.inf
        self._span, self._notices = requested_span(settings)
        rungs = moves(job.derivatives, self.steps).values()
        self._integrals, self._cost = 1 + len(rungs), 1 + sum(2 ** -self._nesting[k] for k in rungs)
        # Half of the least budget is for a search for the steps.
        most = int(min(self._evaluations / (2 * self._integrals), 2**MAX_M))
        usual = _REPLICATES if budget else DEFAULT_SIZE.replicates
        self._replicates = count = settings.replicates or min(usual, most)
        if most < (settings.replicates or FEWEST_REPLICATES_TO_JUDGE):
            raise SmallBudgetError(
                f"the budget is too small: these derivatives take {self._integrals} integrals."
            )
        job.check_memory(count * self._integrals, 1 + len(job.statistics))
        self.job = sketched(job, count) if job.statistics else job
        is_slow = job.seconds_of_an_evaluation(problem) > prices.SLOW_SECONDS
        m = self._span[1] if self._span else MAX_M if budget else DEFAULT_SIZE.m
        if self._has_tolerance and not self._span:
            m = _FIRST_M_IF_SLOW if is_slow else _FIRST_M
        self._m, points = m, min(self._cost * (count << m), self._evaluations)
        self.first_evaluations = int(min(points * (1 + _FOR_THE_PILOT / 3), self._evaluations))
        self._nearby: dict[Move, Track] = {}
        self._least_m = self._final_m = 0
        self._lost = 0  # evaluations that are in no track any more
        self._last: _Reached | None = None
        self._is_cut_short = False  # by calls that had to be repeated
        self._status: Status = "budget" if self._has_tolerance else "ok"
        self._labels = job.rows

    def run(self, journal: Journal, progress: Progress | None, outcome: Outcome) -> Size:
        job, self._decided = self.job, journal.decisions("derivatives")
        summed = summed_option(job, journal, self._evaluations / (4 * self._integrals))
        work = Work(job, job.problems[0], journal, progress)
        self.track = Track(work, summed[0] if summed else job.options[0])
        with work.going_on(outcome):
            work.pool.expect(self.first_evaluations)
            if summed:
                self._least_m = summed[1].m
                self._settle(summed[1], 1.0)
                self._has_converged()
            elif self._has_tolerance:
                self._to_a_tolerance()
            else:
                self._to_a_size()
        return self._conclude(outcome)

    def _to_a_size(self) -> None:
        final = self._largest(self._m)
        points = int(min(self._cost * final.points, _FOR_THE_PILOT * self._evaluations))
        self._tune(Pilots(self.track), final.m, points)
        first = max(self._least_m, self._largest(self._m).m - _STAGES[0])
        self._least_m = first
        for below in _STAGES:
            self._final_m = 0
            final = self._largest(self._m)
            self._final_m = final.m
            size = Size(self._replicates, max(final.m - below, first)) if below else final
            self._settle(size, (size.points / final.points) ** _RATE, may_widen=size.m == first)
        self._notices += [shrunk_notice(final.m, self.job.settings)] * bool(
            self._span and final.m < self._m
        )
        self._audit()

    def _to_a_tolerance(self) -> None:
        integrand, pilots = self.track.pool.integrand, Pilots(self.track)
        may_be_rare = integrand.is_an_event or integrand.estimand.takes_logs
        least = 0 if may_be_rare or self.track.work.problem.measure.is_flat else _LEAST_FOR_A_PILOT
        m = min(self._m, max(self._largest(MAX_M).m - 1, 0))
        while True:
            points = int(self._cost * (self._replicates << m))
            if pilots.is_due(points, least) and 3 * points <= self._left:
                self._tune(pilots, m, points)
            if is_first := not self._nearby:
                self._least_m = max(self._least_m, min(m, _LEAST_M), m - self._nesting[-1])
                self._settle(Size(self._replicates, self._least_m), 2**-_RATE, may_widen=True)
            m = max(m, self._least_m)
            self._settle(Size(self._replicates, m), 2**-_RATE, may_widen=is_first or m < _FIRST_M)
            if self._has_converged() or self._is_cut_short or self._largest(m + 1).m <= m:
                break
            m += 1
        self._audit()

    def _tune(self, pilots: Pilots, m: int, points: int) -> None:
        """Lines come in groups, which even the outer rung must hold."""
        size = Size(self._replicates, max(m - self._nesting[1], 0))
        pilots.run(size, points, stage=m * self._has_tolerance)
        self._least_m = max(self.track.least_m(size), min(m, _LEAST_M), self._least_m)
        if not self.track.has_points:
            self._lost += sum(track.evaluations for track in self._nearby.values())
            self._nearby = {}

    def _settle(self, size: Size, shrink: float, may_widen: bool = False) -> None:
        """Reach this size, and move the steps until they suit it."""
        while found := self._reach(size):
            choose = functools.partial(directions, found, self.steps, shrink, self._judged(found))
            may_widen &= self._spent < _FOR_WIDER_STEPS * self._evaluations
            steps = {
                name: self.steps[name].moved(direction if may_widen else min(direction, 0))
                for name, direction in self._decided(choose).items()
            }
            if steps == self.steps or not self._affords(size, steps):
                return
            self.steps = steps

    def _reach(self, size: Size) -> Derivatives | None:
        """With narrower steps wherever f or a law fails. None if the budget ends first."""
        centre = self.track
        self._grow(centre, size)
        for move, own in self._sizes(size, self.steps).items():
            try:
                if move not in self._nearby:
                    work = centre.work.on(centre.work.problem.moved(dict(move)))
                    self._nearby[move] = centre.follower(work, f"/at {move}")
                self._grow(self._nearby[move], own)
            except (IntegrandError, UsageError) as error:
                if track := self._nearby.pop(move, None):  # its calls so far are not known
                    self._lost += max(own.points, track.evaluations)
                self.steps = after_a_failure(self.steps, move, error)
                if self._affords(size, self.steps):
                    return self._reach(size)
                if not self._last:
                    raise failure_at(move, error) from None
                self.steps, self._is_cut_short = self._last.steps, True
                return None
        return None if self._is_cut_short else self._differentiate(size)

    def _grow(self, track: Track, size: Size) -> None:
        self._is_cut_short = self._is_cut_short or not reach(track, size, self._left)

    def _differentiate(self, size: Size) -> Derivatives:
        tracks = self._nearby | {(): self.track}

        def integrals(move: Move, rung: int) -> Estimate:
            found = tracks[move].assess()
            assert found
            return (found.for_smaller_sizes if rung else found).estimate(self._m_of(rung, size))

        centre = self.track.assess()
        assert centre
        found = differentiate(self.job.derivatives, self.steps, integrals, centre.reading)
        self._last = _Reached(found, size, self.steps)
        return found

    def _audit(self) -> None:
        if self._last and not self._is_cut_short:
            self.track.audit(room=self._left)
            self._differentiate(self._last.size)

    def _has_converged(self) -> bool:
        def is_within() -> bool:
            return bool(self._last and not self._unmet(self._last.found.estimate).any())

        if self._has_tolerance and self._decided(is_within):
            self._audit()
            if self._decided(lambda: is_within() and not any(n.undermines for n in self._doubts())):
                self._status = "converged"
        return self._status == "converged"

    def _unmet(self, estimate: Estimate) -> Mask:
        settings, names = self.job.settings, [label.name for label in self._labels]
        tolerance = Tolerance.of(settings.rtol, settings.atol, names)
        return tolerance.excess(estimate, _MARGIN * estimate.half_width) > 1

    def _judged(self, found: Derivatives) -> Mask:
        """The derivatives whose errors count."""
        if not self._has_tolerance:
            return np.ones(found.value.shape, bool)
        return self._unmet(found.estimate).reshape(-1, len(found.wanted) + 1).T[1:]

    def _m_of(self, rung: int, size: Size) -> int:
        """On the way to a known size, the outer rungs get their points first."""
        return min(max(max(size.m, self._final_m) - self._nesting[rung], self._least_m), size.m)

    def _sizes(self, size: Size, steps: dict[str, StepSize]) -> dict[Move, Size]:
        rungs = moves(self.job.derivatives, steps)
        return {move: size._replace(m=self._m_of(rung, size)) for move, rung in rungs.items()}

    def _affords(self, size: Size, steps: dict[str, StepSize], beside: float = 0.0) -> bool:
        tracks, needed = self._nearby | {(): self.track}, beside + least_audit(size.points)
        for move, own in (self._sizes(size, steps) | {(): size}).items():
            needed += tracks[move].price_of(own) if move in tracks else own.points
        return needed <= self._left

    def _largest(self, most_m: int) -> Size:
        """That the budget allows. With no tolerance, further replicates use up what is left."""
        count, settings = self._replicates, self.job.settings
        may_add = settings.budget and not (settings.replicates or self._span or self._has_tolerance)
        reached = self._last.size.m if self._last else 0
        sizes = (
            Size(replicates, m)
            for m in range(min(most_m, MAX_M), reached - 1, -1)
            if count << m <= self._evaluations
            for replicates in range(2 * count - 1 if may_add else count, count - 1, -1)
        )
        return next((one for one in sizes if self._affords(one, self.steps)), Size(count, reached))

    @property
    def _spent(self) -> int:
        return self._lost + sum(track.evaluations for track in (self.track, *self._nearby.values()))

    @property
    def _left(self) -> float:
        return self._evaluations - self._spent

    def _doubts(self) -> list[Notice]:
        found = self.track.assess()
        if not (found and self._last):
            return []
        return notices_with_derivatives(found.notices(), self._last.found, self._labels)

    def _conclude(self, outcome: Outcome) -> Size:
        track, self.found = self.track, self.track.assess()
        heading = track.heading._replace(labels=self._labels)
        status = "interrupted" if outcome.interrupted else self._status
        outcome.choices += filter(None, [track.choice])
        outcome.notices += [*self._notices, *self._doubts(), *[REPEATS_NOTICE] * self._is_cut_short]
        outcome.notices += filter(None, [track.option.transport.caveat])
        if not self._last:
            outcome.rows = heading.empty_rows(self._spent, status)
            return Size(self._replicates, 0)
        found, size, self.steps = self._last
        outcome.rows = heading.rows(found.estimate, size.m, self._spent, status)
        outcome.settings["steps"] = {name: step.size() for name, step in self.steps.items()}
        if status == "budget":
            unmet = np.flatnonzero(self._unmet(found.estimate)).tolist()
            outcome.notices += [shortfall(self.job, self._labels, unmet, outcome)]
        return size


def notices_with_derivatives(
    notices: Sequence[Notice], found: Derivatives, labels: Sequence[Label]
) -> list[Notice]:
    """What is said of an output concerns its derivatives too."""
    names = np.array([label.name for label in labels], object).reshape(-1, len(found.wanted) + 1)
    groups = {group[0]: group for group in names}
    widened = [
        replace(one, rows=tuple(row for name in one.rows for row in groups.get(name, [name])))
        for one in notices
    ]
    if rows := names[:, 1:][found.is_rough.T].tolist():
        message = (
            f"The differences for {some_of(rows)} do not settle as the step is narrowed. The mean "
            "may have a kink or a jump at these parameters: try values to either side. If it is "
            "smooth, raise --budget."
        )
        widened.append(Notice("not_smooth", message, tuple(rows)))
    return widened


def _check(job: Job) -> None:
    if job.factors:
        raise UsageError("derivatives does not go with Sobol' indices. Make a run for each.")
    for key, remedy in _RIVALS.items():
        if getattr(job.settings, key):
            raise UsageError(f"derivatives does not go with {key}. {remedy}.")
    if job.settings.replicates == 1:
        raise UsageError(
            "derivatives needs several replicates, to find a step. Raise --replicates."
        )

"""`integrate` with Sobol' indices: a run on pairs of points, after a usual run if one is needed.

Pairs also give the mean and the standard deviation. They are not aimed at a tail, so quantiles and
shortfalls come from the usual run. Nor do pairs follow an option or a control: if one is given,
they give only the indices, and the usual run gives the rest.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.assessment import Assessment, Heading
from ..analysis.indices import assess_indices
from ..analysis.pooled import mass_of
from ..arrays import Mask
from ..engine.audit import Audit, least_audit
from ..engine.derived import DerivedPool
from ..engine.executors.base import Dispatcher
from ..engine.executors.pool import Progress
from ..engine.loop import Size
from ..engine.pick_freeze import PickFreeze
from ..engine.series import Series
from ..engine.surrogate import Surrogate, basis_of
from ..engine.tally import Tally
from ..errors import Notice
from ..problem.estimands.indices import SobolIndices
from ..problem.factors import Factors, separated
from ..results.reports import Choice
from ..sampling.pointsets import POINT_SETS
from ..tuning.budget import Budget
from ..tuning.for_indices import fit_surrogate, rule_of_pairs
from .integration import Integration, conclude
from .job import Job
from .journal import Journal
from .sizing import SmallBudgetError, fit, requested_span, shrunk_notice
from .stops import (
    DEFAULT_SIZE,
    FEWEST_REPLICATES_TO_JUDGE,
    AtASize,
    budget_of,
    has_tolerance,
)
from .to_a_tolerance import ToATolerance
from .tracks import Track
from .work import Outcome, Work

_FOR_TAILS, _FOR_AN_OPTION = 1 / 2, 1 / 8  # chosen: the usual run's share of a budget
# Fitted. The polynomial gets this share of the evaluations, up to this many.
_FIT_SHARE, _LARGEST_FIT = 1 / 3, 2**13
_LEAST_DEFAULT_M = 6
_FEWEST_FOR_AN_AUDIT = 32  # pairs


class WithIndices:
    def __init__(self, job: Job) -> None:
        [problem], statistics, factors = job.problems, job.statistics, job.factors
        assert factors
        measure, self._factors, self._is_dependent = separated(
            problem.measure, problem.input_names, factors
        )
        self._job = replace(
            job, problems=(replace(problem, inputs=problem.inputs._replace(measure=measure)),)
        )
        self._labels = job.labels(problem, [item.name for item in statistics] + factors.suffixes)
        job.check_memory(job.settings.replicates or 1, len(self._labels) // len(problem.labels))
        has_an_option = not job.options[0].is_open or bool(problem.controls)
        others = [item.name for item in statistics if item.tail or has_an_option]
        self._usual = _usual_run(job, others) if others or has_an_option else None
        self._of_pairs = {row.name for row in set(self._labels) - set(job.labels(problem, others))}
        self._of_pairs |= set() if has_an_option else set(problem.outputs)
        before = self._usual.first_evaluations if self._usual else 0
        self.first_evaluations = before + _start(job, before, factors.cost)[0].first_evaluations

    def run(self, journal: Journal, progress: Progress | None, outcome: Outcome) -> Size:
        job, size, rows = self._job, None, {}
        if self._usual:
            size = self._usual.run(journal, progress, outcome)
            if outcome.interrupted:
                return size
            rows = dict(zip(self._usual.track.heading.labels, outcome.rows, strict=True))
        first = outcome.rows[0] if rows else None
        spent = first.evaluations or 0 if first else 0
        stop, allowance, notices = _start(
            job, spent + (self._usual.track.checks if self._usual else 0), self._factors.cost
        )
        if has_tolerance(job.settings):
            stop = ToATolerance(stop, job, judged=self._of_pairs)
        work = Work(job, job.problems[0], journal, progress)
        track = _Pairs(work, allowance, self._factors, self._is_dependent)
        outcome.notices += notices
        found = conclude(track, stop, outcome, spent)
        own = zip(track.heading.labels, outcome.rows, strict=True)
        of_pairs = {label: row for label, row in own if label.name in self._of_pairs}
        # All rows show the evaluations and the status of the whole.
        last, rows = outcome.rows[-1], rows | of_pairs
        status = first.status if first and last.status == "converged" else last.status
        outcome.rows = [
            replace(rows[label], evaluations=last.evaluations, status=status)
            for label in self._labels
        ]
        replaced = {row.series for row in of_pairs.values()}
        history = outcome.history() if callable(outcome.history) else ()
        outcome.history = tuple(row for row in history if row.series not in replaced)
        return size or (Size(found.pooled.count, found.m) if found else stop.size)


def _usual_run(job: Job, stats: list[str]) -> Integration:
    budget = budget_of(job.settings)
    share = _FOR_TAILS if set(stats) - {"sd"} else _FOR_AN_OPTION
    own = budget and max(int(share * budget), 1)
    # An audit would take from the pairs, whose number a fixed option must keep.
    is_audited = job.options[0].is_auto or not job.settings.budget
    usual = job.with_settings(stats=tuple(stats), groups=None, budget=own)
    return Integration(usual, is_audited=is_audited)


def _start(job: Job, spent: int, cost: int) -> tuple[AtASize, int, list[Notice]]:
    """With the evaluations to which the polynomial is fitted. A size counts pairs of points."""
    settings, budget = job.settings, budget_of(job.settings)
    room = left = job.usable(budget) - spent if budget else math.inf
    span, notices = requested_span(settings)
    usual_m = max(DEFAULT_SIZE.m - round(math.log2(cost)), _LEAST_DEFAULT_M)
    m = span[1] if span else usual_m
    size = Size(settings.replicates or DEFAULT_SIZE.replicates, m)
    fills_the_budget = settings.budget and not span and not has_tolerance(settings)
    if not fills_the_budget and size.points * cost < room:
        room = min(room, size.points * cost / (1 - _FIT_SHARE))
    else:
        pairs = int(room - min(_FIT_SHARE * room, _LARGEST_FIT)) // cost
        audited = least_audit(pairs) * (pairs >= _FEWEST_FOR_AN_AUDIT and job.options[0].is_auto)
        pairs, room = pairs - audited, room - audited * cost
        if pairs < (least := settings.replicates or FEWEST_REPLICATES_TO_JUDGE):
            raise SmallBudgetError(
                f"the budget is too small for Sobol' indices: they need at least {least} "
                f"replicates of {'s + 2 = ' * (cost == job.problems[0].s + 2)}{cost} evaluations, "
                "and a pilot."
            )
        size = fit(pairs, settings.replicates)
        notices += [shrunk_notice(size.m, settings)] * bool(span)
    allowance = int(min(room - size.points * cost, _LARGEST_FIT))
    return AtASize(left, size, allowance, cost), allowance, notices


class _Pairs(Track):
    """Its points are pairs, and its pilot fits the polynomial that is their control variate."""

    def __init__(self, work: Work, allowance: int, factors: Factors, is_dependent: Mask) -> None:
        super().__init__(work, work.job.options[0], role="indices")
        problem = work.problem
        self.cost, self._allowance = factors.cost, allowance
        self._factors, self._is_dependent = factors, is_dependent
        labels = work.job.labels(problem, ["sd", *factors.suffixes])
        self.heading = Heading(labels, problem.shown_s, self.option.label)
        self.option = replace(self.option, kind="auto")  # pairs follow no transport

    def tune(self, budget: Budget, size: Size, *_: Any) -> None:
        problem, seed = self._problem, self._state.seed
        # A fixed option keeps the fit, and so the numbers, of release 1d35ec2.
        measure, is_auto = problem.measure, self.work.job.options[0].is_auto
        basis = basis_of(measure, self._is_dependent, has_atoms=is_auto)

        def pilot(pool: Dispatcher) -> dict[str, Any]:
            return fit_surrogate(
                pool, measure, basis, self._factors, seed, self._allowance, is_auto
            )

        record = self.work.chosen(self._name(0), pilot)
        if (has_atoms := bool(record.get("has_atoms"))) != is_auto:
            basis = basis_of(measure, self._is_dependent, has_atoms)
        surrogate = Surrogate.from_record(record["surrogate"], basis, self._factors)
        self._pick_freeze = PickFreeze(measure, surrogate)
        self.pool = self._seen_through(self.work.pool)
        may_damp, points = np.array(record["may_damp"]), self.option.settings.points
        self._rule = rule_of_pairs(
            surrogate, may_damp, points if points in POINT_SETS else None, seed
        )
        known = surrogate.known, surrogate.doubts[:, None], surrogate.exponents
        self._estimand = SobolIndices(*known, mass_of(measure.log_mass))
        self.pilots = record["evaluations"]
        self._choice = Choice(
            problem.label, problem.shown_s, "auto", record["summary"], self.pilots, {}
        )

    def _seen_through(self, pool: Dispatcher) -> Dispatcher:
        return DerivedPool(pool, self._pick_freeze, self.cost)

    def _assessed(
        self, series: Series, nets: list[Tally], m: int, audit: Audit | None
    ) -> Assessment:
        outputs, confidence = self._problem.outputs, self.work.job.confidence
        return assess_indices(self.heading, outputs, nets, m, self._estimand, confidence, audit)

    def _series(self, replicates: int, m: int) -> Series:
        return Series(self._name(0), self._rule, replicates, m)

    def _name(self, stage: int) -> str:
        return f"{self._problem.key}/indices"

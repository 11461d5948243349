"""One estimate with its error bar, at a size that is known beforehand."""

import math
from dataclasses import replace

from ..analysis.records import Row, Status
from ..engine.executors.pool import Progress
from ..engine.runner import Replicates, evaluations_of
from ..errors import Notice, UsageError
from ..limits import probe_count
from ..tuning.budget import pilot_allowance, pilot_reserve, room_after_pilots
from .assessing import Assessment
from .job import Job
from .journal import Journal
from .planning import announce_if_long
from .reporting import Outcome, report_of
from .results import Choice, Result
from .running import Work
from .sizing import REPEATS_NOTICE, Size, fit, fit_beside_a_pilot, requested_span, shrunk_notice
from .tolerance import LEAST_M_TO_JUDGE, budget_of

DEFAULT_SIZE = Size(replicates=16, m=14)
_MOST_HISTORY_ESTIMATES = 10_000  # chosen: with more rows times replicates, no history is kept


class Integration:
    def __init__(self, job: Job) -> None:
        if len(job.options) > 1:
            raise UsageError("integrate takes one option. To try several, use compare.")
        self._description = None
        if job.settings.stats:
            from .describing import Description

            self._description = Description(job)
            job = self._description.job
        self._job, settings = job, job.settings
        self._settings, self._problem, self._option = settings, job.problems[0], job.options[0]
        self._budget = budget_of(settings)
        self._span, self._notices = requested_span(settings)
        self._choice: Choice | None = None
        self._replicates: Replicates | None = None
        self._status: Status = "ok"
        self._discarded = 0  # evaluations that are in no whole net of the result
        self._checks = 0  # evaluations that tested a polynomial
        self._size = self._first_size()
        self._plan_a_pilot(self._size.m)
        (self._description or job).check_memory(self._size.replicates)

    @property
    def first_evaluations(self) -> int:
        """At most, until the first estimate."""
        if self._fills_the_budget and self._option.needs_pilot:
            return int(self._left)
        return self._allowance * self._option.needs_pilot + self._size.points

    @property
    def most_evaluations(self) -> int | None:
        """If the run may go on after its first estimate."""
        return None

    def run(self, journal: Journal, progress: Progress | None) -> Result:
        announce_if_long(self._job, self.first_evaluations)
        new_work = self._description.work if self._description else Work
        with new_work(self._job, self._problem, journal, progress) as work:
            self._tune_and_grow(work, journal)
        return self._result(work, journal)

    def _tune_and_grow(self, work: Work, journal: Journal) -> None:
        self._tune(work)
        if self._fills_the_budget:
            chosen = self._choice.method if self._choice else vars(self._option.settings)
            checks = probe_count(int(self._left)) if chosen.get("polynomial") else 0
            self._size = self._filling(int(self._left) - checks)
        self._grow(work, journal)

    def _plan_a_pilot(self, m: int) -> None:
        self._size = self._size._replace(m=m)
        points = self._size.points
        self._allowance = int(min(pilot_allowance(points), self._left - points))
        spare = math.inf if self._fills_the_budget else self._left - points - self._allowance
        self._reserve = int(min(pilot_reserve(points), spare))
        self._spare = int(min(self._reserve, spare - self._reserve))

    def _tune(self, work: Work) -> None:
        work.expect(self.first_evaluations)
        sizes = self._allowance, self._reserve, 1 << self._size.m, self._horizon, self._spare
        self._choice = work.tune(self._option, *sizes)

    @property
    def _fills_the_budget(self) -> bool:
        return bool(self._budget) and not self._span

    @property
    def _horizon(self) -> int:
        return self._size.points

    @property
    def _pilot(self) -> int:
        return self._choice.evaluations if self._choice else 0

    @property
    def _left(self) -> float:
        """Of the budget, for the replicates."""
        if self._budget is None:
            return math.inf
        return self._job.usable(self._budget) - self._pilot - self._discarded - self._checks

    @property
    def _room(self) -> int:
        """What a pilot is sure to leave of the budget."""
        assert self._budget
        return min(room_after_pilots(self._budget, self._option.needs_pilot), int(self._left))

    def _first_size(self) -> Size:
        if self._fills_the_budget:
            return self._filling(self._room)
        return self._size_within(self._left, DEFAULT_SIZE.m)

    def _size_within(self, points: float, default_m: int) -> Size:
        """The size asked for, or if that is more than `points`, one that the budget allows."""
        replicates, m = self._settings.replicates, self._span[1] if self._span else default_m
        wanted = Size(replicates or DEFAULT_SIZE.replicates, m)
        if wanted.points <= points:
            return wanted
        size = fit(self._room, replicates)
        if self._span:
            self._notices.append(shrunk_notice(size.m))
        return (
            size if size.m <= wanted.m else Size(min(size.replicates, wanted.replicates), wanted.m)
        )

    def _filling(self, points: int) -> Size:
        whole = fit(self._job.usable(self._budget or points), self._settings.replicates)
        return fit_beside_a_pilot(points, self._settings.replicates, whole)

    def _grow(self, work: Work, journal: Journal) -> bool:
        """False if the budget ended before the size was reached."""
        wanted, ledger = (
            work.replicates(self._option, self._choice, *self._size),
            journal.state.ledger,
        )
        # Truncation starts anew at each size; until that is done, the last size is the result.
        earlier = self._replicates if self._option.depends_on_n else None
        self._replicates = earlier or wanted
        is_whole = work.grow(
            [wanted], self._left - (evaluations_of(ledger, earlier) if earlier else 0)
        )
        self._replicates = wanted if is_whole else self._replicates
        if earlier:
            self._discarded += evaluations_of(ledger, earlier if is_whole else wanted)
        if not is_whole:
            self._notices.append(REPEATS_NOTICE)
            if kept := work.assessor.assess(self._option, self._replicates):
                used = (kept.count << kept.m) + kept.repeats
                self._discarded += evaluations_of(ledger, self._replicates) - used
        work.assessor.look_at_ends(self._replicates)
        spare = self._left - evaluations_of(ledger, self._replicates)
        self._checks += work.assessor.check_the_polynomial(self._replicates, spare)
        return is_whole

    def _assessment(self, work: Work) -> Assessment | None:
        return work.assessor.assess(self._option, self._replicates) if self._replicates else None

    def _shortfalls(self, status: Status, rows: list[Row], notices: list[Notice]) -> list[Notice]:
        """What was asked for and not reached."""
        return []

    def _result(self, work: Work, journal: Journal) -> Result:
        problem, option, size = self._problem, self._option, self._size
        status = "interrupted" if work.interrupted else self._status
        notices, history = [*self._notices, *work.notices], []
        if (found := self._assessment(work)) is None:
            labels = problem.label, problem.s, option.label
            rows = [
                Row(*labels, name, None, 0, 0, self._pilot, status=status)
                for name in (self._description.rows if self._description else problem).outputs
            ]
        else:
            size = Size(found.count, found.m)
            rows = found.rows(found.m, self._pilot + self._discarded + found.repeats, status)
            notices += found.notices()
            if len(rows) * size.replicates <= _MOST_HISTORY_ESTIMATES:
                sizes = range(min(found.m, LEAST_M_TO_JUDGE), found.m)
                final = found.as_finally_fitted()
                earlier = (row for m in sizes for row in final.rows(m, self._pilot, "ok"))
                history = [replace(row, replicate_estimates=()) for row in earlier]
        notices += filter(None, [option.transport.caveat])
        notices += self._shortfalls(status, rows, notices)
        choices = [self._choice] if self._choice else []
        outcome = Outcome(rows, notices, choices, work.executor, work.interrupted, history=history)
        outcome = outcome._replace(distributions=found.distributions() if found else ())
        return Result.of(report_of("integrate", self._job, journal, size._asdict(), outcome))

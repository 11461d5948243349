"""A run that doubles until it meets a tolerance. A slow model's starts small, and tunes again."""

from ..analysis.records import Row, Status
from ..analysis.stopping import unmet_outputs
from ..engine.runner import Replicates, evaluations_of
from ..errors import Notice
from ..limits import MAX_M
from ..tuning.budget import pilot_allowance
from .integrating import DEFAULT_SIZE, Integration
from .job import Job
from .journal import Journal
from .results import Choice
from .running import Work
from .sizing import Size
from .tolerance import LEAST_M_TO_JUDGE, SLOW_SECONDS, STAGES, has_tolerance, tolerance_notice

# Within this many times the tolerance, a doubling or two costs less than a new pilot and start.
_NEARLY_THERE = 3.0
_FIRST_M_WITHOUT_PILOT = 10  # chosen


def integration_of(job: Job) -> Integration:
    return _ToATolerance(job) if has_tolerance(job.settings) else Integration(job)


class _ToATolerance(Integration):
    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._usual_size = self._size
        self._unmet: list[int] = []  # the outputs that missed the tolerance
        self._last_estimate: tuple[Choice | None, Replicates | None] = None, None
        if self._stages and self._problem.findings.seconds_per_point > SLOW_SECONDS:
            self._plan_a_pilot(self._stages[0])

    @property
    def most_evaluations(self) -> int | None:
        return self._budget

    @property
    def _fills_the_budget(self) -> bool:
        return False

    @property
    def _horizon(self) -> int:
        return int(self._left)

    def _first_size(self) -> Size:
        m = DEFAULT_SIZE.m if self._option.needs_pilot else _FIRST_M_WITHOUT_PILOT
        return self._size_within(self._room, m)

    @property
    def _stages(self) -> tuple[int, ...]:
        """The m at which a slow model's run to a tolerance has a pilot."""
        may_start_small = self._option.is_auto and not self._span
        return STAGES if may_start_small and STAGES[0] < self._usual_size.m else ()

    def _tune_and_grow(self, work: Work, journal: Journal) -> None:
        if self._stages:
            self._start_as_before(work)
        self._tune(work)
        try:
            self._grow_to_tolerance(work, journal)
        except KeyboardInterrupt:
            self._return_to_the_last_estimate(work, journal)
            raise

    def _start_as_before(self, work: Work) -> None:
        """A checkpoint decides whether the run starts small, since the clock may now differ."""
        is_slow = self._size.m < self._usual_size.m and not work.has_chosen(self._option, 0)
        work.stage = self._stages[0] * (is_slow or work.has_chosen(self._option, self._stages[0]))
        self._plan_a_pilot(work.stage or self._usual_size.m)

    def _enlarge(self, work: Work, may_tune: bool) -> None:
        """To the next m. A new pilot may choose better there, and the run then starts anew."""
        before, stage, m = self._choice, work.stage, self._size.m + 1
        # At worst the points so far are lost, and a pilot and twice as many new ones follow.
        is_affordable = 3 * self._size.points + pilot_allowance(2 * self._size.points) <= self._left
        if not (before and stage and m in self._stages and may_tune and is_affordable):
            self._size = self._size._replace(m=m)
            return
        # The points so far count as discarded while the pilot runs, so that it leaves room for a
        # new start. If it chooses the same method again, they are kept after all.
        points, self._discarded = self._size.points, self._discarded + self._size.points
        self._plan_a_pilot(m)
        work.stage = m
        try:
            self._tune(work)
        finally:
            is_new = self._choice is not before
            self._discarded += before.evaluations * is_new
            if self._choice and self._choice.method == before.method:
                work.stage, self._discarded = stage, self._discarded - points

    def _grow_to_tolerance(self, work: Work, journal: Journal) -> None:
        state = journal.state
        if self._size._replace(m=state.m).points <= self._left:
            while self._size.m < state.m:
                self._enlarge(work, work.has_chosen(self._option, self._size.m + 1))
        self._status = "budget"
        while True:
            state.m = self._size.m
            is_whole = self._grow(work, journal)
            self._last_estimate = self._choice, self._replicates
            if self._is_within(work, 1.0):
                self._status = "converged"
                return
            larger = self._size._replace(m=self._size.m + 1)
            needed = larger.points + self._size.points * self._option.depends_on_n
            if not is_whole or larger.m > MAX_M or needed > self._left:
                return
            is_near = larger.m in self._stages and self._is_within(work, _NEARLY_THERE)
            self._enlarge(work, may_tune=not is_near)

    def _return_to_the_last_estimate(self, work: Work, journal: Journal) -> None:
        """If a new method has not finished its first size, it is the one that is discarded."""
        choice, replicates = self._last_estimate
        if not (choice and replicates and self._choice) or self._choice.method == choice.method:
            return
        begun = work.replicates(self._option, self._choice, *self._size)
        self._discarded += self._pilot + evaluations_of(journal.state.ledger, begun)
        self._discarded -= choice.evaluations + (replicates.count << replicates.m)
        self._choice, self._replicates = choice, replicates

    def _is_within(self, work: Work, times: float) -> bool:
        """Whether every output is within `times` the tolerance, and no warning undermines that."""
        if (found := self._assessment(work)) is None or found.m < LEAST_M_TO_JUDGE:
            return False
        current, halved = found.estimate(found.m), found.estimate(found.m - 1)
        rtol, atol = (times * (one or 0.0) for one in (self._settings.rtol, self._settings.atol))
        unmet = unmet_outputs(current, halved, rtol, atol)
        self._unmet = unmet if times == 1 else self._unmet
        return not unmet and not any(notice.undermines for notice in found.notices())

    def _shortfalls(self, status: Status, rows: list[Row], notices: list[Notice]) -> list[Notice]:
        if status != "budget":
            return []
        return [tolerance_notice(self._settings, rows, self._unmet, notices)]

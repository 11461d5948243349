"""The stopping rules: at a given size, when the budget is full, or within a tolerance."""

import math
from collections.abc import Container, Iterator, Sequence

import numpy as np

from ..analysis.estimates import Estimate
from ..arrays import Floats
from ..config.settings.declarations import Settings
from ..engine.audit import audit_size, least_audit
from ..engine.loop import Size, Stop
from ..errors import Notice, UsageError
from ..limits import MAX_M, probe_count
from ..results.records import Label, Row, Status
from ..tuning.budget import Budget, pilot_allowance, pilot_reserve, room_after_pilots
from ..wording import some_of
from .job import Job
from .sizing import fit, fit_beside_a_pilot, requested_span, shrunk_notice
from .tracks import Track

DEFAULT_SIZE = Size(replicates=16, m=14)
DEFAULT_TOLERANCE_BUDGET = 2**27 + 2**21  # m = 23, and room for the pilot and the checks
FEWEST_REPLICATES_TO_JUDGE, LEAST_M_TO_JUDGE = 4, 4
SLOW_SECONDS = 0.005  # a model that takes longer for a point is slow
STAGES = (4, 8, 12)  # a slow model's run starts at the first of these m, and may tune again at each
# Within this many times the tolerance, a doubling or two costs less than a new pilot and start.
_NEARLY_THERE = 3.0
_FIRST_M_WITHOUT_PILOT = 10  # chosen
_MARGIN = 1.25  # fitted: stopping at the first small spread favours spreads that are too small


class AtASize(Stop[Track]):
    status: Status = "ok"

    def __init__(self, evaluations: float, size: Size, allowance: int, cost: int = 1) -> None:
        """`allowance` is the pilot's, and `cost` the evaluations for each point."""
        self.evaluations, self.size, self._allowance, self._cost = (
            evaluations,
            size,
            allowance,
            cost,
        )

    @property
    def first_evaluations(self) -> int:
        """At most, until the first estimate."""
        audit = audit_size(self.size.points) if self._allowance else 0
        return int(min(self._allowance + self._cost * (self.size.points + audit), self.evaluations))

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        [track] = tracks
        track.tune(self._pilot_budget(self.evaluations), self.size, self.size.points)
        yield self.size
        track.audit()

    def shortfalls(
        self, labels: Sequence[Label], rows: Sequence[Row], notices: Sequence[Notice]
    ) -> list[Notice]:
        """What was asked for and not reached."""
        return []

    def _pilot_budget(self, left: float) -> Budget:
        """Beside the points, which come first."""
        points = self.size.points
        allowance = int(min(pilot_allowance(points), left - points))
        reserve = int(min(pilot_reserve(points), spare := left - points - allowance))
        return Budget(allowance, reserve, int(min(reserve, spare - reserve)))


class FillingTheBudget(AtASize):
    """The points get what the pilot leaves, so the size is known only after it."""

    def __init__(
        self, evaluations: int, room: int, has_pilot: bool, replicates: int | None
    ) -> None:
        """`room` is what a pilot is sure to leave."""
        self._replicates, self._whole = replicates, fit(evaluations, replicates)
        size = fit_beside_a_pilot(room, replicates, self._whole)
        super().__init__(evaluations, size, has_pilot * (evaluations - size.points))

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        [track], points = tracks, self.size.points
        allowance, reserve = self._pilot_budget(self.evaluations).allowance, pilot_reserve(points)
        track.tune(Budget(allowance, reserve, reserve), self.size, points)
        left = int(self.evaluations) - track.pilots
        checks = (
            probe_count(left) * track.fits_a_polynomial + least_audit(left) * track.option.is_auto
        )
        left = _less(left, checks, self._replicates)
        self.size = fit_beside_a_pilot(left, self._replicates, self._whole)
        yield self.size
        track.audit()


class ToATolerance(AtASize):
    """It doubles. A slow model's run starts small, and tunes again at each of its `stages`."""

    status: Status = "budget"

    def __init__(
        self,
        start: AtASize,
        job: Job,
        stages: Sequence[int] = (),
        judged: Container[str] | None = None,
    ) -> None:
        """`judged` names the rows that have to meet the tolerance, if not all."""
        super().__init__(start.evaluations, start.size, start._allowance, start._cost)
        self._job, self._stages, self._judged, self._usual_m = job, stages, judged, start.size.m
        self._unmet: list[int] = []  # the rows that missed the tolerance
        self._is_rounded = False
        if stages and job.problems[0].probed.seconds_per_point > SLOW_SECONDS:
            self.size = self.size._replace(m=stages[0])
            self._allowance = self._pilot_budget(self.evaluations).allowance

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        [track], stage = tracks, 0
        if self._stages:  # a checkpoint decides whether it starts small: the clock may now differ
            is_slow = self.size.m < self._usual_m and not track.has_tuned(0)
            stage = self._stages[0] * (is_slow or track.has_tuned(self._stages[0]))
            self.size = self.size._replace(m=stage or self._usual_m)
        left = self.evaluations - least_audit(self.size.points) * track.option.is_auto
        track.tune(self._pilot_budget(left), self.size, int(self.evaluations), stage)
        self._stages = self._stages if stage else ()
        if self._cost * self.size._replace(m=track.reached_m).points <= self._left(track):
            while self.size.m < track.reached_m:
                track.series_for(self.size)
                self._double(track, track.has_tuned(self.size.m + 1))
        while True:
            track.note_size(self.size.m)
            yield self.size
            needed = self._cost * self.size.points * (2 + track.option.depends_on_n)
            needed += least_audit(needed) * track.option.is_auto
            is_last = self.size.m == MAX_M or needed > self._left(track)
            if self._is_within(track, 1.0, heeds_warnings=False) or is_last:
                track.audit()
                if self._is_within(track, 1.0):
                    self.status = "converged"
                    return
            if self._is_below_rounding(track) or is_last or needed > self._left(track):
                return
            is_near = self.size.m + 1 in self._stages and self._is_within(track, _NEARLY_THERE)
            self._double(track, may_tune=not is_near)

    def _is_below_rounding(self, track: Track) -> bool:
        """Whether f's own type keeps every row that is left from its tolerance."""
        rounding, found = track.pool.integrand.rounding, track.assess()
        if rounding and found and self._unmet:
            now = found.estimate(found.m)
            floors = rounding * np.where(now.is_log, 1.0, np.abs(now.value))
            is_there = now.stderr[self._unmet] < _NEARLY_THERE * floors[self._unmet]
            is_beyond = set(self._unmet) <= set(unmet_rows(now, floors, self._job.settings))
            self._is_rounded = is_beyond and bool(is_there.all())
        return self._is_rounded

    def _left(self, track: Track) -> float:
        return self.evaluations - track.overhead

    def _double(self, track: Track, may_tune: bool) -> None:
        """A new pilot may choose better at the next size, and the run then starts anew."""
        left = self._left(track) - self.size.points  # at worst the points so far are lost
        self.size = size = self.size._replace(m=self.size.m + 1)
        is_affordable = size.points + pilot_allowance(size.points) <= left
        if may_tune and size.m in self._stages and is_affordable:
            track.tune(self._pilot_budget(left), size, int(left), size.m)

    def _is_within(self, track: Track, times: float, heeds_warnings: bool = True) -> bool:
        """Whether every row is within `times` the tolerance, and no warning undermines that."""
        if (found := track.assess()) is None or found.m < LEAST_M_TO_JUDGE:
            return False
        current, halved = found.estimate(found.m), found.estimate(found.m - 1)
        # A spread that more than halved in one step may have been lucky.
        widths = _MARGIN * np.maximum(current.half_width, halved.half_width / 2)
        unmet = unmet_rows(current, widths / times, self._job.settings)
        if self._judged is not None:
            unmet = [k for k in unmet if track.heading.labels[k].name in self._judged]
        self._unmet = unmet if times == 1 else self._unmet
        return not (unmet or (heeds_warnings and any(one.undermines for one in found.notices())))

    def shortfalls(
        self, labels: Sequence[Label], rows: Sequence[Row], notices: Sequence[Notice]
    ) -> list[Notice]:
        if self.status == "converged":
            return []
        settings, is_strip = self._job.settings, bool(self._job.problems[0].members)
        doubts = [notice.code for notice in notices if notice.undermines]
        if doubts:
            remedy = (
                f"No interval is believed while the warning {doubts[0]} stands; see its advice."
            )
        elif self._is_rounded:
            remedy = "The integrand's values have too few digits for it. Compute them in float64."
        elif settings.atol:
            remedy = "Raise --budget, or loosen the tolerance."
        elif any((rows[k].ci_low or 0) <= 0 <= (rows[k].ci_high or 0) for k in self._unmet):
            remedy = "The value may be 0, which no relative tolerance can reach: give --atol."
        else:
            remedy = "Raise --budget or --rtol; for a value near 0, give --atol."
        unmet = [labels[k].name for k in self._unmet]
        whose = f" for {some_of(unmet)}" if len(rows) > 1 and unmet else ""
        spent = f"{budget_of(settings)} evaluations" + " of each value" * is_strip
        message = f"The tolerance was not reached{whose}{f' in {spent}' * (not self._is_rounded)}."
        return [Notice("tolerance", f"{message} {remedy}", tuple(unmet))]


def stop_of(job: Job) -> tuple[AtASize, list[Notice]]:
    """For `integrate`, with what there is to say of its size."""
    [option], settings, budget = job.options, job.settings, budget_of(job.settings)
    (span, notices), is_open = requested_span(settings), has_tolerance(settings)
    usual_m = _FIRST_M_WITHOUT_PILOT if is_open and not option.needs_pilot else DEFAULT_SIZE.m
    size = Size(settings.replicates or DEFAULT_SIZE.replicates, span[1] if span else usual_m)
    left = math.inf if budget is None else job.usable(budget)
    if budget is not None:
        room = min(room_after_pilots(budget, option.needs_pilot), int(left))
        if not (span or is_open):
            return FillingTheBudget(
                int(left), room, option.needs_pilot, settings.replicates
            ), notices
        room = _less(room, least_audit(room) * (is_open and option.is_auto), settings.replicates)
        if size.points > (room if is_open else left):
            most = fit(room, settings.replicates)
            notices += [shrunk_notice(most.m)] * bool(span)
            size = most if most.m <= size.m else size._replace(replicates=min(most[0], size[0]))
    allowance = int(min(pilot_allowance(size.points), left - size.points)) * option.needs_pilot
    start = AtASize(left, size, allowance)
    may_start_small = option.is_auto and not span and STAGES[0] < size.m
    return ToATolerance(start, job, STAGES * may_start_small) if is_open else start, notices


def _less(evaluations: int, checks: int, replicates: int | None) -> int:
    """A budget that can hardly pay for its replicates does without the checks."""
    return max(evaluations - checks, min(evaluations, replicates or FEWEST_REPLICATES_TO_JUDGE))


def unmet_rows(found: Estimate, widths: Floats, settings: Settings) -> list[int]:
    # The error of a logarithm is already a relative one.
    allowed = (settings.rtol or 0.0) * np.where(found.is_log, 1.0, np.abs(found.value))
    return [int(k) for k in np.flatnonzero(~(widths <= np.maximum(allowed, settings.atol or 0.0)))]


def has_tolerance(settings: Settings) -> bool:
    """Refuses one that cannot be met."""
    if settings.rtol is None and settings.atol is None:
        return False
    if not (settings.rtol or settings.atol):
        raise UsageError("a tolerance of 0 cannot be met. Give a positive rtol or atol.")
    if settings.replicates and settings.replicates < FEWEST_REPLICATES_TO_JUDGE:
        raise UsageError("a tolerance needs at least 4 replicates to judge the error.")
    return True


def budget_of(settings: Settings) -> int | None:
    return settings.budget or (DEFAULT_TOLERANCE_BUDGET if has_tolerance(settings) else None)

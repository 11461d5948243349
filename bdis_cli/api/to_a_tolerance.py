"""The stopping rules for a tolerance: double until it is met, and buy a pilot when that pays."""

import math
from collections.abc import Container, Iterator, Sequence

import numpy as np

from ..analysis.assessment import Assessment
from ..analysis.tolerance import Tolerance
from ..arrays import Floats
from ..engine.audit import least_audit
from ..engine.loop import Size
from ..errors import Notice
from ..limits import MAX_M
from ..results.records import Label, Row, Status
from ..tuning import prices
from ..tuning.budget import pilot_allowance
from ..tuning.pilot import Goal
from ..wording import some_of
from .job import Job
from .sizing import requested_span
from .stops import DEFAULT_SIZE, LEAST_M_TO_JUDGE, AtASize, budget_of, first_size, has_tolerance
from .tracks import FIRST_LOOK, Track

_NEAR_THE_FLOOR = 3.0  # chosen: times the rounding of f's own values
_MARGIN = 1.25  # fitted: stopping at the first small spread favours spreads that are too small

# All fitted, on `benchmarks/seconds.py`.
_FIRST_LOOK = Size(replicates=8, m=7)
SHARE_OF_A_FIRST_LOOK, _SHARE_IF_SLOW = 1 / 8, 1 / 4  # of a budget, with its audit
_AUDITORS, _POINTS_PER_AUDITOR = 256, 4  # so few points must be helped to see a rare large loss
_SIZES_BACK, _USUAL_RATE, _RATES = 3, 0.85, (0.5, 1.5)  # the rate seen is averaged with the usual
_IN_DOUBT = 16  # times the points so far, that a run with a warning is taken to need
_LONGEST_LEAP = 4 * prices.STEP  # over sizes that are not judged
_PAYS, _PAYS_AGAIN = 2.0, 6.0  # times a pilot's price, that the run must be projected to take
_ALWAYS_BEARABLE = 0.06  # seconds for a pilot; a dearer one waits until the run has taken as long
_LEAST_WORTHWHILE = 0.25  # of a pilot's fixed price, for its evaluations
_LAST_STAGE, _STAGES_APART, _STARTS_BELOW = DEFAULT_SIZE.m + 1, 2, 2


class ToATolerance(AtASize):
    """One method, from a given size on."""

    status: Status = "budget"

    def __init__(self, start: AtASize, job: Job, judged: Container[str] | None = None) -> None:
        """`judged` names the rows that have to meet the tolerance, if not all."""
        super().__init__(start.evaluations, start.size, start._allowance, start._cost)
        self._job, self._judged = job, judged
        self._unmet: list[int] = []  # the rows that missed the tolerance
        self._excess = math.inf  # the widest interval, over its tolerance
        self._is_rounded = self._is_in_doubt = False

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        [track], settings = tracks, self._job.settings
        rows = [label.name for label in track.heading.labels]
        self._tolerance = Tolerance.of(settings.rtol, settings.atol, rows, self._judged)
        self._begin(track)
        while self.size.m < track.reached_m and self._affords(track, self.size.m + 1):
            track.series_for(self.size)
            self.size = self.size._replace(m=self.size.m + 1)
        while True:
            track.note_size(self.size.m)
            yield self.size
            if self._has_converged(track):
                self.status = "converged"
                return
            if self._is_below_rounding(track) or not self._advance(track):
                return

    def _begin(self, track: Track) -> None:
        left = self.evaluations - least_audit(self.size.points) * track.option.is_auto
        track.tune(self._pilot_budget(left), self.size, int(self.evaluations))

    def _advance(self, track: Track) -> bool:
        """To the next size, if there is one."""
        if can_double := self._affords(track, self.size.m + 1):
            self.size = self.size._replace(m=self.size.m + 1)
        return can_double

    def _affords(self, track: Track, m: int) -> bool:
        needed = self._cost * self.size._replace(m=m).points
        needed += needed // 2 * track.option.depends_on_n  # the points so far are lost
        needed += least_audit(needed) * track.option.is_auto
        return m <= MAX_M and needed <= self._left(track)

    def _left(self, track: Track) -> float:
        return self.evaluations - track.overhead

    def _audit(self, track: Track) -> None:
        track.audit()

    def _has_converged(self, track: Track) -> bool:
        """Earlier audits have no say, so that a run that is resumed decides alike."""
        found = track.assess(is_audited=False)
        if self._is_within(found) or not self._affords(track, self.size.m + 1):
            self._audit(track)
            is_within = self._is_within(found := track.assess())
            self._is_in_doubt = bool(found and any(one.undermines for one in found.notices()))
            return is_within and not self._is_in_doubt
        self._is_in_doubt = False
        return False

    def _is_within(self, found: Assessment | None) -> bool:
        if found is None or found.m < LEAST_M_TO_JUDGE:
            return False
        current, halved = found.estimate(found.m), found.estimate(found.m - 1)
        # A spread that more than halved in one step may have been lucky.
        widths = _MARGIN * np.maximum(current.half_width, halved.half_width / 2)
        excess = self._tolerance.excess(current, widths)
        self._unmet, self._excess = np.flatnonzero(excess > 1).tolist(), float(excess.max())
        return not self._unmet

    def _is_below_rounding(self, track: Track) -> bool:
        """Whether f's own type keeps every row that is left from its tolerance."""
        rounding = track.pool.integrand.rounding
        if rounding and self._unmet and (found := track.assess()):
            now = found.estimate(found.m)
            floors: Floats = rounding * np.where(now.is_log, 1.0, np.abs(now.value))
            is_there = now.stderr[self._unmet] < _NEAR_THE_FLOOR * floors[self._unmet]
            is_beyond = set(self._unmet) <= set(self._tolerance.unmet(now, floors))
            self._is_rounded = is_beyond and bool(is_there.all())
        return self._is_rounded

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


class FromASmallStart(ToATolerance):
    """`auto` begins with a first look on plain points, and projects what the tolerance will take.

    A pilot's stage is the m that it tunes for, which sets its allowance.
    """

    def __init__(self, start: AtASize, job: Job) -> None:
        super().__init__(start, job)
        [problem], self._top = job.problems, start.size
        self._each, self._stage = job.seconds_of_an_evaluation(problem), FIRST_LOOK
        self._stages = range(LEAST_M_TO_JUDGE, self._top.m + 1 + (self._top.m == DEFAULT_SIZE.m))
        self._look = self._first_look()
        self.size = self._look or self._top._replace(m=self._least_stage)
        self._allowance = 0 if self._look else self._pilot_budget(self.evaluations).allowance

    def _first_look(self) -> Size | None:
        """None if plain points are no use, or if they would take too much of the budget."""
        [problem], is_slow = self._job.problems, self._each > prices.SLOW_SECONDS
        integrand = problem.probed.integrand
        may_be_rare = integrand.is_an_event or integrand.estimand.takes_logs
        if problem.measure.is_flat or (is_slow and may_be_rare):
            return None
        replicates = self._job.settings.replicates or max(
            _FIRST_LOOK.replicates, 2 * len(problem.controls)
        )
        share = _SHARE_IF_SLOW if is_slow else SHARE_OF_A_FIRST_LOOK
        most = min(share * self.evaluations / (1 + 1 / _POINTS_PER_AUDITOR), _FIRST_LOOK.points)
        m = min(int(most // replicates).bit_length() - 1, _FIRST_LOOK.m)
        cheap_m = int(_LONGEST_LEAP / self._each / replicates).bit_length() - 1
        if most < min(replicates << LEAST_M_TO_JUDGE, _FIRST_LOOK.points):
            return None
        return Size(replicates, max(min(m, cheap_m), LEAST_M_TO_JUDGE))

    @property
    def _least_stage(self) -> int:
        """The evaluations of a smaller pilot would not repay its fixed price."""
        least = (1 + _LEAST_WORTHWHILE) * prices.PILOT
        return next((m for m in self._stages if self._price(m) >= least), self._top.m)

    def _price(self, stage: int) -> float:
        return prices.of_a_pilot(pilot_allowance(self._top.replicates << stage), self._each)

    def _begin(self, track: Track) -> None:
        """A checkpoint decides how the run began: the clock may now differ."""
        begun = [stage for stage in range(_LAST_STAGE + 1) if track.has_tuned(stage)]
        for stage in begun or [FIRST_LOOK if self._look else self._least_stage]:
            if stage == FIRST_LOOK:
                self.size = self._look or _FIRST_LOOK._replace(m=LEAST_M_TO_JUDGE)
                track.take_a_first_look(self.size, self.size.points * self._each)
            else:
                if track.has_a_method:
                    self._catch_up(track)
                self._tune(track, stage, math.inf)

    def _catch_up(self, track: Track) -> None:
        self.size = self.size._replace(m=max(track.stored_m, self.size.m))
        track.series_for(self.size)

    def _audit(self, track: Track) -> None:
        track.audit(least=min(self.size.points // _POINTS_PER_AUDITOR, _AUDITORS))

    def _advance(self, track: Track) -> bool:
        needed = self._projected(track)
        if stage := self._stage_that_pays(track, needed):
            is_short = needed > self._left(track) / 2 or self._stage != FIRST_LOOK
            self._tune(track, stage, math.inf if is_short else needed * self._each)
            if not track.has_points:
                return True
        has_grown, most = super()._advance(track), min(needed, 2 * _LONGEST_LEAP / self._each)
        while has_grown and self.size.points < most / 2 and self._affords(track, self.size.m + 2):
            super()._advance(track)
        return has_grown

    def _projected(self, track: Track) -> float:
        """The points at which the present method would meet the tolerance."""
        found, rate = track.assess(is_audited=False), _USUAL_RATE
        if found is None or found.m < LEAST_M_TO_JUDGE:
            return 2.0 * self.size.points
        now, worst = found.estimate(found.m), self._unmet or [0]
        if not track.fits_a_polynomial:  # which would have to be fitted again
            with np.errstate(all="ignore"):
                fall = np.log2(found.estimate(found.m - _SIZES_BACK).stderr / now.stderr)[worst]
            rate = (rate + np.clip(np.nan_to_num(fall).min() / _SIZES_BACK, *_RATES)) / 2
        is_blind = self._is_in_doubt or not now.stderr.any()
        with np.errstate(over="ignore"):
            growth = max(np.power(self._excess, 1 / rate), _IN_DOUBT * is_blind)
        return float(self.size.points * growth)

    def _stage_that_pays(self, track: Track, needed: float) -> int | None:
        """The largest. If the budget would not reach the tolerance, time is no object."""
        left, is_first = self._left(track) - self.size.points, self._stage == FIRST_LOOK
        saved = (needed - self.size.points) * self._each if needed < left / 2 else math.inf
        spent = (track.overhead + self.size.points) * self._each
        most = min(saved / (_PAYS if is_first else _PAYS_AGAIN), max(spent, _ALWAYS_BEARABLE))
        least = self._least_stage if is_first else min(self._stage + _STAGES_APART, _LAST_STAGE)

        def pays(stage: int) -> bool:
            points = self._top.replicates << stage
            is_affordable = points + pilot_allowance(points) + least_audit(points) <= left
            return stage > self._stage and is_affordable and self._price(stage) <= most

        return max((m for m in self._stages if m >= least and pays(m)), default=None)

    def _tune(self, track: Track, stage: int, worth: float) -> None:
        """If it chooses the method so far, the points so far are kept."""
        before, self._stage = self.size, stage or _LAST_STAGE
        self.size = self._top._replace(m=stage or self._top.m)  # a release had no stages
        left = self._left(track) - before.points * track.has_points
        left -= least_audit(self.size.points)
        goal = Goal(*self._strictest, self._each, worth)
        track.tune(self._pilot_budget(left), self.size, int(left), stage, goal)
        if track.has_points:
            self.size = before
        elif stage:
            m = max(stage - _STARTS_BELOW, track.least_m(self.size), LEAST_M_TO_JUDGE)
            self.size = self.size._replace(m=min(m, self.size.m))

    @property
    def _strictest(self) -> tuple[float, float]:
        is_judged = np.isfinite(self._tolerance.atol)
        return self._tolerance.rtol[is_judged].min(), self._tolerance.atol[is_judged].min()


def stop_of(job: Job, starts_small: bool = True) -> tuple[AtASize, list[Notice]]:
    """For `integrate`, with what there is to say of its size."""
    [option], settings = job.options, job.settings
    if not has_tolerance(settings):
        return first_size(job)
    is_free = option.is_open and not requested_span(settings)[0]
    if starts_small and is_free:
        start, notices = first_size(job, SHARE_OF_A_FIRST_LOOK)
        if start.size.m > LEAST_M_TO_JUDGE + 1:
            return FromASmallStart(start, job), notices
    start, notices = first_size(job)
    return ToATolerance(start, job), notices

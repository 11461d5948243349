"""The stopping rules for a tolerance: double until it is met, and buy a pilot when that pays."""

import functools
import math
from collections.abc import Container, Iterator, Sequence

import numpy as np

from ..analysis.assessment import Assessment
from ..analysis.estimates import Estimate
from ..analysis.tolerance import Tolerance
from ..arrays import Floats
from ..engine.audit import least_audit
from ..engine.loop import Size
from ..errors import Notice
from ..limits import MAX_M
from ..results.records import Label, Status
from ..tuning import prices
from ..tuning.budget import pilot_allowance
from ..tuning.pilot import Goal
from .job import Job
from .sizing import requested_span
from .stops import DEFAULT_SIZE, LEAST_M_TO_JUDGE, AtASize, first_size, has_tolerance, shortfall
from .tracks import FIRST_LOOK, Track
from .work import Outcome

_TOO_FEW_DIGITS = "The integrand's values have too few digits for it. Compute them in float64."
_NEAR_THE_FLOOR = 3.0  # chosen: times the rounding of f's own values
# Fitted: stopping at the first small spread favours spreads that are too small. So a width is
# raised by a margin, and may fall only so far in one doubling. Guarded intervals need less of that.
_CAUTION, _CAUTION_IF_GUARDED = (1.25, 2.0), (1.0, 4.0)

# All fitted, on `benchmarks/seconds.py`.
_FIRST_LOOK = Size(replicates=8, m=7)
SHARE_OF_A_FIRST_LOOK, _SHARE_IF_SLOW = 1 / 8, 1 / 4  # of a budget, with its audit
_AUDITORS, _POINTS_PER_AUDITOR = 256, 4  # so few points must be helped to see a rare large loss
_SIZES_BACK, _LEAST_LEVEL, _RATES = 8, 3, (0.4, 1.5)  # over which a rate is seen, and its range
_USUAL_RATE, _LEVELS_OF_THE_USUAL = 1.0, 2  # it counts for as much as so many sizes
_OPTIMISM = 0.2  # on the rate, for a leap
_ROUNDED_UP = 1.4  # the usual ratio of the next power of two
_LARGEST_EXCESS = 1e30
_IN_DOUBT = 16  # times the points so far, that a run with a warning is taken to need
_LONGEST_LEAP = 6 * prices.STEP  # over sizes that are not judged
_PAYS, _PAYS_AGAIN = 3.0, 4.0  # times a pilot's price, that the run must be projected to take
_ALWAYS_BEARABLE = 0.06  # seconds
_LEAST_WORTHWHILE = 0.25  # of a pilot's fixed price, for its evaluations
_LAST_STAGE, _STAGES_APART, _STARTS_BELOW = DEFAULT_SIZE.m + 1, 2, 3
_LARGEST_FIRST_STAGE, _STAGES_APART_IF_SLOW = 12, 3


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
        own = job.options[0].settings.interval or ("guarded" if job.options[0].is_auto else "")
        self._margin, self._fastest_fall = _CAUTION_IF_GUARDED if own == "guarded" else _CAUTION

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

    def _wants_a_pilot(self, track: Track, found: Assessment) -> bool:
        return False

    def _has_converged(self, track: Track) -> bool:
        """Earlier audits have no say, so that a run that is resumed decides alike."""
        found, self._is_in_doubt = track.assess(is_audited=False), False
        if found and found.m >= LEAST_M_TO_JUDGE and self._is_within(found.at_best()):
            # A spread that has collapsed in one step may have been lucky.
            earlier = found.estimate(found.m - 1).half_width / self._fastest_fall
            if self._is_within(found.estimate(found.m), earlier):
                self._audit(track)
                found = track.assess() or found
                self._is_in_doubt = any(one.undermines for one in found.notices())
                self._is_in_doubt = self._is_in_doubt or self._wants_a_pilot(track, found)
                return self._is_within(found.estimate(found.m), earlier) and not self._is_in_doubt
        if not self._affords(track, self.size.m + 1):
            self._audit(track)
        return False

    def _is_within(self, found: Estimate, least_widths: Floats | float = 0.0) -> bool:
        widths = self._margin * np.maximum(found.half_width, least_widths)
        excess = self._tolerance.excess(found, widths)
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

    def shortfalls(self, labels: Sequence[Label], outcome: Outcome) -> list[Notice]:
        if self.status == "converged":
            return []
        return [
            shortfall(self._job, labels, self._unmet, outcome, _TOO_FEW_DIGITS * self._is_rounded)
        ]


class FromASmallStart(ToATolerance):
    """`auto` begins with a first look on plain points, and projects what the tolerance will take.

    A pilot's stage is the m that it tunes for, which sets its allowance.
    """

    def __init__(self, start: AtASize, job: Job) -> None:
        super().__init__(start, job)
        [problem], self._top = job.problems, start.size
        self._each, self._stage = job.seconds_of_an_evaluation(problem), FIRST_LOOK
        self._is_slow = self._each > prices.SLOW_SECONDS
        self._stages = range(LEAST_M_TO_JUDGE, self._top.m + 1 + (self._top.m == DEFAULT_SIZE.m))
        self._look, self._is_blind = self._first_look(), False
        self.size = self._look or self._top._replace(m=self._least_stage)
        self._allowance = 0 if self._look else self._pilot_budget(self.evaluations).allowance

    def _first_look(self) -> Size | None:
        """None if plain points are no use, or if they would take too much of the budget."""
        [problem], is_slow = self._job.problems, self._is_slow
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

    @functools.cached_property
    def _least_stage(self) -> int:
        """The evaluations of a smaller pilot would not repay its fixed price."""
        least = (1 + _LEAST_WORTHWHILE) * prices.PILOT
        stage = next((m for m in self._stages if self._price(m) >= least), self._top.m)
        return min(stage, _LARGEST_FIRST_STAGE)

    @property
    def _next_stage(self) -> int:
        """The least that a further pilot may have."""
        is_first = self._stage == FIRST_LOOK
        if self._is_slow and not (is_first and self._is_in_doubt):
            return min(max(self._stage, LEAST_M_TO_JUDGE) + _STAGES_APART_IF_SLOW, _LAST_STAGE)
        return self._least_stage if is_first else min(self._stage + _STAGES_APART, _LAST_STAGE)

    def _price(self, stage: int) -> float:
        return prices.of_a_pilot(pilot_allowance(self._top.replicates << stage), self._each)

    def _begin(self, track: Track) -> None:
        """A checkpoint decides how the run began: the clock may now differ."""
        begun = [stage for stage in range(_LAST_STAGE + 1) if track.has_tuned(stage)]
        for stage in begun or [FIRST_LOOK if self._look else self._least_stage]:
            if stage == FIRST_LOOK:
                self.size = self._look or _FIRST_LOOK._replace(m=LEAST_M_TO_JUDGE)
                track.take_a_first_look(self.size, self.size.points * self._each)
                self.size = self.size._replace(m=max(self.size.m, track.least_m(self.size)))
            else:
                if track.has_a_method:
                    self._catch_up(track)
                self._tune(track, stage)

    def _catch_up(self, track: Track) -> None:
        self.size = self.size._replace(m=max(track.stored_m, self.size.m))
        track.series_for(self.size)

    def _audit(self, track: Track) -> None:
        track.audit(least=min(self.size.points // _POINTS_PER_AUDITOR, _AUDITORS))

    def _wants_a_pilot(self, track: Track, found: Assessment) -> bool:
        """If wider points met terms that only a pilot could weigh; a whole one, if f is cheap."""
        enough = FIRST_LOOK + 1 if self._is_slow else min(self._top.m, DEFAULT_SIZE.m)
        now = found.estimate(found.m)
        self._is_blind = self._stage < enough and bool(
            self._tolerance.unmet(now, found.unweighed())
        )
        return self._is_blind

    def _advance(self, track: Track) -> bool:
        rate = self._rate(track)
        if stage := self._stage_that_pays(track, self._projected(rate)):
            before = self.size
            self._tune(track, stage)
            if self.size != before or not track.has_points:
                return True
        has_grown = super()._advance(track)
        hoped = self._projected(rate + _OPTIMISM) / 2  # from the size before
        most = min(hoped, _LONGEST_LEAP / self._each) * has_grown
        while self.size.points < most / _ROUNDED_UP and self._affords(track, self.size.m + 2):
            super()._advance(track)
        return has_grown

    def _rate(self, track: Track) -> float:
        """At which the errors are likely to fall."""
        found = track.assess(is_audited=False)
        if found is None or found.m < LEAST_M_TO_JUDGE or track.fits_a_polynomial:
            return _USUAL_RATE
        levels = np.arange(max(found.m - _SIZES_BACK, _LEAST_LEVEL), found.m + 1)
        spreads = found.pooled.prefixes[:, :-1, levels].std(axis=0) / 2.0**levels
        self._is_in_doubt |= not spreads[:, -1].any()
        centred, logs = levels - levels.mean(), np.log2(spreads[spreads.all(axis=1)])
        seen = -(logs @ centred).max() / (centred @ centred) if len(logs) else _RATES[0]
        trust = len(levels) / (len(levels) + _LEVELS_OF_THE_USUAL)
        return float(trust * np.clip(seen, *_RATES) + (1 - trust) * _USUAL_RATE)

    def _projected(self, rate: float) -> float:
        """The points at which the present method would meet the tolerance."""
        growth = min(self._excess, _LARGEST_EXCESS) ** (1 / rate)
        return float(self.size.points * max(growth, _IN_DOUBT * self._is_in_doubt))

    def _stage_that_pays(self, track: Track, needed: float) -> int | None:
        """The largest. If the budget would not reach the tolerance, time is no object."""
        left, is_first = self._left(track) - self.size.points, self._stage == FIRST_LOOK
        is_blind, self._is_blind = self._is_blind, False
        is_short = is_blind or needed > left / 2
        saved = math.inf if is_short else (_ROUNDED_UP * needed - self.size.points) * self._each
        # A projection may be wrong, so a dear pilot waits until the run has taken as long.
        bearable = (track.overhead + self.size.points) * self._each
        least, last = self._next_stage, _LARGEST_FIRST_STAGE if is_first else DEFAULT_SIZE.m
        if not self._is_slow:
            if is_first or self._is_in_doubt:
                bearable = max(bearable, _ALWAYS_BEARABLE, self._price(least))
            least = LEAST_M_TO_JUDGE if is_short and is_first else least
            if is_blind:  # a smaller pilot might only weigh the far terms down, out of sight
                bearable, least, last = math.inf, self._stage + 1, DEFAULT_SIZE.m
        most = min(saved / (_PAYS if is_first else _PAYS_AGAIN), bearable)

        def pays(stage: int) -> bool:
            points = self._top.replicates << stage
            is_affordable = points + pilot_allowance(points) + least_audit(points) <= left
            return stage > self._stage and is_affordable and self._price(stage) <= most

        stages = (m for m in self._stages if least <= m <= max(least, last))
        return max(filter(pays, stages), default=None)

    def _tune(self, track: Track, stage: int) -> None:
        """If it chooses the method so far, the points so far are kept."""
        before, self._stage = self.size, stage or _LAST_STAGE
        self.size = self._top._replace(m=stage or self._top.m)  # a release had no stages
        left = self._left(track) - before.points * track.has_points
        left -= least_audit(self.size.points)
        is_whole = not 0 < stage < min(self._top.m, DEFAULT_SIZE.m)
        goal = Goal(*self._strictest, self._each, is_whole) if 0 < stage < _LAST_STAGE else None
        track.tune(self._pilot_budget(left), self.size, int(left), stage, goal)
        if track.has_points:
            m = (self.size.points // before.replicates).bit_length() - 1
            self.size = before._replace(m=max(before.m, m * is_whole))
        elif not is_whole:  # what needs a whole pilot may also need many points to show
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
    is_free = option.is_auto and not requested_span(settings)[0]
    if starts_small and is_free:
        start, notices = first_size(job, SHARE_OF_A_FIRST_LOOK)
        if start.size.m > LEAST_M_TO_JUDGE + 1:
            return FromASmallStart(start, job), notices
    start, notices = first_size(job)
    return ToATolerance(start, job), notices

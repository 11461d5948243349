"""`integrate` with levels: the limit of a discretisation, as a sum of differences.

Each level is an ordinary track. The one that gains most for its cost is doubled, or a level is
added, as in Giles and Waterhouse, "Multilevel quasi-Monte Carlo path simulation" (2009).
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis.assessment import Assessment, Heading
from ..analysis.levels import (
    FEWEST_LEVELS,
    LEVELS_FOR_A_PLATEAU,
    FirstLook,
    Total,
    first_look,
    total_of,
)
from ..analysis.tolerance import Tolerance
from ..engine.audit import audit_size
from ..engine.executors.pool import Progress
from ..engine.loop import Size
from ..errors import Notice
from ..limits import MAX_M
from ..results.records import Level, Limit, Status
from ..tuning.budget import pilot_allowance, pilot_reserve
from .job import Job
from .journal import Journal
from .level_problems import Differences, checked_ladder
from .sizing import REPEATS_NOTICE, SmallBudgetError, requested_span
from .stops import DEFAULT_SIZE, DEFAULT_TOLERANCE_BUDGET, Pilots, has_tolerance, shortfall
from .tracks import Track, reach
from .work import Outcome, Work

_REPLICATES, _FIRST_M = 8, 4  # chosen. A tally keeps every term of so small a net
_MOST_IN_DOUBT = 6  # chosen: levels, by which a coarse start has had time to settle
_FOR_A_PROBE = 24  # evaluations that a budget keeps back
_FIRST_SHARE = 1 / 2  # chosen: of a budget, at most, for the first look at the first levels
# All fitted, on `benchmarks/levels.py`.
_BIAS_SHARE, _BIAS_OVER_NOISE = 0.4, 1.5  # of the tolerance and of the noise, for a further level
_FIRST_PILOT, _POINTS_PER_INPUT = 2**10, 8  # that a level must have for a pilot
_WORTH_DOUBLING = 1 / 4  # of the best level's gain, if the budget cannot pay for that one
_IN_DOUBT = 8  # times the work until the first audit, that a run with a warning may take


class _Step(NamedTuple):
    level: int
    action: str = "double"  # or tune and double, audit, or end
    status: Status = "ok"


class _Level:
    seen: FirstLook  # by its first points

    def __init__(self, track: Track, calls: int, cost: float) -> None:
        """A point takes so many `calls` of f, and has this `cost`."""
        self.track, self.calls, self.cost = track, calls, cost
        self.pilots = Pilots(track)
        self.m = self.audited_m = -1

    @property
    def found(self) -> Assessment:
        found = self.track.assess()
        assert found
        return found

    @property
    def notices(self) -> list[Notice]:
        """A difference may well be 0 everywhere."""
        return [one for one in self.found.notices() if self.calls == 1 or one.code != "all_zero"]


class InLevels:
    def __init__(self, job: Job) -> None:
        self._job, self._ladder, settings = job, checked_ladder(job), job.settings
        self._differences = Differences(job, self._ladder)
        span, self._notices = requested_span(settings)
        self._replicates = count = settings.replicates or _REPLICATES
        self._least = len(self._ladder.rungs) if self._ladder.is_listed else FEWEST_LEVELS
        self._names = [label.name for label in job.problems[0].labels]
        self._tolerance = None
        budget = count << span[1] if span else DEFAULT_SIZE.points
        if has_tolerance(settings):
            self._tolerance = Tolerance.of(settings.rtol, settings.atol, self._names)
            budget = DEFAULT_TOLERANCE_BUDGET
        budget = job.usable(settings.budget) if settings.budget else budget
        # Where no budget is given, fine levels must not take all night.
        is_open = self._tolerance is not None and not settings.budget
        self._most_work = budget * self._ladder.work(1) if is_open else math.inf
        probes, calls = _FOR_A_PROBE * self._least, count * (2 * self._least - 1)
        if (room := (budget - probes) / calls) < 1 and settings.budget:
            raise SmallBudgetError(f"the budget is too small for {self._least} levels.")
        self._first_m = min(max(int(room * _FIRST_SHARE), 1).bit_length() - 1, _FIRST_M)
        first = probes + (calls << self._first_m)
        self._evaluations = max(budget, first)
        self.first_evaluations = first if self._tolerance else self._evaluations
        self._levels: list[_Level] = []
        self._work_in_doubt = 0.0
        job.check_memory(count * self._least)

    def run(self, journal: Journal, progress: Progress | None, outcome: Outcome) -> Size:
        work = Work(self._job, self._job.problems[0], journal, progress)
        decided = journal.decisions("levels")
        status: Status = "budget" if self._tolerance else "ok"
        with work.going_on(outcome):
            while (step := _Step(*decided(self._next))).action != "end":
                if is_new := step.level == len(self._levels):
                    self._add(work)
                if not self._take(step):
                    self._notices.append(REPEATS_NOTICE)
                    break
                if is_new:
                    look = functools.partial(first_look, self._levels[-1].found)
                    self._levels[-1].seen = FirstLook(*map(np.array, decided(look)))
            else:
                status = step.status
        self._conclude(outcome, "interrupted" if outcome.interrupted else status)
        return Size(self._replicates, max(self._levels[0].m, 0) if self._levels else 0)

    def _add(self, work: Work) -> None:
        level, ladder = len(self._levels), self._ladder
        cost = sum(map(ladder.work, range(max(level - 1, 0), level + 1)))
        if level:
            work = work.on(self._differences.at(level), math.ceil(cost / ladder.work(0)))
        self._levels.append(_Level(Track(work, self._job.options[0]), 1 + bool(level), cost))

    def _take(self, step: _Step) -> bool:
        level = self._levels[step.level]
        if step.action == "audit":
            level.track.audit(room=self._left / level.calls)
            level.audited_m = level.m
            self._work_in_doubt = self._work_in_doubt or _IN_DOUBT * self._work
            return True
        size = Size(self._replicates, max(level.m + 1, self._first_m))
        if step.action == "tune":
            level.pilots.run(size, size.points, size.m)
        is_whole = reach(level.track, size, self._left / level.calls)
        level.m = size.m
        return is_whole

    def _next(self) -> _Step:
        further, unmet = _Step(count := len(self._levels)), "budget" if self._tolerance else "ok"
        if count < self._least:
            return further
        now = self._total(self._levels)
        if self._tolerance:
            scale = allowed = np.fmax(
                self._tolerance.rtol * np.abs(now.estimate.value), self._tolerance.atol
            )
        else:  # every output counts by its own spread
            allowed, scale = np.zeros(len(now.noise)), np.sqrt(self._levels[0].seen.variance)
        bias, is_unmet = now.limits.sure_bias, ~(now.estimate.half_width <= allowed)
        is_odd = ((now.limits.diverges | now.uncoupled) & np.isfinite(allowed)).any()
        is_biased = is_unmet & (bias > _BIAS_SHARE * allowed)
        is_biased &= (bias > _BIAS_OVER_NOISE * now.noise) | (now.noise < allowed)
        gives_up = is_odd and count >= _MOST_IN_DOUBT
        may_add = self._differences.fits(count) and not gives_up and self._affords(further)
        is_unsure = count < LEVELS_FOR_A_PLATEAU and (now.is_loose & np.isfinite(allowed)).any()
        if may_add and (is_odd or is_unsure or is_biased.any()):
            return further
        is_met = not (is_odd or is_unmet.any()) and count >= FEWEST_LEVELS
        if self._tolerance and not may_add:  # more points might not help
            is_unmet &= ((bias < allowed) | (now.noise > allowed)) & (not gives_up)
        with np.errstate(all="ignore"):
            gains = np.nan_to_num(np.square(now.widths / scale), posinf=1.0)[:, is_unmet].sum(1)
        gains /= [level.cost * 2.0**level.m for level in self._levels]
        for k in np.argsort(-gains, kind="stable").tolist():
            if gains[k] > _WORTH_DOUBLING * gains.max() and (step := self._doubling(k)):
                return step
        if may_add and self._tolerance and is_unmet.any() and not gains.any():  # f has no noise
            return further
        return self._last_checks(is_met and bool(self._tolerance), unmet)

    def _last_checks(self, is_met: bool, otherwise: Any) -> _Step:
        for k, level in enumerate(self._levels):
            if level.audited_m < level.m:
                return _Step(k, "audit")
        in_doubt = [
            k for k, one in enumerate(self._levels) if any(n.undermines for n in one.notices)
        ]
        for k in in_doubt if is_met else ():
            if self._work < self._work_in_doubt and (step := self._doubling(k)):
                return step
        return _Step(0, "end", "converged" if is_met and not in_doubt else otherwise)

    def _doubling(self, k: int) -> _Step | None:
        """With a pilot, if the level has grown enough to repay one. None if it costs too much."""
        level = self._levels[k]
        least = max(_FIRST_PILOT, _POINTS_PER_INPUT * level.track.work.problem.s)
        is_due = level.pilots.is_due(self._replicates << (level.m + 1), least)
        steps = [_Step(k, "tune")] * is_due + [_Step(k)]
        return next((step for step in steps if level.m < MAX_M and self._affords(step)), None)

    def _affords(self, step: _Step) -> bool:
        if step.level == len(self._levels):
            calls, cost = 2, 2 * self._ladder.work(step.level)
            points = (self._replicates << self._first_m) + _FOR_A_PROBE
        else:
            level = self._levels[step.level]
            calls, cost, points = level.calls, level.cost, self._replicates << (level.m + 1)
            if step.action == "tune":
                points += pilot_allowance(points) + pilot_reserve(points)
            elif not level.track.option.depends_on_n:
                points //= 2
        needed = calls * points
        is_bearable = self._work + cost * points <= self._most_work
        return is_bearable and needed + audit_size(self._spent + needed) <= self._left

    @property
    def _spent(self) -> int:
        own = (level.calls * level.track.evaluations for level in self._levels)
        return self._differences.evaluations + sum(own)

    @property
    def _left(self) -> int:
        return self._evaluations - self._spent

    @property
    def _work(self) -> float:
        own = (level.cost * level.track.evaluations for level in self._levels)
        return self._differences.work + sum(own)

    def _total(self, levels: Sequence[_Level]) -> Total:
        fineness = np.array([self._ladder.fineness(k) for k in range(len(levels))])
        return total_of(fineness, [one.found for one in levels], [one.seen for one in levels])

    def _conclude(self, outcome: Outcome, status: Status) -> None:
        levels, ladder = [one for one in self._levels if hasattr(one, "seen")], self._ladder
        heading = Heading(self._job.rows, self._job.problems[0].shown_s, self._job.options[0].label)
        outcome.notices += self._notices
        if len(levels) < 2:
            outcome.rows = heading.empty_rows(self._spent, status)
            return
        now, finest = self._total(levels), self._differences.one(len(levels) - 1)
        labels = [  # an exact value that changes with the level is not the limit's
            one if one.exact == other.exact else one._replace(exact=None)
            for one, other in zip(heading.labels, finest.labels, strict=True)
        ]
        heading = heading._replace(labels=labels, s=finest.shown_s)
        outcome.rows = heading.rows(now.estimate, levels[0].found.m, self._spent, status)
        for j, label in enumerate(labels):
            table = tuple(self._record(now, k, j) for k in range(len(levels)))
            outcome.levels.append(Limit(*label[1:3], table, self._work, *now.figures(j)))
        for k, level in enumerate(levels):
            where = f"At the level {ladder.name(k)}: "
            outcome.notices += [replace(one, message=where + one.message) for one in level.notices]
        outcome.notices += filter(None, [self._job.options[0].transport.caveat])
        outcome.notices += now.notices(self._names, " and ".join(ladder.rungs[0]))
        if self._tolerance and status == "budget":
            unmet = self._tolerance.unmet(now.estimate, now.estimate.half_width)
            remedy = self._beyond_the_last_level(now, unmet)
            outcome.notices.append(shortfall(self._job, labels, unmet, outcome, remedy))

    def _beyond_the_last_level(self, now: Total, unmet: list[int]) -> str | None:
        bias = now.limits.bias[unmet]
        if self._differences.fits(len(now.means)) or not (bias > now.noise[unmet]).any():
            return None
        remedy = "List finer ones" if self._ladder.is_listed else "Loosen the tolerance"
        return f"A bias of up to {bias.max():.1e} is left at the last level. {remedy}."

    def _record(self, now: Total, k: int, output: int) -> Level:
        level, tables = self._levels[k], (now.means, now.errors, now.variances)
        mean, stderr, variance = (float(table[k, output]) for table in tables)
        effort = (
            level.cost,
            self._replicates << level.found.m,
            level.calls * level.track.evaluations,
        )
        method = choice.summary if (choice := level.track.choice) else None
        return Level(self._ladder.rungs[k], mean, stderr, variance, *effort, method)

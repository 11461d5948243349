"""`integrate` with levels: the limit of a discretisation, as a sum of differences.

Each level is an ordinary track. One stopping rule says which of them grows next, or adds one.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis import levels as fitting
from ..analysis.assessment import Assessment
from ..analysis.estimates import MISCOUNT, Estimate
from ..analysis.pooled import in_true_units
from ..analysis.tolerance import Tolerance
from ..arrays import Floats, Mask
from ..engine import loop
from ..engine.audit import audit_size
from ..engine.executors.pool import Progress
from ..engine.loop import Size
from ..engine.series import Series, evaluations_of
from ..errors import Notice
from ..limits import MAX_M
from ..results.records import Level, Limit, Status
from ..tuning.budget import Budget, pilot_allowance
from ..wording import some_of
from .job import Job
from .journal import Journal
from .level_problems import Differences, checked_ladder
from .problems import Problem
from .sizing import REPEATS_NOTICE, SmallBudgetError, requested_span
from .stops import DEFAULT_SIZE, DEFAULT_TOLERANCE_BUDGET, has_tolerance
from .tracks import Track
from .work import Outcome, Work

_LOG = "levels"  # the checkpoint's record of the steps so far
_REPLICATES, _FIRST_M = 8, 4  # chosen. A tally keeps every term of so small a net
_FIRST_LEVELS = 3  # the fewest that show an order
_MOST_IN_DOUBT = 6  # chosen: levels, by which a coarse start has had time to settle
_FOR_A_PROBE = 24  # evaluations that a budget keeps back
_FIRST_SHARE = 1 / 2  # of a budget, at most, for the first look at the first levels
# All fitted, on `benchmarks/levels.py`.
_BIAS_SHARE, _BIAS_OVER_NOISE = 0.4, 1.5  # of the tolerance and of the noise, for a further level
_FIRST_PILOT, _POINTS_PER_INPUT, _PILOTS_APART = 2**10, 8, 4  # points; and doublings
_LAST_PILOT = 2**17  # points, beyond which a pilot gets no larger
_DOUBLINGS_IN_DOUBT = 3  # that a level with a warning gets, once the tolerance is met


class _Step(NamedTuple):
    level: int
    m: int
    action: str = "grow"  # or "tune" and then grow, or "audit"


class _Level:
    def __init__(self, track: Track, calls: int, cost: float) -> None:
        """A point takes so many `calls` of f, and has this `cost`."""
        self.track, self.calls, self.cost = track, calls, cost
        self.m = self.tuned_m = self.audited_m = -1
        self.doublings_in_doubt = 0
        self.variance, self.is_dense = np.empty(0), np.empty(0, bool)  # by output

    @property
    def points(self) -> int:
        """With those of its pilots and checks."""
        track = self.track
        ledger = track.work.journal.state.ledger
        return track.overhead + sum(evaluations_of(ledger, series) for series in track.wanted)

    @property
    def found(self) -> Assessment:
        found = self.track.assess()
        assert found
        return found

    @property
    def notices(self) -> list[Notice]:
        """A difference may well be 0 everywhere."""
        return [one for one in self.found.notices() if self.calls == 1 or one.code != "all_zero"]


class _Sum(NamedTuple):
    """By output."""

    estimate: Estimate
    limits: fitting.Limits
    means: Floats  # (levels, outputs), like the next two
    errors: Floats
    widths: Floats  # each level's part of the noise
    noise: Floats  # the interval's half-width, without the bias
    uncoupled: Mask


class InLevels:
    """To the run loop it is both the stopping rule and the one track, which is the level in hand."""

    def __init__(self, job: Job) -> None:
        self._job, self._ladder, settings = job, checked_ladder(job), job.settings
        self._differences, self._has_tolerance = Differences(job, self._ladder), False
        span, self._notices = requested_span(settings)
        self._replicates = count = settings.replicates or _REPLICATES
        self._least = len(self._ladder.rungs) if self._ladder.is_listed else _FIRST_LEVELS
        self._has_tolerance = has_tolerance(settings)
        usual = count << span[1] if span else DEFAULT_SIZE.points
        budget = settings.budget or (DEFAULT_TOLERANCE_BUDGET if self._has_tolerance else usual)
        self.evaluations: float = job.usable(budget) if settings.budget else budget
        # Where no budget is given, fine levels must not take all night.
        self._most_work = math.inf if settings.budget else budget * self._ladder.work(1)
        if not self._has_tolerance:
            self._most_work = math.inf
        room = (self.evaluations - _FOR_A_PROBE * self._least) / (count * (2 * self._least - 1))
        if room < 1 and settings.budget:
            raise SmallBudgetError(f"the budget is too small for {self._least} levels.")
        self._first_m = min(max(int(room * _FIRST_SHARE), 1).bit_length() - 1, _FIRST_M)
        first = (2 * self._least - 1) * count << self._first_m
        self.evaluations = max(self.evaluations, first + _FOR_A_PROBE * self._least)
        self.first_evaluations = first if self._has_tolerance else int(self.evaluations)
        self._levels: list[_Level] = []
        self._status: Status = "budget" if self._has_tolerance else "ok"
        self._names = [label.name for label in job.problems[0].labels]
        job.check_memory(count * self._least)

    def run(self, journal: Journal, progress: Progress | None, outcome: Outcome) -> Size:
        self._journal, self._progress, self._outcome = journal, progress, outcome
        outcome.notices += self._notices
        with contextlib.ExitStack() as self._stack:
            self._add(self._job.problems[0])  # from here on, its `going_on` notes a Ctrl-C
            if not loop.run([self], self, self._grow):
                outcome.notices.append(REPEATS_NOTICE)
        self._conclude(outcome)
        return Size(self._replicates, max(self._levels[0].m, 0))

    # What the loop asks of a track.

    def series_for(self, size: Size) -> Sequence[Series]:
        return self._in_hand.track.series_for(size)

    @property
    def overhead(self) -> int:
        own = self._in_hand
        return self._spent - own.calls * (own.points - own.track.overhead)

    def settle(self, is_whole: bool, room: float) -> None:
        self._in_hand.track.settle(is_whole, room / self._in_hand.calls)

    def _grow(self, wanted: Sequence[Series], room: float) -> bool:
        return self._in_hand.track.grow(wanted, room / self._in_hand.calls)

    # And of a stopping rule.

    def sizes(self, tracks: Sequence[Any]) -> Iterator[Size]:
        """A checkpoint's steps are taken again first, so that the run goes on as it would have."""
        record = self._journal.state.choices.setdefault(_LOG, {"steps": [], "first_looks": []})
        done, position = record["steps"], 0
        while True:
            if position < len(done) and not self._affords(_Step(*done[position])):
                del done[position:]
            if position == len(done):
                if (chosen := self._next()) is None:
                    return
                done.append(chosen)
            step, position = _Step(*done[position]), position + 1
            if is_new := step.level == len(self._levels):
                self._add(self._differences.at(step.level))
            self._in_hand = level = self._levels[step.level]
            is_new, size = is_new or level.m < 0, Size(self._replicates, step.m)
            if step.action == "tune":
                allowance, level.tuned_m = pilot_allowance(size.points), step.m
                level.track.tune(Budget(allowance), size, size.points << _PILOTS_APART, step.m)
                size = size._replace(m=max(step.m, min(level.track.least_m(size), step.m)))
            yield size
            level.doublings_in_doubt += step.action == "doubt"
            level.m = step.m
            if step.action == "audit":
                level.track.audit()
                level.audited_m = step.m
            if is_new:
                if len(looks := record["first_looks"]) == step.level:
                    looks.append(_first_look(level.found))
                level.variance, level.is_dense = map(np.array, looks[step.level])

    def _add(self, problem: Problem) -> None:
        work, level = Work(self._job, problem, self._journal, self._progress), len(self._levels)
        self._stack.enter_context(work.going_on(self._outcome))
        cost = sum(map(self._ladder.work, range(max(level - 1, 0), level + 1)))
        self._levels.append(_Level(Track(work, self._job.options[0]), 1 + bool(level), cost))

    def _next(self) -> _Step | None:
        begun = sum(level.m >= 0 for level in self._levels)
        further = _Step(begun, self._first_m)
        if begun < self._least:
            return further
        now, settings = self._sum(self._levels), self._job.settings
        if self._has_tolerance:
            tolerance = Tolerance.of(settings.rtol, settings.atol, self._names)
            allowed = np.fmax(tolerance.rtol * np.abs(now.estimate.value), tolerance.atol)
            scale = allowed
        else:  # every output counts by its own spread
            allowed, scale = np.zeros(len(now.noise)), np.sqrt(self._levels[0].variance)
        bias, is_judged = now.limits.sure_bias, np.isfinite(allowed)
        is_unmet = now.estimate.half_width > allowed
        is_odd = ((now.limits.diverges | now.uncoupled) & is_judged).any()
        is_biased = is_unmet & (bias > _BIAS_SHARE * allowed)
        is_biased &= (bias > _BIAS_OVER_NOISE * now.noise) | (now.noise < allowed)
        may_add = self._differences.fits(begun) and not (is_odd and begun >= _MOST_IN_DOUBT)
        if (is_odd or is_biased.any()) and may_add and self._affords(further):
            return further
        if not may_add and self._has_tolerance:  # more points would not help
            is_unmet &= (bias < allowed) | (now.noise > allowed)
            if is_odd and begun >= _MOST_IN_DOUBT:
                return None
        with np.errstate(all="ignore"):
            gains = np.nan_to_num(np.square(now.widths / scale), posinf=1.0)[:, is_unmet].sum(1)
        gains /= [level.cost * 2.0**level.m for level in self._levels]
        for k in np.argsort(-gains, kind="stable") if is_unmet.any() else ():
            if gains[k] > gains.max() / 4 and (step := self._doubling(int(k))):
                return step
        return self._last_checks(not is_odd and (now.estimate.half_width <= allowed).all())

    def _last_checks(self, is_met: bool) -> _Step | None:
        for k, level in enumerate(self._levels):
            if level.audited_m < level.m:
                return _Step(k, level.m, "audit")
        in_doubt = [k for k, one in enumerate(self._levels) if _undermined(one.notices)]
        for k in in_doubt if is_met else ():
            if step := self._doubling(k):
                return step
        if is_met and self._has_tolerance and not in_doubt and len(self._levels) >= _FIRST_LEVELS:
            self._status = "converged"
        return None

    def _doubling(self, k: int) -> _Step | None:
        """With a pilot, if the level has grown enough to repay one. None if it costs too much."""
        level = self._levels[k]
        m, track = level.m + 1, level.track
        points = self._replicates << m
        least = max(_FIRST_PILOT, _POINTS_PER_INPUT * track.work.problem.s)
        is_due = points >= least if level.tuned_m < 0 else m >= level.tuned_m + _PILOTS_APART
        is_due &= track.option.needs_pilot and self._replicates << max(level.tuned_m, 0) < _LAST_PILOT
        steps = [_Step(k, m, "tune")] * is_due + [_Step(k, m)]
        return next((step for step in steps if m <= MAX_M and self._affords(step)), None)

    def _affords(self, step: _Step) -> bool:
        points = self._replicates << step.m
        if step.action == "audit" or (step.level < self._least and step.m == self._first_m):
            return True  # an audit keeps within what is left, and the first levels were planned
        if step.level == len(self._levels):
            calls, cost = 2, 2 * self._ladder.work(step.level)
            points += _FOR_A_PROBE
        else:
            level = self._levels[step.level]
            calls, cost = level.calls, level.cost
            is_anew = step.action == "tune" or level.track.option.depends_on_n
            points += pilot_allowance(points) if is_anew else -(self._replicates << level.m)
        spent = self._spent + calls * points
        work = sum(one.cost * one.points for one in self._levels) + cost * points
        return spent + audit_size(spent) <= self.evaluations and work <= self._most_work

    @property
    def _spent(self) -> int:
        return self._differences.evaluations + sum(one.calls * one.points for one in self._levels)

    def _sum(self, levels: Sequence[_Level]) -> _Sum:
        each = [(found := level.found).estimate(found.m) for level in levels]
        means, errors, widths = (
            np.array([getattr(one, name) for one in each])
            for name in ("value", "stderr", "half_width")
        )
        variances = np.array([level.variance for level in levels])
        for k, level in enumerate(levels[1:], 1):
            # By the rule of three, a difference that was always 0 may yet be as large as f's spread.
            unseen = MISCOUNT * np.sqrt(variances[0]) / level.found.pooled.points
            unseen *= level.found.pooled.nonzero == 0
            errors[k], widths[k] = np.maximum(errors[k], unseen), np.maximum(widths[k], 2 * unseen)
        fineness = np.array([self._ladder.fineness(k) for k in range(len(levels))])
        limits = fitting.fit_limits(fineness, means, errors)
        widths *= np.maximum(np.abs(limits.noise_weights), limits.weights)
        noise, value = np.hypot.reduce(widths), (limits.weights * means).sum(axis=0)
        count = min(len(one.replicates) for one in each)
        replicates = np.array([one.replicates[:count] for one in each])
        estimate = Estimate(
            value,
            np.hypot(np.hypot.reduce(limits.weights * errors), limits.bias),
            value - noise - limits.bias,
            value + noise + limits.bias,
            (limits.weights[:, None] * replicates).sum(axis=0),
            each[0].is_log,
        )
        uncoupled = fitting.are_uncoupled(means, variances, levels[-1].is_dense)
        return _Sum(estimate, limits, means, errors, widths, noise, uncoupled)

    def _conclude(self, outcome: Outcome) -> None:
        levels = [level for level in self._levels if level.m >= 0 and len(level.variance)]
        heading, spent = self._levels[0].track.heading, self._spent
        spent += self._job.problems[0].probed.evaluations
        status = "interrupted" if outcome.interrupted else self._status
        if len(levels) < 2:
            outcome.rows = heading.empty_rows(spent, status)
            return
        now, ladder = self._sum(levels), self._ladder
        first, finest = (self._differences.one(k) for k in (0, len(levels) - 1))
        labels = [  # an exact value that changes with the level is not the limit's
            one if one.exact == other.exact else one._replace(exact=None)
            for one, other in zip(first.labels, finest.labels, strict=True)
        ]
        heading = heading._replace(labels=labels, s=finest.shown_s)
        outcome.rows = heading.rows(now.estimate, levels[0].found.m, spent, status)
        fineness = np.array([ladder.fineness(k) for k in range(len(levels))])
        variances = np.array([level.variance for level in levels])
        orders = now.limits.order, fitting.variance_order(fineness, variances)
        figures = np.array([*orders, now.limits.extrapolated]).T.tolist()
        work = self._differences.work + sum(level.cost * level.points for level in self._levels)
        shared = [
            (one.cost, self._replicates << one.found.m, one.calls * one.points, _method(one.track))
            for one in levels
        ]
        for j, (label, own) in enumerate(zip(labels, figures, strict=True)):
            numbers = np.array([now.means[:, j], now.errors[:, j], variances[:, j]]).T.tolist()
            table = (Level(ladder.rungs[k], *numbers[k], *shared[k]) for k in range(len(levels)))
            defined = (x if math.isfinite(x) else None for x in own)
            bias = float(now.limits.bias[j])
            outcome.levels.append(Limit(label.integrand, label.output, (*table,), work, bias, *defined))
        for k, level in enumerate(levels):
            where = f"At the level {ladder.name(k)}: "
            outcome.notices += [replace(one, message=where + one.message) for one in level.notices]
        outcome.notices += filter(None, [self._job.options[0].transport.caveat])
        outcome.notices += self._warnings(now, len(levels))
        if status == "budget":
            outcome.notices.append(self._shortfall(now, outcome.notices, len(levels)))

    def _warnings(self, now: _Sum, count: int) -> Iterator[Notice]:
        name = " and ".join(self._ladder.rungs[0])
        if count < _FIRST_LEVELS:
            yield Notice(
                "no_limit",
                "Two levels cannot show how fast the bias falls, so order 1/2 was assumed. Use at "
                "least three.",
            )
        if rows := self._rows(now.limits.diverges):
            yield Notice(
                "no_limit",
                f"The differences of {some_of([*rows])} do not fall as {name} is refined, so there "
                "may be no limit, and the bias is unknown. Check that it sets only the accuracy, "
                "or start from a finer level.",
                rows,
            )
        if rows := self._rows(now.uncoupled):
            yield Notice(
                "uncoupled",
                f"The variance of the differences of {some_of([*rows])} does not fall as {name} is "
                "refined, so the levels are not coupled. Give a path as a brownian input and not "
                "as its increments, and draw no random numbers inside f.",
                rows,
            )

    def _shortfall(self, now: _Sum, notices: Sequence[Notice], count: int) -> Notice:
        settings = self._job.settings
        tolerance = Tolerance.of(settings.rtol, settings.atol, self._names)
        unmet = tolerance.excess(now.estimate, now.estimate.half_width) > 1
        if codes := _undermined(notices):
            remedy = f"No interval is believed while the warning {codes[0]} stands; see its advice."
        elif self._differences.fits(count) or (now.limits.bias < now.noise)[unmet].all():
            remedy = "Raise --budget, or loosen the tolerance; for a value near 0, give --atol."
        else:
            remedy = f"A bias of up to {now.limits.bias[unmet].max():.1e} is left at the last level. "
            remedy += "List finer ones." if self._ladder.is_listed else "Loosen the tolerance."
        return Notice("tolerance", f"The tolerance was not reached. {remedy}", self._rows(unmet))

    def _rows(self, chosen: Mask) -> tuple[str, ...]:
        return tuple(self._names[k] for k in np.flatnonzero(chosen))


def _first_look(found: Assessment) -> list[list[Any]]:
    """By output: the variance of one term, and whether most terms are not 0."""
    pooled = found.pooled
    squares = np.square(in_true_units(pooled.falling, pooled.exponent[:-1, None])).sum(axis=1)
    centred = found.estimate(found.m).value - found.reading.centres
    variance = np.maximum(squares / pooled.points - np.square(centred), 0)
    return [variance.tolist(), (2 * pooled.nonzero > pooled.points).tolist()]


def _undermined(notices: Sequence[Notice]) -> list[str]:
    return [notice.code for notice in notices if notice.undermines]


def _method(track: Track) -> str | None:
    return track.choice.summary if track.choice else None

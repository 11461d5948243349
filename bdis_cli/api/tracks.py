"""One option's course through a run: its pilots, its series, and what they show."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..analysis.assessment import Assessment, Heading
from ..analysis.diagnostics import Wording
from ..analysis.estimates import Reading
from ..analysis.pooled import Pooled
from ..arrays import power_of_two_below
from ..config.methods.options import Option, option_from
from ..engine import loop
from ..engine.audit import Audit, audit, audit_size, can_audit
from ..engine.ends import EndWatch
from ..engine.executors.base import Dispatcher
from ..engine.loop import Size, Stop
from ..engine.series import Series, evaluations_of, finished_nets, grow, repeated_calls
from ..engine.tally import Tally
from ..results.reports import Choice
from ..sampling.pointsets.whole import exponent_within
from ..schemes.method import Rule
from ..tuning import auto
from ..tuning.budget import Budget
from ..tuning.pilot import Brief, Goal
from ..tuning.prices import QUICK_POLYNOMIAL
from .choices import as_record, choice_of
from .sizing import REPEATS_NOTICE
from .work import Outcome, Work

if TYPE_CHECKING:
    from ..analysis.cross_fitting import CrossFit


class _Attempt(NamedTuple):
    choice: Choice | None
    series: Series


class _Audited(NamedTuple):
    size: int  # that was asked for
    evaluations: int
    found: Audit | None


_NO_AUDIT = _Audited(0, 0, None)
FIRST_LOOK = 1  # the stage of a run that has had no pilot yet


class Track(loop.Growing):
    """A new method starts a new series. So does each size, if the transport depends on it."""

    cost = 1  # evaluations for each point

    def __init__(
        self, work: Work, option: Option, smallest_m: int | None = None, role: str = ""
    ) -> None:
        """With `smallest_m`, every size from there on is wanted, and not only the last.

        A `role` tells it from another track of the same option.
        """
        self._role = role
        self.work, self.option, self._smallest_m = work, option, smallest_m
        self._problem, self._state = work.problem, work.journal.state
        labels = work.job.labels(work.problem, [item.name for item in work.job.statistics])
        self.heading = Heading(labels, work.problem.shown_s, option.label, option.base)
        self.pool: Dispatcher = work.pool
        self.pilots = self.checks = 0  # evaluations
        self.is_audited = True
        self._spare = 0.0  # points that the budget has left for checks
        self._choice: Choice | None = None
        self._counts_audits = False  # its last, in the rows; those that a release gave did not
        self._stage = 0  # of a run that tunes again as it grows: the m that its method was for
        self._attempts: dict[str, _Attempt] = {}  # by the series' name
        self._rules: dict[str, Rule] = {}
        self.wanted: list[Series] = []
        self._finished: str | None = None  # the last series that reached its size
        self._is_cut_short = False
        self._ends = EndWatch(work.pool)
        self._fits: dict[str, CrossFit] = {}
        self._audits: dict[str, _Audited] = {}
        self._assessed_at: object = None  # the nets that these were made from
        self._assessments: dict[int, Assessment] = {}  # by the identity of their audit

    def tune(
        self, budget: Budget, size: Size, horizon: int, stage: int = 0, goal: Goal | None = None
    ) -> None:
        """Run the option's pilot, if it has one. `horizon` is the most that the run may come to."""
        if not self.option.needs_pilot:
            return
        settings, job = self.work.job.settings, self.work.job
        seconds = size.points * job.seconds_of_an_evaluation(self._problem)
        if settings.budget or settings.m or settings.n or settings.rtol or settings.atol:
            seconds = max(seconds, QUICK_POLYNOMIAL)  # evaluations are what is counted
        brief = self._brief(size, horizon)._replace(
            seconds=seconds,
            goal=goal,
            is_differenced=bool(job.derivatives),
            start=job.start(self._problem),
        )
        self._adopt(stage, size, lambda pool, rule: auto.tune(pool, rule, budget, brief))

    def take_a_first_look(self, size: Size, seconds: float) -> None:
        """In place of a pilot. `seconds` is what its points take."""
        brief = self._brief(size, size.points)._replace(seconds=seconds)
        self._adopt(FIRST_LOOK, size, lambda pool, rule: auto.first_look(pool, rule, brief))

    def _brief(self, size: Size, horizon: int) -> Brief:
        option, own = self.option, self.option.settings
        return Brief(
            own.points,
            len(own.order or ()),
            max((1 << size.m) // 2, 1),  # a pilot that draws on its reserve may halve n
            horizon,
            self.work.job.statistics,
            not option.is_auto,
            {*(own.without or ()), *["polynomial"] * (own.polynomial is not None)},
        )

    def _adopt(
        self, stage: int, size: Size, pilot: Callable[[Dispatcher, Rule], auto.Tuned]
    ) -> None:
        option, problem = self.option, self._problem
        rule = problem.rule(option, 1 << size.m, self._state.seed)
        record = self.work.chosen(
            self._name(stage), lambda pool: as_record(pilot(pool, rule), problem)
        )
        if problem.measure.mixes_coordinates and self._state.settled_ties:
            record = record | {"method": record["method"] | {"settled_ties": True}}
        self._counts_audits = record.get("counts_audits", False)
        before, self._choice = self._choice, choice_of(record, problem, option)
        self.pilots += self._choice.evaluations
        if not before or before.method != self._choice.method:  # or else its points are kept
            self._stage = stage

    def follower(self, work: Work, role: str) -> "Track":
        """With this one's present method, on another problem. It makes no checks of its own."""
        other = _Follower(work, self.option, role=role)
        other._choice, other._stage = self._choice, self._stage
        return other

    def has_tuned(self, stage: int) -> bool:
        """Or has begun to, in an earlier run."""
        return self._name(stage) in self._state.choices.keys() | self._state.calls.keys()

    @property
    def fits_a_polynomial(self) -> bool:
        keys = self._choice.method if self._choice else vars(self.option.settings)
        return bool(keys.get("polynomial"))

    @property
    def has_a_method(self) -> bool:
        return self._choice is not None

    @property
    def has_points(self) -> bool:
        """Whether its present method has been run."""
        return self._name(self._stage) in self._attempts

    def least_m(self, size: Size) -> int:
        """Below it, the present method would evaluate points that it has no use for."""
        return self._series(*size).rule.method.scheme.group.bit_length() - 1

    @property
    def stored_m(self) -> int:
        """That a checkpoint has reached with the present method."""
        own = (one for name, one in self._state.ledger.items() if name == self._name(self._stage))
        nets = (blocks.net for one in own for blocks in one.values())
        return max((net.m for net in nets if net), default=0)

    @property
    def reached_m(self) -> int:
        """By a run to a tolerance, which a checkpoint resumes. Its note is for the usual run."""
        return (
            self._state.m
            if not self._role and (self.stored_m or not self._stage)
            else self.stored_m
        )

    def note_size(self, m: int) -> None:
        self._state.m = self._state.m if self._role else m

    def series_for(self, size: Size) -> Sequence[Series]:
        is_ladder = self._smallest_m is not None and self.option.depends_on_n
        sizes = range((self._smallest_m or 0) if is_ladder else size.m, size.m + 1)
        largest = {exponent_within(m, self.option.base): m for m in sizes}  # block of each set
        self.wanted = [self._series(size.replicates, m) for m in largest.values()]
        self._attempts |= {series.name: _Attempt(self._choice, series) for series in self.wanted}
        return self.wanted

    @property
    def overhead(self) -> int:
        return self.pilots + self.checks + self._cost_beside(self.wanted)

    @property
    def evaluations(self) -> int:
        return self.overhead + sum(evaluations_of(self._state.ledger, one) for one in self.wanted)

    def at_least(self, size: Size) -> Size:
        """The points that it has with its present method are kept."""
        kept = self.wanted[-1:] if self.has_points else []
        return size._replace(m=max([size.m, *(series.m for series in kept)]))

    def price_of(self, size: Size) -> int:
        """The further evaluations that it takes to reach."""
        own = sum(series.count << series.m for series in self.wanted) * self.has_points
        return max(self.at_least(size).points - own, 0)

    def grow(self, wanted: Sequence[Series], evaluations: float) -> bool:
        """These may be the series of several tracks, which then grow in step."""
        for series in wanted:
            self.work.journal.check(self.pool, series, are_residuals=self.cost > 1)
        room = evaluations / self.cost
        return grow(self.pool, self._state.ledger, wanted, self.work.save_if_due, room)

    def settle(self, is_whole: bool, room: float) -> None:
        self._finished = self.wanted[-1].name if is_whole else self._finished
        self._is_cut_short, series = not is_whole, self.standing
        assert series
        self._ends.look(series)
        self._assessed_at = None
        self._spare = room / self.cost - evaluations_of(self._state.ledger, series)
        if series.rule.method.scheme.head:
            nets, m = finished_nets(self._state.ledger, series)
            probes = self._fit(series).look_beyond(self.pool, nets, m, self._spare)
            self.checks, self._spare = self.checks + probes, self._spare - probes

    def audit(self, least: int = 0, room: float = math.inf) -> None:
        """Of the size that it has just settled at, unless an earlier audit was as large."""
        series, self._spare = self.standing, min(self._spare, room)
        assert series
        wanted = max(audit_size(series.count << series.m, series.rule.method), least)
        size = power_of_two_below(min(wanted, self._spare))
        is_larger = size > self._audits.get(series.name, _NO_AUDIT).size
        if self.is_audited and is_larger and series.count > 1 and can_audit(series.rule, size):
            pool = self._seen_through(self.work.recalling(f"{series.name}/audit"))
            may_repeat = 2 * size <= self._spare
            found = audit(pool, series.rule, size, may_repeat)
            spent = found.evaluations if found else size * (1 + may_repeat)
            self._assessments.pop(id(self.audit_of(series) or self), None)
            self._audits[series.name] = _Audited(size, spent, found)
            self.checks, self._spare = self.checks + spent * self.cost, self._spare - spent

    def audit_of(self, series: Series) -> Audit | None:
        return self._audits.get(series.name, _NO_AUDIT).found

    def _seen_through(self, pool: Dispatcher) -> Dispatcher:
        """With the integrand whose terms it sums."""
        return pool

    @property
    def standing(self) -> Series | None:
        """The series of the result. A new one takes over only once it has reached its size."""
        if self._finished:
            return self._attempts[self._finished].series
        return self.wanted[-1] if self.wanted else None

    @property
    def choice(self) -> Choice | None:
        return self._attempts[self.standing.name].choice if self.standing else self._choice

    def spent_beside(self, found: Assessment | None) -> int:
        """The evaluations that are not in these whole nets, checks aside."""
        if not (found and (series := self.standing)):
            return self.pilots
        own, points = self.repeats(series), found.pooled.count << found.m
        if self._is_cut_short:
            own = evaluations_of(self._state.ledger, series) - points
        own += self._audits.get(series.name, _NO_AUDIT).evaluations * self._counts_audits
        return self.pilots + self._cost_beside([series]) + self.cost * own

    def repeats(self, series: Series) -> int:
        return repeated_calls(self._state.ledger, series)

    def assess(self, series: Series | None = None, is_audited: bool = True) -> Assessment | None:
        """This never calls f, as it must also serve an interrupted run."""
        if not (series := series or self.standing):
            return None
        nets, m = finished_nets(self._state.ledger, series)
        audit = self.audit_of(series) if is_audited else None
        if (known := (series.name, m, *(net.m for net in nets))) != self._assessed_at:
            self._assessed_at, self._assessments = known, {}
            self._pooled = functools.cache(functools.partial(Pooled, nets))
        if nets and id(audit) not in self._assessments:
            self._assessments[id(audit)] = self._assessed(series, nets, m, audit)
        return self._assessments.get(id(audit))

    def _assessed(
        self, series: Series, nets: list[Tally], m: int, audited: Audit | None
    ) -> Assessment:
        problem, method, job = self._problem, series.rule.method, self.work.job
        reading = Reading.of(series.rule, self.pool.integrand, job.confidence)
        reading = reading._replace(unreached=self._ends.found(series), audit=audited)
        words = Wording(problem.outputs, problem.input_names, self._remedy)
        polynomial = None
        if method.scheme.head:
            polynomial = functools.cache(
                functools.partial(self._fit(series).correction, nets, audited)
            )
        found = Assessment(
            self.heading, words, self._pooled(), m, reading, problem.controls, polynomial
        )
        return found.with_statistics(job.statistics, nets, method.baseline)

    @property
    def _remedy(self) -> str:
        if not self.option.is_auto:
            return "Use --option auto."
        return "Raise --budget, which also pays for a larger pilot."

    def _series(self, replicates: int, m: int) -> Series:
        option, name = self.option, self._name(self._stage) + f"/m={m}" * self.option.depends_on_n
        if name not in self._rules:
            if self._choice:
                # Built from its settings, so that a saved spec or a checkpoint gives the same bits.
                keys = dict(self._choice.method) | {"growth": option.settings.growth}
                keys |= dict.fromkeys(option.transport.own_keys if option.depends_on_n else ())
                option = option_from(keys, option.label)
            self._rules[name] = self._problem.rule(option, 1 << m, self._state.seed)
        return Series(name, self._rules[name], replicates, m)

    def _cost_beside(self, kept: Sequence[Series]) -> int:
        others = self._attempts.keys() - {series.name for series in kept}
        return sum(evaluations_of(self._state.ledger, self._attempts[n].series) for n in others)

    def _fit(self, series: Series) -> "CrossFit":
        from ..analysis.cross_fitting import CrossFit  # most runs never need it

        if series.name not in self._fits:
            self._fits[series.name] = CrossFit(series.rule)
        return self._fits[series.name]

    def _name(self, stage: int) -> str:
        name = f"{self._problem.key}/{self.option.label}{self._role}"
        return f"{name}/from m={stage}" if stage else name


class _Follower(Track):
    def settle(self, is_whole: bool, room: float) -> None:
        super().settle(is_whole, 0)


class _Once(Stop[Track]):
    def __init__(self, size: Size, evaluations: float) -> None:
        self._size, self.evaluations = size, evaluations

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        yield self._size


def reach(track: Track, size: Size, further: float) -> bool:
    """For one of several tracks, which grow apart. False if repeated calls used those up first."""
    stop = _Once(track.at_least(size), track.evaluations + further)
    return loop.run([track], stop, track.grow)


def run(tracks: Sequence[Track], stop: Stop[Track], expected: int, outcome: Outcome) -> None:
    """The tracks are on one problem. `expected` is about how many evaluations are to come."""
    work = tracks[0].work
    with work.going_on(outcome):
        work.pool.expect(expected)
        if not loop.run(tracks, stop, tracks[0].grow):
            outcome.notices.append(REPEATS_NOTICE)
    outcome.choices += filter(None, (track.choice for track in tracks))

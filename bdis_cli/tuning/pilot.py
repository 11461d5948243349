"""The integrand as the pilot sees it: a function of standard normals, whose calls are charged."""

import functools
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, power_of_two_below
from ..engine.executors.base import Dispatcher, Task
from ..problem.estimands.statistics.base import Statistic
from ..problem.integrand import Excuses, Integrand
from ..problem.layouts import Meter
from ..problem.measures import Gaussian, Measure
from ..sampling.frames import Frame
from ..sampling.placement import Placement
from ..sampling.sampler import PILOT_STREAM, TRIAL_STREAM, Sampler
from ..sampling.transports.damping import Damping
from ..schemes.base import Terms, Unit
from ..schemes.method import Method, Rule
from . import prices
from .budget import TRIAL, Budget

_MOST_NUMBERS = 2**22  # in any one array of the pilot's
_TRIALS_HELD = 16  # as many trials' terms as fit into that
_SMALLEST_TRIAL = 32
DRIFT = 0.25  # fitted: how far f's features move over a derivative's step, in standard deviations


class Goal(NamedTuple):
    """A tolerance, whose run the pilot is to shorten."""

    rtol: float
    atol: float
    each: float  # the modelled seconds of an evaluation
    is_whole: bool  # a smaller pilot has not served, so the race is not cut short


class Brief(NamedTuple):
    """What the user fixed and the run needs, where a method cannot show it."""

    points: str | None = None
    leading: int = 0  # how many coordinates of the order
    least_n: int = 1  # the fewest points that a replicate may have
    horizon: int = 1  # the most evaluations that the run may come to
    statistics: Sequence[Statistic] = ()
    keeps_the_transport: bool = False  # only a frame is wanted
    without: Collection[str] = ()  # strategies, or parts of them
    seconds: float = math.inf  # modelled, that a control variate's fits may take
    goal: Goal | None = None
    is_differenced: bool = False  # the method must also serve nearby parameters
    start: Floats | None = None  # (s,): the measure's normals at a point near the mode


class SignedLogs(NamedTuple):
    """signs * exp(logs), both (outputs, n)."""

    logs: Floats
    signs: Floats

    @classmethod
    def of(cls, log_sizes: Floats, factors: Floats) -> "SignedLogs":
        with np.errstate(divide="ignore"):
            return cls(log_sizes + np.log(np.abs(factors)), np.sign(factors))


class Raw(NamedTuple):
    """What f returned at some z, NaN where that is unusable, and the measure's log weights."""

    values: Floats  # (outputs, n)
    log_weight: Floats  # (n,)


class Pilot:
    """Z = unit(z), where `unit` gives a plain integral its scale. The strategies see only z."""

    def __init__(self, pool: Dispatcher, rule: Rule, budget: Budget, brief: Brief) -> None:
        """`rule` has inversion, or the option that is recentred, and whatever else is fixed."""
        self.pool, self.rule, self.budget, self.brief = pool, rule, budget, brief
        self.s, self.measure, self.given = rule.s, rule.measure, rule.method
        self.outputs, self.estimand = pool.integrand.outputs, pool.integrand.estimand
        self.rng = np.random.default_rng([rule.seed, PILOT_STREAM])
        fits = _MOST_NUMBERS / (_TRIALS_HELD * self.outputs)
        trial = max(min(budget.allowance * TRIAL, fits), _SMALLEST_TRIAL)
        self.trial_size = power_of_two_below(trial)
        # From the allowance alone, so that a longer run makes the same choice.
        self.final_size = max(power_of_two_below(budget.allowance / 3), 4 * self.trial_size)
        self.rehearsal_size = max(self.final_size // 4, 2 * self.trial_size)
        self.unit, self._draws = Frame(), 0

    def uses(self, name: str) -> bool:
        return name not in self.brief.without

    @property
    def is_free(self) -> bool:
        """Whether the user has left the points to the pilot, under a measure of finite mass."""
        is_fixed = self.given.moves or self.given.baseline is not None or self.measure.is_flat
        return not (is_fixed or self.brief.keeps_the_transport)

    @property
    def may_change_the_scheme(self) -> bool:
        """Pre-integration and a polynomial serve only the mean of f, not its other statistics."""
        is_open = self.is_free and not (self.brief.leading or self.given.scheme.head)
        return is_open and self.estimand.is_linear and not self.brief.statistics

    @property
    def slowdown_by_a_fit(self) -> float:
        """Of each point, if it is time that counts."""
        return 1 + prices.FITTED_POINT / self.brief.goal.each if self.brief.goal else 1.0

    def share(self, fraction: float, needs: int = 0) -> int:
        """As the budget's, but no more points than an array may hold."""
        return min(self.budget.share(fraction, needs), _MOST_NUMBERS // (self.s + self.outputs))

    def normals(self, count: int) -> Floats:
        """A fresh net of (s, count) standard normals."""
        self._draws += 1
        plain = Placement(Damping(np.zeros(self.s)))
        return (
            Sampler(self.s, Gaussian(), plain, self.rule.seed, PILOT_STREAM)
            .draw(self._draws, 0, count)
            .x
        )

    def inputs(self, z: Floats) -> Floats:
        """The x that f gets for z (s, n). This calls no f."""
        return self.measure.from_normal(self.unit.apply(z.copy())[0]).x

    def raw(self, z: Floats, strict: bool = False) -> Raw:
        """f at z (s, n). With `strict`, an undefined value raises instead of becoming NaN."""
        moved = self.unit.apply(z.copy())[0]
        values, log_weight = self._at(functools.partial(_raw_at, strict=strict), moved)
        return Raw(values, log_weight + self.unit.log_determinant)

    def margins(self, z: Floats) -> Raw:
        """As `raw`, but with an event's margins in place of its indicators."""
        return self._at(_margins_at, z)

    def _at(self, function: Callable[..., tuple[Raw, int]], z: Floats) -> Raw:
        step, shared = self.pool.unit_size(), (self.pool.integrand, self.measure)
        parts = (z[:, start : start + step] for start in range(0, z.shape[1], step))
        results = self.pool.in_order(
            [Task(function, shared, part, part.shape[1]) for part in parts]
        )
        self.budget.spent += sum(evaluations for _, evaluations in results)
        return Raw(*map(np.hstack, zip(*(raw for raw, _ in results), strict=True)))

    def for_the_run(self, method: Method) -> Method:
        """A method for z, as one for the measure's own normals."""
        return replace(method, frame=method.frame.within(self.unit)) if self.unit.moves else method

    def rule_of(self, method: Method) -> Rule:
        method = self.for_the_run(method)
        return replace(self.rule, method=method, stream=TRIAL_STREAM, largest_block=self.trial_size)

    def terms(
        self, rule: Rule, start: int, count: int, replicate: int = 0
    ) -> tuple[SignedLogs, float]:
        """The weighted values of an aligned block, and the largest weight at which f failed."""
        size = min(max(self.pool.unit_size(), rule.method.scheme.group), count)
        if self.brief.is_differenced and not self.pool.integrand.is_an_event:
            rule = _drifted(rule)
        shared = (self.pool.integrand, rule)
        units = (Unit(replicate, first, size) for first in range(start, start + count, size))
        results: list[Terms] = self.pool.in_order(
            [Task(_lenient_terms, shared, unit, size) for unit in units]
        )
        self.budget.spent += sum(max(terms.evaluations, size) for terms in results)
        parts = (SignedLogs.of(terms.log_sizes[:-1], terms.factors[:-1]) for terms in results)
        failed = max((weight for terms in results for weight in terms.dropped_weights), default=0.0)
        return SignedLogs(*map(np.hstack, zip(*parts, strict=True))), failed


def _drifted(rule: Rule) -> Rule:
    """A frame may make the terms constant at these parameters, but not at those nearby."""
    if not ((frame := rule.method.frame.affine) and frame.recentres):
        return rule
    drift = Frame(np.full(rule.s, DRIFT / math.sqrt(rule.s)))
    return replace(rule, method=replace(rule.method, frame=drift.within(frame)))


def _lenient_terms(integrand: Integrand, rule: Rule, unit: Unit) -> Terms:
    return rule.terms(integrand, unit, lenient=True)


def _raw_at(integrand: Integrand, measure: Measure, z: Floats, strict: bool) -> tuple[Raw, int]:
    meter = Meter()

    def of_batch(normals: Floats) -> Raw:
        with np.errstate(all="ignore"):
            x, log_weight = measure.from_normal(normals.copy())
        excuses = Excuses(x.copy, lambda: np.zeros(x.shape[1], bool), anywhere=not strict)
        values = integrand.forgiving_values(x.copy(), meter, excuses)
        unusable = integrand.estimand.unusable(values)
        if strict and unusable.any():
            raise integrand.not_finite(x[:, unusable.argmax()], values[:, unusable.argmax()])
        values[:, unusable] = np.nan
        return Raw(values, np.zeros(x.shape[1]) if log_weight is None else log_weight)

    starts = range(0, z.shape[1], integrand.batch)
    parts = [of_batch(z[:, start : start + integrand.batch]) for start in starts]
    return Raw(*map(np.hstack, zip(*parts, strict=True))), meter.evaluations


def _margins_at(integrand: Integrand, measure: Measure, z: Floats) -> tuple[Raw, int]:
    meter = Meter()
    with np.errstate(all="ignore"):
        return Raw(*integrand.margins_at(measure, z, meter)), meter.evaluations

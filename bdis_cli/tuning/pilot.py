"""The integrand as the pilot sees it: a function of standard normals, with a budget."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, power_of_two_below
from ..engine.executors.base import Dispatcher, Task
from ..engine.integrand import Excuses, Integrand
from ..engine.layouts import Meter
from ..engine.tally import Terms
from ..engine.units import Unit, unit_terms
from ..sampling.frames import Frame
from ..sampling.measures import Gaussian, Measure
from ..sampling.method import Method
from ..sampling.normal import normal_log_density
from ..sampling.sampler import Sampler
from ..sampling.transports.damping import Damping
from . import budget

_MOST_NUMBERS = 2**22  # in any one array of the pilot's
_TRIALS_HELD = 16  # as many trials' terms as fit into that
_SMALLEST_TRIAL = 32
_FURTHEST_FAILURE = 9.0  # standard deviations; beyond, any point that is drawn has no weight
_MOST_FAILURES = 1024
_STREAM = 1  # the final estimate has stream 0, so it shares no scramble with the pilot


class Fixed(NamedTuple):
    """What the user gave, where a method cannot show it."""

    points: str | None
    leading: int  # how many coordinates of the order
    least_n: int  # the fewest points that a replicate may have
    horizon: int  # the most evaluations that the run may come to
    polynomial: bool | None = None  # whether to fit one; None leaves it to the pilot
    last_resort: int = 0  # beyond the reserve, for an event; that may halve the points again


class Values(NamedTuple):
    """signs * exp(logs), both (outputs, n). Where f is undefined, it counts as zero."""

    logs: Floats
    signs: Floats


class Raw(NamedTuple):
    """What f returned at some z, NaN where that is unusable, and the measure's log weights."""

    values: Floats  # (outputs, n)
    log_weight: Floats  # (n,)


class Pilot:
    """Z = unit(z), where `unit` gives a plain integral its scale. The steps see only z."""

    def __init__(
        self, pool: Dispatcher, sampler: Sampler, allowance: int, reserve: int = 0
    ) -> None:
        self.s, self.measure, self.allowance, self.spent = sampler.s, sampler.measure, allowance, 0
        self.outputs, self.estimand = pool.integrand.outputs, pool.integrand.estimand
        self.is_thresholded = pool.integrand.threshold is not None
        self.has_margin = pool.integrand.has_margin
        self.rng = np.random.default_rng([sampler.seed, _STREAM])
        fits = _MOST_NUMBERS / (_TRIALS_HELD * self.outputs)
        self.trial_size = power_of_two_below(
            max(min(allowance * budget.TRIAL, fits), _SMALLEST_TRIAL)
        )
        # From the allowance alone, so that a longer run makes the same choice.
        self.final_size = max(power_of_two_below(allowance / 3), 4 * self.trial_size)
        self.failures = np.empty((self.s, 0))  # where f was found to be undefined
        self.unit, self.baseline = Frame(), sampler.method.baseline
        self._limit, self._reserve = allowance, reserve
        self._pool, self._given, self._draws = pool, sampler, 0

    @property
    def left(self) -> int:
        return max(self._limit - self.spent, 0)

    @property
    def kept_for_the_race(self) -> int:
        return int(self.allowance * budget.KEPT_FOR_THE_RACE)

    @property
    def can_weigh_rare_mass(self) -> bool:
        return self.allowance > budget.TOO_SMALL_TO_WEIGH_RARE_MASS

    @contextlib.contextmanager
    def drawing_on_the_reserve(self) -> Iterator[int]:
        """Gives the evaluations that may be used inside. The race keeps its share."""
        before = self.spent
        self._limit += self._reserve
        kept = self.kept_for_the_race
        yield self.left - kept
        unused = min(max(self._reserve - (self.spent - before), 0), max(self.left - kept, 0))
        self._limit, self._reserve = self._limit - unused, unused

    @property
    def at_a_venture(self) -> int:
        """What a search that may find nothing can still use, at a bearable cost to the run."""
        return int(budget.MOST_AT_A_VENTURE * self.allowance) - self.spent

    def cut_its_losses(self) -> None:
        """After such a search. If it went further, the race may as well have its share."""
        if self.at_a_venture >= 0:
            self._limit, self._reserve = self.spent + min(self.left, self.at_a_venture), 0

    def extend(self, evaluations: int) -> None:
        self._limit += evaluations

    def share(self, fraction: float, needs: int = 0) -> int:
        """How many points a step may evaluate and hold. What it `needs` it gets, within reason."""
        granted = needs if needs <= self.allowance * budget.MOST_FOR_ONE_STEP else 0
        fits = _MOST_NUMBERS // (self.s + self.outputs)
        return min(max(int(fraction * self.allowance), granted), self.left, fits)

    def normals(self, count: int) -> Floats:
        """A fresh net of (s, count) standard normals."""
        self._draws += 1
        plain = Sampler(
            self.s, Gaussian(), Method(Damping(np.zeros(self.s))), self._given.seed, _STREAM
        )
        return plain.draw(self._draws, 0, count).x

    def inputs(self, z: Floats) -> Floats:
        """The x that f gets for z (s, n). This calls no f."""
        return self.measure.from_normal(self.unit.apply(z.copy())[0]).x

    def evaluate(self, z: Floats) -> Values:
        """What is to be averaged over standard normals, at z (s, n)."""
        raw = self.raw(z)
        failed = z[:, np.isnan(raw.values[0])]
        near = failed[:, np.abs(failed).max(axis=0) < _FURTHEST_FAILURE]
        self.failures = np.hstack([self.failures, near])[:, :_MOST_FAILURES]
        return self.averaged(z, raw)

    def raw(self, z: Floats, strict: bool = False) -> Raw:
        """f at z (s, n). With `strict`, an undefined value raises instead of becoming NaN."""
        step, shared = self._pool.unit_size(), (self._pool.integrand, self.measure)
        moved = self.unit.apply(z.copy())[0]
        parts = (moved[:, start : start + step] for start in range(0, z.shape[1], step))
        values, log_weight = self._gathered(
            [Task(_raw_at, shared, (part, strict), part.shape[1]) for part in parts]
        )
        return Raw(values, log_weight + self.unit.log_determinant)

    def margins(self, z: Floats) -> Raw:
        """As `raw`, but with an event's margins in place of its indicators."""
        step, shared = self._pool.unit_size(), (self._pool.integrand, self.measure)
        parts = (z[:, start : start + step] for start in range(0, z.shape[1], step))
        return self._gathered([Task(_margins_at, shared, part, part.shape[1]) for part in parts])

    def _gathered(self, tasks: Sequence[Task]) -> Raw:
        results = self._pool.in_order(tasks)
        self.spent += sum(evaluations for _, evaluations in results)
        return Raw(*map(np.hstack, zip(*(raw for raw, _ in results), strict=True)))

    def averaged(self, z: Floats, raw: Raw) -> Values:
        values = raw.values if self.baseline is None else raw.values - self.baseline[:, None]
        values = np.where(np.isnan(raw.values[0]), self.estimand.zero, values)
        log_sizes, factors = self.estimand.split(values)
        log_weight = (
            raw.log_weight - normal_log_density(z) if self.measure.is_flat else raw.log_weight
        )
        return _as_values(log_sizes + log_weight, np.broadcast_to(factors, values.shape))

    def for_the_run(self, method: Method) -> Method:
        """A method for z, as one for the measure's own normals."""
        if not method.allows_a_polynomial:  # even one that was asked for
            method = replace(method, polynomial=False)
        if method.preintegration:  # its baseline is its plateau's level, and it has no unit
            return method
        frame = method.frame.within(self.unit) if self.unit.moves else method.frame
        return replace(method, frame=frame, baseline=self.baseline)

    def sampler(self, method: Method) -> Sampler:
        method = self.for_the_run(method)
        return replace(
            self._given, method=method, stream=_STREAM + 1, largest_block=self.trial_size
        )

    def terms(self, sampler: Sampler, start: int, count: int) -> tuple[Values, float]:
        """The weighted values of an aligned block, and the largest weight at which f failed."""
        size, shared = min(self._pool.unit_size(), count), (self._pool.integrand, sampler)
        units = (Unit(0, first, size) for first in range(start, start + count, size))
        results: list[Terms] = self._pool.in_order(
            [Task(_lenient_terms, shared, unit, size) for unit in units]
        )
        self.spent += sum(max(terms.evaluations, size) for terms in results)
        parts = (_as_values(terms.log_sizes[:-1], terms.factors[:-1]) for terms in results)
        failed = max((weight for terms in results for weight in terms.dropped_weights), default=0.0)
        return Values(*map(np.hstack, zip(*parts, strict=True))), failed


def _lenient_terms(integrand: Integrand, sampler: Sampler, unit: Unit) -> Terms:
    return unit_terms(integrand, sampler, unit, lenient=True)


def _raw_at(integrand: Integrand, measure: Measure, item: tuple[Floats, bool]) -> tuple[Raw, int]:
    (z, strict), meter = item, Meter()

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
    from ..engine.line_terms import margins_at

    meter = Meter()
    with np.errstate(all="ignore"):
        return Raw(*margins_at(integrand, measure, z, meter)), meter.evaluations


def _as_values(log_sizes: Floats, factors: Floats) -> Values:
    with np.errstate(divide="ignore"):
        return Values(log_sizes + np.log(np.abs(factors)), np.sign(factors))

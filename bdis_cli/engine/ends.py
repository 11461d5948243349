"""The part of an integral that lies nearer to a finite end than doubles can come.

A point that would be nearer is held at the closest gap g. If f rises like P^-a as the probability P
of being so near falls, the held points miss P f' / (1 - a), where f' is f's slope against -log P at
g. Both come from f at the gaps g, 256 g and 256^2 g. For a >= 1 the integral diverges.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, block_size, log_sum, power_of_two_below
from ..problem.integrand import Integrand
from ..problem.laws.base import End, closest_gap, closest_gaps
from ..problem.layouts import Meter
from ..sampling.sampler import Batch
from ..schemes.method import Rule
from .executors.base import Dispatcher, Task
from .series import Series

_STEP = 256.0  # between gaps; large enough for rounding not to matter
_GAPS = _STEP ** np.arange(3)
_MOST_POINTS, _MOST_NUMBERS = 2**16, 2**21  # drawn again to find the held points; f is not called
_MOST_PROBED, _MOST_PER_END = 64, 8  # points
_HELD = 1.5  # closest gaps
_FURTHEST_PLAIN = 6.5  # standard deviations: one plain point in 10^10 goes further
_ROUNDING = 1e-6  # a change of f below this share of it says nothing of its growth
_NEARLY_DIVERGENT = 1 - 1e-3  # chosen: an exponent a above this is taken for 1


class Unreached(NamedTuple):
    log_size: Floats  # (outputs,); infinite where the integral diverges
    coordinate: int  # of the end that matters most
    end: float


class _Held(NamedTuple):
    """Points that are held at one end."""

    log_masses: Floats  # (n,): their shares of the measure
    coordinate: int
    end: End
    x: Floats  # (s, n)


class EndWatch:
    """It looks once for each series: the mass at an end does not change as a run grows."""

    def __init__(self, pool: Dispatcher) -> None:
        self._pool = pool
        self._found: dict[str, Unreached] = {}

    def found(self, series: Series) -> Unreached | None:
        return self._found.get(series.name)

    def look(self, series: Series) -> None:
        sampler = series.rule
        if (
            series.name in self._found
            or self._pool.spare_evaluations < len(_GAPS)
            or not sampler.method.scheme.keeps_values
            or not _may_reach_an_end(sampler)
        ):
            return
        ends = _held_points(series)
        calls = min(self._pool.spare_evaluations / len(_GAPS), _MOST_PROBED)
        if not (ends := ends[: max(int(calls), 0)]):
            return
        each = min(int(calls) // len(ends), _MOST_PER_END)
        held = [point for end in ends for point in _representatives(end, each)]
        x = np.hstack([_towards_the_inside(point) for point in held])
        self._pool.spare_evaluations -= x.shape[1]
        [(_, values)] = self._pool.map([Task(_values, (self._pool.integrand,), x, x.shape[1])])
        with np.errstate(all="ignore"):
            parts = zip(held, np.hsplit(values, len(held)), strict=True)
            logs = np.array([_log_missed(self._pool.integrand, *part) for part in parts])
            worst = held[int(logs.max(axis=1).argmax())]
            total = np.where(np.isposinf(logs).any(axis=0), np.inf, log_sum(logs, 0))
        self._found[series.name] = Unreached(total, worst.coordinate, worst.end.value)


@functools.lru_cache(maxsize=8)
def _may_reach_an_end(rule: Rule) -> bool:
    if not (ends := rule.measure.ends()) or not rule.method.is_unweighted:
        return bool(ends)
    x = rule.measure.from_normal(np.tile([-_FURTHEST_PLAIN, _FURTHEST_PLAIN], (rule.s, 1))).x
    is_near = (np.abs(x[j] - end.value).min() < _HELD * closest_gap(end.value) for j, end in ends)
    return rule.measure.mixes_coordinates or rule.measure.is_flat or any(is_near)


def _representatives(held: _Held, count: int) -> list[_Held]:
    """Single points that share its mass equally, taken at even steps through the weights."""
    shares = np.cumsum(np.exp(held.log_masses - log_sum(held.log_masses)))
    log_mass = np.array([log_sum(held.log_masses) - math.log(count)])
    picks = np.searchsorted(shares, (np.arange(count) + 0.5) / count)
    points, end = [held.x[:, [k]] for k in picks], held.end
    ends = [end._replace(value=float(end.at(x)[0])) if end.at else end for x in points]
    return [_Held(log_mass, held.coordinate, *pair) for pair in zip(ends, points, strict=True)]


def _held_points(series: Series) -> list[_Held]:
    """One for each end at which points are held, the heaviest first."""
    sampler = series.rule
    size = min(block_size(sampler.s), 1 << series.m)
    wanted = max(min(_MOST_POINTS, power_of_two_below(_MOST_NUMBERS / sampler.s)) // size, 1)
    starts = range(0, min(wanted * size, 1 << series.m), size)
    blocks = [(k, start) for k in range(series.count) for start in starts][:wanted]
    batches = [sampler.draw(replicate, start, size) for replicate, start in blocks]
    x, log_weight, _ = Batch.joined(batches)
    found = []
    for j, end in sampler.measure.ends():
        with np.errstate(all="ignore"):
            values = end.at(x) if end.at else end.value
            is_held = (np.abs(x[j] - values) < _HELD * closest_gaps(values)) & (
                log_weight > -np.inf
            )
        if is_held.any():
            log_masses = log_weight[is_held] - math.log(len(log_weight))
            found.append(_Held(log_masses, j, end, x[:, is_held]))
    return sorted(found, key=lambda held: -float(log_sum(held.log_masses)))


def _towards_the_inside(held: _Held) -> Floats:
    x = np.repeat(held.x, len(_GAPS), axis=1)
    x[held.coordinate] = held.end.value + (held.x[held.coordinate] - held.end.value) * _GAPS
    return x


def _values(integrand: Integrand, x: Floats) -> Floats:
    return integrand.values_or_nan(x, Meter())


def _log_missed(integrand: Integrand, held: _Held, values: Floats) -> Floats:
    """(outputs,), from the (outputs, 3) values at the three gaps."""
    log_sizes, factors = (
        np.broadcast_to(a, values.shape) for a in integrand.estimand.split(values)
    )
    log_unit = log_sizes.max(axis=1)
    terms = factors * np.exp(log_sizes - log_unit[:, None])
    nearer, further = np.diff(terms).T
    depth = held.end.exponent * math.log(_STEP)
    is_steady = (nearer * further > 0) & (np.abs(further) > _ROUNDING * np.abs(terms[:, 1]))
    growth = np.where(is_steady, np.log(nearer / further) / depth, 0.0)
    rate = np.where(np.abs(growth) > _ROUNDING, growth / -np.expm1(-growth * depth), 1 / depth)
    logs = held.log_masses + log_unit + np.log(np.abs(nearer) * rate / (1 - growth))
    return np.where(growth > _NEARLY_DIVERGENT, np.inf, np.where(np.isnan(logs), -np.inf, logs))

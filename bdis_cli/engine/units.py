"""The unit of work: a few integers in, sums out. It runs alike on a thread, a process or a cluster."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, power_of_two_below
from ..errors import IntegrandError
from ..sampling.sampler import Batch, Sampler
from .failures import describe_point
from .integrand import Integrand, RaisedError
from .tally import Blocks, Tally

NEGLIGIBLE_WEIGHT = 1e-12
# Below these log weights f is not called. On a log scale, f can make up for an underflowed weight.
_ZERO_WEIGHT = {"plain": -745.0, "log": -1e6, "ratio": -1e6}
_DEEP_WEIGHT, _NO_TERM = -300.0, -1e300


class Unit(NamedTuple):
    replicate: int
    start: int
    size: int  # a power of two that divides start


class Terms(NamedTuple):
    """exp(log_sizes) * factors, both (outputs + 1, n). The last row is the transport's weight."""

    log_sizes: Floats
    factors: Floats
    deepest: Floats  # (outputs,): log of the largest term whose weight is close to underflow
    dropped_weights: list[float]


def sum_unit(integrand: Integrand, sampler: Sampler, unit: Unit) -> Tally:
    chunk = min(
        unit.size, max(integrand.batch, power_of_two_below(2**16 // (integrand.outputs + 1)))
    )
    blocks = Blocks()
    for start in range(unit.start, unit.start + unit.size, chunk):
        terms = unit_terms(integrand, sampler, Unit(unit.replicate, start, chunk))
        blocks.add(start, Tally.of(*terms))
    return blocks.tallies[unit.start]


def unit_terms(integrand: Integrand, sampler: Sampler, unit: Unit, lenient: bool = False) -> Terms:
    """Every term of a unit. If `lenient`, a non-finite value is dropped whatever its weight."""
    shape = (integrand.outputs + 1, unit.size)
    terms = Terms(np.empty(shape), np.ones(shape), np.full(integrand.outputs, _NO_TERM), [])
    size = min(integrand.batch, unit.size)
    for offset in range(0, unit.size, size):

        def draw(start: int = unit.start + offset) -> Batch:
            return sampler.draw(unit.replicate, start, size)

        batch, values = _evaluate(integrand, sampler, draw, lenient, terms.dropped_weights)
        part = slice(offset, offset + size)
        log_size, terms.factors[:-1, part] = integrand.split(values)
        np.add(log_size, batch.log_weight, out=terms.log_sizes[:-1, part])
        terms.log_sizes[-1, part] = batch.log_transport
        if integrand.scale == "plain" and batch.log_weight.min() < _DEEP_WEIGHT:
            deep = np.flatnonzero(sampler.relative_log_weight(batch) < _DEEP_WEIGHT)
            with np.errstate(divide="ignore"):
                logs = np.log(np.abs(values[:, deep])) + batch.log_weight[deep]
            np.fmax(terms.deepest, logs.max(axis=1, initial=_NO_TERM), out=terms.deepest)
    return terms


def _evaluate(
    integrand: Integrand,
    sampler: Sampler,
    draw: Callable[[], Batch],
    lenient: bool,
    dropped_weights: list[float],
) -> tuple[Batch, Floats]:
    """A batch and its values. Where f fails, the points are drawn again: f may have changed them."""
    batch = draw()
    dead = np.flatnonzero(~(batch.log_weight > _ZERO_WEIGHT[integrand.scale]))
    limit = math.inf if lenient else math.log(NEGLIGIBLE_WEIGHT)
    count = len(batch.log_weight)

    live = np.delete(np.arange(count), dead) if len(dead) else None
    try:
        if live is None:
            values = integrand.values(batch.x)
        elif 16 * len(dead) <= count and integrand.layout != "point":
            batch.x[:, dead] = batch.x[:, live[:1]]  # cheaper than packing the rest together
            values = integrand.values(batch.x)
        else:
            values = np.empty((integrand.outputs, count))
            if len(live):
                values[:, live] = integrand.values(np.ascontiguousarray(batch.x[:, live]))
    except RaisedError:
        live = np.arange(count) if live is None else live
        excused = sampler.relative_log_weight(batch)[live] < limit
        values = np.empty((integrand.outputs, count))
        values[:, live] = integrand.forgiving_values(draw().x[:, live], excused)
    values[:, dead] = integrand.zero

    unusable = integrand.unusable(values)
    if unusable.any():
        log_weights = np.where(unusable, sampler.relative_log_weight(batch), -np.inf)
        worst = int(log_weights.argmax())
        if log_weights[worst] >= limit:
            raise not_finite(draw().x[:, worst], values[:, worst])
        dropped_weights.extend(np.exp(np.minimum(log_weights[unusable], 0)).tolist())
        values[:, unusable] = integrand.zero
    return batch, values


def not_finite(x: Floats, values: Floats) -> IntegrandError:
    if np.isnan(values).any():
        cause, remedy = "NaN", "Make it defined wherever the measure has mass."
    else:
        cause = "infinite"
        remedy = (
            "The integral may diverge. If the value only overflows, return its logarithm and "
            "use --log."
        )
    return IntegrandError(f"the integrand is {cause} at {describe_point(x)}. {remedy}")

"""The unit of work: a few integers in, sums out, alike on a thread, a process or a cluster."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, power_of_two_below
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
        unit.size, max(integrand.batch, power_of_two_below(2**17 // (integrand.outputs + 1)))
    )
    blocks = Blocks()
    for start in range(unit.start, unit.start + unit.size, chunk):
        terms = unit_terms(integrand, sampler, Unit(unit.replicate, start, chunk))
        blocks.add(start, Tally.of(*terms))
    return blocks.tallies[unit.start]


def unit_terms(integrand: Integrand, sampler: Sampler, unit: Unit, lenient: bool = False) -> Terms:
    """Every term of a unit. If `lenient`, a non-finite value is dropped whatever its weight.

    Each pass over a batch hands the GIL to another thread, so the usual path makes few of them.
    """
    shape = (integrand.outputs + 1, unit.size)
    terms = Terms(np.empty(shape), np.ones(shape), np.full(integrand.outputs, _NO_TERM), [])
    size = min(integrand.batch, unit.size)
    limit = math.inf if lenient else math.log(NEGLIGIBLE_WEIGHT)
    for offset in range(0, unit.size, size):
        draw = functools.partial(sampler.draw, unit.replicate, unit.start + offset, size)
        batch = draw()
        deep = np.flatnonzero(batch.log_weight < _DEEP_WEIGHT)
        dead = deep[batch.log_weight[deep] < _ZERO_WEIGHT[integrand.scale]]
        try:
            values = _values_where_alive(integrand, batch.x, dead)
        except RaisedError:  # f may have changed its points, so they are drawn again
            live, values = np.delete(np.arange(size), dead), np.empty((integrand.outputs, size))
            excused = sampler.relative_log_weight(batch)[live] < limit
            values[:, live] = integrand.forgiving_values(draw().x[:, live], excused)
        values[:, dead] = integrand.zero
        with np.errstate(all="ignore"):
            if not math.isfinite(values.sum()) and (unusable := integrand.unusable(values)).any():
                log_weights = np.where(unusable, sampler.relative_log_weight(batch), -np.inf)
                if log_weights[worst := log_weights.argmax()] >= limit:
                    raise not_finite(draw().x[:, worst], values[:, worst])
                weights = np.exp(np.minimum(log_weights[unusable], 0))
                # On a log scale f is called even where the weight is 0; a failure there is no news.
                counted = weights if integrand.scale == "plain" else weights[weights > 0]
                terms.dropped_weights.extend(counted.tolist())
                values[:, unusable] = integrand.zero
            if len(deep) and integrand.scale == "plain":
                far = Batch(*(array[..., deep] for array in batch))
                logs = np.log(np.abs(values[:, deep])) + far.log_weight
                logs[:, sampler.relative_log_weight(far) > _DEEP_WEIGHT] = _NO_TERM
                np.fmax(terms.deepest, logs.max(axis=1), out=terms.deepest)
        part = slice(offset, offset + size)
        log_size, terms.factors[:-1, part] = integrand.split(values)
        np.add(log_size, batch.log_weight, out=terms.log_sizes[:-1, part])
        terms.log_sizes[-1, part] = batch.log_transport
    return terms


def _values_where_alive(integrand: Integrand, x: Floats, dead: Indices) -> Floats:
    """f never sees a point of weight zero. What is returned for one is arbitrary."""
    count = x.shape[1]
    if not len(dead):
        return integrand.values(x)
    if 16 * len(dead) <= count and integrand.layout != "point":
        first_alive = np.count_nonzero(dead == np.arange(len(dead)))
        x[:, dead] = x[:, first_alive, None]  # cheaper than packing the rest together
        return integrand.values(x)
    values, live = np.empty((integrand.outputs, count)), np.delete(np.arange(count), dead)
    if len(live):
        values[:, live] = integrand.values(np.ascontiguousarray(x[:, live]))
    return values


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

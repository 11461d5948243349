"""The plain scheme: each term is f at one point, times that point's weight."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import LOG_ZERO, Floats, Indices, Mask
from ..problem.integrand import Excuses, Integrand
from ..problem.layouts import Meter
from ..sampling.sampler import Batch, Sampler
from .base import NEGLIGIBLE_WEIGHT, Scheme, Terms, Unit

# Below these log weights f is not called: where a weight underflows, or, if f gives logarithms and
# so can make up for that, where they have ten digits left after the point.
_ZERO_WEIGHT, _ZERO_WEIGHT_OF_LOGS = -745.0, -1e6
_DEEP_WEIGHT = -300.0  # a log weight below this is close to underflow; see `Tally.deepest`
_POINTS_PER_DEAD_ONE = 16  # chosen: if points of weight 0 are no more common, a batch is not packed


class Seen(NamedTuple):
    """What f gave at a unit's points."""

    values: Floats  # (outputs, n)
    weights: Batch
    left_out: Indices  # points of weight 0, or at which f failed
    dropped_weights: list[float]
    evaluations: int


class Plain(Scheme):
    keeps_values = True

    def terms(
        self,
        integrand: Integrand,
        sampler: Sampler,
        baseline: Floats | None,
        unit: Unit,
        lenient: bool,
    ) -> Terms:
        values, meter = np.empty((integrand.outputs, unit.size)), Meter()
        weights = Batch(np.empty((0, unit.size)), np.empty(unit.size), np.empty(unit.size))
        left_out, dropped = _evaluate(integrand, sampler, unit, lenient, meter, values, weights)
        seen = Seen(values, weights, left_out, dropped, meter.evaluations)
        return terms_of(integrand, sampler, baseline, seen)


PLAIN = Plain()


def terms_of(integrand: Integrand, sampler: Sampler, baseline: Floats | None, seen: Seen) -> Terms:
    """This overwrites the values."""
    (values, weights, left_out, dropped, evaluations), estimand = seen, integrand.estimand
    log_sizes, factors = np.empty((2, len(values) + 1, values.shape[1]))
    kept = values.copy() if integrand.focus else None
    with np.errstate(all="ignore"):
        differs = values != integrand.usual[:, None]
        differs[:, left_out] = False
        if kept is not None:
            kept[:, left_out] = np.nan
        if baseline is not None:
            values -= baseline[:, None]
        values[:, left_out] = estimand.zero
        deepest = np.full(len(values), LOG_ZERO)
        deep = np.flatnonzero(weights.log_weight < _DEEP_WEIGHT)
        if len(deep) and not estimand.takes_logs:
            far = Batch(*(array[..., deep] for array in weights))
            far_size, far_factors = estimand.split(values[:, deep])
            logs = far_size + np.log(np.abs(far_factors)) + far.log_weight
            logs[:, sampler.relative_log_weight(far) > _DEEP_WEIGHT] = LOG_ZERO
            np.fmax(deepest, logs.max(axis=1), out=deepest)
    log_size, factor = estimand.split(values)
    np.add(log_size, weights.log_weight, out=log_sizes[:-1])
    factors[:-1], factors[-1] = factor, 1.0
    log_sizes[-1], varies = weights.log_transport, differs.any(axis=1)
    return Terms(log_sizes, factors, deepest, varies, dropped, evaluations, None, kept, left_out)


def least_log_weight(integrand: Integrand) -> float:
    """Below it a point's term is 0, and f is not called."""
    return _ZERO_WEIGHT_OF_LOGS if integrand.estimand.takes_logs else _ZERO_WEIGHT


def _evaluate(
    integrand: Integrand,
    sampler: Sampler,
    unit: Unit,
    lenient: bool,
    meter: Meter,
    values: Floats,
    weights: Batch,
) -> tuple[Indices, list[float]]:
    """Fill in `values` and `weights`. Returns the points left out, and the weights of any dropped.

    A batch pushes the interpreter out of the cache, and each pass over one hands the GIL to another
    thread. So this loop does only what cannot wait for the end of the unit.
    """
    estimand, size = integrand.estimand, min(integrand.batch, unit.size)
    floor = least_log_weight(integrand)
    left_out, dropped = [], []
    for offset in range(0, unit.size, size):
        draw = functools.partial(sampler.draw, unit.replicate, unit.start + offset, size)
        batch, part = draw(), slice(offset, offset + size)
        (dead,) = (batch.log_weight < floor).nonzero()
        weights.log_weight[part], weights.log_transport[part] = batch[1:]
        excuses = _excuses(sampler, batch, draw, lenient)
        values[:, part] = found = _values_where_alive(integrand, batch.x, dead, meter, excuses)
        if not np.isfinite(found).all() and (unusable := estimand.unusable(found)).any():
            unusable[dead] = False
            with np.errstate(all="ignore"):
                dropped += _dropped(integrand, sampler, batch, found, unusable, excuses)
            dead = np.union1d(dead, np.flatnonzero(unusable))
        if len(dead):
            left_out.append(offset + dead)
    return np.concatenate([np.empty(0, np.intp), *left_out]), dropped


def _excuses(sampler: Sampler, batch: Batch, draw: Callable[[], Batch], lenient: bool) -> Excuses:
    limit = math.log(NEGLIGIBLE_WEIGHT)
    return Excuses(lambda: draw().x, lambda: sampler.relative_log_weight(batch) < limit, lenient)


def _dropped(
    integrand: Integrand,
    sampler: Sampler,
    batch: Batch,
    values: Floats,
    unusable: Mask,
    excuses: Excuses,
) -> list[float]:
    """The weights of the points at which f is not finite. Raises if one of them matters."""
    log_weights = np.where(unusable, sampler.relative_log_weight(batch), -np.inf)
    worst = int(log_weights.argmax())
    if log_weights[worst] >= math.log(NEGLIGIBLE_WEIGHT) and not excuses.anywhere:
        raise integrand.not_finite(excuses.points()[:, worst], values[:, worst])
    weights = np.exp(np.minimum(log_weights[unusable], 0))
    # On a log scale, or for a plain integral, f is called even where this weight underflows. A
    # failure there is no news.
    return list(weights[weights > 0].tolist())


def _values_where_alive(
    integrand: Integrand, x: Floats, dead: Indices, meter: Meter, excuses: Excuses
) -> Floats:
    """f never sees a point of weight zero. What is returned for one is arbitrary."""
    count = x.shape[1]
    if not len(dead):
        return integrand.forgiving_values(x, meter, excuses)
    if _POINTS_PER_DEAD_ONE * len(dead) <= count and integrand.layout != "point":
        first_alive = 0 if dead[0] else np.count_nonzero(dead == np.arange(len(dead)))

        def revived(points: Floats) -> Floats:  # cheaper than packing the rest together
            points[:, dead] = points[:, first_alive, None]
            return points

        again = excuses._replace(points=lambda: revived(excuses.points()))
        return integrand.forgiving_values(revived(x), meter, again)
    values, live = np.zeros((integrand.outputs, count)), np.delete(np.arange(count), dead)
    if len(live):
        again = excuses._replace(
            points=lambda: excuses.points()[:, live], far_out=lambda: excuses.far_out()[live]
        )
        values[:, live] = integrand.forgiving_values(np.ascontiguousarray(x[:, live]), meter, again)
    return values

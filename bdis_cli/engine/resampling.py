"""Equally weighted draws from a posterior: fresh points of a rule, resampled by their weights."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, power_of_two_below
from ..fitting.sample import effective_size
from ..problem.integrand import Integrand
from ..sampling.sampler import DRAW_STREAM
from ..schemes.base import Unit
from ..schemes.method import Rule
from .executors.base import Dispatcher, Task

# All chosen.
_NETS_IN_A_ROUND = 8  # at least, in the first; so that a small room is nearly filled
_SURPLUS = 2.0  # the points' effective size over the draws, at which few are drawn twice
_LEAST_POINTS = 1024  # for a few draws too, so that the weights' spread is seen


class Resampled(NamedTuple):
    table: Floats  # (s + quantities, draws): the inputs, and what f gave after its log-likelihood
    effective_size: float


def resample(
    pool: Dispatcher, rule: Rule, count: int, posteriors: int, room: int
) -> tuple[list[Resampled | None], int]:
    """For each posterior of a strip, None if no point had weight; and the evaluations made."""
    wanted = min(max(_SURPLUS * count, _LEAST_POINTS), room)
    size = max(power_of_two_below(wanted / _NETS_IN_A_ROUND), len(rule.method.frame.parts))
    method = rule.method.with_plain_points()
    rule = replace(
        rule, method=method, stream=DRAW_STREAM, largest_block=min(size, rule.largest_block)
    )
    tables: list[Floats] = []
    nets = spent = 0
    while (more := min(int(np.ceil(wanted / size)) - nets, (room - spent) // size)) > 0:
        pool.expect(more * size)
        for table, evaluations in pool.in_order(_tasks(pool, rule, range(nets, nets + more), size)):
            tables.append(table)
            spent += evaluations
        nets += more
        logs = np.hstack([one[rule.s :: pool.integrand.outputs // posteriors] for one in tables])
        least = min(effective_size(_weights(row)) for row in logs)
        wanted = nets * size * min(_SURPLUS * count / max(least, 1), 2)
    if not tables:
        return [None] * posteriors, spent
    x, of_f = np.vsplit(np.hstack(tables), [rule.s])
    rng = np.random.default_rng([rule.seed, DRAW_STREAM])
    return [_drawn(x, own, count, rng) for own in np.vsplit(of_f, posteriors)], spent


def _tasks(pool: Dispatcher, rule: Rule, replicates: range, size: int) -> list[Task]:
    step = min(max(pool.unit_size(), len(rule.method.frame.parts)), size)
    units = (Unit(k, start, step) for k in replicates for start in range(0, size, step))
    return [Task(_weighted, (pool.integrand, rule), unit, step) for unit in units]


def _weighted(integrand: Integrand, rule: Rule, unit: Unit) -> tuple[Floats, int]:
    """The inputs, then f's outputs with a log weight in place of each log-likelihood."""
    terms, is_log = rule.terms(integrand, unit), integrand.estimand.is_log(integrand.outputs)
    of_f = np.where(is_log[:, None], terms.log_sizes[:-1], terms.factors[:-1])
    return np.vstack([rule.draw(*unit).x, of_f]), max(terms.evaluations, unit.size)


def _weights(logs: Floats) -> Floats:
    if (top := logs.max()) == -np.inf:
        return np.zeros(len(logs))
    weights = np.exp(logs - top)
    return np.asarray(weights / weights.sum())


def _drawn(x: Floats, of_f: Floats, count: int, rng: np.random.Generator) -> Resampled | None:
    """Systematic resampling, which repeats a point only if its weight is over 1 / count.

    The points are shuffled before, since a net's order is periodic, and after.
    """
    if not (weights := _weights(of_f[0])).any():
        return None
    order = rng.permutation(np.flatnonzero(weights))
    places = np.cumsum(weights[order]).searchsorted((np.arange(count) + rng.random()) / count)
    chosen = rng.permutation(order[np.minimum(places, len(order) - 1)])
    effective = effective_size(np.bincount(chosen) / count)
    return Resampled(np.vstack([x[:, chosen], of_f[1:, chosen]]), min(effective, count))

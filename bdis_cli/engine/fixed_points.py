"""A rule's points, drawn once and kept, with a few wider ones that audit them.

The wider points come from a defensive mixture. Under the balance heuristic, one that falls where
the rule goes counts as one more term, and one that falls elsewhere stands for all the mass there.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask, block_size, power_of_two_below
from ..problem.integrand import Excuses, Integrand
from ..problem.layouts import Meter
from ..sampling.frames import Frame, Mixture
from ..sampling.normal import normal_log_density
from ..sampling.placement import Placement
from ..sampling.sampler import AUDIT_STREAM, Batch, Sampler
from ..sampling.transports.damping import Damping
from ..schemes.base import NEGLIGIBLE_WEIGHT, Terms, Unit
from ..schemes.method import Rule
from ..schemes.plain import Seen, least_log_weight, terms_of
from .executors.base import Dispatcher, Task
from .loop import Size

CACHE_BYTES = 256 * 2**20  # chosen: points beyond these are drawn again at each call
POINTS_PER_AUDITOR, _MOST_AUDITORS = 16, 1024  # chosen
# Chosen: the widths of the mixture's parts, about the rule's own points and about the measure's.
_ABOUT_THE_RULE, _ABOUT_THE_MEASURE = (1.5, 3.0), (1.0, 2.5)
_ABOUT_A_PLAIN_INTEGRAL = (10.0, 30.0)  # it has no measure, so these too are about the rule's
_SMALLEST_BLOCK = 64  # the most parts that a mixture has


class Evaluated(NamedTuple):
    values: Floats  # (outputs, points + auditors)
    failed: Indices  # where f was not finite, and might be so
    evaluations: int


class FixedPoints:
    """Arrays run over each replicate's points in turn, and then over the auditors."""

    def __init__(self, rule: Rule, size: Size, integrand: Integrand) -> None:
        n, block = 1 << size.m, block_size(rule.s)
        self.rule, self.size = replace(rule, largest_block=max(n, _SMALLEST_BLOCK)), size
        self._floor, step = least_log_weight(integrand), min(n, block)
        units = itertools.product(range(size.replicates), range(0, n, step), [step])
        pieces: list[tuple[Sampler, Unit]] = [(self.rule, Unit(*unit)) for unit in units]
        auditors = min(power_of_two_below(size.points / POINTS_PER_AUDITOR), _MOST_AUDITORS, block)
        auditor = self._auditor(auditors)
        if auditors >= len(auditor.method.frame.parts):
            pieces.append((auditor, Unit(0, 0, auditors)))
        each = block // step  # small replicates share one call of f
        self._chunks = [pieces[k : k + each] for k in range(0, len(pieces), each)]
        self._kept: list[Floats] = []
        weights, room = [], CACHE_BYTES
        for chunk in self._chunks:
            x, *own = self._drawn(chunk)
            weights.append(own)
            if (room := room - x.nbytes) >= 0:
                self._kept.append(x)
        self.log_weights, self._log_transport = (
            np.concatenate(a) for a in zip(*weights, strict=True)
        )
        self._log_matters = self.rule.relative_log_weight(self._batch(slice(None)))
        self._may_fail = self._log_matters < math.log(NEGLIGIBLE_WEIGHT)
        self._may_fail[size.points :] = True
        self.overlaps = np.empty(0)  # for each auditor, the rule's share of the density there
        if pieces[-1][0] is auditor:
            self._balance(auditor, auditors)

    def evaluate(self, pool: Dispatcher) -> Evaluated:
        pool.expect(len(self.log_weights))
        values = np.empty((pool.integrand.outputs, len(self.log_weights)))
        failed = []
        evaluations = 0
        for task, found in pool.map(self._tasks(pool)):
            start = task.item[0]
            values[:, start : start + task.points] = found.values
            failed.append(start + found.failed)
            evaluations += found.evaluations
        return Evaluated(values, np.concatenate(failed), evaluations)

    def terms(self, integrand: Integrand, found: Evaluated) -> Terms:
        """Of the replicates, side by side, as the plain scheme would give them."""
        own = slice(self.size.points)
        failed = found.failed[found.failed < own.stop]
        dropped = [weight for weight in np.exp(self._log_matters[failed]).tolist() if weight]
        left_out = np.union1d(failed, np.flatnonzero(self.log_weights[own] == -np.inf))
        seen = Seen(found.values[:, own].copy(), self._batch(own), left_out, dropped, own.stop)
        return terms_of(integrand, self.rule, self.rule.method.baseline, seen)

    def _batch(self, part: slice) -> Batch:
        log_weights = self.log_weights[part]
        return Batch(np.empty((0, len(log_weights))), log_weights, self._log_transport[part])

    def _tasks(self, pool: Dispatcher) -> Iterator[Task]:
        first = 0
        for k, chunk in enumerate(self._chunks):
            x, start = self._kept[k] if k < len(self._kept) else self._drawn(chunk).x, 0
            while start < x.shape[1]:
                part = x[:, start : start + pool.unit_size()]
                may_fail = self._may_fail[first + start : first + start + part.shape[1]]
                yield Task(
                    _values, (pool.integrand,), (first + start, part, may_fail), part.shape[1]
                )
                start += part.shape[1]
            first += start

    def _drawn(self, chunk: list[tuple[Sampler, Unit]]) -> Batch:
        """f never sees a point of weight zero: another takes its place."""
        x, log_weight, log_transport = Batch.joined([one.draw(*unit) for one, unit in chunk])
        if (is_dead := ~(log_weight >= self._floor)).any():
            median = self.rule.measure.from_normal(np.zeros((len(x), 1))).x
            x[:, is_dead] = median if is_dead.all() else x[:, [is_dead.argmin()]]
            log_weight[is_dead] = -np.inf
        return Batch(x, log_weight, log_transport)

    def _auditor(self, count: int) -> Sampler:
        rule = self.rule
        with np.errstate(all="ignore"):
            low, middle, high = np.quantile(
                rule.normals(0, 0, 4 * _SMALLEST_BLOCK).x, [0.16, 0.5, 0.84], axis=1
            )
        widths = _ABOUT_THE_RULE + _ABOUT_A_PLAIN_INTEGRAL * rule.measure.is_flat
        frames = [Frame(middle, width * (high - low) / 2) for width in widths]
        if not rule.measure.is_flat:
            frames += [Frame(scale=np.full(rule.s, width)) for width in _ABOUT_THE_MEASURE]
        placement = Placement(Damping(np.zeros(rule.s)), frame=Mixture(tuple(frames)))
        return Sampler(
            rule.s, rule.measure, placement, rule.seed, AUDIT_STREAM, largest_block=count
        )

    def _balance(self, auditor: Sampler, count: int) -> None:
        """Weigh the auditors so that they too are divided by the number of the rule's points."""
        z, points = auditor.normals(0, 0, count).x, self.size.points
        with np.errstate(all="ignore"):
            of_the_rule = normal_log_density(z) - self.rule.method.rough_log_weights(z)
            odds = np.nan_to_num(of_the_rule - auditor.method.frame.log_density(z), nan=-np.inf)
            both = np.logaddexp(odds, math.log(count / points))
        self.log_weights[points:] -= both
        self.overlaps = np.exp(odds - both)


def _values(integrand: Integrand, item: tuple[int, Floats, Mask]) -> Evaluated:
    (_, x, may_fail), meter, parts = item, Meter(), []
    for start in range(0, x.shape[1], integrand.batch):
        own = slice(start, start + integrand.batch)
        excuses = Excuses(x[:, own].copy, may_fail[own].copy)
        parts.append(integrand.forgiving_values(excuses.points(), meter, excuses))
    values, failed = parts[0] if len(parts) == 1 else np.hstack(parts), np.empty(0, np.intp)
    if not np.isfinite(values).all():
        failed = np.flatnonzero(integrand.estimand.unusable(values))
        if len(fatal := failed[~may_fail[failed]]):
            raise integrand.not_finite(x[:, fatal[0]], values[:, fatal[0]])
    return Evaluated(values, failed, meter.evaluations)

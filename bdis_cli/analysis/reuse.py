"""The estimate from a rule's kept points, at other parameters than it was tuned and judged at.

The tails of the terms take far longer to judge than a cheap f takes to call. So while the terms
look as they did, the guard that was measured then is used again. Otherwise they are judged anew.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..engine.fixed_points import FixedPoints, Values
from ..engine.units import tally_of
from ..errors import Notice
from ..problem.estimands.base import Means
from ..problem.estimands.statistics.base import Statistic
from ..problem.integrand import Integrand
from ..problem.probe import middle_value
from ..results.records import Distribution
from .assessment import Assessment
from .estimates import MISCOUNT, SHARED_ROUNDING, Estimate, for_rare_terms, interval, unseen_error
from .pooled import Pooled

_LOG_2 = math.log(2)
_LEAST_LOG, _LARGEST_LOG = -1e15, 300.0  # they keep an exponent, and an auditor's term, finite
_FLAT = 1e-13  # of the mean: deviations this small are rounding
# All chosen.
_UNSEEN = 3.0  # times the rule's largest term: what an auditor has beyond that, the rule misses
# The largest deviation over the mean one is usual up to this, or to twice what it was. An
# exponential tail gives the log of the number of points.
_USUAL_PEAK, _PEAK_GROWTH = 16.0, 2.0


class Reassessed(NamedTuple):
    estimate: Estimate
    notices: Sequence[Notice] = ()
    is_missed: Mask | None = None  # by output: the auditors found more than the error bar had
    distributions: Sequence[Distribution] = ()


class Reuse:
    def __init__(
        self, points: FixedPoints, tuned: Assessment, statistics: Sequence[Statistic]
    ) -> None:
        self._points, self._tuned, self._statistics = points, tuned, statistics
        method, pooled, count = points.rule.method, tuned.pooled, points.size.points
        with np.errstate(all="ignore"):
            self._widening = for_rare_terms(pooled, tuned.reading)
            self._peaks = np.fmax(
                _PEAK_GROWTH * pooled.falling[:, 0] / pooled.mean_deviation, _USUAL_PEAK
            )
            self._weights, self._exponent = _exponentials(points.log_weights[None], count)
        is_sound = not any(notice.undermines for notice in tuned.notices())
        self._may_be_quick = is_sound and not (statistics or tuned.controls)
        is_raw = tuned.reading.is_reweighted or method.baseline is not None
        self._is_centred = tuned.reading.estimand.is_linear and not is_raw
        self._may_miscount = not (
            points.rule.reweights or method.transport.has_weight or method.dither
        )
        self._centring = self._weights / self._weights[:, :count].mean()

    def assess(self, integrand: Integrand, found: Values) -> Reassessed:
        reading, (replicates, m) = self._tuned.reading, self._points.size
        count = replicates << m
        with np.errstate(all="ignore"):
            terms, exponent = self._terms(found)
            means = terms[:, :count].reshape(len(terms), replicates, -1).sum(axis=2).T / (1 << m)
            mean = means.sum(axis=0) / replicates
            if self._is_centred:
                terms -= self._centring * mean[:, None]
            sizes, level = np.abs(terms, out=terms), np.abs(mean)
            own, audited = sizes[:, :count], sizes[:, count:]
            top, usual = own.max(axis=1, keepdims=True), own.sum(axis=1) / count
            missed = (
                np.maximum(audited - _UNSEEN * top * self._points.overlaps, 0).sum(axis=1) / count
            )
            floor, is_missed = np.maximum(SHARED_ROUNDING * (usual + level), missed), None
            if missed.any() and replicates > 1:
                spread = (means / (usual + level)).std(axis=0) * (usual + level) / replicates**0.5
                is_missed = missed > np.nan_to_num(spread)
            is_usual = (
                (top[:, 0] <= self._peaks * usual) & (usual > _FLAT * level) & (level < np.inf)
            )
            if not (self._may_be_quick and is_usual.all()):
                doubt = np.log(missed) + exponent * _LOG_2
                return self._anew(integrand, found, doubt)._replace(is_missed=is_missed)
            if self._may_miscount:  # a step's largest terms tie
                is_step = np.count_nonzero(own == top, axis=1) > 1
                floor = np.maximum(floor, is_step * top[:, 0] * (MISCOUNT / count))
            # In units in which the means are near 1, so that their cubes are finite.
            mantissa, power = np.frexp(usual + level)
            unit = mantissa / (usual + level)
            unseen = unseen_error(usual * unit, count, reading)
            sums = Means(means * unit, floor * unit, exponent + power)
            return Reassessed(interval(sums, self._widening, unseen, reading), (), is_missed)

    def _terms(self, found: Values) -> tuple[Floats, Floats]:
        """In units of 2^exponent, which is given too."""
        estimand, baseline = self._tuned.reading.estimand, self._points.rule.method.baseline
        values = found.values if baseline is None else found.values - baseline[:, None]
        if len(found.failed):
            values = values.copy()
            values[:, found.failed] = estimand.zero
        log_sizes, factors = estimand.split(values)
        if isinstance(log_sizes, float) and not log_sizes:
            return self._weights * factors, self._exponent
        logs = np.atleast_2d(log_sizes + self._points.log_weights)
        weights, exponent = _exponentials(logs, self._points.size.points)
        return weights * factors, exponent

    def _anew(self, integrand: Integrand, found: Values, log_doubt: Floats) -> Reassessed:
        """As a run would judge them."""
        rule, estimand = self._points.rule, integrand.estimand
        integrand = replace(integrand, usual=middle_value(found.values[:, :5]))
        reading = self._tuned.reading._replace(centres=rule.centres(integrand))
        each = self._points.terms(integrand, found)
        nets = [tally_of(terms, reading.centres, integrand.focus, estimand) for terms in each]
        pooled = Pooled(nets)
        pooled.mean_doubt = pooled.from_logs(log_doubt)
        anew = replace(self._tuned, pooled=pooled, reading=reading)
        anew = anew.with_statistics(self._statistics, nets, rule.method.baseline)
        return Reassessed(anew.estimate(anew.m), anew.notices(), None, anew.distributions())


def _exponentials(logs: Floats, count: int) -> tuple[Floats, Floats]:
    """Of each row, in units of 2^exponent that suit its first `count` entries."""
    exponent = np.floor(np.maximum(logs[:, :count].max(axis=1), _LEAST_LOG) / _LOG_2)
    return np.exp(np.minimum(logs - exponent[:, None] * _LOG_2, _LARGEST_LOG)), exponent

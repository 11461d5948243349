"""The estimate from a rule's kept points, at other parameters than it was tuned and judged at.

The tails of the terms take far longer to judge than a cheap f takes to call. So while the terms
look as they did, the guard that was measured then is used again. Otherwise they are judged anew.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..engine.fixed_points import Evaluated, FixedPoints
from ..engine.units import tallies_of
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
_WORSE = 2.0  # times the error of random points; the replicates' spread is noisy
# The largest deviation over the mean one is usual up to this, or to twice what it was. An
# exponential tail gives the log of the number of points.
_USUAL_PEAK, _PEAK_GROWTH = 16.0, 2.0


class Reassessed(NamedTuple):
    estimate: Estimate
    notices: Sequence[Notice] = ()
    faults: Sequence[str] = ()  # signs that the points do not suit f, each as a clause
    distributions: Sequence[Distribution] = ()


class Reuse:
    def __init__(
        self, points: FixedPoints, tuned: Assessment, statistics: Sequence[Statistic]
    ) -> None:
        tuned = replace(tuned, reading=tuned.reading._replace(audit=None))  # that was of another f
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
        # About f's present level: a baseline is the level that it had.
        self._is_centred = tuned.reading.estimand.is_linear and not tuned.reading.is_reweighted
        self._may_miscount = not (
            points.rule.reweights or method.transport.has_weight or method.dither
        )
        self._covered = _UNSEEN * points.overlaps
        is_a_mean = tuned.reading.estimand.is_linear and not points.rule.measure.is_flat
        self._is_aimed = is_a_mean and method.is_aimed and not points.rule.measure.log_mass
        self._shares = self._weights[0, :count] / self._weights[0, :count].sum()
        self._centring = self._weights / self._weights[:, :count].mean()

    def assess(self, integrand: Integrand, found: Evaluated) -> Reassessed:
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
            beyond = np.maximum(audited - top * self._covered, 0)
            missed = beyond.sum(axis=1) / count
            # In units in which the means are near 1, so that their cubes are finite.
            power = np.frexp(usual + level)[1]
            unit = np.ldexp(1.0, -power)
            means, missed, exponent = means * unit, missed * unit, exponent + power
            faults = self._faults(found, means, missed, exponent)
            if self._points.rule.method.dither:  # f jumps, maybe now where its terms are largest
                missed = np.maximum(missed, top[:, 0] * unit * (MISCOUNT / count))
            is_usual = (top[:, 0] <= self._peaks * usual) & (usual > _FLAT * level)
            if not (self._may_be_quick and all(is_usual)):
                return self._anew(integrand, found, np.log(missed) + exponent * _LOG_2, faults)
            floor = (SHARED_ROUNDING + reading.rounding) * (usual + level)
            if self._may_miscount:  # a step's largest terms tie
                is_step = np.count_nonzero(own == top, axis=1) > 1
                floor = np.maximum(floor, is_step * top[:, 0] * (MISCOUNT / count))
            sums = Means(means, np.maximum(floor * unit, missed), exponent)
            unseen = unseen_error(usual * unit, count, reading)
            return Reassessed(interval(sums, self._widening, unseen, reading), (), faults)

    def _faults(
        self, found: Evaluated, means: Floats, missed: Floats, exponent: Floats
    ) -> list[str]:
        if len(means) < 2 or not (self._is_aimed or np.count_nonzero(missed)):
            return []
        faults, subject, count = [], self._tuned.words.subject, self._points.size.points
        centred = means - (mean := means.sum(axis=0) / len(means))
        variance = (centred * centred).sum(axis=0) / (len(means) * (len(means) - 1))
        if any(is_missed := missed * missed > variance):
            faults.append(f"wider points find mass of {subject(is_missed)} that they miss")
        if self._is_aimed:  # under a probability law, so f's own variance is known too
            scale, offset = np.exp2(exponent), self._tuned.reading.offset
            centres = mean * scale if offset is None else mean * scale + offset
            gaps = found.values[:, :count] - centres[:, None]
            of_random_points = (gaps * gaps) @ self._shares / count
            if any(is_worse := (variance - _FLAT**2) * scale**2 > _WORSE**2 * of_random_points):
                faults.append(f"random points would serve {subject(is_worse)} better")
        return faults

    def _terms(self, found: Evaluated) -> tuple[Floats, Floats]:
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

    def _anew(
        self, integrand: Integrand, found: Evaluated, log_doubt: Floats, faults: list[str]
    ) -> Reassessed:
        """As a run would judge them."""
        rule = self._points.rule
        integrand = replace(integrand, usual=middle_value(found.values[:, :5]))
        levels = integrand.usual - (0 if rule.method.baseline is None else rule.method.baseline)
        reading = self._tuned.reading._replace(centres=np.where(self._is_centred, levels, 0.0))
        terms = self._points.terms(integrand, found)
        nets = tallies_of(terms, reading.centres, integrand, count=self._points.size.replicates)
        pooled = Pooled(nets)
        pooled.mean_doubt = pooled.from_logs(log_doubt)
        anew = replace(self._tuned, pooled=pooled, reading=reading)
        anew = anew.with_statistics(self._statistics, nets, rule.method.baseline)
        return Reassessed(anew.estimate(anew.m), anew.notices(), faults, anew.distributions())


def _exponentials(logs: Floats, count: int) -> tuple[Floats, Floats]:
    """Of each row, in units of 2^exponent that suit its first `count` entries."""
    exponent = np.floor(np.maximum(logs[:, :count].max(axis=1), _LEAST_LOG) / _LOG_2)
    return np.exp(np.minimum(logs - exponent[:, None] * _LOG_2, _LARGEST_LOG)), exponent

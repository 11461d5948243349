"""A discrete law, as a step function of z."""

import math
from typing import Any

import numpy as np

from ...arrays import LOG_HUGE, Floats
from .base import Atoms, Summary

_DEEPEST = -745.0  # the log of the smallest probability that a double holds
_MOST_LISTED = 2**19  # values on each side of the centre
_LARGEST_COUNT = 2.0**53  # beyond it, doubles skip integers
_STEEPEST_POWER = 50  # a tail that falls faster is not taken for a power of x
_SAME_POWER = 0.25  # chosen: how far a power may drift in a doubling; a geometric tail's doubles
_LOST = 1e-6  # chosen: more than a sum of SciPy's probabilities is off by


class Steps:
    """Listed values, each drawn where z lies between two thresholds."""

    ends = ()
    has_power_tail = False

    def __init__(self, label: str, values: Floats, log_masses: Floats) -> None:
        """The masses need not add up to 1. Raises ValueError if they are all zero."""
        from scipy.special import ndtri_exp

        order = np.argsort(values)
        order = order[log_masses[order] > -np.inf]
        if not len(order):
            raise ValueError("has no probability in its range")
        self.label, self._values = label, np.asarray(values[order], float)
        self._log_masses = log_masses[order] - np.logaddexp.reduce(log_masses[order])
        below = np.logaddexp.accumulate(self._log_masses)[:-1]
        above = np.logaddexp.accumulate(self._log_masses[::-1])[::-1][1:]
        self.thresholds = np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))
        self.atoms = Atoms(self._values, self._log_masses)
        self.range = float(self._values[0]), float(self._values[-1])

    def transform(self, z: Floats, log_weight: Floats) -> None:
        z[:] = self._values[np.searchsorted(self.thresholds, z)]

    def summary(self) -> Summary:
        masses = np.exp(self._log_masses)
        mean = float(masses @ self._values)
        return Summary(
            self.label, mean, math.sqrt(masses @ (self._values - mean) ** 2), *self.range
        )

    def on_the_line(self) -> None:
        """It has no density."""


class WideSteps:
    """A law on too many integers to list, through SciPy's own formula for its quantile."""

    ends = ()
    has_power_tail = False

    def __init__(self, label: str, law: Any) -> None:
        self.label, self._law = label, law

    def transform(self, z: Floats, log_weight: Floats) -> None:
        from scipy.special import ndtr

        # Many of these quantiles form 1 - P, so they end where that loses its last digit.
        tail, is_upper = np.maximum(ndtr(-np.abs(z)), 2.0**-52), z > 0
        z[is_upper], z[~is_upper] = self._law.isf(tail[is_upper]), self._law.ppf(tail[~is_upper])

    def summary(self) -> Summary:
        ends = map(float, self._law.support())
        return Summary(self.label, float(self._law.mean()), float(self._law.std()), *ends)

    def on_the_line(self) -> None:
        """It has no density."""


class PowerSteps:
    """A law such as Zipf's, on the integers from `first` up, whose tail is too long to list.

    The draws are the whole parts of a Pareto variable with the same exponent, and a weight makes
    up the difference between their probabilities and the law's. That holds only for an independent
    input. So under a copula so many values are `listed` that the weight beyond them is all but 1.
    """

    ends = ()
    has_power_tail = True

    def __init__(self, label: str, law: Any, first: float, listed: int = 0) -> None:
        self.label, self._law, self._first, self._listed = label, law, first, listed
        self._log_total = math.log(law.sf(first - 1))
        near, far, further = law.logpmf(first + _MOST_LISTED * np.array([1, 2, 4]))
        self._exponent = float((near - far) / math.log(2) - 1)
        is_a_power = math.isclose(near - far, far - further, rel_tol=_SAME_POWER)
        if not (is_a_power and 0 < self._exponent < _STEEPEST_POWER):
            raise ValueError("has too many values to list. Use a continuous law")
        self._head, self._log_beyond = None, 0.0
        if listed:
            values = np.arange(listed + 1, dtype=float) + first
            logs = law.logpmf(values) - self._log_total
            logs[-1] += math.log((listed + 1) / self._exponent)  # the integral of the power tail
            self._head, self._log_beyond = Steps(label, values, logs), float(logs[-1])

    def for_a_copula(self) -> "PowerSteps":
        return PowerSteps(self.label, self._law, self._first, _MOST_LISTED)

    def transform(self, z: Floats, log_weight: Floats) -> None:
        from scipy.special import log_ndtr

        log_least = math.log1p(self._listed)
        log_rank = log_least + (self._log_beyond - log_ndtr(-z)) / self._exponent
        rank = np.floor(np.exp(np.clip(log_rank, 0, LOG_HUGE)))
        log_drawn = np.log(-np.expm1(-self._exponent * np.log1p(1 / rank))) + self._log_beyond
        log_drawn -= self._exponent * (np.log(rank) - log_least)
        if self._head:
            self._head.transform(z, log_weight)
        is_beyond = z >= self._first + self._listed if self._head else np.ones(z.shape, bool)
        z[is_beyond], logs = (self._first + rank - 1)[is_beyond], np.zeros(z.shape)
        with np.errstate(all="ignore"):
            logs[is_beyond] = (
                self._law.logpmf(z[is_beyond]) - self._log_total - log_drawn[is_beyond]
            )
        log_weight += np.cumsum(np.where(log_rank < LOG_HUGE, logs, -np.inf), axis=0)[-1]

    def summary(self) -> Summary:
        is_whole = not self._log_total
        moments = (self._law.mean(), self._law.std()) if is_whole else (math.nan, math.nan)
        return Summary(self.label, float(moments[0]), float(moments[1]), self._first)

    def on_the_line(self) -> None:
        """It has no density."""


def on_integers(
    label: str, law: Any, lower: float, upper: float, has_quantile: bool
) -> Steps | WideSteps | PowerSteps:
    """A frozen discrete distribution within these bounds, which are included."""
    low, high = map(float, law.support())
    phase = low % 1 if math.isfinite(low) else 0.0  # `loc` may move a law off the integers
    first = max(low, float(np.ceil(lower - phase)) + phase)
    last = min(high, float(np.floor(upper - phase)) + phase)
    if first > last:
        raise ValueError(f"has no value between {lower:g} and {upper:g}")
    centre = law.ppf(0.5) if has_quantile else np.nan_to_num(law.mean(), posinf=0)
    centre, reach = min(max(np.floor(centre - phase) + phase, first), last), 64
    while reach <= _MOST_LISTED and abs(centre) < _LARGEST_COUNT:
        values = np.arange(max(centre - reach, first), min(centre + reach, last) + 0.5)
        logs = np.nan_to_num(law.logpmf(values), nan=-np.inf, neginf=-np.inf)
        is_open = (values[[0, -1]] != (first, last)) & (logs[[0, -1]] > logs.max() + _DEEPEST)
        # Quiet ends may be only a gap, as between a zero-inflated law's 0 and its bulk.
        is_partial = (first, last) == (low, high) != tuple(values[[0, -1]])
        if not (is_open.any() or (is_partial and np.logaddexp.reduce(logs) < -_LOST)):
            steps = Steps(label, values, logs)
            steps.range = first, last
            return steps
        reach *= 2
    if has_quantile and (first, last) == (low, high):
        return WideSteps(label, law)
    if math.isfinite(first) and math.isinf(last):
        return PowerSteps(label, law, first)
    raise ValueError("has too many values to list. Use a continuous law")

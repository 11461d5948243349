"""One tail's quantile as a function of depth = -log P, guarded where SciPy's goes wrong."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Floats, Mask
from .base import FrozenLaw, closest_gap

# Seeded results depend on these four, so they are fixed.
_CHECKED_DEPTHS = np.array([4.0, 7, 10, 14, 18, 23, 28, 35, 50, 75, 110, 170, 250, 400, 680])
_BODY_DEPTH = 3.0
_CHECK_STEP = 0.01  # of the five-point difference that is compared with the density
_AGREEMENT = 1e-4

# Fitted. A power tail's log slope rises at least so fast, and keeps this share of its halfway rise.
_LEAST_POWER_BEND, _STEADY_BEND = 0.01, 0.85
_LARGEST_SQUARED = 1e150  # beyond it x^2 overflows, and with it many of SciPy's densities
_LARGEST = 1e299
_HALF_THE_DIGITS = 2.0**26
_FAILURES = (ArithmeticError, ValueError, RuntimeError, SystemError, Warning)


class GuardedTail:
    """SciPy's quantile is used down to `trusted`, as far as it agrees with the density.

    Beyond that a smooth curve continues it, and a weight corrects for the difference between the
    curve's density and the law's, so that estimates stay unbiased.
    """

    def __init__(self, law: FrozenLaw, quantile: Callable[[Any], Any], upper: bool) -> None:
        self._law, self._quantile, self._sign = law, quantile, 1.0 if upper else -1.0
        self._end = float(law.support()[upper])
        is_sound = self._check(_CHECKED_DEPTHS)
        if math.isinf(self._end):
            # A lone failure is a sharp bend, as on the way to a mixture's far component. No curve
            # would find what lies behind it.
            is_sound[:-2] |= is_sound[1:-1] & is_sound[2:]
        sound = int(np.cumprod(is_sound).sum())
        self.trusted = float(_CHECKED_DEPTHS[sound - 1]) if sound else _BODY_DEPTH
        depths = np.array([self.trusted / 2 - 1, self.trusted / 2, self.trusted - 1, self.trusted])
        x = self.near(depths)
        log_slopes = -depths - law.logpdf(x)  # dx / d depth is P / density
        self._last, self._log_last_slope = float(x[-1]), float(log_slopes[-1])
        # A power tail's quantile is exponential in the depth, and a light tail's is at most linear.
        halfway_bend, bend = np.diff(log_slopes)[::2]
        self._bend = max(float(bend), 1e-9)
        least_bend = max(_LEAST_POWER_BEND, _STEADY_BEND * halfway_bend)
        self.is_power = bool(math.isinf(self._end) and bend >= least_bend)

    def near(self, depth: Floats) -> Floats:
        """x, at depths up to `trusted`."""
        x = np.array(self._quantile(np.exp(-depth)), dtype=float)
        return np.clip(x, -_LARGEST, _LARGEST) if math.isinf(self._end) else self._held_off(x)

    def far(self, depth: Floats) -> tuple[Floats, Floats]:
        """x and its log weight, beyond `trusted`."""
        excess = depth - self.trusted
        if math.isfinite(self._end):
            room = abs(self._end - self._last)
            rate = np.exp(self._log_last_slope) / room
            gap, log_slope = room * np.exp(-rate * excess), self._log_last_slope - rate * excess
            # Points held off the end keep their probability, as if the quantile were right.
            # So do all where the gap starts with few digits, as the density would see rounded x.
            closest = closest_gap(self._end)
            x = self._held_off(self._end - self._sign * np.where(gap > closest, gap, 0))
            is_resolved = (gap > closest) & (room > _HALF_THE_DIGITS * closest)
        else:
            log_slope = self._log_last_slope + self._bend * excess
            reach = np.exp(self._log_last_slope) * np.expm1(self._bend * excess) / self._bend
            x = self._last + self._sign * np.fmin(reach, _LARGEST)
            is_resolved = np.ones(len(x), bool)
        log_mass = np.where(is_resolved, self._law.logpdf(x) + log_slope, -depth)
        # A wrong density shows as more mass in a unit of depth than the whole tail has.
        is_possible = np.abs(x) < np.where(log_mass < -self.trusted, _LARGEST, _LARGEST_SQUARED)
        return x, np.where(is_possible, log_mass + depth, -np.inf)

    def _held_off(self, x: Floats) -> Floats:
        nearest = self._end - self._sign * closest_gap(self._end)
        return np.where(self._sign * (x - nearest) > 0, nearest, x)

    def _check(self, depths: Floats) -> Mask:
        """At which depths the quantile's slope is what the density says."""
        stencil = depths + _CHECK_STEP * np.arange(-2.0, 3.0)[:, None]
        try:
            with warnings.catch_warnings(action="error"):
                x = np.reshape(self._quantile(np.exp(-stencil.ravel())), stencil.shape)
            expected = np.exp(-depths - self._law.logpdf(x[2]))
        except _FAILURES:
            if len(depths) == 1:
                return np.zeros(1, bool)
            nearer, further = np.array_split(depths, 2)
            is_sound = self._check(nearer)
            rest = self._check(further) if is_sound[-1] else np.zeros(len(further), bool)
            return np.append(is_sound, rest)
        slope = self._sign * (8 * (x[3] - x[1]) - (x[4] - x[0])) / (12 * _CHECK_STEP)
        # Next to a finite end the steps are lost to rounding, and then they do not matter.
        rounding = 1e-13 * np.abs(x[2]) / _CHECK_STEP if math.isfinite(self._end) else 0.0
        return np.asarray(
            (np.abs(x) < _LARGEST_SQUARED).all(axis=0)
            & np.isfinite(expected)
            & (self._sign * (self._end - x[4]) > 0)
            & (np.abs(slope - expected) <= _AGREEMENT * expected + rounding)
        )

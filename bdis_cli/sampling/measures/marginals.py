"""Independent coordinates, each with a continuous scipy.stats distribution."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...arrays import Floats, Indices, Mask, sum_rows
from .quantiles import fast_quantiles

_CHECKED_DEPTHS = np.array([4.0, 7, 10, 14, 18, 23, 28, 35, 50, 75, 110, 170, 250, 400, 680])
_BODY_DEPTH = 3.0


class _Tail:
    """One tail's quantile as a function of depth = -log P, guarded where SciPy's goes wrong.

    SciPy's quantile is used as far out as it agrees with the distribution function and the density.
    Beyond that, an unbounded tail is continued by a smooth curve, and the weight is corrected by
    the density so that the estimate stays unbiased.
    """

    def __init__(self, law: Any, quantile: Callable[[Any], Any], upper: bool) -> None:
        self._law, self._quantile, self._sign = law, quantile, 1.0 if upper else -1.0
        self._end = float(law.support()[upper])
        self._trusted = _BODY_DEPTH
        for depth in _CHECKED_DEPTHS:
            if not self._is_sound(depth):
                break
            self._trusted = float(depth)
        self._last = float(self._quantile(math.exp(-self._trusted)))
        slopes = self._log_slope(np.array([self._trusted - 1, self._trusted]))
        self._log_last_slope = float(slopes[1])
        # A power tail's quantile is exponential in the depth, and a light tail's is at most linear.
        self._bend = max(float(slopes[1] - slopes[0]), 1e-9)

    @property
    def is_heavy(self) -> bool:
        """Whether the tail falls like a power of x, which the paper's assumption 1 excludes."""
        if math.isfinite(self._end) or self._bend < 0.01:
            return False
        slopes = self._log_slope(np.array([self._trusted / 2 - 1, self._trusted / 2]))
        return bool(self._bend > 0.85 * (slopes[1] - slopes[0]))

    def _log_slope(self, depth: Floats) -> Floats:
        """log |dx / d depth|, which is log(P / density)."""
        return np.asarray(-depth - self._law.logpdf(self._quantile(np.exp(-depth))))

    def _is_sound(self, depth: float) -> bool:
        step = 0.01
        try:
            with warnings.catch_warnings(action="error"):
                x = self._quantile(np.exp(-(depth + step * np.arange(-2.0, 3.0))))
            slope = self._sign * (8 * (x[3] - x[1]) - (x[4] - x[0])) / (12 * step)
            expected = np.exp(-depth - self._law.logpdf(x[2]))
        except (ArithmeticError, ValueError, RuntimeError, SystemError, Warning):
            return False
        if not (np.isfinite(x).all() and np.abs(x).max() < 1e150 and np.isfinite(expected)):
            return False
        # Next to a finite end the steps are lost to rounding, and then they do not matter.
        rounding = 1e-13 * abs(x[2]) / step if math.isfinite(self._end) else 0.0
        inside = self._sign * (self._end - x[4]) > 0
        return bool(inside and abs(slope - expected) <= 1e-4 * expected + rounding)

    def __call__(self, depth: Floats) -> tuple[Floats, Floats]:
        x = np.array(self._quantile(np.exp(-np.minimum(depth, self._trusted))), dtype=float)
        correction = np.zeros_like(x)
        far = depth > self._trusted
        if not far.any():
            return x, correction
        excess = depth[far] - self._trusted
        if math.isfinite(self._end):
            room = abs(self._end - self._last)
            rate = math.exp(self._log_last_slope) / room
            gap = room * np.exp(-rate * excess)
            log_slope = self._log_last_slope - rate * excess
            closest = max(abs(self._end) * 2.0**-52, 1e-300)
            x[far] = self._end - self._sign * np.maximum(gap, closest)
            # Points held off the end keep their probability, as if the quantile were right.
            resolved = gap > closest
        else:
            log_slope = self._log_last_slope + self._bend * excess
            reach = math.exp(self._log_last_slope) * np.expm1(self._bend * excess) / self._bend
            x[far] = self._last + self._sign * np.minimum(reach, 1e300)
            resolved = np.ones(len(excess), bool)
        fix = np.where(resolved, self._law.logpdf(x[far]) + log_slope + depth[far], 0.0)
        correction[far] = np.where(np.isfinite(fix) & (np.abs(x[far]) < 1e299), fix, -np.inf)
        return x, correction


class Marginal:
    """A frozen scipy.stats distribution with guarded tails."""

    def __init__(self, name: str, law: Any) -> None:
        self.name, self.law = name, law
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            quantiles = fast_quantiles(law)
            self.lower = _Tail(law, quantiles.ppf, upper=False)
            self.upper = _Tail(law, quantiles.isf, upper=True)
            self.is_heavy = self.lower.is_heavy or self.upper.is_heavy
        self.covers_the_line = not np.isfinite(law.support()).any()
        low, self.median, high = quantiles.ppf([0.25, 0.5, 0.75])
        self.spread = (high - low) / 1.3489795003921634  # the sd, if the law were normal


class Marginals:
    def __init__(self, groups: Sequence[tuple[Marginal, int]]) -> None:
        """Each group is a distribution and the number of consecutive coordinates that have it."""
        self.groups: list[tuple[Marginal, Indices]] = []
        start = 0
        for marginal, count in groups:
            self.groups.append((marginal, np.arange(start, start + count)))
            start += count

    def of_coordinate(self, coordinate: int) -> "Marginals":
        return Marginals([(marginal, 1) for marginal, rows in self.groups if coordinate in rows])

    def quantile(self, log_tail: Floats, upper: Mask) -> tuple[Floats, Floats]:
        x, correction = np.empty_like(log_tail), np.zeros(log_tail.shape[1])
        for marginal, rows in self.groups:
            depth, side = -log_tail[rows], upper[rows]
            values, fixes = np.empty_like(depth), np.empty_like(depth)
            with np.errstate(all="ignore"):
                values[side], fixes[side] = marginal.upper(depth[side])
                values[~side], fixes[~side] = marginal.lower(depth[~side])
            x[rows] = values
            correction += sum_rows(fixes)
        return x, correction

    def locate(self, z: Floats) -> tuple[Floats, Floats]:
        """X at z spreads from each median, and the log density of that z."""
        x, log_density = np.empty_like(z), np.zeros(z.shape[1])
        for marginal, rows in self.groups:
            x[rows] = marginal.median + marginal.spread * z[rows]
            with np.errstate(all="ignore"):
                logs = marginal.law.logpdf(x[rows]) + math.log(marginal.spread)
            log_density += sum_rows(np.where(np.isnan(logs), -np.inf, logs))
        return x, log_density

    def from_normal(self, z: Floats) -> Floats:
        from scipy.special import log_ndtr

        return self.quantile(log_ndtr(-np.abs(z)), z > 0)[0]

"""Where each of many lines enters an event: the secant method, kept within a bracket."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask

_ROUNDING = 1e-13  # of a root
_HUGE = 1e300
_LEAST_STEP = 1e-4  # until the slope is known, so that a secant is not made of rounding
# All fitted.
_LINEAR_RANGE = 8.0  # in t, about the root; further out the margin is taken through arcsinh
_SHORT = 0.05  # after a longer step, a margin near 0 may be a flat and no root
_FLAT = 1e-3  # a secant below this share of the slope before it is flat
_STEADY = 0.5  # two slopes whose logs differ by less are believed
_LONGEST_FIRST_STEP, _GROWTH = 1.5, 2.0  # of steps that no bracket holds


class Roots(NamedTuple):
    t: Floats
    low: Floats  # the root is believed to lie between these
    high: Floats


class Search:
    """The margin is negative inside the event. NaN counts as outside."""

    def __init__(self, guess: Floats, slope: Floats, start: Floats, end: Floats) -> None:
        """The margin falls by about `slope` for each unit of t. Only start..end matters."""
        self._start, self._end, self._units = start, end, _LINEAR_RANGE * slope
        self._slopes = np.full(len(guess), 1 / _LINEAR_RANGE)
        self.t, self.errors = np.clip(guess, start, end), np.where(start < end, np.inf, 0.0)
        self._outside, self._inside = np.full((2, len(guess)), [[-np.inf], [np.inf]])
        self._last = np.full((2, len(guess)), np.nan)  # t and the margin there
        self._by_side = np.full((2, 2, len(guess)), np.nan)  # the same, outside and inside
        self._has_met_a_flat = np.zeros(len(guess), bool)
        self._steps = np.full((2, len(guess)), np.inf)  # the sizes of the last two
        self._strides = np.full(len(guess), _LONGEST_FIRST_STEP)

    @property
    def roots(self) -> Roots:
        low = np.maximum(np.maximum(self.t - self.errors, self._outside), self._start)
        high = np.minimum(np.minimum(self.t + self.errors, self._inside), self._end)
        return Roots(self.t, np.minimum(low, self.t), np.maximum(high, self.t))

    @property
    def is_open(self) -> Mask:
        return np.asarray(self.errors > _ROUNDING * (1 + np.abs(self.t)))

    def update(self, lines: Indices, margins: Floats) -> None:
        """With the margins at `t` of these lines, which then moves on."""
        t = self.t[lines]
        # A margin that grows exponentially then becomes nearly straight.
        margins = np.arcsinh(np.clip(margins / self._units[lines], -_HUGE, _HUGE))
        outside = self._outside[lines] = np.where(margins < 0, self._outside[lines], t)
        inside = self._inside[lines] = np.where(margins < 0, t, self._inside[lines])
        side, has_met_a_flat = (margins < 0).astype(int), self._has_met_a_flat[lines]
        # A system's margin may be flat on one side. Only a secant within the other then tells.
        earlier = np.where(has_met_a_flat, self._by_side[:, side, lines], self._last[:, lines])
        secants = (earlier[1] - margins) / (t - earlier[0])
        ratios = secants / self._slopes[lines]
        self._has_met_a_flat[lines] |= np.abs(ratios) < _FLAT
        is_sloped, is_steady = ratios >= _FLAT, np.abs(np.log(ratios)) < _STEADY
        last, before = self._steps[:, lines]
        is_steady &= (last < _SHORT) | (abs(margins / secants) > _LEAST_STEP)  # or it may be flat
        self._slopes[lines] = np.where(is_sloped, secants, self._slopes[lines])
        step = margins / self._slopes[lines] * (1 - _FLAT * has_met_a_flat)
        towards = np.where(margins < 0, -1.0, 1.0)
        step = np.where(~is_steady & (abs(step) < _LEAST_STEP), towards * _LEAST_STEP, step)
        is_held = np.isfinite(inside - outside)
        # As in Brent's method, steps that do not shrink give way to bisection.
        longest = np.where(is_held, before / 2, self._strides[lines])
        is_good = (outside <= t + step) & (t + step <= inside) & (np.abs(step) <= longest)
        is_good &= np.isnan(earlier[0]) | is_sloped
        fallback = np.where(is_held, (outside + inside) / 2 - t, towards * longest)
        step = np.where(is_good, step, fallback)
        self._strides[lines] *= np.where(is_good | is_held, 1, _GROWTH)
        # This takes the convergence to be only linear, which overstates the error.
        errors = np.where(
            is_good & is_steady, np.abs(step) * np.minimum(abs(step) / last, 1), np.inf
        )
        moved = np.clip(t + step, self._start[lines], self._end[lines])
        self.errors[lines] = np.where(moved == t, 0.0, np.minimum(errors, inside - outside))
        self._steps[:, lines] = np.abs(moved - t), last
        self._last[:, lines] = self._by_side[:, side, lines] = t, margins
        self.t[lines] = moved

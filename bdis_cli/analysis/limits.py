"""The limit of a sequence of levels: its order, its extrapolation, and the bias that is left.

Arrays are (levels, outputs). The first level has f's own mean, and each other one a difference.
The model is that a level's bias is a constant times fineness^-order.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask

_ORDERS = np.delete(np.arange(-200, 601), 200) / 100  # that are tried; the model is undefined at 0
_USUAL_ORDERS = np.array([0.5, 1, 2, 3, 4])  # only these are extrapolated with
_FITTED = 3  # the last differences, which the order is fitted to
_TWO_SIGMA = 4.0  # in chi-square
# All chosen, and checked by `benchmarks/levels.py`.
_MODEL_ERROR = 0.04  # relative: what terms of higher order do to a difference
_POOR_FIT = 9.0  # a chi-square
_NEAR, _WITHIN = 0.1, 0.5  # of a usual order: the fitted one, relatively; and its whole interval
_NO_ORDER, _LEAST_ORDER, _ASSUMED_ORDER = 0.15, 0.25, 0.5
_NEXT_ORDER = 0.5  # is at least so much higher than the one that was removed
_SIGNIFICANT = 3.0  # standard errors
ROUNDING = 1e-12  # of f's size: smaller differences show nothing


class Limits(NamedTuple):
    """By output."""

    weights: Floats  # (levels, outputs): the estimate is the sum of the means times these
    noise_weights: Floats  # likewise, for that estimate less its estimated bias
    bias: Floats  # a bound
    sure_bias: Floats  # as far as noise cannot explain it
    order: Floats  # as fitted; NaN if the differences do not show it
    extrapolated: Floats  # the order that was removed, or NaN
    diverges: Mask


def fit_limits(fineness: Floats, means: Floats, errors: Floats) -> Limits:
    """`errors` are standard errors. There are at least two levels."""
    count, outputs = means.shape
    sizes = np.abs(means).sum(axis=0)
    errors = np.maximum(errors, ROUNDING * sizes + np.finfo(float).tiny)
    low, order, high, misfit = _fit_order(fineness, means, errors)
    is_seen = (np.abs(means) > _SIGNIFICANT * errors)[1:][-2:].all(axis=0) & (count > 2)
    usual = _USUAL_ORDERS[np.abs(order - _USUAL_ORDERS[:, None]).argmin(axis=0)]
    is_usual = is_seen & (misfit < _POOR_FIT) & (np.abs(order - usual) < _NEAR * (1 + usual))
    is_usual &= np.maximum(usual - low, high - usual) < _WITHIN
    removes = is_usual & (count > _FITTED)
    # A fast fall may be a change of sign, so it is believed only if it is a usual order's.
    least = np.where(is_seen, np.clip(order, _LEAST_ORDER, _ASSUMED_ORDER), _ASSUMED_ORDER)
    slow = np.clip(low * (count > 2), least, np.where(is_usual, usual, 1.0))

    def weights_to(level: int) -> Floats:
        """Of the estimate that ends at this level."""
        weights = np.repeat((np.arange(count) <= level)[:, None], outputs, axis=1) * 1.0
        if level:
            weights[level] += removes * _rest(fineness, level, usual)
        return np.asarray(weights)

    last = count - 1
    weights, falls = weights_to(last), np.where(removes, usual + _NEXT_ORDER, slow)
    steps = [weights_to(k) - weights_to(k - 1) for k in range(last, max(last - 2, 0), -1)]
    # What the last step leaves, and what the one before implies: the last may be small by chance.
    factors = [_rest(fineness, last, falls)]
    if len(steps) > 1:
        ratio = (fineness[-2] / fineness[-1]) ** (falls + removes * _NEXT_ORDER)
        factors.append(_rest(fineness, last - 1, falls) * ratio)
    changes = np.abs([(step * means).sum(axis=0) for step in steps])
    noises = np.array([np.linalg.norm(step * errors, axis=0) for step in steps])
    return Limits(
        weights,
        weights + steps[0] * _rest(fineness, last, falls),
        (changes * factors).max(axis=0),
        (np.maximum(changes - np.sqrt(_TWO_SIGMA) * noises, 0) * factors).max(axis=0),
        np.where(is_seen, order, np.nan),
        np.where(removes, usual, np.nan),
        is_seen & _fails_to_fall(fineness, means, errors),
    )


def _rest(fineness: Floats, level: int, order: Floats) -> Floats:
    """The sum of all further differences, over this level's."""
    return np.asarray(1 / ((fineness[level] / fineness[level - 1]) ** order - 1))


def _fit_order(fineness: Floats, means: Floats, errors: Floats) -> tuple[Floats, ...]:
    """By profile likelihood: the order's lower end, best value and upper end, and its misfit."""
    differences, errors = means[1:][-_FITTED:], errors[1:][-_FITTED:]
    errors = np.hypot(errors, _MODEL_ERROR * differences)
    shapes = np.diff((fineness / fineness[-1]) ** -_ORDERS[:, None])[:, -_FITTED:]
    scaled, weights = differences / errors, errors.min(axis=0) / errors
    explained = np.square(shapes @ (weights * scaled)) / (np.square(shapes) @ np.square(weights))
    misfits = np.square(scaled).sum(axis=0) - explained
    fits = misfits <= (least := misfits.min(axis=0)) + _TWO_SIGMA
    places = fits.argmax(axis=0), misfits.argmin(axis=0), -1 - fits[::-1].argmax(axis=0)
    return *(_ORDERS[place] for place in places), least


def _fails_to_fall(fineness: Floats, means: Floats, errors: Floats) -> Mask:
    """Whatever their signs are."""
    return _fit_order(fineness, np.abs(means), errors)[1] < _NO_ORDER

"""The tallies of independent replicates, side by side."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..engine.tally import Tally
from ..errors import IntegrandError
from .pareto import tail_shapes

_ROUNDING = 1e-15
_MOST_EXCESSES = 256  # half of what 16 replicates keep, so that few larger ones are missing
_FEWEST_EXCESSES = 16
_EXCESSES_PER_ROOT = 3  # times the root of the count, as Pareto-smoothed importance sampling takes


class Correction(NamedTuple):
    """What a control variate takes off the sums, in true units."""

    errors: Floats  # (replicates, outputs, m + 1), of the first 1, 2, ..., 2^m terms
    widening: Floats  # (outputs,), on the spread
    doubt: Floats  # (outputs,), a bound on the error of the control's own mean
    residuals: Floats | None = None  # (replicates, outputs, n), the first terms that are left
    at_auditors: Floats | float = 0.0  # (outputs, k): what it takes off an audit's terms


class Pooled:
    """In common units. Arrays are (replicates, outputs + 1, ...); the last row is the weight's."""

    def __init__(self, nets: Sequence[Tally]) -> None:
        levels = min(net.m for net in nets) + 1
        absolute = np.array([net.absolute for net in nets])
        sums = np.maximum(absolute, np.abs([net.prefixes[:, -1] for net in nets]))
        if not np.isfinite(sums).all():
            raise overflow()
        exponents = np.array([net.exponent for net in nets])
        # Units in which the sums are near 1, so that squares neither overflow nor vanish.
        self.exponent: Floats = (exponents + np.frexp(sums)[1]).max(axis=0)
        shifts = np.maximum(exponents - self.exponent, -2200).astype(np.int32)
        self.count, self.points = len(nets), sum(net.count for net in nets)
        self.nonzero: Floats = np.array([net.nonzero for net in nets]).sum(axis=0)[:-1]
        self.varies: Mask = np.array([net.varies for net in nets]).max(axis=0) > 0
        self.absolute: Floats = np.ldexp(absolute, shifts).sum(axis=0)[:-1]
        doubts = np.empty(absolute.shape)
        for k, net in enumerate(nets):
            doubts[k] = net.doubt
        self.mean_doubt: Floats = np.ldexp(doubts, shifts).sum(axis=0)[:-1] / self.points
        self.largest = np.ldexp([net.largest for net in nets], shifts[..., None])
        self.prefixes = np.ldexp([net.prefixes[:, :levels] for net in nets], shifts[..., None])
        self.deepest = self.from_logs(np.array([net.deepest for net in nets]).max(axis=0))
        self.dropped = sum(net.dropped for net in nets)
        self.dropped_weight = max(net.dropped_weight for net in nets)
        self.widening: Floats | float = 1.0
        self.at_auditors: Floats | float = 0.0  # what control variates take off an audit's terms
        self.last_audited: tuple[object, int, Floats] = None, 0, np.empty(0)  # audit, m and verdict
        self.knows_its_largest = True  # of the terms that control variates leave

    def less(self, correction: Correction) -> "Pooled":
        """A copy with a control variate taken off. Warnings are still read from the original."""
        left, exponent = copy.copy(self), -self.exponent[:-1]
        left.prefixes = self.prefixes[..., : correction.errors.shape[2]].copy()
        left.prefixes[:, :-1] -= in_true_units(correction.errors, exponent[:, None])
        left.mean_doubt = self.mean_doubt + in_true_units(correction.doubt, exponent)
        left.widening = self.widening * correction.widening
        left.at_auditors = self.at_auditors + in_true_units(
            np.asarray(correction.at_auditors), exponent[:, None]
        )
        left.last_audited = None, 0, np.empty(0)
        left.knows_its_largest = correction.residuals is not None
        if (residuals := correction.residuals) is not None:
            sizes = np.abs(residuals - np.median(residuals, axis=(0, 2), keepdims=True))
            left.falling = -np.sort(-in_true_units(np.hstack(list(sizes)), exponent[:, None]))
            left.tail_shape = left.tail_shapes(left.excesses)
        return left

    def means(self, m: int) -> Floats:
        """Each replicate's mean over its first 2^m points."""
        means: Floats = self.prefixes[:, :, m] / 2.0**m
        return means

    def mean_weight(self, m: int) -> float:
        return float(in_true_units(self.means(m)[:, -1].sum() / self.count, self.exponent[-1]))

    def from_logs(self, logs: Floats) -> Floats:
        """(outputs,) numbers in these units."""
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(logs - self.exponent[:-1] * math.log(2)))

    @property
    def mean_deviation(self) -> Floats:
        return self.absolute / self.points

    @functools.cached_property
    def is_unweighted(self) -> bool:
        mean = self.means(self.prefixes.shape[2] - 1)[:, -1].min()
        return bool(mean >= self.largest[:, -1].max() * (1 - _ROUNDING))

    @functools.cached_property
    def falling(self) -> Floats:
        """(outputs, k): the largest deviations of all the replicates."""
        together = self.largest[:, :-1].swapaxes(0, 1).reshape(len(self.varies), -1)
        return np.sort(together)[:, ::-1]

    @property
    def excesses(self) -> int:
        """How many of the largest deviations make the tail; 0 if too few are known."""
        wanted = min(_EXCESSES_PER_ROOT * math.sqrt(self.points), self.points / 5, _MOST_EXCESSES)
        count = int(min(wanted, self.falling.shape[1] / 2))
        return count if count >= _FEWEST_EXCESSES else 0

    def tail_shapes(self, count: int) -> Floats:
        """(outputs,) Pareto shapes of the `count` largest deviations."""
        if not count:
            return np.full(len(self.varies), -np.inf)
        return tail_shapes(self.falling[:, : count + 1])

    @functools.cached_property
    def tail_shape(self) -> Floats:
        return self.tail_shapes(self.excesses)


def in_true_units(values: Floats, exponent: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.ldexp(values, np.minimum(np.maximum(exponent, -3000), 3000).astype(np.int32))


def mass_of(log_mass: float) -> float:
    """Of a measure. A box in many dimensions can have more volume than a double holds."""
    try:
        return math.exp(log_mass)
    except OverflowError:
        raise overflow() from None


def overflow() -> IntegrandError:
    return IntegrandError(
        "the sum overflows. The integral may diverge; if it is only large, return the logarithm "
        "of the integrand and use --log."
    )

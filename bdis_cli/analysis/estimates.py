"""An estimate and its error bar, from the tallies of independent replicates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..engine.integrand import Scale
from ..engine.tally import Tally
from ..errors import IntegrandError
from .student import t_multiplier

_ROUNDING = 4 * np.finfo(float).eps
_SHARED_ROUNDING = 16 * _ROUNDING  # a weight is the exponential of a sum of rounded logarithms


class Pooled:
    """The replicates' tallies in common units. Arrays are (replicates, outputs + 1, ...)."""

    def __init__(self, nets: Sequence[Tally]) -> None:
        if not all(np.isfinite(net.absolute).all() for net in nets):
            raise _overflow()
        exponents = np.array([net.exponent for net in nets])
        sizes = np.frexp(np.array([net.absolute for net in nets]))[1]
        # Near 1, so that squares neither overflow nor vanish.
        self.exponent: Floats = (exponents + sizes).max(axis=0)
        shifts = np.maximum(exponents - self.exponent, -2200).astype(np.int32)
        levels = min(net.m for net in nets) + 1
        self.counts = np.array([net.count for net in nets], float)
        self.nonzero = np.array([net.nonzero for net in nets])
        self.absolute = np.ldexp([net.absolute for net in nets], shifts)
        self.largest = np.ldexp([net.largest for net in nets], shifts[..., None])
        self.prefixes = np.ldexp([net.prefixes[:, :levels] for net in nets], shifts[..., None])
        deepest = np.max([net.deepest for net in nets], axis=0)
        self.deepest = np.exp(np.minimum(deepest - self.exponent[:-1] * math.log(2), 0))
        self.dropped = sum(net.dropped for net in nets)
        self.dropped_weight = max(net.dropped_weight for net in nets)

    def means(self, m: int) -> Floats:
        """Each replicate's mean over its first 2^m points."""
        means: Floats = self.prefixes[:, :, m] / 2.0**m
        return means

    @property
    def mean_size(self) -> Floats:
        size: Floats = self.absolute.sum(axis=0) / self.counts.sum()
        return size

    def in_true_units(self, values: Floats, exponent: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.ldexp(values, np.clip(exponent, -3000, 3000).astype(np.int32))


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays over the outputs, on the scale that is reported. NaN is undefined."""

    value: Floats
    stderr: Floats
    low: Floats
    high: Floats
    replicates: Floats  # (replicates, outputs)
    is_log: Mask

    @property
    def half_width(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.maximum(self.value - self.low, self.high - self.value)


def estimate(pooled: Pooled, m: int, scale: Scale, confidence: float) -> Estimate:
    means, exponent = pooled.means(m)[:, :-1], pooled.exponent[:-1]
    count, outputs = means.shape
    value, floor = means.mean(axis=0), _least_stderr(pooled, m)[:-1]
    is_log = np.full(outputs, scale == "log")
    with np.errstate(all="ignore"):
        if scale == "ratio":
            # The delta method: linearised replicates, whose spread allows for the shared evidence.
            is_log[0], evidence = True, value[0]
            ratios = value[1:] / evidence
            means[:, 1:] = ratios + (means[:, 1:] - ratios * means[:, :1]) / evidence
            value[1:], floor[1:] = ratios, floor[1:] / evidence
            exponent = np.append(exponent[0], exponent[1:] - exponent[0])
        stderr, margin = np.full((2, outputs), np.nan)
        if count > 1:
            stderr = np.maximum(means.std(axis=0, ddof=1) / math.sqrt(count), floor)
            margin = t_multiplier(confidence, count - 1) * stderr

        def reported(values: Floats) -> Floats:
            mantissa, power = np.frexp(np.maximum(values, 0))
            logs = np.log(2 * mantissa) + (exponent + power - 1) * math.log(2)
            return np.where(is_log, logs, pooled.in_true_units(values, exponent))

        centre = reported(value)
        if np.isinf(centre[~is_log]).any():
            raise _overflow()
        # A large logarithm has fewer digits after its point.
        coarse = np.where(is_log & np.isfinite(centre), np.abs(centre) * _ROUNDING / 2, 0.0)
        return Estimate(
            centre,
            np.where(is_log, stderr / value, pooled.in_true_units(stderr, exponent)),
            reported(value - margin) - coarse,
            reported(value + margin) + coarse,
            reported(means),
            is_log,
        )


def _least_stderr(pooled: Pooled, m: int) -> Floats:
    """What the replicates' spread cannot show: rounding, and a step that they all cross alike."""
    top, size = pooled.largest[:, :, 0].max(axis=0), pooled.mean_size
    flat = np.abs(pooled.means(m)).min(axis=0) >= top * (1 - _ROUNDING)
    # An unweighted step function puts the same count of points on each side in most replicates,
    # and that count can be off by one.
    plateau = (pooled.largest[:, :, 1] == top).all(axis=0) & flat[-1]
    step = np.where(plateau, 1.5 * top / (2.0**m * len(pooled.counts)), 0.0)
    return np.where(flat, 0.0, np.maximum(step, _SHARED_ROUNDING * size))


def replicate_errors(replicates: Floats, exact: float | None) -> tuple[float, float]:
    """RMSE and median absolute error of one replicate: against `exact`, else about their mean."""
    dof = len(replicates) - (exact is None)
    if dof < 1 or not np.isfinite(replicates).all():
        return math.nan, math.nan
    centre = replicates[0] + (replicates - replicates[0]).mean() if exact is None else exact
    errors = np.sort(np.abs(replicates - centre))
    median = (errors[len(errors) // 2] + errors[(len(errors) - 1) // 2]) / 2
    return math.hypot(*errors) / math.sqrt(dof), float(median)


def _overflow() -> IntegrandError:
    return IntegrandError(
        "the sum overflows. The integral may diverge; if it is only large, return the logarithm "
        "of the integrand and use --log."
    )

"""Signs that an error bar cannot be believed.

They are read from the deviations w (f - c), for a usual value c of f, so they stay the same when f
is shifted, scaled or mirrored.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..errors import Notice
from ..wording import some_of
from .estimates import Reading, tail_weight
from .pooled import Pooled

_NO_VARIANCE = 0.5  # a Pareto tail of this shape or more has none
_NO_SKEWNESS = 1 / 3  # and from this one it has no third moment
_ROUNDING = 1e-13  # of the mean: the least size that a deviation is compared with
# All fitted.
_NEARLY_NO_MEAN = 0.9
_LONG_WEIGHTS = 0.6  # the Pareto shape from which the weights of a log integral are warned of
_SAMPLING_NOISE = 0.05  # of a fitted shape
_AT_THE_VERY_TOP = 0.7  # times _NO_VARIANCE: the shape that the largest eighth of a tail must show
_FEW_POINTS, _MOST_OF_THE_SUM = 5, 0.5
_FEWEST_TO_JUDGE = 256  # points
_POINTS_PER_EXCESS, _FEWEST_EXCESSES, _MOST_EXCESSES = 50, 16, 256
_NOTICEABLE = 1e-3  # of the mean deviation
_MUCH_UNSEEN = 0.25  # of the integral of |f|
_WEIGHT_SLACK = 0.1  # how far the mean weight may be from 1


class Wording(NamedTuple):
    outputs: Sequence[str]
    inputs: Sequence[str]
    remedy: str  # what would help the method to find the mass

    def subject(self, chosen: Mask) -> str:
        names = [self.outputs[int(k)] for k in np.flatnonzero(chosen)]
        return "the integrand" if len(self.outputs) == 1 else some_of(names)


def diagnose(
    pooled: Pooled, m: int, reading: Reading, words: Wording, heavy_from: float = _NO_VARIANCE
) -> list[Notice]:
    """`heavy_from` is the least Pareto shape that is warned of."""
    is_silent = (pooled.nonzero == 0) | ~(pooled.varies | reading.is_reweighted)
    with np.errstate(all="ignore"):
        return [
            *_all_equal(pooled, is_silent, reading, words),
            *_large_terms(pooled, ~is_silent, reading, words, heavy_from),
            *_out_of_reach(pooled, m, reading, words),
            *_weights(pooled, m),
        ]


def _all_equal(pooled: Pooled, chosen: Mask, reading: Reading, words: Wording) -> Iterator[Notice]:
    if chosen.any():
        underflow = "" if reading.estimand.takes_logs else "; if it underflows, use --log"
        yield Notice(
            "all_zero",
            f"{pooled.points} points gave {words.subject(chosen)} one and the same value, so their "
            "spread says nothing. Unless it is a constant, it differs only in a rare event. "
            f"{words.remedy} You can also aim at the event with --shift{underflow}.",
        )


def _large_terms(
    pooled: Pooled, judged: Mask, reading: Reading, words: Wording, heavy_from: float
) -> Iterator[Notice]:
    few = pooled.falling[:, :_FEW_POINTS].sum(axis=1) > _MOST_OF_THE_SUM * pooled.absolute
    if (few := few & judged & (pooled.points >= _FEWEST_TO_JUDGE)).any():
        yield Notice(
            "few_points",
            f"{_FEW_POINTS} of {pooled.points} points carry most of the sum of "
            f"{words.subject(few)}: the integral may diverge, or its mass was barely hit. Distrust "
            f"the error bar. {words.remedy}",
        )
    shapes = np.where(judged & ~few, _hill_shapes(pooled), 0)
    long_tails = np.zeros(len(shapes))
    if pooled.is_unweighted and not reading.is_reweighted and pooled.count > 1:
        # A fit to excesses also finds a tail that starts from a plateau. Damping's hump fools it.
        is_real = (pooled.tail_shapes(pooled.excesses // 4) > 0) & (tail_weight(pooled) == 1)
        long_tails = np.where(judged & ~few & is_real, pooled.tail_shape - _SAMPLING_NOISE, 0)
    shapes = np.maximum(shapes, long_tails)
    if reading.estimand.takes_logs and pooled.count > 1:
        # The test of Pareto-smoothed importance sampling, where single weights stand out.
        stands_out = pooled.falling[:, 0] > _NOTICEABLE * pooled.absolute
        is_long = judged & ~few & stands_out & (pooled.tail_shape >= _LONG_WEIGHTS)
        shapes = np.where(
            is_long & (tail_weight(pooled) == 1), np.maximum(shapes, pooled.tail_shape), shapes
        )
    if (heavy := shapes >= heavy_from).any():
        diverges = shapes.max() >= _NEARLY_NO_MEAN
        verdict = "the integral may diverge" if diverges else "the error bar may be too small"
        yield Notice(
            "heavy_tail",
            f"The largest weighted values of {words.subject(heavy)} have a Pareto tail of shape "
            f"{shapes.max():.2f}: the variance is probably infinite, and {verdict}. {words.remedy}",
        )
    if (skewed := (long_tails >= _NO_SKEWNESS) & ~heavy).any() and not reading.is_guarded:
        yield Notice(
            "skewed",
            f"Rare large values of {words.subject(skewed)} skew the replicates, so Student's "
            "interval misses more often than it says. Use --option auto, or --interval guarded.",
        )


def _hill_shapes(pooled: Pooled) -> Floats:
    """Hill's estimate from each output's largest deviations; 0 where they are too few to tell."""
    most = min(pooled.falling.shape[1] // 2, _MOST_EXCESSES)
    counts = np.minimum(pooled.nonzero // _POINTS_PER_EXCESS, most).astype(int)
    logs = np.log(pooled.falling[:, : most + 1])
    sums, rows = np.cumsum(logs, axis=1), np.arange(len(logs))

    def hill(top: Floats) -> Floats:
        kept = np.minimum(np.maximum(top, _FEWEST_EXCESSES // 2), most).astype(int)
        return np.asarray(sums[rows, kept - 1] / kept - logs[rows, kept])

    # A bounded hump, such as damping leaves, looks heavy from afar but flattens at the very top.
    is_real = (counts >= _FEWEST_EXCESSES) & (hill(counts / 8) >= _AT_THE_VERY_TOP * _NO_VARIANCE)
    return np.where(is_real & np.isfinite(shapes := hill(counts * 1.0)), shapes, 0.0)


def _out_of_reach(pooled: Pooled, m: int, reading: Reading, words: Wording) -> Iterator[Notice]:
    rounding = np.abs(pooled.means(m)[:, :-1].mean(axis=0)) * _ROUNDING
    sizes = np.maximum(pooled.mean_deviation, rounding)
    if (cut := (pooled.deepest > _NOTICEABLE * sizes) & pooled.varies).any():
        yield Notice(
            "cut_off",
            f"The weighted values of {words.subject(cut)} are still large where weights underflow, "
            "so the sum is cut off there and the integral may diverge. Do not trust the estimate. "
            "If the integral is finite, return the integrand's logarithm and use --log.",
        )
    if (found := reading.unreached) is not None:
        missed = pooled.from_logs(found.log_size)
        if (chosen := missed > _NOTICEABLE * sizes).any():
            name = words.inputs[found.coordinate]
            verdict = (
                "so fast that the integral may diverge. Check that it is finite"
                if np.isinf(missed).any()
                else "and part of its integral lies nearer than floating point can come; the error "
                "bar allows for that part. To reach it, "
                + (
                    f"make the distance from {found.end:g} the input, so that the end is at 0"
                    if found.end
                    else f"make log {name} the input, and use --log"
                )
            )
            message = f"Towards {name} = {found.end:g}, {words.subject(chosen)} grows {verdict}."
            yield Notice("unreachable", message)
    if reading.unseen_share(pooled.count << m) >= _MUCH_UNSEEN:
        yield Notice(
            "unseen_mass",
            "The pilot saw signs of mass that these points may not reach: a further region, or a "
            f"far tail. The estimate may be far too small. {words.remedy}",
        )


def _weights(pooled: Pooled, m: int) -> Iterator[Notice]:
    mean = pooled.mean_weight(m)
    if abs(mean - 1) > _WEIGHT_SLACK and pooled.count << m >= _FEWEST_TO_JUDGE:
        yield Notice(
            "weight_mean",
            f"The weights average {mean:.3g} instead of 1, so the points miss much of the measure "
            "and the estimate is unreliable. Use damping with a faster decay, or --option auto.",
        )
    if pooled.dropped:
        yield Notice(
            "dropped_points",
            f"{pooled.dropped} points far out in the tails were dropped because the integrand is "
            f"not finite there; their largest weight is {pooled.dropped_weight:.1e}. That is "
            "harmless unless it grows fast enough to offset such weights; if so, return its "
            "logarithm and use --log.",
        )

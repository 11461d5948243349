"""Signs that an error bar cannot be believed.

They are read from the deviations w (f - c), for a usual value c of f, so they stay the same when f
is shifted, scaled or mirrored.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..errors import Note, Notice
from ..wording import some_of
from .estimates import Reading, audited, tail_weight
from .pooled import Pooled

MOST_NAMED = 12  # chosen: rows in a message
NO_VARIANCE = 0.5  # a Pareto tail of this shape or more has none
_NO_SKEWNESS = 1 / 3  # and from this one it has no third moment
_ROUNDING = 1e-13  # of the mean: the least size that a deviation is compared with
# All fitted.
_NEARLY_NO_MEAN = 0.9
_LONG_WEIGHTS = 0.6  # the Pareto shape from which the weights of a log integral are warned of
_SAMPLING_NOISE = 0.05  # of a fitted shape
_AT_THE_VERY_TOP = 0.7  # times NO_VARIANCE: the shape that the largest eighth of a tail must show
_FEW_POINTS, _MOST_OF_THE_SUM = 5, 0.5
_FEWEST_TO_JUDGE, _FEWEST_FOR_ONE_TO_STAND_OUT = 256, 32  # points
_TAKEN_OFF = 0.05  # the largest residual, over the largest deviation
_AUDITORS_FOR_A_CONSTANT = 16
_POINTS_PER_EXCESS, _FEWEST_EXCESSES, _MOST_EXCESSES = 50, 16, 256
_NOTICEABLE = 1e-3  # of the mean deviation
_MUCH_UNSEEN = 0.25  # of the integral of |f|
_FAR_OUT = 20.0  # standard errors; a small audit's figure is rough
_WEIGHT_SLACK = 0.1  # how far the mean weight may be from 1


class Wording(NamedTuple):
    outputs: Sequence[str]
    inputs: Sequence[str]
    remedy: str  # what would help the method to find the mass

    def subject(self, chosen: Mask) -> str:
        return (
            "the integrand" if len(self.outputs) == 1 else some_of([*self.rows(chosen)], MOST_NAMED)
        )

    def rows(self, chosen: Mask) -> tuple[str, ...]:
        return tuple(self.outputs[int(k)] for k in np.flatnonzero(chosen))


class _Doubt(NamedTuple):
    code: str
    chosen: Mask  # by output
    message: str  # with {rows} for their names
    kind: type[Notice] = Notice


def diagnose(
    pooled: Pooled,
    m: int,
    reading: Reading,
    words: Wording,
    heavy_from: float = NO_VARIANCE,
    left: Pooled | None = None,
) -> list[Notice]:
    """`heavy_from` is the least Pareto shape that is warned of. Control variates leave `left`."""
    if reading.is_exact:
        return [*_weights(pooled, m)]
    is_silent = (pooled.nonzero == 0) | ~(pooled.varies | reading.is_reweighted)
    left = left or pooled
    with np.errstate(all="ignore"):
        # Large terms do no harm once a polynomial has taken them off.
        is_judged = ~is_silent & (left.falling[:, 0] >= _TAKEN_OFF * pooled.falling[:, 0])
        doubts = [
            *_all_equal(pooled, is_silent, reading, words),
            *_large_terms(pooled, is_judged, reading, words, heavy_from),
            *_out_of_reach(pooled, m, reading, words),
        ]
        is_unwarned = ~np.any([is_silent, *(doubt.chosen for doubt in doubts)], axis=0)
        doubts += _unseen(left, m, is_unwarned, reading, words)
    notices = []
    for code, chosen, message, kind in doubts:
        concerned = reading.estimand.depending_on(chosen)
        text = message.replace("{rows}", words.subject(concerned), 1)
        notices.append(kind(code, text, words.rows(concerned)))
    return [*notices, *_weights(pooled, m)]


def _all_equal(pooled: Pooled, chosen: Mask, reading: Reading, words: Wording) -> Iterator[_Doubt]:
    opening, audit = f"{pooled.points} points gave {{rows}} one and the same value", reading.audit
    if audit and len(audit.widths) >= _AUDITORS_FOR_A_CONSTANT and not chosen.all():
        is_constant = chosen & ~(audit.varies & audit.signs.any(axis=1))
        if is_constant.any() and not reading.is_a_probability:
            message = f"{opening}, as did some far out in the tails. It is taken for a constant."
            yield _Doubt("all_zero", is_constant, message, Note)
            chosen = chosen & ~is_constant
    if chosen.any():
        underflow = "" if reading.estimand.takes_logs else "; if it underflows, use --log"
        yield _Doubt(
            "all_zero",
            chosen,
            f"{opening}, so their spread says nothing. Unless it is a constant, it differs only in "
            f"a rare event. {words.remedy} You can also aim at the event with --shift{underflow}.",
        )


def _large_terms(
    pooled: Pooled, judged: Mask, reading: Reading, words: Wording, heavy_from: float
) -> Iterator[_Doubt]:
    count = min(max(pooled.points * _FEW_POINTS // _FEWEST_TO_JUDGE, 1), _FEW_POINTS)
    few = pooled.falling[:, :count].sum(axis=1) > _MOST_OF_THE_SUM * pooled.absolute
    if (few := few & judged & (pooled.points >= _FEWEST_FOR_ONE_TO_STAND_OUT)).any():
        yield _Doubt(
            "few_points",
            few,
            f"{count} of {pooled.points} points {'carry' if count > 1 else 'carries'} most of the "
            "sum of {rows}: the integral may diverge, or its mass was barely hit. Distrust the "
            f"error bar. {words.remedy}",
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
        yield _Doubt(
            "heavy_tail",
            heavy,
            "The largest weighted values of {rows} have a Pareto tail of shape "
            f"{shapes.max():.2f}: the variance is probably infinite, and {verdict}. {words.remedy}",
        )
    if (skewed := (long_tails >= _NO_SKEWNESS) & ~heavy).any() and not reading.is_guarded:
        yield _Doubt(
            "skewed",
            skewed,
            "Rare large values of {rows} skew the replicates, so Student's "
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
    is_real = (counts >= _FEWEST_EXCESSES) & (hill(counts / 8) >= _AT_THE_VERY_TOP * NO_VARIANCE)
    return np.where(is_real & np.isfinite(shapes := hill(counts * 1.0)), shapes, 0.0)


def _out_of_reach(pooled: Pooled, m: int, reading: Reading, words: Wording) -> Iterator[_Doubt]:
    rounding = np.abs(pooled.means(m)[:, :-1].mean(axis=0)) * _ROUNDING
    sizes = np.maximum(pooled.mean_deviation, rounding)
    if (cut := (pooled.deepest > _NOTICEABLE * sizes) & pooled.varies).any():
        yield _Doubt(
            "cut_off",
            cut,
            "The weighted values of {rows} are still large where weights underflow, "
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
            message = f"Towards {name} = {found.end:g}, {{rows}} grows {verdict}."
            yield _Doubt("unreachable", chosen, message)


def _unseen(
    pooled: Pooled, m: int, judged: Mask, reading: Reading, words: Wording
) -> Iterator[_Doubt]:
    if reading.unseen_share(pooled.count << m) >= _MUCH_UNSEEN:
        chosen, witness = np.ones(len(judged), bool), "The pilot saw signs of"
    else:
        least = _MUCH_UNSEEN * pooled.mean_deviation
        if reading.audit and reading.audit.may_only_warn:  # the error bar does not allow for it
            least = _FAR_OUT * pooled.means(m)[:, :-1].std(axis=0) / np.sqrt(pooled.count - 1)
        chosen, witness = judged & (audited(pooled, m, reading) > least), "Wider points found"
    if chosen.any():
        yield _Doubt(
            "unseen_mass",
            chosen,
            f"{witness} mass of {{rows}} that the run's points may not reach: a further region, or "
            f"a far tail. The estimate may be far off. {words.remedy}",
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

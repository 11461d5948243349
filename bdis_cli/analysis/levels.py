"""A sum over levels, with an interval that includes its bias; and signs that it has no limit.

Arrays are (levels, outputs). The first level has f's own mean, and each other one a difference.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..errors import Notice
from ..wording import some_of
from .assessment import Assessment
from .estimates import MISCOUNT, Estimate
from .limits import ROUNDING, Limits, fit_limits
from .pooled import in_true_units

FEWEST_LEVELS = 3  # that show an order
_SELDOM = 8  # chosen: terms that are not 0
LEVELS_FOR_A_PLATEAU = 5  # chosen: with fewer, the order of the variances is mostly noise
_LOOSE, _NO_FALL = 0.35, 0.25  # chosen: of f's own variance; and an order


class FirstLook(NamedTuple):
    """By output, among a level's first points."""

    variance: Floats  # of one term
    is_dense: Mask  # most terms are not 0


class Total(NamedTuple):
    estimate: Estimate
    limits: Limits
    means: Floats
    errors: Floats
    variances: Floats
    widths: Floats  # each level's part of the noise
    variance_order: Floats  # by output, like the rest
    is_loose: Mask  # the last difference varies nearly as f itself does
    uncoupled: Mask

    @property
    def noise(self) -> Floats:
        """The interval's half-width, without the bias."""
        return np.asarray(np.hypot.reduce(self.widths))

    def figures(self, output: int) -> tuple[Any, ...]:
        """The bias, and the orders that a `Limit` holds."""
        limits = self.limits
        own = limits.bias, limits.order, self.variance_order, limits.extrapolated
        return tuple(x if math.isfinite(x := float(row[output])) else None for row in own)

    def notices(self, rows: Sequence[str], parameter: str) -> Iterator[Notice]:
        if len(self.means) < FEWEST_LEVELS:
            yield Notice(
                "no_limit",
                "Two levels cannot show how fast the bias falls, so order 1/2 was assumed. Use at "
                "least three.",
            )
        if names := [*itertools.compress(rows, self.limits.diverges)]:
            yield Notice(
                "no_limit",
                f"The differences of {some_of(names)} do not fall as {parameter} is refined, so "
                "there may be no limit, and the bias is unknown. Check that it sets only the "
                "accuracy, or start from a finer level.",
                tuple(names),
            )
        if names := [*itertools.compress(rows, self.uncoupled)]:
            yield Notice(
                "uncoupled",
                f"The variance of the differences of {some_of(names)} does not fall as {parameter} "
                "is refined, so the levels are not coupled. Give a path as a brownian input and "
                "not as its increments, and draw no random numbers inside f.",
                tuple(names),
            )


def first_look(found: Assessment) -> list[list[Any]]:
    """`FirstLook`, as a checkpoint holds it. The nets are so small that tallies have every term."""
    pooled = found.pooled
    squares = np.square(in_true_units(pooled.falling, pooled.exponent[:-1, None])).sum(axis=1)
    centred = found.estimate(found.m).value - found.reading.centres
    variance = np.maximum(squares / pooled.points - np.square(centred), 0)
    return [variance.tolist(), (2 * pooled.nonzero > pooled.points).tolist()]


def total_of(fineness: Floats, levels: Sequence[Assessment], seen: Sequence[FirstLook]) -> Total:
    each = [found.estimate(found.m) for found in levels]
    means, errors, widths = (
        np.array([getattr(one, name) for one in each]) for name in ("value", "stderr", "half_width")
    )
    variances = np.array([one.variance for one in seen])
    for k, found in enumerate(levels[1:], 1):
        # By the rule of three, a difference that was seldom seen may be as large as f's spread.
        unseen = MISCOUNT * np.sqrt(variances[0]) / (found.pooled.count << found.m)
        unseen *= found.pooled.nonzero < _SELDOM
        errors[k], widths[k] = np.maximum(errors[k], unseen), np.maximum(widths[k], 2 * unseen)
    limits = fit_limits(fineness, means, errors)
    widths *= np.maximum(np.abs(limits.noise_weights), limits.weights)
    noise, value = np.hypot.reduce(widths), (limits.weights * means).sum(axis=0)
    count = min(len(one.replicates) for one in each)
    replicates = np.array([one.replicates[:count] for one in each])
    replicates = (limits.weights[:, None] * replicates).sum(axis=0)
    stderr = np.hypot.reduce(limits.weights * errors)
    estimate = Estimate(value, stderr, value - noise, value + noise, replicates, each[0].is_log)
    order = _variance_order(fineness, variances)
    is_noise = variances[-1] > (ROUNDING * means[0]) ** 2
    is_loose = is_noise & (variances[-1] > _LOOSE * variances[0])
    # Only a difference that is seldom 0 has a variance that is known well.
    is_known = is_noise & seen[-1].is_dense & (len(levels) >= LEVELS_FOR_A_PLATEAU)
    figures = means, errors, variances, widths, order, is_loose
    return Total(
        estimate.with_bias(limits.bias),
        limits,
        *figures,
        (is_loose | is_known) & (order < _NO_FALL),
    )


def _variance_order(fineness: Floats, variances: Floats) -> Floats:
    """The power of the fineness by which the differences' variances fall."""
    logs = np.log(fineness[-LEVELS_FOR_A_PLATEAU:][1:])
    with np.errstate(all="ignore"):
        centred = logs - logs.mean()
        return np.asarray(
            -(centred @ np.log(variances[-LEVELS_FOR_A_PLATEAU:][1:])) / (centred @ centred)
        )

"""What an audit's wider points show, and the run cannot see: a floor for the standard error.

An auditor's residual is its term, less what the run takes that term to be. It is news if it is far
larger than any residual of the run. Two estimates are made of the mass in such residuals.
"""

import math

import numpy as np

from ..arrays import Floats
from ..engine.audit import Audit
from ..sampling.normal import rough_log_tail
from .pooled import Pooled, in_true_units

_LARGEST_LOG = 300.0  # keeps sums finite
# All fitted, on the first 1,000 generated problems.
_NEWS = 3.0  # times the run's largest residual, or the one that would make its standard error
_LARGEST_PER_USUAL = 20.0  # of the residuals, where only a few are known
_MATERIAL = 1.5  # standard errors; less leaves the error bar as it is
_CLOSE_MODEL = 0.3  # the run's largest residual, over the mean size of a term
_SMOOTH_GROWTH = 9  # the power of the width by which a smooth model's residuals may grow
_STANDS_OUT = 30.0  # times the median residual at its width
_LARGEST_BREAK = 1e3  # times the mean size of a term
_DISTANCES = np.linspace(0, 8, 65)
_UNSEEN_CHANCE = 1.5  # over the number of terms: half of what the rule of three allows


def unseen_by_the_run(audit: Audit, pooled: Pooled, m: int, least: Floats) -> Floats:
    """(outputs,) in the units of `pooled`, as is `least`, the standard error of its rounding."""
    points, cost = pooled.count << m, audit.cost
    unseen_chance = _UNSEEN_CHANCE * cost / points
    means, logs = (
        pooled.means(m)[:, :-1],
        audit.log_sizes - pooled.exponent[:-1, None] * math.log(2),
    )
    mean, stderr = means.mean(axis=0), means.std(axis=0, ddof=1) / math.sqrt(pooled.count)
    terms = audit.signs * np.exp(np.minimum(logs, _LARGEST_LOG))
    residuals = terms - mean[:, None] * audit.damping - pooled.at_auditors
    sizes = np.nan_to_num(np.abs(residuals), posinf=0)
    top = _largest_residual(
        pooled, mean - in_true_units(audit.centres, -pooled.exponent[:-1]), cost
    )
    usual = _NEWS * np.max([top, stderr * points / cost, least], axis=0)
    # Multiple importance sampling: an auditor where the run goes too counts as one more term.
    log_shares = -np.logaddexp(
        math.log(points / cost), math.log(len(audit.widths)) - audit.log_odds
    )
    log_shares = np.minimum(log_shares + np.maximum(logs - _LARGEST_LOG, 0), 0)
    measured = (np.maximum(sizes - usual[:, None], 0) * np.exp(log_shares)).sum(axis=1)
    scale = pooled.mean_deviation
    for k in np.flatnonzero(usual < _NEWS * _CLOSE_MODEL * scale):
        chance, size = _beyond_a_break(audit.widths, sizes[k], usual[k])
        chance, size = (
            min(chance, unseen_chance),
            min(size, _LARGEST_BREAK * scale[k]),
        )
        measured[k] = max(measured[k], chance * size)
    return np.asarray(np.where(measured > _MATERIAL * np.maximum(stderr, least), measured, 0.0))


def _largest_residual(pooled: Pooled, gap: Floats, cost: int) -> Floats:
    """A tally has only the largest deviation from a centre, which is `gap` from the mean."""
    level = cost.bit_length() - 1
    firsts = np.diff(pooled.prefixes[:, :-1, level : level + 2], prepend=0) / cost
    guess = _LARGEST_PER_USUAL * firsts.std(axis=(0, 2))
    top, gap = pooled.falling[:, 0] / cost, np.abs(gap)
    return np.asarray(np.clip(guess, (top - gap) * pooled.knows_its_largest, top + gap))


def _beyond_a_break(widths: Floats, sizes: Floats, usual: float) -> tuple[float, float]:
    """An upper bound on the chance that a close model fails altogether, and by how much it does.

    So few wide points seldom come near the likeliest such place, and their weights would
    understate it. But the share of them in a half-space gives its distance, in any dimension.
    """
    widths, sizes = widths[widths > 0], sizes[widths > 0]
    limits = usual * widths**_SMOOTH_GROWTH
    for width in np.unique(widths):
        peers = sizes[widths == width]
        median = np.sort(peers)[(len(peers) - 1) // 2]
        limits[widths == width] = np.maximum(limits[widths == width], _STANDS_OUT * median)
    if not (count := np.count_nonzero(is_stray := sizes > limits)):
        return 0.0, 0.0
    expected = np.exp(rough_log_tail(_DISTANCES[:, None] / widths)).sum(axis=1)
    nearest = _DISTANCES[(expected <= count + 2 * math.sqrt(count) + 1).argmax()]
    return float(np.exp(rough_log_tail(nearest[None]))[0]), float(sizes[is_stray].min())

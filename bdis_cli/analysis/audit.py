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
# All fitted, on generated problems.
_NEWS = 3.0  # times the run's largest residual, or the one that would make its standard error
_LARGEST_PER_USUAL = 20.0  # of the residuals, where only a few are known
_USUAL_SHORTFALL = 2.0  # such an estimate is skewed, and so usually too small
_MATERIAL = 1.5  # standard errors; less leaves the error bar as it is
_CLOSE_MODEL = 0.3  # the run's largest residual, over the mean size of a term
_GAP, _GAP_BELOW_A_PLATEAU = 500.0, 5.0  # between residuals, in order of size
_LARGEST_BREAK = 1e4  # times the mean size of a term; more is growth
_ALIKE, _LEVEL = 3.0, 1.1  # the range of a plateau; and of one that is surely no kink's
_WEIGHABLE = 6  # dimensions
_DWARFS = 20.0  # times the run's largest term
_LEAST_DAMPING = 1e-30
_DISTANCES = np.linspace(0, 16, 129)
_UNSEEN_CHANCE = 1.5  # over the number of terms: half of what the rule of three allows


def unseen_by_the_run(audit: Audit, pooled: Pooled, m: int, least: Floats) -> Floats:
    """(outputs,) in the units of `pooled`, as is `least`, the standard error of its rounding."""
    points, cost = pooled.count << m, audit.cost
    units = -pooled.exponent[:-1]
    unseen_chance = _UNSEEN_CHANCE * cost / points
    means = pooled.means(m)[:, :-1]
    logs = audit.log_sizes - pooled.exponent[:-1, None] * math.log(2)
    mean, stderr = means.mean(axis=0), means.std(axis=0, ddof=1) / math.sqrt(pooled.count)
    terms = audit.signs * np.exp(np.minimum(logs, _LARGEST_LOG))
    residuals = terms - mean[:, None] * audit.damping - pooled.at_auditors
    sizes = np.nan_to_num(np.abs(residuals), posinf=0)
    top = _largest_residual(pooled, mean - in_true_units(audit.centres, units), cost)
    usual = _NEWS * np.max([top, stderr * points / cost, least], axis=0)
    # Multiple importance sampling: an auditor where the run goes too counts as one more term.
    log_shares = -np.logaddexp(
        math.log(points / cost), math.log(len(audit.widths)) - audit.log_odds
    )
    log_shares = np.minimum(log_shares + np.maximum(logs - _LARGEST_LOG, 0), 0)
    measured = (np.maximum(sizes - usual[:, None], 0) * np.exp(log_shares)).sum(axis=1)
    measured *= _USUAL_SHORTFALL
    scale = np.maximum(pooled.mean_deviation, in_true_units(np.array(audit.least_scale), units))
    undamped = np.where(audit.widths > 0, sizes / np.maximum(audit.damping, _LEAST_DAMPING), 0.0)
    is_close = usual < _NEWS * _CLOSE_MODEL * scale
    # At the widest, even a good polynomial strays, which may hide a break among the others.
    looks = audit.widths, audit.widths * (audit.widths < audit.widths.max())
    for widths in () if audit.may_only_warn else looks:  # a mere bound is no cause for a warning
        largest = (heights := undamped * (widths > 0)).max(axis=1)
        for k in np.flatnonzero((largest > usual) & (largest < _LARGEST_BREAK * scale)):
            chance, height = _beyond_a_break(widths, heights[k], usual[k], is_close[k])
            measured[k] = max(measured[k], min(chance, unseen_chance) * height)
    return np.asarray(np.where(measured > _MATERIAL * np.maximum(stderr, least), measured, 0.0))


def unweighed(audit: Audit, pooled: Pooled, m: int) -> Floats:
    """(outputs,) in the units of `pooled`: a bound on the mass of terms that dwarf the run's own.

    In many dimensions no auditor weighs them well. It is too cautious for an error bar, but it says
    when a pilot should look.
    """
    logs = np.minimum(audit.log_sizes - pooled.exponent[:-1, None] * math.log(2), _LARGEST_LOG)
    centres = in_true_units(audit.centres, -pooled.exponent[:-1])[:, None] * audit.damping
    sizes = np.abs(audit.signs * np.exp(logs) - centres) * (audit.widths > 0)
    dwarf = (sizes > _DWARFS * pooled.falling[:, :1] / audit.cost) & (len(audit.y) > _WEIGHABLE)
    bounds = np.zeros(len(sizes))
    for k in np.flatnonzero(dwarf.any(axis=1)):
        heights = -np.sort(-sizes[k, dwarf[k]])
        chances = _chances(audit.widths, np.arange(1.0, len(heights) + 1))
        bounds[k] = (heights * np.minimum(chances, audit.cost / (pooled.count << m))).max()
    return bounds


def _largest_residual(pooled: Pooled, gap: Floats, cost: int) -> Floats:
    """A tally has only the largest deviation from a centre, which is `gap` from the mean."""
    level = cost.bit_length() - 1
    firsts = np.diff(pooled.prefixes[:, :-1, level : level + 2], prepend=0) / cost
    guess = _LARGEST_PER_USUAL * firsts.std(axis=(0, 2))
    top, gap = pooled.falling[:, 0] / cost, np.abs(gap)
    return np.asarray(np.clip(guess, (top - gap) * pooled.knows_its_largest, top + gap))


def _beyond_a_break(
    widths: Floats, sizes: Floats, usual: float, is_close: bool
) -> tuple[float, float]:
    """The chance of a kink or a jump that the run does not know of, and its height; or zeros.

    A smooth misfit has residuals of every size. A break leaves a gap between them: a wide one if
    the model is close, or else one below a plateau that is as high at every width.
    """
    ordered = np.sort(np.append(np.maximum(sizes, usual), usual))
    gaps = ordered[1:] / ordered[:-1]
    is_stray = sizes > ordered[gaps.argmax()]
    heights, own = sizes[is_stray], widths[is_stray]
    spread = heights.max() / heights.min()
    is_a_plateau = np.ptp(own) > 0 and spread < _ALIKE and gaps.max() > _GAP_BELOW_A_PLATEAU
    if not (is_a_plateau or (is_close and gaps.max() > _GAP)):
        return 0.0, 0.0
    if not (is_a_plateau and spread < _LEVEL and len(heights) > 2):
        heights = heights / (own - 1)  # a kink's grow with the distance
    # Along one axis all corners are equally far out, so they alone would overstate the chance.
    # The others may hold no stray at all by luck, so they count as if they held one.
    bounds = (
        _chances(widths * asked, np.maximum((is_stray & asked).sum(keepdims=True), 1))[0]
        for asked in (widths > 0, widths < widths.max())
    )
    return float(min(bounds)), float(heights.min())


def _chances(widths: Floats, counts: Floats) -> Floats:
    """Upper bounds, for half-spaces that hold so many of the auditors of these widths.

    So few seldom come near the likeliest point, and their weights would understate it. But their
    share gives its distance, in any dimension.
    """
    distinct, repeats = np.unique(widths[widths > 0], return_counts=True)
    expected = np.exp(rough_log_tail(_DISTANCES[:, None] / distinct)) @ repeats
    is_possible = expected[:, None] <= counts + 2 * np.sqrt(counts) + 1
    is_possible[-1] = True
    return np.exp(rough_log_tail(_DISTANCES[is_possible.argmax(axis=0)]))

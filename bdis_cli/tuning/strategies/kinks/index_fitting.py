"""Fit a single-index model to f in rounds, and predict its error.

Each round's points are placed by the model so far. They are a trial of it, and then data for the
next. The index takes one Gauss-Newton step each round, and the link is fitted by least squares.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ....arrays import Floats, block_size, power_of_two_below
from ....limits import MAX_FITTED_OUTPUTS
from ....schemes.first_axis import FEWEST_LINES, Quadratics
from ....schemes.single_index import CLOSEST_KNOTS, MOST_TILT, SingleIndex
from ... import budget
from ...pilot import Pilot
from ...racing.race import Offer
from ...survey import Survey
from . import strays
from .lines import PilotLines

# All fitted, on the development problems of `benchmarks/payoffs.py` and others like them.
_STRATA, _KNOTS_PER_STRATUM = 16, 3
_DEFENSIVE, _WIDTH = 0.3, 1.5  # this share of the points follows a normal of this width
# If the residuals are below this share of f's mean size, each tail gets a stratum of its own. The
# link's error there would otherwise go unseen, beside a smaller error bar.
_CLOSE_FIT, _TAILS = 0.03, np.array([-3.2, 3.2])
_FIXED_KNOTS = np.array([-8, *np.linspace(-4, 4, 17), 8])
_APART = 0.15  # a fixed knot is used only if it is at least this far outside the cuts
_BEYOND_THE_SEEN = 3.0  # how far a link may go, in ranges of f
_STIFFNESS = 1e-2  # in points; enough to carry the link over a stretch that has none
_PRIOR = 0.2  # the standard deviation of the coefficients of the first axis's terms
_POINTS_PER_AXIS, _POINTS_PER_PRODUCT, _MOST_CROSSED = 40, 16, 24
_WITHIN = 0.99  # of a limit, so that rounding cannot pass it
_STEP_SIZES = (1.0, 0.5, 0.2)
_FEWEST_POINTS = 64  # of the first round
_MOST_UNEXPLAINED = 0.07  # of the variance, by the fit to the survey
_WORTH_GOING_ON = (1.5, 1.2, 1.0, 1.0)  # after each round, the most error over the rival's
_LEAD = 1.25  # that it needs over the race's winner, which has a handicap if it is rotated
_WIDENED = 1 / 2  # points that look for strays, over those of the first round


class _FittingPoints(NamedTuple):
    y: Floats  # (axes, n)
    values: Floats  # (outputs, n), over their mean sizes
    weights: Floats  # (n,), with which they were drawn

    def joined(self, other: "_FittingPoints") -> "_FittingPoints":
        return _FittingPoints(*map(np.hstack, zip(self, other, strict=True)))


def fit_single_index(
    pilot: Pilot, survey: Survey, axes: Floats, group: int, rival: float
) -> Offer | None:
    """None if the budget cannot pay for it, or as soon as it is unlikely to beat that error."""
    counts = [power_of_two_below(pilot.share(share)) for share in budget.SINGLE_INDEX_ROUNDS]
    widened, together = int(counts[0] * _WIDENED), min(group, block_size(pilot.s))
    if counts[0] < _FEWEST_POINTS or sum(counts) + widened > pilot.budget.left:
        return None
    if together < FEWEST_LINES or pilot.outputs > MAX_FITTED_OUTPUTS:
        return None
    level = np.zeros(pilot.outputs) if survey.baseline is None else survey.baseline
    lines, sizes = PilotLines(pilot, axes, level), np.exp(survey.log_norms)
    values = survey.normalised(survey.values)[:, survey.plain]
    sample = _FittingPoints(axes.T @ survey.z[:, survey.plain], values, np.ones(values.shape[1]))
    model = _blank(power_of_two_below(together), pilot.outputs)
    model = _refitted(model, sample)
    if _residuals(model, sample).var(axis=1).sum() > _MOST_UNEXPLAINED * values.var(axis=1).sum():
        return None
    fresh = sample
    for done, count in enumerate(counts):
        model = _refitted(_recut(model, fresh), sample)
        z, index, weights = model.stratified(axes, lines.fresh(count))
        fresh = _FittingPoints(axes.T @ z, lines.excess(z) / sizes, weights)
        error = lines.predicted_error(weights * (fresh.values - model.at(index)), cost=1)
        if lines.has_failed or model.fault or not error < _WORTH_GOING_ON[done] * rival:
            return None
        sample = sample.joined(fresh)
    heaviest = float(weights.max())
    may_hide = strays.may_hide(error, heaviest, pilot.final_size)
    stray = _stray_share(model, lines, widened, fresh, sizes) if may_hide else 0.0
    method = lines.method(replace(model, link=model.link * sizes))
    checked = strays.unless_astray(method, error, stray, heaviest)
    return Offer(checked, error, _LEAD) if checked else None


def _stray_share(
    model: SingleIndex, lines: PilotLines, count: int, fresh: _FittingPoints, sizes: Floats
) -> float:
    squares = np.average(np.square(_residuals(model, fresh)), axis=1, weights=fresh.weights)
    far, values = lines.widened(count)
    index = model.index(lines.axes.T @ far)
    return strays.share_off_the_link(model, index, values / sizes, np.sqrt(squares)[:, None])


def _blank(lines: int, outputs: int) -> SingleIndex:
    cuts = special.ndtri(np.arange(1, _STRATA) / _STRATA)
    link = np.zeros((outputs, len(_FIXED_KNOTS)))
    return SingleIndex(
        lines, 1, Quadratics(0, 0), np.empty(0), np.empty(0), cuts, _FIXED_KNOTS, link
    )


def _refitted(model: SingleIndex, sample: _FittingPoints) -> SingleIndex:
    """With as many terms as the sample can fit."""
    count = len(sample.weights)
    axes = min(len(sample.y) - 1, count // _POINTS_PER_AXIS)
    crossed = min(axes, math.isqrt(2 * count // _POINTS_PER_PRODUCT), _MOST_CROSSED)
    quadratics = Quadratics(axes, crossed)
    linear, matrix = model.quadratics.as_a_form(model.edge)
    more = (0, axes - len(linear))
    edge = quadratics.of_a_form(np.pad(linear, more), np.pad(matrix, more))
    grown = replace(model, quadratics=quadratics, edge=edge, tilt=np.pad(model.tilt, more))
    return _stepped(grown, sample)


def _residuals(model: SingleIndex, sample: _FittingPoints) -> Floats:
    return sample.values - model.at(model.index(sample.y))


def _relinked(model: SingleIndex, sample: _FittingPoints, importances: Floats) -> SingleIndex:
    """The knots follow the cuts, which crowd where f is hard to follow."""
    is_beyond = ~(
        (model.cuts[0] - _APART < _FIXED_KNOTS) & (model.cuts[-1] + _APART > _FIXED_KNOTS)
    )
    between = np.linspace(model.cuts[:-1], model.cuts[1:], _KNOTS_PER_STRATUM + 1)
    knots, index = np.union1d(between, _FIXED_KNOTS[is_beyond]), model.index(sample.y)
    identity, widths = np.eye(len(knots)), np.diff(knots)[:, None]
    places = np.interp(index, knots, np.arange(len(knots)))
    bends = np.diff(np.diff(identity, axis=0) / widths, axis=0) * np.minimum(
        widths[1:], widths[:-1]
    )
    normal, pulls = _normal_equations(places, len(knots), importances, sample.values)
    link = np.linalg.solve(normal + _STIFFNESS * importances.mean() * bends.T @ bends, pulls).T
    # A knot with a single point just beside its neighbour could take any value.
    least, most = (end(sample.values, axis=1, keepdims=True) for end in (np.min, np.max))
    room = _BEYOND_THE_SEEN * (most - least)
    return replace(model, knots=knots, link=np.clip(link, least - room, most + room))


def _normal_equations(
    places: Floats, knots: int, importances: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """Of a fit by hat functions. Each point lies between two knots, which are numbered from 0."""
    left = np.minimum(places.astype(int), knots - 2)
    share = places - left

    def at_knots(of_left: Floats, of_right: Floats) -> Floats:
        sums = np.bincount(left, importances * of_left, knots)
        return np.asarray(sums + np.bincount(left + 1, importances * of_right, knots), float)

    beside = np.diag(np.bincount(left, importances * share * (1 - share), knots - 1), 1)
    normal = np.diag(at_knots(np.square(1 - share), np.square(share))) + beside + beside.T
    return normal, np.array([at_knots(row * (1 - share), row * share) for row in values]).T


def _stepped(model: SingleIndex, sample: _FittingPoints) -> SingleIndex:
    """One step for the index, with a ridge that is stiffer for the later axes."""
    # Of each point's squared residual, in the variance of a run with the model's strata.
    importances = sample.weights * model.weights_at(sample.y)
    model, t, others = _relinked(model, sample, importances), sample.y[0], sample.y[1:]
    terms = np.vstack([model.quadratics.at(others), t * others[: len(model.tilt)]])
    index, residuals = model.index(sample.y), _residuals(model, sample)
    slopes = model.slopes[:, np.searchsorted(model.knots, index)]
    curvatures = importances * np.square(slopes).sum(axis=0)
    pulls = importances * (slopes * residuals).sum(axis=0)
    if not (pulls.any() and len(terms)):
        return model
    decay = 1 / np.sqrt(np.arange(1.0, model.quadratics.axes + 1))
    prior = _PRIOR * np.append(model.quadratics.of_a_form(decay, np.outer(decay, decay)), decay)
    ridge = (pulls @ pulls / curvatures.sum()) / prior**2
    # A step needs only a rough Hessian, and single precision takes half the time.
    top, start = curvatures.max(), np.append(model.edge, model.tilt)
    weighted = np.multiply(terms, np.sqrt(curvatures / top), dtype=np.float32)
    hessian = top * (weighted @ weighted.T).astype(float)
    step = np.linalg.solve(hessian + np.diag(ridge), terms @ pulls + ridge * start)
    loss = (np.square(residuals) @ importances).sum()
    for size in _STEP_SIZES:
        edge, tilt = np.split(start - size * step, [len(model.edge)])
        tilt /= max(np.linalg.norm(tilt) / (_WITHIN * MOST_TILT), 1)
        moved = _relinked(replace(model, edge=edge, tilt=tilt), sample, importances)
        if (np.square(_residuals(moved, sample)) @ importances).sum() < loss:
            return moved
    return model


def _recut(model: SingleIndex, sample: _FittingPoints) -> SingleIndex:
    """Neyman's allocation: each stratum gets an equal share of the mass times the RMS residual.

    The sample should be fresh, since a fit's own residuals are too small where points are few.
    """
    strata = model.strata_at(sample.y)
    masses = np.bincount(strata, sample.weights, _STRATA)
    squares = sample.weights * np.square(_residuals(model, sample)).sum(axis=0)
    needs = np.sqrt(masses * np.bincount(strata, squares, _STRATA))
    ends = np.array([0, *special.ndtr(model.cuts / _WIDTH), 1])
    shares = (1 - _DEFENSIVE) * needs / (needs.sum() or 1.0) + _DEFENSIVE * np.diff(ends)
    reached, ranks = np.append(0, np.cumsum(shares / shares.sum())), np.arange(1, _STRATA)
    first, last = 1 / _STRATA, 1 - 1 / _STRATA
    if needs.sum() < _CLOSE_FIT * masses.sum() * math.sqrt(model.outputs):
        first, last = np.interp(special.ndtr(_TAILS / _WIDTH), ends, reached)
    cuts = _WIDTH * special.ndtri(np.interp(np.linspace(first, last, len(ranks)), reached, ends))
    least = 2 * _KNOTS_PER_STRATUM * CLOSEST_KNOTS * ranks
    return replace(model, cuts=np.maximum.accumulate(cuts - least) + least)

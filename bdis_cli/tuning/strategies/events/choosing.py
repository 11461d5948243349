"""Try the lines on the event itself, and settle their shares, cost and doubts."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ....arrays import Floats, log_sum, power_of_two_below
from ....sampling.frames import MIXTURE_SIZES
from ....sampling.normal import hazard
from ....schemes.lines import Lines, Region
from ....schemes.lines.bundle import COSTS
from ....schemes.lines.sums import LineSums, sum_lines
from ....schemes.method import UNSEEN_SIZES
from ...budget import OutOfEvaluationsError
from .curvature import FEW_DIMENSIONS
from .margin import Margin
from .search import Regions
from .shapes import Found

_UNMET = 3.0  # the rule of three: what none of n lines met has a share below 3 / n, at 95%
_MOST_COSINE = 1 - 1e-12  # keeps a sine from 0
# All fitted.
_TRIAL_PER_REGION, _MOST_REGIONS_PAID = 1 / 4, 3  # of the pilot's allowance
_LARGEST_TRIAL = 8192  # evaluations
_FOR_A_ROUND, _FOR_RAYS = 1 / 3, 1 / 8  # the most that a trial takes of what is left
_ROUNDS = 4
_MODEL_WEIGHT = 3.0  # a region's model counts as so many lines
_EVEN = 0.75  # shares follow this power of the masses, which are not known exactly
_NETS_GAIN = 0.1  # a net's error over that of random points, at best
_PLAIN_VARIANCE = 1.5  # relative, of a point drawn about a known boundary
_PLAIN_VARIANCE_IN_FEW = 0.3  # the same in a few dimensions, where nets do well on a jump
_IRREGULAR = 1.5  # there, lines of a larger relative variance have met what their model lacks
_RAYS_VARIANCE = 30.0  # rays are refused if the bound on their relative variance is larger
_STRAYING = 0.3  # N single points would have a relative error of about 0.3 / sqrt(N)
_HARDLY = 30.0  # how much more seldom lines meet a stray point than one of their own
_SHARES_ERROR = 1e-3  # every replicate may miscount a region's lines by one, in the same way
_LEAST_DOUBT = 1e-9  # a smaller relative error counts as none
_NEVER_MET = 1e-9  # the probability that lines found, over that which their models foretold


class Tried(NamedTuple):
    lines: Lines
    masses: Floats  # each region's share of the event
    log_mass: float
    variance: float  # relative, for one evaluation
    unseen: Floats  # the share that each of UNSEEN_SIZES evaluations may miss


def choose_lines(margin: Margin, regions: Regions) -> Tried | None:
    """None if lines do not pay."""
    found, horizon = regions.found, margin.pilot.brief.horizon
    log_masses = np.array([one.log_mass for one in found])
    log_mass = float(log_sum(log_masses))
    masses, is_round = np.exp(log_masses - log_mass), any(one.bowl for one in found)
    if (regions.missing or is_round or len(found) > 2) and (rays := _rays(margin, found, horizon)):
        return rays
    if is_round or (margin.s <= FEW_DIMENSIONS and _may_stray(regions, horizon)):
        return None
    lines = _shared(Lines(tuple(one.region for one in found), COSTS[0]), masses**0.5)
    lines, sums, do_pay = _with_its_cost(margin, lines, horizon)
    if not do_pay and len(found) <= MIXTURE_SIZES[-1] / 2:
        return None
    variance, is_exact = math.inf, False
    if sums is not None:
        needs_correction = np.any(abs(sums.correction) > _LEAST_DOUBT)
        is_exact = all(one.is_flat for one in found) and not needs_correction
        masses = masses if is_exact else _measured_masses(lines, sums, masses, log_mass)
        if masses.sum() < _NEVER_MET:  # as when the design point is the tip of a cone
            return None
        log_mass, masses = log_mass + math.log(masses.sum()), masses / masses.sum()
        variance = _variance_within_regions(sums)
    lines = _shared(lines, masses ** (1 if is_exact else _EVEN))
    # The share of the lines that may be unlike the others. None are if every axis has heavy tails.
    is_all_wide = all(region.wide == margin.s - 1 for region in lines.regions)
    odd = _overlap(found, masses) if is_exact else 1.0 - is_all_wide
    unseen = _all_unseen(max(odd, margin.is_uneven), regions, lines.cost)
    return Tried(lines, masses, log_mass, variance * lines.cost, unseen)


def _may_stray(regions: Regions, horizon: int) -> bool:
    """Whether a part of the event may lie where lines seldom go.

    Beside curved regions, a corner is likely to be two tangents of a bend that goes beyond them.
    """
    has_a_corner = any(len(one.region.normals) > 1 for one in regions.found)
    is_wavy = has_a_corner and not all(one.is_polyhedral for one in regions.found)
    return is_wavy or regions.stray_share > _STRAYING / math.sqrt(horizon)


def _measured_masses(lines: Lines, sums: LineSums, modelled: Floats, log_unit: float) -> Floats:
    """Each region's probability by its lines in a trial, drawn towards that by its model."""
    terms = np.exp(sums.log_size - log_unit) * (sums.along + sums.correction)
    chosen, count = sums.bundle.region, len(modelled)
    own = np.bincount(chosen, np.maximum(terms, 0) * lines.shares[chosen], count)
    prior = _MODEL_WEIGHT * modelled * (max(terms.mean(), 0) or 1.0)
    return np.asarray((own + prior) / (np.bincount(chosen, minlength=count) + _MODEL_WEIGHT))


def _all_unseen(odd: float, regions: Regions, cost: int) -> Floats:
    """What a run may miss: odd lines, regions not found, stray points, and miscounted shares."""
    unseen = _unseen(odd, cost) + regions.missing
    unseen += np.minimum(regions.stray_share, _HARDLY * _unseen(1, cost))
    unseen += _SHARES_ERROR * (len(regions.found) > 1) * _unseen(1, cost)
    return unseen


def _shared(lines: Lines, weights: Floats) -> Lines:
    shares = zip(lines.regions, (weights / weights.sum()).tolist(), strict=True)
    return replace(lines, regions=tuple(replace(region, share=share) for region, share in shares))


def _trial(margin: Margin, lines: Lines, share: float) -> LineSums | None:
    """With at most this share of the evaluations that are left."""
    wanted = (
        _TRIAL_PER_REGION
        * margin.pilot.budget.allowance
        * min(len(lines.regions), _MOST_REGIONS_PAID)
    )
    count = power_of_two_below(min(wanted, _LARGEST_TRIAL, share * margin.room.left) / lines.cost)
    with contextlib.suppress(OutOfEvaluationsError):
        y = margin.pilot.normals(max(count, lines.sharing))
        return sum_lines(lines, y, margin.with_weights)
    return None


def _with_its_cost(
    margin: Margin, lines: Lines, horizon: int
) -> tuple[Lines, LineSums | None, bool]:
    """Trials find the least cost that places roots well.

    Also returns the last trial, and whether lines do better than single points would.
    """
    sums, is_low = None, margin.s <= FEW_DIMENSIONS
    for _ in range(_ROUNDS):
        if (latest := _trial(margin, lines, _FOR_A_ROUND)) is None:
            break
        sums, variance = latest, _variance_within_regions(latest)
        cost = _next_cost(lines.cost, sums, horizon, is_low)
        if cost is None or (is_low and not variance < _IRREGULAR):
            return lines, sums, False
        if cost == lines.cost:
            break
        lines = replace(lines, cost=cost)
    return lines, sums, True


def _variance_within_regions(sums: LineSums) -> float:
    """Relative, of one line. Differences between the regions' means can be shared out."""
    terms = np.exp(sums.log_size - sums.log_size.max()) * (sums.along + sums.correction)
    chosen = sums.bundle.region
    means = (np.bincount(chosen, terms) / np.bincount(chosen))[chosen]
    variance = float(np.sum(np.square(terms - means) / means, where=means > 0) / terms.sum())
    return variance if terms.sum() > 0 else math.inf


def _next_cost(cost: int, sums: LineSums, horizon: int, is_low: bool) -> int | None:
    """The same cost, or a higher one; None if single points would do better."""
    sizes, count = np.exp(sums.log_size - sums.log_size.max()), horizon / cost
    scale = np.mean(sizes * np.abs(sums.along + sums.correction))
    doubt = np.mean(sizes * sums.doubt * (1 - sums.is_undefined)) / scale
    smooth = _variance_within_regions(sums._replace(correction=np.zeros(len(sizes))))
    # The error that the run is likely to have, which the roots should not add to.
    error = max(_NETS_GAIN * math.sqrt(smooth / count), 1 / count)
    error = min(error, 1 / (_NETS_GAIN * count) ** 2) if is_low else error
    is_placed = doubt < max(error, _LEAST_DOUBT)
    plain = _PLAIN_VARIANCE_IN_FEW if is_low else _PLAIN_VARIANCE * (1 + min(smooth, _IRREGULAR))
    noise = np.mean(np.square(sizes * sums.correction / scale))
    if (is_placed or cost > COSTS[0]) and not cost * noise < plain:
        return None
    if is_placed or (cost > COSTS[0] and not is_low and doubt**2 * count < smooth / 4):
        return cost
    may_double = is_low or cost * smooth < plain or cost == COSTS[0]
    return 2 * cost if may_double and cost < COSTS[-1] else None


def _rays(margin: Margin, found: list[Found], horizon: int) -> Tried | None:
    """Directional sampling, if the event lies all round. No ray holds more than the nearest."""
    nearest = min(found, key=lambda one: one.design.distance)
    distance, log_mass = nearest.design.distance, log_sum(np.array([f.log_mass for f in found]))
    most = float(special.chdtrc(margin.s, distance**2))
    is_whole = all(one.is_flat for one in found) and len(found) <= margin.s
    if (
        not (distance and margin.pilot.uses("rays"))
        or is_whole
        or (margin.s <= FEW_DIMENSIONS and most > 2 * math.exp(log_mass))
    ):
        return None
    plane = nearest.design.point[None] / distance, np.array([distance])
    lines = Lines((Region(*plane, nearest.design.planes[-1].slope),), COSTS[0], rays=True)
    sums = _trial(margin, lines, _FOR_RAYS)
    if sums is None or not most < _RAYS_VARIANCE * (mean := float(sums.terms.mean())):
        return None
    lines, variance = _with_its_cost(margin, lines, horizon)[0], _variance_within_regions(sums)
    return Tried(lines, np.ones(1), math.log(mean), variance * lines.cost, _unseen(1, lines.cost))


def _overlap(found: list[Found], masses: Floats) -> float:
    """Of half-spaces: about the share of their lines that another region's cell cuts short."""
    normals = np.array([one.region.direction for one in found])
    distances = np.array([one.region.reach for one in found])
    cosines = np.clip(normals @ normals.T, -_MOST_COSINE, _MOST_COSINE)
    gaps = (distances - cosines * hazard(distances)[:, None]) / np.sqrt(1 - cosines**2)
    return float(masses @ (special.ndtr(-gaps) * (1 - np.eye(len(found)))).sum(axis=1))


def _unseen(odd: float, cost: int) -> Floats:
    """A share `odd` of the lines may be unlike the others, and a run may have met none of them."""
    return np.minimum(odd, _UNMET * cost / UNSEEN_SIZES)

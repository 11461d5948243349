"""Choose lines for each output of an event, or leave it to the pilot of a mean."""

import math
from dataclasses import replace

import numpy as np

from ....arrays import Floats, Mask, log_sum, power_of_two_below
from ....fitting.sample import Sample
from ....schemes.lines import Lines, LineSampling
from ....schemes.lines.bundle import SHARINGS
from ....schemes.method import Method
from ....schemes.plain import PLAIN
from ... import budget
from ...findings import DesignPoint, Findings
from ...pilot import Brief, Pilot
from ...racing.race import Offer, Race
from ...racing.setups import DITHER
from ...racing.trial import with_doubts
from ...regions import JUST_SHORT
from .choosing import Tried, choose_lines
from .levels import lower_the_level
from .margin import Margin
from .mixtures import fit_mixture
from .search import Regions, RegionSearch

_LARGEST_DIMENSION = 2048  # a gradient is an s x s array of points
_FIRST_ROUND = 16, 256  # points: the least and the most
_LEAST_ROOM = 48  # evaluations for one output, beside two gradients
_COMMON = 0.15  # fitted: the least probability of a common event, and of its complement
_LEAST_FOR_A_MIXTURE = 2  # evaluations
_MOST_FOR_A_TRIAL = 3  # fitted: an output's trial gets at most one in so many of its evaluations
_FOR_A_MIXTURE = 0.1  # fitted: plain nets serve a likelier event better
_FAR_OUT = 4.0  # times the first round's points, to see whether f takes a third value there
_SOUND_VARIANCE, _MUCH_MISSING = 4.0, 0.35  # fitted; the first is relative, for one evaluation
_FOR_A_SMALL_TRIAL = 4.0  # fitted: a large variance is underrated
_RARE = 20.0  # fitted: the odds against an event that plain points serve badly
_NETS_ON_A_JUMP = 3.0  # fitted: the variance of random points over that of nets, on an indicator


def offer_for_an_event(findings: Findings, race: Race) -> None:
    """Lines for every output. For one rare output also a mixture, or the last resort."""
    pilot, funds = findings.pilot, findings.pilot.budget
    least = _LEAST_ROOM + 2 * pilot.s
    if pilot.s > _LARGEST_DIMENSION or funds.left // pilot.outputs < least:
        return
    size = np.clip(budget.EVENT_ROUND * funds.allowance / 2, *_FIRST_ROUND)
    z = pilot.normals(power_of_two_below(size))
    values, at_the_median = np.hsplit(pilot.margins(np.pad(z, ((0, 0), (0, 1)))).values, [-1])
    if (is_undefined := np.isnan(values).any(axis=0)).any():
        pilot.raw(z[:, is_undefined], strict=True)
    if pilot.pool.integrand.threshold and _gives_indicators(pilot, z, values):
        findings.lacks_a_margin = True
        return
    shares, are_flipped = _sides_to_sample(values, at_the_median[:, 0])
    if are_flipped.any() and pilot.measure.log_mass == np.inf:  # a complement needs the whole mass
        return
    is_one_rare_event = pilot.outputs == 1 and shares[0] < _FOR_A_MIXTURE
    if not (is_one_rare_event or pilot.uses("lines")):
        return
    baseline = np.array(are_flipped, float) if are_flipped.any() else None
    given, tried = replace(pilot.given, baseline=baseline, scheme=PLAIN), []
    for output, is_flipped in enumerate(are_flipped.tolist()):
        room, sign = funds.left // (pilot.outputs - output), 1 - 2 * is_flipped
        if shares[output] > _COMMON:
            room = min(room, int(budget.COMMON_EVENT * funds.allowance) + least)
        kept = int(budget.EVENT_TRIAL * funds.allowance / pilot.outputs)
        kept = min(kept, room // _MOST_FOR_A_TRIAL)
        margin = Margin(pilot, output, sign, funds.part(room - kept))
        if (regions := RegionSearch(margin, z, sign * values[output]).run()) is None:
            break
        margin.room.size += kept
        tried.append(choose_lines(margin, regions) if pilot.uses("lines") else None)
        findings.design_points += _design_points(output, regions, tried[-1], is_flipped)
    method = _with_lines(given, tried, pilot.brief) if regions else None
    if is_one_rare_event:
        _offer_for_a_rare_event(race, margin, regions, tried[0] if method else None, given)
    elif method:
        race.offer(Offer(method, 0.0))


def _offer_for_a_rare_event(
    race: Race, margin: Margin, regions: Regions | None, lines: Tried | None, given: Method
) -> None:
    """Errors are relative, for one evaluation. The last resort's points also judge its rival."""
    pilot, brief, missing = margin.pilot, margin.pilot.brief, regions.missing if regions else 0.0
    mixture, variance = None, lines.variance if lines else math.inf
    if (
        regions
        and not lines
        and pilot.budget.left >= _LEAST_FOR_A_MIXTURE
        and pilot.uses("mixtures")
    ):
        mixture, variance = fit_mixture(pilot, regions, given.baseline)
    is_sound = variance < _SOUND_VARIANCE and not missing > _MUCH_MISSING
    lowered = None
    if not is_sound and pilot.uses("levels"):
        pilot.budget.extend(pilot.budget.last_resort)
        margin.room = margin.part(pilot.budget.left)
        lowered = lower_the_level(margin)
        if pilot.budget.last_resort:  # its evaluations may have halved the run's points
            brief = brief._replace(least_n=brief.least_n // 2)
    if lowered and lines and regions:
        outside = _share_outside(regions, lowered.hits)
        lines = lines._replace(unseen=np.maximum(lines.unseen, outside))
        variance = _FOR_A_SMALL_TRIAL * variance + outside**2 * pilot.budget.allowance
    elif lowered and mixture:
        variance = lowered.variance_of(mixture)

    def offer(method: Method | None, variance: float) -> None:
        if method:
            race.offer(Offer(method, math.inf if math.isnan(variance) else max(variance, 0) ** 0.5))

    dithered = replace(given, dither=DITHER)
    offer(lines and _with_lines(given, [lines], brief), variance)
    if mixture:
        offer(with_doubts(replace(dithered, frame=mixture), missing), variance)
    if lowered:
        offer(replace(dithered, frame=lowered.proposal), lowered.variance_of(lowered.proposal))


def _sides_to_sample(margins: Floats, at_the_median: Floats) -> tuple[Floats, Mask]:
    """For each output, the probability of its rarer side, and whether its complement is sampled.

    The rarer side is sampled, so that a probability near 1 keeps its digits. If both are common,
    it is the side that the median is not on.
    """
    shares = np.mean(margins < 0, axis=1)
    rarer = np.minimum(shares, 1 - shares)
    return rarer, np.where(rarer > _COMMON, at_the_median < 0, shares > 1 / 2)


def _share_outside(regions: Regions, hits: Sample) -> float:
    gaps = np.min([found.gaps(hits.z) for found in regions.found], axis=0)
    return float(hits.weights @ (gaps > JUST_SHORT))


def _design_points(
    output: int, regions: Regions, tried: Tried | None, is_flipped: bool
) -> list[DesignPoint]:
    """Rays find no separate regions, so their event is one, with the nearest point."""
    log_masses = np.array([one.log_mass for one in regions.found])
    shares = np.exp(log_masses - log_sum(log_masses)) if tried is None else tried.masses
    designs = [one.design for one in regions.found]
    if tried and tried.lines.rays:
        designs = [min(designs, key=lambda design: design.distance)]
    pairs = zip(designs, shares.tolist(), strict=True)
    return [DesignPoint(output, design.point, share, is_flipped) for design, share in pairs]


def _with_lines(given: Method, tried: list[Tried | None], brief: Brief) -> Method | None:
    """Each output gets as many lines as the others."""
    chosen = [one for one in tried if one]
    if (
        len(chosen) < len(tried)
        or len({one.lines.rays for one in chosen}) > 1
        or not any(map(_beats_plain_points, chosen))
    ):
        return None
    regions = tuple(replace(r, output=k) for k, one in enumerate(chosen) for r in one.lines.regions)
    cost = max(one.lines.cost for one in chosen)
    if (fitting := brief.least_n // cost) < 1:
        return None
    lines = Lines(regions, cost, chosen[0].lines.rays, min(fitting, SHARINGS[-1]))
    is_periodic = all(region.wide == region.normals.shape[1] - 1 > 0 for region in regions)
    method = replace(
        given,
        scheme=LineSampling(lines),
        points=brief.points or ("lattice" if is_periodic else given.points),
    )
    return with_doubts(method, np.max([one.unseen for one in chosen], axis=0))


def _gives_indicators(pilot: Pilot, z: Floats, values: Floats) -> bool:
    """Whether an output takes two values at most, which are 1 apart, even far out."""

    def is_an_indicator(margins: Floats) -> bool:
        levels = np.unique(margins[~np.isnan(margins)])
        return len(levels) < 3 and bool(np.isclose(np.diff(levels), 1).all())

    if not any(map(is_an_indicator, values)):
        return False
    return any(map(is_an_indicator, np.hstack([values, pilot.margins(_FAR_OUT * z).values])))


def _beats_plain_points(tried: Tried) -> bool:
    plain = np.expm1(-tried.log_mass)
    return bool(plain > _RARE or tried.variance * _NETS_ON_A_JUMP < plain)

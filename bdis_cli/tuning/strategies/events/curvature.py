"""A quadratic model of a curved boundary, and the lines' proposal that suits it.

The curvature is measured where the region's mass is. In many dimensions that is far from the design
point, where SORM measures it. The proposal is the normal law tilted exponentially by the model.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ....arrays import Floats, Mask, log_sum, power_of_two_below
from ....sampling.frames import Frame
from ....sampling.normal import hazard
from ....schemes.lines import Region
from ...budget import OutOfEvaluationsError
from .creases import is_own, normals_clear_of
from .margin import ROUGH_TOLERANCE, Margin, Plane
from .normal_fields import NormalField, fit_field

_FEWEST_POINTS = 3
_ROOT_COST = 7  # evaluations, about
_HALVINGS = 40  # of the bracket of a tilt's rate
_NO_CURVATURE = 1e-9
_MODEL_LINES = 256  # that estimate a model's probability
_OUTSIDE = 30.0  # stands in for the log of 0
# All fitted.
_MOST_WIDE = 2  # axes with heavy tails; more would cost more than they give
FEW_DIMENSIONS = _MOST_WIDE + 1  # so that every axis across the lines is such
_ROUNDS = 3
_POINTS, _POINTS_PER_COORDINATE = 12, 2  # in a round
_REACH = 8.0  # of the search for a root, about its guess
_LEAST_SLANT = 0.4  # the mean cosine between lines and normals, for lines to be of use
_AGREEING = 0.85  # if the unit normals' mean is shorter, the boundary lies all round
_IMPLAUSIBLE = 1.0  # standard deviations by which a model may be nearer than the design point
_CLOSE_FIT = 1e-3  # the share of the normals' variance that a model leaves
_WIDEST = 3.0  # standard deviations of a tilted normal
_FASTEST_RATE = 1e3  # of a tilt
_MARGIN = 0.1  # on the width along a strongly curved axis
_STRONG = 0.12  # the log of such a width
_NOISE = 4.0  # a turn of the lines must be this many times its variance
_SETTLED = 0.15  # a smaller change of the log widths, or of half the centre, ends the rounds


class Bowl(NamedTuple):
    """The margin as level - constant . z - diagonal . z^2 / 2, in units of distance."""

    level: float
    field: NormalField

    def gaps(self, z: Floats) -> Floats:
        diagonal = np.reshape(self.field.diagonal, (-1, 1))
        return np.asarray(self.level - self.field.constant @ z - (diagonal * z * z).sum(axis=0) / 2)

    def tilted(self) -> tuple[Floats, Floats]:
        """The means and variances of phi(z) exp(-rate * margin), where the mean margin is 0."""
        constant = self.field.constant
        curvatures = -self.field.diagonal * np.ones(len(constant))

        def moments(rate: float) -> tuple[Floats, Floats]:
            variances = 1 / (1 + rate * curvatures)
            return rate * variances * constant, variances

        def is_too_slow(rate: float) -> bool:
            means, variances = moments(rate)
            return bool(self.gaps(means[:, None])[0] + curvatures @ variances / 2 > 0)

        return moments(_rate_where(is_too_slow, curvatures))

    @property
    def frame(self) -> Frame:
        means, variances = self.tilted()
        return Frame(means, np.sqrt(variances))


class Curved(NamedTuple):
    region: Region
    bowl: Bowl | None = None  # if it lies all round, so that no one direction crosses it

    def log_mass(self, margin: Margin) -> float:
        """By the model alone, which costs no evaluation."""
        y = margin.pilot.normals(_MODEL_LINES)
        if self.bowl:
            z, log_weight = self.bowl.frame.apply(y)
            logs = log_weight - _OUTSIDE * (self.bowl.gaps(z) > 0)
        else:
            laid = self.region.lay(y)
            logs = laid.log_weight + special.log_ndtr(-laid.guess)
        return float(log_sum(logs) - np.log(_MODEL_LINES))


class _Sample(NamedTuple):
    z: Floats  # (s, n)
    normals: Floats  # (s, n)
    slopes: Floats
    gaps: Floats  # from each point to the boundary, by its tangent
    is_on_boundary: Mask


def fit_curvature(
    margin: Margin, region: Region, distance: float, room: int, rivals: list[Plane]
) -> Curved:
    """`distance` is that of the design point, and `rivals` are the other parts beside it."""
    s, part, each = margin.s, margin.part(room), margin.s + _ROOT_COST
    wanted = _POINTS + _POINTS_PER_COORDINATE * s
    count = max(min(room // (_ROUNDS * each), wanted), _FEWEST_POINTS + 1)
    is_low, fit, earlier = s <= FEW_DIMENSIONS, Curved(region), list[_Sample]()
    with contextlib.suppress(OutOfEvaluationsError):
        for done in range(1 if is_low else _ROUNDS):
            if count * each > (part if done else margin.room).left:
                break
            samples = [*earlier, _sample(margin, fit.region, count, rivals)]
            pooled = _Sample(
                *(np.concatenate(rows, axis=-1) for rows in zip(*samples, strict=True))
            )
            if len(pooled.slopes) < _FEWEST_POINTS:
                break
            # Close parts share out space by their directions, so those must not turn.
            fit, before = _refitted(fit.region, pooled, is_low or bool(rivals)), fit
            along = fit.region.guess(np.zeros((s, 1)))[0], np.linalg.norm(fit.region.middle)
            is_judged = distance and not fit.bowl and not margin.has_steps
            if is_judged and not min(along) > distance - _IMPLAUSIBLE:
                fit = before  # nothing is nearer than the design point, so the model is wrong
                break
            if _has_settled(fit.region, before.region):
                break
            earlier = samples if count < s + _FEWEST_POINTS else []
    return Curved(replace(fit.region, wide=s - 1)) if is_low else fit


def _sample(margin: Margin, region: Region, count: int, rivals: list[Plane]) -> _Sample:
    y = normals_clear_of(margin, region, rivals, power_of_two_below(2 * count - 1))[:, :count]
    laid = replace(region, wide=0).lay(y)
    span = laid.guess - _REACH, laid.guess + _REACH
    t, is_found = margin.roots(
        laid.origin, laid.direction, laid.guess, region.slope, span, ROUGH_TOLERANCE
    )
    z = laid.origin + np.where(is_found, t, laid.guess) * laid.direction
    planes = [
        margin.tangent(point, region.direction) if found else margin.plane_at(point)
        for point, found in zip(z.T, is_found, strict=True)
    ]
    planes = [p if p and is_own(p.normal, region.direction, rivals) else None for p in planes]
    kept = [plane is not None for plane in planes]
    normals = np.reshape([plane.normal for plane in planes if plane], (-1, margin.s)).T
    distances, slopes = np.reshape([plane[1:] for plane in planes if plane], (-1, 2)).T
    gaps = distances - (normals * z[:, kept]).sum(axis=0)
    return _Sample(z[:, kept], normals, slopes, gaps, is_found[kept])


def _best_field(
    sample: _Sample, direction: Floats, slope: float, is_low: bool
) -> tuple[NormalField, _Sample, Floats]:
    """Of the distance to the boundary or of the margin itself, whichever is more nearly quadratic.

    Also returns the sample that it was fitted to, and the lengths of its gradients there.
    """
    feet = sample._replace(z=sample.z + sample.gaps * sample.normals, gaps=0 * sample.gaps)
    of_the_distance = sample if is_low else feet, np.ones(len(sample.slopes))
    of_the_margin = sample, sample.slopes / slope
    fits = (
        (fit_field(own.z, own.normals * sizes, direction, not is_low), own, sizes)
        for own, sizes in (of_the_distance, of_the_margin)
    )
    return min(fits, key=lambda fit: fit[0].variance)


def _as_bowl(field: NormalField, sample: _Sample, sizes: Floats) -> Bowl | None:
    """A sum over coordinates is followed far from the points only if it fits well, or must be."""
    is_all_round = np.linalg.norm(sample.normals.mean(axis=1)) < _AGREEING
    fits_well = field.variance < _CLOSE_FIT * (sample.normals * sizes).var(axis=1).sum()
    if field.directions is not None or not (is_all_round or fits_well):
        return None
    return Bowl(float(np.median(sizes * sample.gaps - Bowl(0, field).gaps(sample.z))), field)


def _refitted(region: Region, sample: _Sample, is_low: bool) -> Curved:
    """In a few dimensions the lines keep their direction."""
    slope = float(np.median(sample.slopes))
    field, sample, sizes = _best_field(sample, region.direction, slope, is_low)
    bowl = None if is_low else _as_bowl(field, sample, sizes)
    middle, variances = bowl.tilted() if bowl else (region.middle, np.ones(len(sample.z)))
    normal = field.constant + field.diagonal * middle if bowl else sample.normals.mean(axis=1)
    noise = (field.variance if bowl else sample.normals.var(axis=1, ddof=1).sum()) / len(sizes)
    turn = normal - region.direction * (region.direction @ normal)
    keeps_direction = is_low or turn @ turn <= _NOISE * noise
    direction = region.direction if keeps_direction else normal / np.linalg.norm(normal)
    slant = float(np.mean(direction @ sample.normals))
    if bowl:
        slant = (
            direction @ normal / np.sqrt(normal @ normal + (field.diagonal**2 * variances).sum())
        )
    axes, bends = field.principal_axes(direction)
    steepness = max(float(direction @ normal) if bowl else slant, _LEAST_SLANT / _REACH)
    fitted = Region(
        direction[None], np.zeros(1), slope * steepness, axes=axes, curvatures=-bends / steepness
    )
    fitted = replace(fitted, vertex=fitted.across(middle[:, None])[: len(bends), 0])
    if bowl is None:
        gaps = (direction @ sample.z - fitted.guess(sample.z))[sample.is_on_boundary]
        distance = np.median(gaps) if len(gaps) else direction @ middle
        return Curved(_tilted(replace(fitted, distances=np.array([distance]))))
    widths = np.sqrt(np.square(axes) @ variances if len(axes) else variances[1:])
    if slant > _LEAST_SLANT:
        distance = direction @ middle + bowl.gaps(middle[:, None]) / steepness
        return Curved(_with_proposal(replace(fitted, distances=distance), fitted.vertex, widths))
    return Curved(Region(direction[None], direction @ middle[:, None], slope), bowl)


def _rate_where(is_too_slow: Callable[[float], bool], curvatures: Floats) -> float:
    low, high = 0.0, min(_FASTEST_RATE, (1 - _WIDEST**-2) / max(-curvatures.min(), _NO_CURVATURE))
    for _ in range(_HALVINGS):
        rate = (low + high) / 2
        low, high = (rate, high) if is_too_slow(rate) else (low, rate)
    return low


def _tilted(region: Region) -> Region:
    """With the proposal phi(v) exp(-rate * root(v)), at the rate at which the tail falls there."""
    curvatures, vertex = region.curvatures, region.vertex

    def is_too_slow(rate: float) -> bool:
        variances = 1 / (1 + rate * curvatures)
        root = region.distances + curvatures @ (variances + np.square(vertex * variances)) / 2
        return bool(hazard(root)[0] > rate)

    variances = 1 / (1 + _rate_where(is_too_slow, curvatures) * curvatures)
    return _with_proposal(region, vertex * (1 - variances), np.sqrt(variances))


def _with_proposal(region: Region, shift: Floats, widths: Floats) -> Region:
    changes = np.abs(np.log(widths))
    strong = int(np.count_nonzero(changes > _STRONG))
    margins = 1 + _MARGIN * np.minimum(2 * changes, 1) / max(strong, 1) ** 0.5
    return replace(
        region, shift=shift, widths=widths * margins, wide=strong * (strong <= _MOST_WIDE)
    )


def _has_settled(region: Region, before: Region) -> bool:
    ends = [np.log([min(r.widths, default=1), max(r.widths, default=1)]) for r in (region, before)]
    change = np.abs(ends[0] - ends[1]).max() * min(len(region.widths), _POINTS) ** 0.5
    return bool(max(change, np.linalg.norm(region.middle - before.middle) / 2) < _SETTLED)

"""Frames worth a trial, from what the pilot has learnt."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..fitting.sample import Sample, effective_size, fit_normal
from ..fitting.stencil import SMALL_STEP
from ..limits import MAX_DENSE_SCALE
from ..problem.measures.gaussian import with_fixed_signs
from ..sampling.frames import Frame, Proposal
from ..sampling.frames.mixture import mixture_of
from .gradients import Gradients

_MOST_DIRECTIONS = 32
_TINY = 1e-300
_ALIGNED = 1 - 1e-9  # the cosine at which a direction is a coordinate's
_NEGLIGIBLE = 1e-7
_STEEPEST_BEND = 0.99  # at 1 the integral diverges; this widens by at most 10
# All fitted.
_WEAKEST_DIRECTION = 3e-4  # of the strongest; the error of a forward difference is not far below
_FEWEST_POINTS = 8  # for a regression or a mean
_MARGIN = 1.3  # on a fitted spread
_OVERDISPERSION = 1.6  # a log weight's variance grows like s times the widening squared
_SIGNIFICANT = 7.0  # squared standard errors, to which Bonferroni's 2 log(count) is added


class Component(NamedTuple):
    """A frame on one peak or region."""

    frame: Frame
    log_mass: float  # roughly, and up to a constant


def active_subspace(gradients: Floats) -> Floats | None:
    """The principal axes (s, k) of gradients (s, samples); None if they are the coordinates'."""
    if len(gradients) == 1 or not gradients.any():
        return None
    directions, lengths, _ = np.linalg.svd(gradients, full_matrices=False)
    kept = directions[
        :, : min(int((lengths > _WEAKEST_DIRECTION * lengths[0]).sum()), _MOST_DIRECTIONS)
    ]
    return None if np.abs(kept).max(axis=0).min() > _ALIGNED else with_fixed_signs(kept)


def along(axes: Floats | None, shifts: Floats, widths: Floats) -> Frame:
    """Shifted and scaled along orthonormal axes (s, k), or along the coordinates."""
    if axes is None:
        return Frame(shifts if shifts.any() else None, None if (widths == 1).all() else widths)
    s = len(axes)
    scaled = (widths != 1).any() and s <= MAX_DENSE_SCALE
    scale = np.eye(s) + axes * (widths - 1) @ axes.T if scaled else None
    return Frame(axes @ shifts if shifts.any() else None, scale, axes)


def flattening(measured: Gradients, axes: Floats | None) -> tuple[Floats, Floats]:
    """Shifts and widths that cancel the linear and quadratic parts of log |f| along each axis.

    They come from regressing its gradient, so their noise is as small as the axis is unimportant.
    """
    z, gradients = (a if axes is None else axes.T @ a for a in (measured.z, measured.of_size))
    count = z.shape[1]
    if count < _FEWEST_POINTS:
        return np.zeros(len(z)), np.ones(len(z))
    centred = z - z.mean(axis=1, keepdims=True)
    spread = np.square(centred).sum(axis=1)
    bends = (centred * gradients).sum(axis=1) / spread
    residuals = gradients - gradients.mean(axis=1, keepdims=True) - bends[:, None] * centred
    noise = np.square(residuals).sum(axis=1) / (count - 2)
    bends = np.minimum(_significant(bends, noise / spread), _STEEPEST_BEND)
    tilts = _significant(
        (gradients - bends[:, None] * z).mean(axis=1), noise / count + (SMALL_STEP * bends) ** 2
    )
    return tilts / (1 - bends), (1 - bends) ** -0.5


def moments(sample: Sample, base: Frame, axes: Floats | None) -> tuple[Floats, Floats]:
    """The mean and spread along each axis, in the units of `base`, where they are not noise."""
    mass = (sample.weights + _TINY) / (sample.weights + _TINY).sum()
    y, count = base.invert(sample.z), effective_size(mass)
    y = y if axes is None else axes.T @ y
    # With so small an effective size, the mean is only the place of a few points.
    if axes is None and count < min(len(y), _FEWEST_POINTS):
        return np.zeros(len(y)), np.ones(len(y))
    mean, variance = fit_normal(Sample(y, mass))
    squares = np.square(y - mean[:, None])
    mean = _significant(mean, np.maximum(squares @ mass**2, (variance + count**-0.5) / count))
    noise = np.maximum(
        np.square(squares - variance[:, None]) @ mass**2, 2 * (variance**2 + count**-0.5) / count
    )
    return mean, np.sqrt(np.maximum(1 + _significant(variance - 1, noise), 1 / count))


def cross_entropy_fit(sample: Sample, base: Frame, axes: Floats | None, least: float = 0) -> Frame:
    """The cross-entropy update: `base`, matched to the sample's moments, with a least spread."""
    mean, spread = moments(sample, base, axes)
    return along(axes, mean, np.where(spread == 1, 1, np.maximum(_MARGIN * spread, least))).within(
        base
    )


def refitted(sample: Sample, parts: list[Component], least: float = 0) -> list[Component]:
    """Each moved to the mass that it is nearest to."""
    fits = []
    for (frame, _), mass in zip(parts, sample.shared_among(parts), strict=True):
        base = Frame(frame.shift, frame.scale)
        moved = cross_entropy_fit(Sample(sample.z, mass), base, frame.rotation, least)
        fits.append(Component(moved, math.log(mass.sum() + _TINY)))
    return fits


def _significant(estimates: Floats, variances: Floats) -> Floats:
    """Zero for those that may be noise, which would spoil a coordinate that was harmless."""
    threshold = _SIGNIFICANT + 2 * np.log(len(estimates))
    return np.where(
        (estimates**2 > threshold * variances) & (np.abs(estimates) > _NEGLIGIBLE), estimates, 0.0
    )


def widened(frame: Frame, factors: Floats) -> Frame:
    """With each of its own coordinates stretched by a factor."""
    rotation = frame.rotation
    k = len(factors) if rotation is None else rotation.shape[1]
    return along(rotation, np.zeros(k), factors[:k]).within(Frame(frame.shift, frame.scale))


def renumbered(frame: Frame, old: Indices, new: Indices) -> Frame:
    """The same proposal, whose coordinate new[k] does what old[k] did."""
    axes = Frame(rotation=frame.rotation).apply(np.eye(len(old)))[0]
    return Frame(frame.shift, frame.scale, axes[:, old[np.argsort(new)]])


def overdispersed(peak: Frame, s: int) -> Frame:
    """A peak's tails are often heavier than its curvature says. Many dimensions allow less room."""
    return widened(peak, np.full(s, 1 + _OVERDISPERSION / (s + 2) ** 0.5))


def defensive_mixture_of(parts: Sequence[Component]) -> Proposal:
    """With the measure itself as its heaviest part, so that no region's weights are unbounded."""
    heaviest = max(part.log_mass for part in parts) + math.log(2)
    return mixture_of([*parts, Component(Frame(), heaviest)])

"""Regions along the axes. If two inputs can each cause an event nearly alone, so may the others.

That is usual for a sum with heavy tails. A known region with two inputs exchanged is then a model
of another, which costs only a root.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from ....arrays import Floats
from .design_points import Design
from .margin import ROOT_TOLERANCE, Margin, Plane
from .rounds import FURTHER
from .shapes import Found

# All fitted.
_ALONG_AN_AXIS = 0.8  # a cosine
_EXAMPLES = 2  # such regions, before the other axes are tried
_DIMENSIONS = range(9, 257)  # in fewer, each region can be afforded in full
_ALIKE = 0.1  # by which the examples may differ, with their inputs exchanged


def regions_on_axes(margin: Margin, known: list[Found]) -> list[Found] | None:
    """None if the known regions do not suggest any."""
    examples = [
        f for f in known if np.abs(f.design.point).max() > _ALONG_AN_AXIS * f.design.distance
    ]
    if len(examples) < _EXAMPLES or margin.s not in _DIMENSIONS:
        return None
    model, other = examples[:2]
    distance, axes = model.design.distance, np.hstack([np.eye(margin.s), -np.eye(margin.s)])
    ray, own = model.design.point / distance, axes[:, np.argmax(model.design.point @ axes)]
    expected = _exchanged(ray, own, axes[:, np.argmax(other.design.point @ axes)])
    if expected @ other.design.point < (1 - _ALIKE) * other.design.distance:
        return None
    axes = np.delete(axes, [np.argmax(found.design.point @ axes) for found in examples], axis=1)
    rays = np.array([_exchanged(ray, own, axis) for axis in axes.T]).T
    is_hit = margin((distance + FURTHER) * rays) < 0
    axes, rays = axes[:, is_hit], rays[:, is_hit]
    guess, span = np.full(rays.shape[1], distance), (0.0, distance + FURTHER)
    roots, is_found = margin.roots(0 * rays, rays, guess, model.region.slope, span, ROOT_TOLERANCE)
    pairs = zip(axes.T[is_found], roots[is_found].tolist(), strict=True)
    return [_like(model, own, axis, root) for axis, root in pairs]


def _exchanged(rows: Floats, one: Floats, other: Floats) -> Floats:
    """Reflected so that the two axes change places."""
    mirror = (one - other) / np.linalg.norm(one - other)
    return np.asarray(rows - 2 * np.multiply.outer(rows @ mirror, mirror))


def _like(model: Found, own: Floats, axis: Floats, root: float) -> Found:
    region, distance = model.region, model.design.distance
    ray = _exchanged(model.design.point / distance, own, axis)
    region = replace(
        region,
        normals=_exchanged(region.normals, own, axis),
        axes=_exchanged(region.axes.reshape(-1, len(own)), own, axis),
        distances=region.distances
        + (root - distance) * (region.normals @ model.design.point) / distance,
    )
    log_mass = model.log_mass + float(special.log_ndtr(-root) - special.log_ndtr(-distance))
    return Found(
        region, Design(root * ray, [Plane(ray, root, region.slope)]), model.is_flat, log_mass
    )

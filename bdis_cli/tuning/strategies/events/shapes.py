"""Tell a flat region from a corner and from a curved one, and model it."""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import special

from ....arrays import Floats
from ....schemes.lines import Region
from ...budget import OutOfEvaluationsError
from .corners import fit_corner
from .creases import facing, normals_clear_of
from .curvature import Bowl, Curved, fit_curvature
from .design_points import JITTER, Design
from .margin import Margin, Plane

# All fitted.
_PROBES, _PROBE_WIDTH = 8, 3.0  # points that test a plane, and their standard deviation
_FLAT = 2e-3  # standard deviations from the plane, at points that far out
_BACK = 0.05  # the share of the way to another probe at which a normal is measured again
_STRAIGHT = 0.005  # on a flat face it then changes by less than this share of its turn
_LEAST_TURN = 0.2  # of a normal from the region's direction, for it to be another face's
_FOR_A_CORNER = 3 / 4  # of the evaluations that are left
_FLANK = 0.5  # a cosine


class Found(NamedTuple):
    region: Region
    design: Design
    is_flat: bool  # as far as was seen, the region is exactly a half-space
    log_mass: float  # by its model, with no other region's cell cut off
    bowl: Bowl | None = None
    is_probed: bool = False  # it is one of several close parts, and probes show no others

    @property
    def is_polyhedral(self) -> bool:
        return self.is_flat or len(self.region.normals) > 1

    def may_hold(self, design: Design) -> bool:
        """Whether a point where a descent gave up may be on this region's curved flank."""
        is_further = design.distance > self.design.distance
        return (
            not self.is_polyhedral
            and is_further
            and bool(design.planes[-1].normal @ self.region.direction > _FLANK)
        )

    def gaps(self, z: Floats) -> Floats:
        """How far each point is short of the region."""
        return self.bowl.gaps(z) if self.bowl else self.region.guess(z) - self.region.direction @ z


def as_flat(design: Design) -> Found:
    """The half-space that FORM takes a region to be."""
    nearest = design.planes[-1]
    is_central = design.distance < JITTER
    normal = nearest.normal if is_central else design.point / design.distance
    distance = nearest.distance if is_central else float(normal @ design.point)
    region = Region(normal[None], np.array([distance]), nearest.slope)
    return Found(region, design, False, float(special.log_ndtr(-distance)))


def shape(margin: Margin, design: Design, room: int, rivals: list[Plane]) -> Found:
    """`rivals` are the other parts of a series system, which hide some of its boundary."""
    region, is_flat = as_flat(design).region, margin.s == 1
    part, bowl = margin.part(room), None
    with contextlib.suppress(OutOfEvaluationsError):
        is_flat = is_flat or (len(design.planes) == 1 and _is_flat(margin, region, rivals))
        may_have_faces = not is_flat and margin.pilot.uses("corners")
        if may_have_faces and (len(design.planes) > 1 or _has_faces(margin, region, room)):
            region, design = fit_corner(
                margin, design, max(room, int(_FOR_A_CORNER * margin.room.left))
            )
        if not is_flat and len(region.normals) == 1 and margin.pilot.uses("curvature"):
            region, bowl = fit_curvature(margin, region, design.distance, part.left, rivals)
    if rivals and not len(region.curvatures) and len(region.normals) == 1:
        region = facing(region, rivals)
    return Found(region, design, is_flat, Curved(region, bowl).log_mass(margin), bowl)


def _is_flat(margin: Margin, region: Region, rivals: list[Plane]) -> bool:
    """Far out, another region may lie over this one's plane, but a gap in it shows a bend."""

    def are_inside(y: Floats, depth: float) -> Floats:
        laid = region.lay(y)
        return np.asarray(margin(laid.origin + (laid.guess + depth) * laid.direction) < 0)

    y = normals_clear_of(margin, region, rivals, _PROBES)
    return bool(
        are_inside(y[:, :2], _FLAT).all()
        and are_inside(y, -_FLAT).mean() < 1 / 2
        and are_inside(_PROBE_WIDTH * y, _PROBE_WIDTH * _FLAT).all()
    )


def _has_faces(margin: Margin, region: Region, room: int) -> bool:
    """At a point of the plane outside the event, the normal has turned, but is not turning."""
    if margin.s == 2 or room < 2 * margin.s:  # one angle is as well served by a wide proposal
        return False
    laid = region.lay(margin.pilot.normals(_PROBES))
    z = laid.origin + np.maximum(laid.guess, 0) * laid.direction
    values = margin(z)
    if not values[worst := int(np.argmax(np.nan_to_num(values)))] > 0:
        return False
    far = margin.plane_at(z[:, worst], float(values[worst]))
    if far is None or (turn := np.linalg.norm(far.normal - region.direction)) < _LEAST_TURN:
        return False
    for other in np.delete(z, worst, axis=1).T[:2]:  # a step may also cross to another face
        near = margin.plane_at(z[:, worst] + _BACK * (other - z[:, worst]))
        change = np.linalg.norm(far.normal - near.normal) / turn if near else np.inf
        if change < 1 / 2:
            return bool(change < _STRAIGHT)
    return True

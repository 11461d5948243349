"""The separate regions of an f that is mostly 0, each with a frame on its design point.

That is the region's most likely point, as the first-order reliability method (FORM) calls it. It is
taken from a tangent plane. An event's margin shows more, and `strategies/events` descends on that.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..sampling.frames import Frame
from .proposals import Component
from .survey import Survey

# All fitted.
_NEAREST = 0.5  # standard deviations; a nearer region needs no shift
_SAME_REGION = 0.9  # the cosine between two faces' normals
_PRIORITY = 0.9  # keeps the leading directions in order when they are made orthogonal again
_NEGLIGIBLE = 1e-3
JUST_SHORT = 0.25  # standard deviations before a region, where its points still reach well
ROUGH_REACH = 0.6  # if a plane is rough, a hit at this share of its distance is still its own


class Face(NamedTuple):
    """The tangent plane at a point of a jump, or at the likeliest point of a payoff."""

    point: Floats
    normal: Floats  # towards the larger values
    jump: float  # over the integrand's size at the point
    crossings: int  # of those found, how many lie in the plane

    @property
    def is_along_an_axis(self) -> bool:
        return int(np.count_nonzero(self.normal)) == 1

    @property
    def distance(self) -> float:
        return float(self.normal @ self.point)


def uncovered(survey: Survey, faces: list[Face], reach: float = 1.0) -> Indices:
    """The hits that lie beyond no face, the nearest first. `reach` scales the faces' distances."""
    hits = survey.hits
    for face in faces:
        hits = hits[face.normal @ survey.z[:, hits] < reach * face.distance - JUST_SHORT]
    return hits[np.argsort(np.linalg.norm(survey.z[:, hits], axis=0))]


def cover(
    survey: Survey,
    faces: list[Face],
    face_for: Callable[[Indices], Face | None],
    reach: float = 1.0,
) -> bool:
    """Add a face for the nearest of the hits that are left, until none is. False if it gave up.

    In many dimensions a hit's weight says little of its region's mass, so every hit counts.
    """
    while len(hits := uncovered(survey, faces, reach)):
        if (face := face_for(hits)) is None:
            return False
        faces.append(face)
    return True


def at_design_points(faces: list[Face], directions: Floats | None) -> list[Component]:
    """Each frame's first axis is its face's normal, and the others follow `directions`."""
    chosen: list[Face] = []
    for face in sorted(faces, key=lambda face: face.distance):
        is_new = all(face.normal @ other.normal < _SAME_REGION for other in chosen)
        if face.distance > _NEAREST and is_new:
            chosen.append(face)
    return [
        Component(
            Frame(face.distance * face.normal, None, _axes(face, directions)),
            -(face.distance**2) / 2,
        )
        for face in chosen
    ]


def _axes(face: Face, directions: Floats | None) -> Floats:
    first = face.normal[:, None]
    if directions is None:
        return first
    others = directions - first * (face.normal @ directions)
    if np.abs(others).max() <= _NEGLIGIBLE:
        return first
    ranked = others * _PRIORITY ** np.arange(others.shape[1])
    rest, lengths, _ = np.linalg.svd(ranked, full_matrices=False)
    most = len(first) - 1
    return np.hstack([first, rest[:, :most][:, lengths[:most] > _NEGLIGIBLE]])

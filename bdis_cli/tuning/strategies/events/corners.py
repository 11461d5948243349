"""A region with several flat faces, as a parallel system or an orthant has."""

import contextlib

import numpy as np
from scipy import linalg, special

from ....arrays import Floats
from ....schemes.lines import Region
from ...budget import OutOfEvaluationsError
from .design_points import SAME_PLANE, Design, nearest_point
from .margin import ROOT_TOLERANCE, Margin, Plane

# All fitted.
_BATCH = 8  # points
_CLEAN_BATCHES = 3  # in a row, with no point outside the event, end the search for faces
_MOST_FAILURES = 8  # such points that show no new face
_LEAST_NOVELTY = 0.2  # the part of a normal that the earlier ones must leave
_LEAST_SLANT = 0.03  # the cosine between the lines and a normal
_NEAR_THE_FACE = 0.05  # the share of a point's margin that is left where its face is measured
_FURTHEST_CORRECTION = 3.0  # standard deviations by which a face may be moved
_SLACK = 0.01  # by which a face may be off at another point
_SAME_FACE = 0.7  # a cosine


def fit_corner(margin: Margin, design: Design, room: int) -> tuple[Region, Design]:
    """Points are drawn inside the known faces. One that is outside the event shows another face."""
    faces = _independent(design.planes)
    part, clean, failures = margin.part(room), 0, 0
    with contextlib.suppress(OutOfEvaluationsError):
        while clean < _CLEAN_BATCHES and failures < _MOST_FAILURES and part.left > 0:
            z = _inside(_region(faces), margin.pilot.normals(_BATCH))
            values, clean = margin(z), clean + 1
            for point, value in zip(z.T[values > 0], values[values > 0], strict=True):
                if all(face.normal @ point > face.distance for face in faces):
                    plane = _face_towards(margin, design.point, point, float(value))
                    count = len(faces)
                    if plane:
                        others = [face for face in faces if face.normal @ plane.normal < SAME_PLANE]
                        faces = _independent([*others, plane])
                    clean, failures = 0, failures + (len(faces) <= count)
        faces = _moved_onto_the_boundary(margin, faces)
    point = nearest_point(faces)
    return _region(faces), design if point is None else Design(point, faces)


def _region(faces: list[Plane]) -> Region:
    """The face that cuts off most comes first, which keeps the weights even."""
    normals, distances, slopes = map(
        np.array, zip(*sorted(faces, key=lambda face: -face.distance), strict=True)
    )
    slant = normals[0] @ Region(normals, distances, 1.0).direction
    return Region(normals, distances, float(np.median(slopes) * slant))


def _independent(planes: list[Plane]) -> list[Plane]:
    """As many as one line can cross. One that lies between others was measured at a tie."""
    normals = np.array([plane.normal for plane in planes])
    # Of two planes that add as much, pivoting then takes the one further from the rest.
    apart = 1 - _LEAST_SLANT * (normals @ normals.mean(axis=0))
    triangle, order = linalg.qr(normals.T * apart, mode="r", pivoting=True)
    kept = order[: np.count_nonzero(np.abs(np.diag(triangle)) > _LEAST_NOVELTY)]
    while np.linalg.norm(np.linalg.lstsq(normals[kept], np.ones(len(kept)))[0]) > 1 / _LEAST_SLANT:
        kept = kept[:-1]
    return [planes[k] for k in kept]


def _inside(region: Region, y: Floats) -> Floats:
    laid = region.lay(y)
    t = -special.ndtri_exp(special.log_ndtr(-laid.guess) + special.log_ndtr(-laid.spare))
    return np.asarray(laid.origin + t * laid.direction)


def _face_towards(margin: Margin, apex: Floats, outside: Floats, value: float) -> Plane | None:
    """Measured near the boundary, where a tangent places it well."""
    share = 1.0
    for _ in range(2):
        nearer = margin.at(apex + _NEAR_THE_FACE**0.5 * share * (outside - apex))
        if not 0 < nearer < value:
            break
        share, value = _NEAR_THE_FACE**0.5 * share, nearer
    return margin.plane_at(apex + share * (outside - apex), value)


def _moved_onto_the_boundary(margin: Margin, faces: list[Plane]) -> list[Plane]:
    """From a point inside, each face is approached along the others."""
    middle = _inside(_region(faces), np.zeros((margin.s, 1)))
    if len(faces) == 1 or not margin(middle)[0] < 0:
        return faces
    duals = np.linalg.pinv(np.array([face.normal for face in faces]))
    moved, other = [], _inside(_region(faces), margin.pilot.normals(1))
    for face, dual in zip(faces, duals.T[:, :, None], strict=True):
        depth = float(face.normal @ middle[:, 0])
        span = face.distance - _FURTHEST_CORRECTION, depth
        origin, guess = middle - depth * dual, np.array([face.distance])
        t, is_found = margin.roots(origin, dual, guess, face.slope, span, ROOT_TOLERANCE)
        if is_found[0]:
            face = face._replace(distance=float(t[0]))
            # Its normal may have been taken at a tie with another face.
            sides = other + dual * (
                face.distance + _SLACK * np.array([-1, 1]) - face.normal @ other
            )
            if list(margin(sides) < 0) != [False, True]:
                across = dual[:, 0] / np.linalg.norm(dual)
                again = margin.tangent((origin + t * dual)[:, 0], across)
                face = again if again and again.normal @ face.normal > _SAME_FACE else face
        moved.append(face)
    return moved

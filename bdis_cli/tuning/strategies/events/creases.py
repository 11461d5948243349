"""The parts of a series system whose boundaries meet near a design point.

One input that drives several ways to fail gives them nearly the same direction, so that they look
like one curved region. But their margin is a minimum, which has a kink where the parts meet.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays import Floats
from ....schemes.lines import Region
from ...budget import OutOfEvaluationsError
from .design_points import Design, nearest_point
from .margin import ROOT_TOLERANCE, Margin, Plane

# All fitted. Lengths are in standard deviations.
_PROBES, _PROBE_WIDTH = 32, 2.5  # points just outside the known parts, and their spread
_SHORT = 0.2  # how far short of the known parts' planes the probes lie
_DEEPEST = 4.0  # the furthest that a close part reaches before the first one's plane
_MOST_FAILURES = 3  # probes in the event that show no new part
_NUDGE = 0.01  # over which a slope is taken
_CHORD_POINTS = 17
_SHARP = 8.0  # a kink's second difference, over those two places from it
_SAME_PART, _CLOSE = 0.998, 0.5  # cosines: the most and the least between two parts
_UP_THE_RIDGE = 0.75  # of the way from a chord to a crease; a parabola gets half way
_CLEAR = 0.1  # how far clear of the other parts' planes a part is measured
_MOST_STEPS, _SETTLED = 3, 1e-2  # towards a design point, and a turn of the normal that ends them
_CANDIDATES = 16  # lines that are drawn for each that is to meet one part first


class _Part(NamedTuple):
    plane: Plane
    point: Floats  # where it is the event's boundary


class Parts(NamedTuple):
    others: list[Design]  # each one's own design point, which may lie within the rest of the event
    is_cut_short: bool  # so there may be more


def parts_beside(margin: Margin, design: Design, room: int) -> Parts:
    """The other parts that meet this design point's, from about `room` evaluations."""
    if room < _PROBES + _CHORD_POINTS + margin.s:
        return Parts([], True)
    distance, part = design.distance, margin.part(room)
    parts = [_Part(Plane(design.point / distance, distance, design.planes[0].slope), design.point)]
    hits, failures, is_cut_short = list[Floats](), 0, False
    try:
        while failures < _MOST_FAILURES and (hits := hits or _hits_short_of(margin, parts)):
            if is_cut_short := margin.s > part.left:
                break
            if new := _part_before(margin, hits.pop(0), parts):
                parts.append(new)
                hits = [z for z in hits if _gaps([new.plane], z)[0] > _SHORT / 2]
            else:
                failures += 1
    except OutOfEvaluationsError:
        is_cut_short = True
    planes = [other.plane for other in parts[1:]]
    return Parts([Design(plane.distance * plane.normal, [plane]) for plane in planes], is_cut_short)


def normals_clear_of(margin: Margin, region: Region, rivals: list[Plane], count: int) -> Floats:
    """Standard normals (s, count) for lines that meet this region before the other parts."""
    y = margin.pilot.normals(count * _CANDIDATES if rivals else count)
    if not rivals:
        return y
    laid = region.lay(y)
    gaps = _gaps(rivals, laid.origin + laid.guess * laid.direction).min(axis=0)
    return y[:, np.argsort(-np.minimum(gaps, _CLEAR), kind="stable")[:count]]


def facing(region: Region, rivals: list[Plane]) -> Region:
    """With its first axes towards the other parts, which cut its lines short along those."""
    normals = np.array([region.direction, *(rival.normal for rival in rivals)])
    return replace(region, axes=np.linalg.qr(normals.T)[0].T[1:])


def _gaps(planes: list[Plane], z: Floats) -> Floats:
    return np.array([plane.distance - plane.normal @ z for plane in planes])


def _hits_short_of(margin: Margin, parts: list[_Part]) -> list[Floats]:
    """Points of the event just outside the known planes, the nearest first."""
    planes, direction = [part.plane for part in parts], parts[0].plane.normal[:, None]
    z = _PROBE_WIDTH * margin.pilot.normals(_PROBES)
    slants = np.array([plane.normal @ direction for plane in planes])
    z = z + direction * ((_gaps(planes, z) - _SHORT) / slants).min(axis=0)
    z = z[:, margin(z) < 0]
    z = z[:, np.argsort(np.square(z).sum(axis=0))]
    # A part at a wide angle is left to the search. Twice as far aside, it reaches much deeper.
    further = 2 * z - parts[0].point[:, None] - _DEEPEST * direction
    return list(z.T[margin(further) > 0])


def _part_before(margin: Margin, hit: Floats, parts: list[_Part]) -> _Part | None:
    """The part that holds this point, unless that is a known one, which curves."""
    planes = [part.plane for part in parts]
    nearest = parts[int(_gaps(planes, hit).argmin())]
    # Its units may be very unlike those of the known parts.
    here, deeper = margin(hit[:, None] + np.outer(nearest.plane.normal, [0, _NUDGE]))
    if not 0 < (slope := float(here - deeper) / _NUDGE) < np.inf:
        return None
    point = _boundary_near(margin, hit, nearest.plane._replace(slope=slope))
    if point is None or not _has_a_kink(margin, nearest.point, point):
        return None
    if (plane := margin.tangent(point, nearest.plane.normal)) is None:
        return None
    if not plane.normal @ planes[0].normal > _CLOSE:
        return None
    new = _towards_its_design_point(margin, _Part(plane, point), planes)
    alike = max(parts, key=lambda part: part.plane.normal @ new.plane.normal)
    is_new = alike.plane.normal @ new.plane.normal < _SAME_PART and _is_creased(margin, alike, new)
    return new if is_new else None


def _is_creased(margin: Margin, one: _Part, other: _Part) -> bool:
    """Whether the boundary follows both planes to where they meet. A curve cuts that corner."""
    ahead, behind = _gaps([other.plane], one.point)[0], _gaps([one.plane], other.point)[0]
    if not min(ahead, behind) > 0:
        return False
    share, normal = ahead / (ahead + behind), one.plane.normal + other.plane.normal
    on_the_chord = one.point + share * (other.point - one.point)
    to_the_crease = share * behind * normal / (normal @ one.plane.normal)
    return margin.at(on_the_chord + _UP_THE_RIDGE * to_the_crease) > 0


def _boundary_near(margin: Margin, z: Floats, plane: Plane) -> Floats | None:
    line, span = (z[:, None], plane.normal[:, None]), (-_DEEPEST, _DEEPEST)
    t, is_found = margin.roots(*line, np.zeros(1), plane.slope, span, ROOT_TOLERANCE / 10)
    return z + t[0] * plane.normal if is_found[0] else None


def _has_a_kink(margin: Margin, start: Floats, end: Floats) -> bool:
    """Whether the margin has a concave kink on this chord.

    A minimum of two parts has one between points of their boundaries, whatever their units.
    """
    beyond = (end - start) / _CHORD_POINTS / 2  # a steep part's kink is as near as its root's error
    bends = -np.diff(margin(np.linspace(start - beyond, end + beyond, _CHORD_POINTS, axis=1)), 2)
    around = np.pad(np.abs(bends), 2)
    is_sharp = bends > _SHARP * np.maximum(around[:-4], around[4:])
    return bool(is_sharp[bends.argmax()])


def _towards_its_design_point(margin: Margin, part: _Part, rivals: list[Plane]) -> _Part:
    """By the steps of FORM, kept outside the other parts, where the margin would be theirs."""
    outside = [Plane(-rival.normal, _CLEAR - rival.distance, rival.slope) for rival in rivals]
    for _ in range(_MOST_STEPS):
        target = nearest_point([part.plane, *outside])
        if target is None or (point := _boundary_near(margin, target, part.plane)) is None:
            break
        if np.linalg.norm(point - target) < ROOT_TOLERANCE:
            return part._replace(point=point)
        plane = margin.tangent(point, part.plane.normal)
        if plane is None or not is_own(plane.normal, part.plane.normal, rivals):
            break
        part, turn = _Part(plane, point), np.linalg.norm(plane.normal - part.plane.normal)
        if turn < _SETTLED:
            break
    return part


def is_own(normal: Floats, own: Floats, rivals: list[Plane]) -> bool:
    """Whether a normal of the event's boundary is more like this part's than like another's."""
    return all(normal @ own > normal @ rival.normal for rival in rivals)

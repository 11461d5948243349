"""A region's design point: its most likely point, which is the one nearest to the origin.

The search is Kelley's cutting-plane method. With one plane it is the Hasofer-Lind step of FORM;
keeping the earlier ones stops that from zigzagging in a parallel system or a narrow region.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ....arrays import Floats
from ....schemes.lines.bundle import FURTHEST
from ...budget import OutOfEvaluationsError
from .margin import ROOT_TOLERANCE, Margin, Plane

SAME_PLANE = 0.9995  # the cosine between two normals
_EXACT = 1e-5  # a root this near to where a plane foretold it shows that the margin is linear
_INFEASIBLE = 100 * FURTHEST  # planes that meet only beyond this distance do not meet
# All fitted. Lengths are in standard deviations.
JITTER = 0.02  # off the ties of a max or a min, where no gradient is defined
_ARRIVED = 3e-3  # a shorter step ends the descent
_ASKEW = 0.1  # the most that a design point may lie off its plane's normal through the origin
_STEPS_PER_RESTART = 5  # that a false arrival counts as
_LONGEST_STEP = 5.0
_SOME_WAY = 0.02  # the share of a step at which it should still be inside the event
_ACROSS = 0.1  # a step that leaves one face and enters the others
_MOST_STEPS = 25  # not counting those that meet a new face
_NEW_FACE, _PARALLEL = 0.7, 0.95  # cosines


class Design(NamedTuple):
    point: Floats
    planes: list[Plane]  # those that it rests on, or else the nearest
    has_arrived: bool = True  # if not, it is only the nearest point that was met

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.point))


def nearest_point(planes: list[Plane]) -> Floats | None:
    """To the origin, beyond all the planes: Lawson and Hanson's least-distance problem."""
    rows = np.array([[*plane.normal, plane.distance] for plane in planes]).T
    target = np.eye(1, len(rows), len(rows) - 1)[0]
    with contextlib.suppress(RuntimeError):
        residual = rows @ optimize.nnls(rows, target)[0] - target
        if -residual[-1] > 1 / (1 + _INFEASIBLE**2):
            return np.asarray(-residual[:-1] / residual[-1])
    return None


def descend(
    margin: Margin,
    point: Floats,
    plane: Plane,
    is_on_boundary: bool,
    room: int,
    is_known: Callable[[Floats], bool],
) -> Design | None:
    """From a point with its plane. None if it finds no boundary, or one that `is_known`."""
    return _Descent(margin, point, plane, is_on_boundary, room).run(is_known)


class _Descent:
    def __init__(
        self, margin: Margin, point: Floats, plane: Plane, is_on_boundary: bool, room: int
    ) -> None:
        self._margin, self._part = margin, margin.part(room)
        self._point, self._latest, self._is_on_boundary = point, plane, is_on_boundary
        self._planes, self._steps = [plane], 0
        self._best = Design(point, [plane], False) if is_on_boundary else None

    def run(self, is_known: Callable[[Floats], bool]) -> Design | None:
        is_over = False
        with contextlib.suppress(OutOfEvaluationsError):
            while not is_over and self._steps < _MOST_STEPS:
                target = self._target()
                if self._best and is_known(self._best.point):
                    return None
                if np.linalg.norm(target) < JITTER:
                    return None if is_known(target) else self._best
                if np.linalg.norm(target - self._point) < _ARRIVED:
                    is_over = self._arrive(target)
                elif not self._meet_a_face(target):
                    is_over = self._step_towards(target)
        return None if self._best is None or is_known(self._best.point) else self._best

    def _target(self) -> Floats:
        """The design point by the planes. The oldest are dropped until the rest have one."""
        while (target := nearest_point(self._planes)) is None and len(self._planes) > 1:
            self._planes = self._planes[1:]
        return self._latest.normal * FURTHEST if target is None else target

    def _arrive(self, target: Floats) -> bool:
        """False if a plane proves wrong. The descent then goes on without it."""
        resting = _resting(self._planes, target)
        faces = _true_faces(self._margin, resting, target)
        # An earlier plane that is nearly the same may be holding the point back.
        is_askew = np.linalg.norm(target - np.linalg.norm(target) * resting[0].normal) > _ASKEW
        if len(faces) == len(resting) and (len(faces) > 1 or not is_askew):
            self._best = Design(target, faces)
            return True
        self._planes, self._steps = faces or [self._latest], self._steps + _STEPS_PER_RESTART
        self._point = target + 1  # away from the target, so that it does not arrive again at once
        return False

    def _meet_a_face(self, target: Floats) -> bool:
        """Whether a new face lies in the way. If so, the point moves onto it."""
        if not self._is_on_boundary or len(self._planes) >= self._margin.s:
            return False
        if blocked := _blocked(self._margin, self._point, target, self._planes):
            self._point, self._latest = blocked
            self._planes.append(self._latest)
        return blocked is not None

    def _step_towards(self, target: Floats) -> bool:
        """To the boundary on the ray through the target. True if that ends the descent."""
        margin, slope, length = self._margin, self._latest.slope, float(np.linalg.norm(target))
        move = min(float(np.linalg.norm(target - self._point)), 1)
        guess = min(length, float(np.linalg.norm(self._point)) + _LONGEST_STEP, FURTHEST)
        ray = target / length + _jitter(margin) * (len(self._planes) > 1) * move / length
        ray /= np.linalg.norm(ray)
        root = margin.root_on_ray(ray, guess, slope, min(guess + _LONGEST_STEP, FURTHEST))
        self._point = point = ray * (root or guess)
        self._is_on_boundary = False
        if root and len(self._planes) == 1 and abs(root - length) < _EXACT:
            self._best = Design(point, self._planes)
            return True
        is_best = False
        if root and (self._best is None or root < self._best.distance):
            is_best, self._best = True, Design(point, [Plane(ray, root, slope)], False)
        if self._best and margin.s > self._part.left:
            return True
        if (plane := margin.tangent(point, ray) if root else margin.plane_at(point)) is None:
            return True
        if is_best:
            askew = np.linalg.norm(point - (point @ plane.normal) * plane.normal)
            self._best = Design(point, [plane], bool(askew < min(_ARRIVED * margin.s, _ASKEW)))
            if self._best.has_arrived:
                return True
        self._keep(plane, is_at_a_root=bool(root))
        return False

    def _keep(self, plane: Plane, is_at_a_root: bool) -> None:
        self._steps += any(plane.normal @ other.normal > _NEW_FACE for other in self._planes)
        others = [other for other in self._planes if other.normal @ plane.normal < SAME_PLANE]
        if is_at_a_root:  # a plane that cuts off a point of the boundary is wrong
            others = [p for p in others if p.normal @ self._point > p.distance - _ARRIVED]
        self._planes, self._latest = [*others, plane], plane


def _blocked(
    margin: Margin, point: Floats, target: Floats, planes: list[Plane]
) -> tuple[Floats, Plane] | None:
    """Where the way along the known faces leaves the event, with the face that it meets there.

    A jump to the target could land on a face of another region.
    """
    inwards = np.linalg.lstsq(np.array([p.normal for p in planes]), np.full(len(planes), JITTER))[0]
    start, back = (target + inwards)[:, None], (point - target)[:, None]
    at_the_end, at_first = margin(start + back * np.array([0, 1 - _SOME_WAY]))
    if not (at_the_end > 0 > at_first):
        return None
    length = float(np.linalg.norm(back))
    t, is_found = margin.roots(
        start,
        back / length,
        np.array([length / 2]),
        planes[-1].slope,
        (0.0, length),
        ROOT_TOLERANCE,
    )
    met = (start + t * back / length)[:, 0]
    plane = margin.tangent(met, back[:, 0] / length) if is_found[0] else None
    is_new = plane and all(plane.normal @ other.normal < _NEW_FACE for other in planes)
    return (met, plane) if plane and is_new else None


def _jitter(margin: Margin) -> Floats:
    return JITTER * margin.pilot.rng.standard_normal(margin.s)


def _true_faces(margin: Margin, planes: list[Plane], point: Floats) -> list[Plane]:
    """Where the region is not convex, an earlier plane may cut off a part of it."""
    if len(planes) == 1:
        return planes
    duals = np.linalg.pinv(np.array([plane.normal for plane in planes]))
    steps = duals.sum(axis=1, keepdims=True) / 2 - duals * 3 / 2
    values = margin(point[:, None] + _ACROSS * steps / np.linalg.norm(steps, axis=0))
    return [plane for plane, value in zip(planes, values, strict=True) if not value < 0]


def _resting(planes: list[Plane], point: Floats) -> list[Plane]:
    """Of those that are nearly parallel, the latest."""
    resting: list[Plane] = []
    for plane in planes[::-1]:
        is_new = all(plane.normal @ other.normal < _PARALLEL for other in resting)
        if is_new and plane.normal @ point < plane.distance + JITTER:
            resting.insert(0, plane)
    return resting or planes[-1:]

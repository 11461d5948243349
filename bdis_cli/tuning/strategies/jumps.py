"""Find where the integrand jumps, and which way those surfaces face. Gradients see none of it."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask
from .. import budget
from ..budget import Part
from ..findings import Findings
from ..pilot import Pilot
from ..racing.race import Race
from ..regions import ROUGH_REACH, Face, cover, uncovered
from ..survey import Survey

_FIRST_HALVINGS, _LATER_HALVINGS, _OFFSET_HALVINGS = 12, 22, 20
_OFFSET = 1e-3  # of the steps aside that give a normal
_STEEPEST = 64.0  # the secant of the angle between a crossing and the normal
_ROUNDING = 1e-5  # wide enough for single precision
_AT_ZERO = 1e-7  # what the halvings resolve
# All fitted.
_SCREENING_HALVINGS = 4  # after these, most pairs that only straddle a slope are given up
_KEPT_GAP = 0.6  # the share of its gap that a jump keeps through further halvings
_FEWEST_PAIRS, _MOST_PAIRS, _ROOM_PER_PAIR = 4, 96, 96
_PARTNERS = 8  # tried for each start, to find the most unlike value
_IN_PLANE = 3e-3
_MOST_FACES = 48
_FEWEST_OFFSET_HALVINGS, _FACES_EXPECTED = 4, 3
_HOPE = 0.25  # of the faces foreseen, the share that must be affordable: the first few gain most
_FEW_FACES = 2  # hits that are a little short of so few only show that their normals are rough


class _Brackets(NamedTuple):
    """Pairs of points (s, n), and the normalised values (outputs, n) at each."""

    high: Floats
    low: Floats
    high_values: Floats
    low_values: Floats

    @property
    def gaps(self) -> Floats:
        gaps: Floats = np.abs(self.high_values - self.low_values).sum(axis=0)
        return gaps

    def where(self, chosen: Mask | list[int]) -> "_Brackets":
        return _Brackets(*(array[:, chosen] for array in self))


def find_faces(findings: Findings, race: Race) -> None:
    pilot, survey, funds = findings.pilot, findings.survey, findings.pilot.budget
    per_face, per_pair = _OFFSET_HALVINGS * pilot.s, _FIRST_HALVINGS + _LATER_HALVINGS
    needs = 0 if survey.is_graded else per_face + _FEWEST_PAIRS * per_pair
    room, faces = funds.part(pilot.share(budget.JUMPS, needs)), []
    count = min(room.left // _ROOM_PER_PAIR, (room.left - per_face) // per_pair, _MOST_PAIRS)
    if not len(survey.hits):
        return
    if count > 0:
        faces = _faces_of(survey, _crossings(survey, _pairs(pilot, survey, count)), room)
    if survey.is_rare and (faces or not survey.is_graded):
        with funds.drawing_on_the_reserve() as most:
            if funds.allowance <= budget.TOO_SMALL_TO_HALVE_THE_RUN:
                most = min(most, funds.at_a_venture)
            _cover_every_hit(pilot, survey, faces, funds.part(most))
        if len(uncovered(survey, faces, ROUGH_REACH if len(faces) <= _FEW_FACES else 1)):
            funds.cut_its_losses()
    # A net's cells end where a coordinate is 0, so a jump there costs nothing.
    if not all(face.is_along_an_axis and abs(face.distance) < _AT_ZERO for face in faces):
        findings.faces = faces


def measure_jumps(findings: Findings, race: Race) -> None:
    """After the aimed rounds, since only then is f's mean size known well."""
    if (faces := findings.faces) and findings.pilot.budget.left >= len(faces):
        sizes = findings.survey.log_sizes_at(np.array([face.point for face in faces]).T)
        findings.log_jumps = sizes + np.log([face.jump for face in faces])


def _crossings(survey: Survey, pairs: _Brackets) -> _Brackets:
    brackets = _narrowed(survey, pairs, _FIRST_HALVINGS)
    for halvings in (_SCREENING_HALVINGS, _LATER_HALVINGS - _SCREENING_HALVINGS):
        narrower = _narrowed(survey, brackets, halvings)
        # Across a slope the gap shrinks with the bracket, until it is only rounding.
        rounding = _ROUNDING * abs(narrower.high_values).sum(axis=0)
        brackets = narrower.where(narrower.gaps > _KEPT_GAP * brackets.gaps + rounding)
    return brackets


def _faces_of(survey: Survey, brackets: _Brackets, room: Part) -> list[Face]:
    faces: list[Face] = []
    waiting = np.ones(brackets.high.shape[1], bool)
    cost = _OFFSET_HALVINGS * len(survey.z)
    while waiting.any() and len(faces) < _MOST_FACES and room.left >= cost:
        # The crossing least like the faces known, so that a small region is not crowded out.
        beyond = [face.normal @ brackets.high - face.distance for face in faces]
        chosen = int(np.where(waiting, np.max(beyond, axis=0), np.inf).argmin()) if faces else 0
        face = _face_at(survey, brackets.where([chosen]), _OFFSET_HALVINGS)
        in_plane = waiting & (np.abs(face.normal @ brackets.high - face.distance) < _IN_PLANE)
        faces.append(face._replace(crossings=int(in_plane.sum())))
        waiting &= ~in_plane
    return faces


def _cover_every_hit(pilot: Pilot, survey: Survey, faces: list[Face], room: Part) -> None:
    values, misses = survey.normalised(survey.values), np.flatnonzero(survey.log_sizes == -np.inf)
    inside = misses[[np.linalg.norm(survey.z[:, misses], axis=0).argmin()]]

    def face_for(hits: Indices) -> Face | None:
        # Coarser normals when the room is short, since each region needs one.
        halvings = min(room.left // (_FACES_EXPECTED * pilot.s), _OFFSET_HALVINGS)
        halvings = max(halvings, _FEWEST_OFFSET_HALVINGS)
        depth = halvings + _FIRST_HALVINGS
        cost, most = depth + halvings * pilot.s, room.left
        needed = _further_faces(survey, len(faces), len(hits))
        if not (survey.is_seldom_hit and _HOPE * needed * cost <= most):
            most = min(most, pilot.budget.at_a_venture - pilot.budget.kept_for_the_race)
        if cost > most or len(faces) == _MOST_FACES:
            return None
        pair = _Brackets(*(array[:, k] for array in (survey.z, values) for k in (hits[:1], inside)))
        return _face_at(survey, _narrowed(survey, pair, depth), halvings)

    cover(survey, faces, face_for)


def _further_faces(survey: Survey, found: int, waiting: int) -> float:
    """To leave half a hit, if each face covers the same share of those that are waiting."""
    decay = math.log(len(survey.hits) / waiting)
    return found * math.log(2 * waiting) / decay if decay else math.inf


def _face_at(survey: Survey, crossing: _Brackets, halvings: int) -> Face:
    gap, size = float(crossing.gaps[0]), float(np.abs(crossing.high_values).sum())
    normal = _normal(survey, crossing, halvings)
    return Face(crossing.high[:, 0], normal, gap / max(size, gap / 2), 1)


def _pairs(pilot: Pilot, survey: Survey, count: int) -> _Brackets:
    """Half start where the mass is; half wherever f is not zero, however far out."""
    starts = np.append(survey.typical((count + 1) // 2), pilot.rng.choice(survey.hits, count // 2))
    values = survey.normalised(survey.values)
    others = pilot.rng.integers(survey.plain.stop, size=(_PARTNERS, len(starts)))
    contrast = np.abs(values[:, None, starts] - values[:, others]).sum(axis=0)
    ends = others[contrast.argmax(axis=0), np.arange(len(starts))]
    swap = survey.log_sizes[ends] > survey.log_sizes[starts]
    high, low = np.where(swap, ends, starts), np.where(swap, starts, ends)
    return _Brackets(survey.z[:, high], survey.z[:, low], values[:, high], values[:, low])


def _narrowed(survey: Survey, brackets: _Brackets, halvings: int) -> _Brackets:
    """Each halving keeps the half over which f changes more."""
    for _ in range(halvings if brackets.high.size else 0):
        high, low, high_values, low_values = brackets
        middle = (high + low) / 2
        values = survey.normalised(survey.evaluate(middle))
        like_high = np.abs(values - high_values).sum(axis=0) < np.abs(values - low_values).sum(
            axis=0
        )
        brackets = _Brackets(
            np.where(like_high, middle, high),
            np.where(like_high, low, middle),
            np.where(like_high, values, high_values),
            np.where(like_high, low_values, values),
        )
    return brackets


def _normal(survey: Survey, crossing: _Brackets, halvings: int) -> Floats:
    """Step aside along each axis, and see how far along the crossing the jump has moved."""
    across = crossing.high - crossing.low
    across /= np.linalg.norm(across)
    aside = crossing.high + _OFFSET * np.eye(len(across))
    reach = _OFFSET * _STEEPEST ** (halvings / _OFFSET_HALVINGS)
    ends = aside + reach * across, aside - reach * across
    found = _narrowed(survey, _Brackets(*ends, *crossing[2:]), halvings)
    slopes: Floats = across[:, 0] @ (aside - (found.high + found.low) / 2)
    slopes[np.abs(slopes) < reach * 2.0 ** (0.5 - halvings)] = 0
    return slopes / np.linalg.norm(slopes) if slopes.any() else across[:, 0]

"""Learn where the integrand's mass is, and what it depends on."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Indices
from ...sampling.frames import Frame
from .. import budget
from ..pilot import Pilot
from . import paths, proposals
from .gradients import Gradients, measure_gradients
from .jumps import Face, find_faces, uncovered
from .modes import find_modes, laplace_cost
from .proposals import Part
from .regions import at_design_points
from .scales import find_unit
from .survey import Survey
from .tilts import find_tilts

# All fitted.
_ENOUGH_HITS = 32
_CONCENTRATED = 0.05  # the effective share of the first round's points
_WIDER = (2.0, 3.0)  # rounds that are always made
_SEARCHING = (0.5, 4.0, 1.0, 0.2, 6.0, 1.5, 0.7, 10.0)  # further ones, until there are enough hits
_SEARCHING_A_PLAIN_INTEGRAL = (0.5, 4.0, 1.0, 0.2, 6.0, 30.0, 0.03, 1.5, 0.7, 10.0)
_REPEATED_ROUNDS = 4
_CROSS_ENTROPY_ROUNDS = 3
_ENOUGH_EFFECTIVE = 1 / 200  # of the pilot's allowance
_SEVERAL, _HITS_PER_REGION = 3, 8
_FEWEST_GRADIENTS = 3  # for directions to be read from them


@dataclass(frozen=True)
class Landscape:
    survey: Survey
    faces: list[Face]
    modes: list[Part]
    is_peaked: bool = False  # the mass is in a small part of the measure's
    blind_hits: int = 0  # points with f other than 0, found before any round was aimed
    covered_share: float = 0.0  # of those, in a rare f's regions
    tilts: tuple[Part, ...] = ()  # towards a rare payoff
    gradients: Gradients | None = None
    log_jumps: Floats | None = None  # of each face, over the integrand's mean size

    def changes(self, frame: Frame) -> tuple[Floats, Floats]:
        """Gradients and the normals of jumps, (s, samples) along the frame's axes; and where.

        Their squares add up to the coordinates' importances.
        """
        s = len(self.survey.z)
        changes, points = [np.empty((s, 0))], [np.empty((s, 0))]
        if self.gradients is not None:
            smooth = self.gradients.in_frame(frame)
            changes.append(smooth / np.sqrt(smooth.shape[1]))
            points.append(np.tile(self.gradients.z, len(self.gradients.shares)))
        if self.faces:
            normals = frame.pull_back(np.array([face.normal for face in self.faces]).T)
            shares = np.array([face.crossings for face in self.faces])
            changes.append(
                normals / np.linalg.norm(normals, axis=0) * np.sqrt(shares / shares.sum())
            )
            points.append(np.array([face.point for face in self.faces]).T)
        return np.hstack(changes), frame.invert(np.hstack(points))

    def ranking(self, frame: Frame) -> tuple[Indices, Floats]:
        """The frame's coordinates, most important first, and the importance of each."""
        changes = self.changes(frame)[0]
        if not changes.size:  # none could be paid for: assume what the paper's option 2 does
            return np.arange(len(changes)), 1 / np.arange(1.0, len(changes) + 1)
        importances = np.linalg.norm(changes, axis=1)
        return np.argsort(-importances, kind="stable"), importances

    def axes(self, frame: Frame) -> Floats | None:
        changes = self.changes(frame)[0]
        is_known = self.faces or changes.shape[1] >= _FEWEST_GRADIENTS
        return proposals.active_subspace(changes) if is_known else None

    @functools.cached_property
    def path_axes(self) -> list[Floats]:
        """Other axes to try, if f is a function of Brownian paths."""
        return paths.path_axes(self.changes(Frame())[0], self.axes(Frame()))

    def is_radial(self, frame: Frame) -> bool:
        """Whether the change is nearer to all outward than to the 1 / s of it that chance gives."""
        changes, y = self.changes(frame)
        outward = np.square((changes * y).sum(axis=0) / np.linalg.norm(y, axis=0)).sum()
        return len(y) > 1 and bool(outward > (1 + 1 / len(y)) / 2 * np.square(changes).sum())

    @property
    def is_narrow(self) -> bool:
        """Peaked, and not only by growth, whose modes together are wider than the measure."""
        volumes = [mode.frame.log_determinant for mode in self.modes]
        return self.is_peaked and (len(volumes) < 2 or np.logaddexp.reduce(volumes) < 0)

    @property
    def is_a_rare_event(self) -> bool:
        return self.survey.is_rare and (bool(self.faces or self.tilts) or not self.survey.is_graded)

    @property
    def is_covered(self) -> bool:
        return self.covered_share == 1

    @property
    def may_have_further_regions(self) -> bool:
        """Several were found from a few hits each, so that another may have had none."""
        count = len(self.regions)
        return self.is_covered and count >= _SEVERAL and self.blind_hits < _HITS_PER_REGION * count

    @functools.cached_property
    def regions(self) -> list[Part]:
        return [*self.tilts] or at_design_points(self.faces, self.axes(Frame()))


def first_look(pilot: Pilot, may_move: bool) -> Survey:
    """Unless `may_move`, the user's frame is kept, and so are the pilot's unit and baseline."""
    if may_move:
        pilot.unit = find_unit(pilot)
    is_small = pilot.allowance <= budget.SMALL_PILOT
    is_plain = pilot.estimand.is_linear and not pilot.measure.is_flat
    share = budget.FIRST_ROUND_OF_A_SMALL_PILOT if is_small else budget.FIRST_ROUND
    least = budget.FIRST_LOOK / pilot.allowance * is_plain
    share = max(share, min(least, budget.MOST_FOR_A_FIRST_LOOK))
    return Survey(pilot, share, may_take_baseline=is_plain and pilot.baseline is None)


def explore(pilot: Pilot, survey: Survey) -> Landscape:
    concentrated = survey.effective_size < _CONCENTRATED * len(survey.mass)
    _look_further(pilot, survey)
    if survey.is_constant:
        return Landscape(survey, [], [])
    faces = find_faces(pilot, survey)
    peaked = (concentrated or pilot.measure.is_flat) and survey.is_graded
    tilts = find_tilts(pilot, survey) if not faces and _suits_tilts(pilot, survey) else []
    peaked &= not tilts
    modes = find_modes(pilot, survey) if peaked else []
    waiting = 0 if tilts else len(uncovered(survey, faces))
    covered = survey.is_rare * (1 - waiting / max(len(survey.hits), 1))
    landscape = Landscape(survey, faces, modes, peaked, len(survey.hits), covered, tuple(tilts))
    _look_closer(pilot, landscape)
    if faces and pilot.left >= len(faces):  # only now is the mean size known well
        sizes = survey.size_of(pilot.evaluate(np.array([face.point for face in faces]).T))
        landscape = replace(landscape, log_jumps=sizes + np.log([face.jump for face in faces]))
    if not survey.is_graded:
        return landscape
    local = landscape.modes[0].frame if landscape.modes else Frame()
    return replace(landscape, gradients=measure_gradients(pilot, survey, local))


def _suits_tilts(pilot: Pilot, survey: Survey) -> bool:
    is_a_payoff = survey.is_rare and survey.is_graded and not pilot.measure.is_flat
    return is_a_payoff and laplace_cost(pilot.s) > budget.MODES * pilot.allowance


def _look_further(pilot: Pilot, survey: Survey) -> None:
    """Wider rounds reach rare events; narrow ones reach a peak that underflows everywhere else."""

    def hit_rate(width: float, share: float) -> float:
        hits, points = len(survey.hits), len(survey.mass)
        survey.add(Frame(scale=np.full(pilot.s, width)), share)
        return (len(survey.hits) - hits) / max(len(survey.mass) - points, 1)

    rates = {width: hit_rate(width, budget.ROUND) for width in _WIDER}
    for width in _SEARCHING_A_PLAIN_INTEGRAL if pilot.measure.is_flat else _SEARCHING:
        if len(survey.hits) >= _ENOUGH_HITS:
            return
        share = budget.ROUND_WITH_FEW_HITS if len(survey.hits) else budget.ROUND_WITH_NO_HITS
        rates[width] = hit_rate(width, share)
    # With only a few hits, a whole region may have gone unseen.
    for _ in range(_REPEATED_ROUNDS):
        if 0 < len(survey.hits) < _ENOUGH_HITS / 2:
            hit_rate(max(rates, key=rates.__getitem__), budget.ROUND_WITH_NO_HITS)


def _look_closer(pilot: Pilot, landscape: Landscape) -> None:
    """Rounds aimed at the mass, so that its moments and its tails are known well."""
    survey = landscape.survey
    for mode in landscape.modes:
        for frame in (mode.frame, proposals.overdispersed(mode.frame, pilot.s)):
            survey.add(frame, budget.ROUND / len(landscape.modes))
    for region in landscape.regions:
        survey.add(region.frame, budget.ROUND / len(landscape.regions))
    base = landscape.modes[0].frame if len(landscape.modes) == 1 else Frame()
    axes = landscape.axes(base)
    for _ in range(_CROSS_ENTROPY_ROUNDS):
        if survey.effective_size > pilot.allowance * _ENOUGH_EFFECTIVE:
            break
        survey.add(proposals.cross_entropy_fit(survey, base, axes), budget.ROUND)

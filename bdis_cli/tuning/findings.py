"""What the strategies have learnt: where f's mass is, and what f depends on."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..sampling.frames import Frame
from . import proposals
from .gradients import Gradients
from .pilot import Pilot
from .proposals import Component
from .regions import Face, at_design_points
from .survey import Survey

if TYPE_CHECKING:
    from .strategies.tails.survey import TailSurvey

# All fitted.
_SEVERAL, _HITS_PER_REGION = 3, 8
_FEWEST_GRADIENTS = 3  # for directions to be read from them


class DesignPoint(NamedTuple):
    output: int
    z: Floats
    share: float  # of the event
    is_of_the_complement: bool


@dataclass(eq=False)
class Findings:
    """Each field keeps its default until a strategy learns better."""

    pilot: Pilot
    survey: Survey = field(init=False)  # from the first round on
    is_peaked: bool = False  # the mass is in a small part of the measure's
    blind_hits: int = 0  # points with f other than 0, found before any round was aimed
    faces: list[Face] = field(default_factory=list)  # of jumps
    log_jumps: Floats | None = None  # of each face, over the integrand's mean size
    tilts: list[Face] = field(default_factory=list)  # towards a rare payoff
    covered_share: float = 0.0  # of the blind hits, in a rare f's regions
    start: Frame | None = None  # the user's, in units of f's width there
    modes: list[Component] = field(default_factory=list)
    gradients: Gradients | None = None
    path_axes: list[Floats] = field(default_factory=list)  # if f is a function of Brownian paths
    tails: "TailSurvey | None" = None
    design_points: list[DesignPoint] = field(default_factory=list)  # of an event
    lacks_a_margin: bool = False  # f gave only 0 and 1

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

    @property
    def regions(self) -> list[Component]:
        faces = self.tilts or self.faces
        return at_design_points(faces, None if self.tilts else self.axes(Frame())) if faces else []

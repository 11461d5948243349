"""Shifts towards a payoff that is rarely other than 0, for a pilot that cannot climb to a mode.

As in FORM, the most likely point is sought on the ray from the origin along the gradient. A step
costs one gradient, where Laplace's method needs about s of them.
"""

import numpy as np

from ...arrays import Indices
from ...fitting.stencil import SMALL_STEP, stencil
from .. import budget
from ..findings import Findings
from ..racing.race import Race
from ..regions import ROUGH_REACH, Face, cover
from ..survey import Survey
from .peaks.modes import laplace_cost

# All fitted.
_DISTANCES = np.array([1.0, 1.5, 2.0, 2.4, 2.8, 3.2, 3.6, 4.0, 4.5, 5.2, 6.0, 8.0])
_FEWEST_HITS = 8  # to take the regions that were seen for all that there are
_MOST_REGIONS = 4


def find_tilts(findings: Findings, race: Race) -> None:
    """They are kept only if together they reach every hit."""
    pilot, survey = findings.pilot, findings.survey
    is_a_payoff = survey.is_rare and survey.is_graded and not pilot.measure.is_flat
    can_climb = laplace_cost(pilot.s) <= budget.MODES * pilot.budget.allowance
    if findings.faces or can_climb or not is_a_payoff or len(survey.hits) < _FEWEST_HITS:
        return
    cost, tilts = pilot.s + len(_DISTANCES), list[Face]()
    room = pilot.budget.part(pilot.share(budget.MODES, needs=2 * cost))

    def face_for(hits: Indices) -> Face | None:
        is_affordable = len(tilts) < _MOST_REGIONS and room.left >= cost
        return _along_the_gradient(survey, int(hits[0])) if is_affordable else None

    if cover(survey, tilts, face_for, ROUGH_REACH):
        findings.tilts, findings.is_peaked = tilts, False


def _along_the_gradient(survey: Survey, hit: int) -> Face | None:
    """None unless f keeps rising along the ray, as a payoff does and a peak does not."""
    z, height = survey.z[:, hit], survey.log_sizes[hit]
    steps = np.full(len(z), SMALL_STEP)
    rises = stencil(survey.log_sizes_at, z, steps, central=False, centre=height).slopes
    if not 0 < (length := np.linalg.norm(rises)) < np.inf:
        return None
    direction = rises / length
    on_the_ray = survey.log_sizes_at(np.outer(direction, _DISTANCES))
    if not -np.inf < on_the_ray[-1] >= on_the_ray.max():
        return None
    return Face(direction * _DISTANCES[np.argmax(on_the_ray - _DISTANCES**2 / 2)], direction, 0, 1)

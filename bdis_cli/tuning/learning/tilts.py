"""Shifts towards a payoff that is rarely other than 0, for a pilot that cannot climb to a mode.

As in FORM, the most likely point is sought on the ray from the origin along the gradient. A step
costs one gradient, where Laplace's method needs about s of them.
"""

import numpy as np

from ...arrays import Floats
from ...sampling.frames import Frame
from .. import budget
from ..pilot import Pilot
from .gradients import STEP
from .proposals import Part
from .survey import Survey

# All fitted.
_DISTANCES = np.array([1.0, 1.5, 2.0, 2.4, 2.8, 3.2, 3.6, 4.0, 4.5, 5.2, 6.0, 8.0])
_FEWEST_HITS = 8  # to take the regions that were seen for all that there are
_MOST_REGIONS = 4


def find_tilts(pilot: Pilot, survey: Survey) -> list[Part]:
    """Frames that together reach every hit more often than the measure does, or else none."""
    cost = pilot.s + len(_DISTANCES)
    stop = pilot.spent + pilot.share(budget.MODES, needs=2 * cost)
    lengths = np.linalg.norm(survey.z[:, survey.hits], axis=0)
    waiting, parts = survey.hits[np.argsort(lengths)], list[Part]()
    if len(waiting) < _FEWEST_HITS:
        return []
    while len(waiting):
        if len(parts) == _MOST_REGIONS or pilot.spent + cost > stop:
            return []
        if (part := _along_the_gradient(pilot, survey, int(waiting[0]))) is None:
            return []
        parts.append(part)
        z = survey.z[:, waiting]
        waiting = waiting[part.frame.log_density(z) < Frame().log_density(z)]
    return parts


def _along_the_gradient(pilot: Pilot, survey: Survey, hit: int) -> Part | None:
    """None unless f keeps rising along the ray, as a payoff does and a peak does not."""

    def log_sizes(z: Floats) -> Floats:
        return survey.size_of(pilot.evaluate(z))

    rises = log_sizes(survey.z[:, [hit]] + STEP * np.eye(pilot.s)) - survey.log_sizes[hit]
    if not 0 < (length := np.linalg.norm(rises)) < np.inf:
        return None
    direction = rises[:, None] / length
    on_the_ray = log_sizes(direction * _DISTANCES)
    if not -np.inf < on_the_ray[-1] >= on_the_ray.max():
        return None
    heights = on_the_ray - _DISTANCES**2 / 2
    shift = direction[:, 0] * _DISTANCES[heights.argmax()]
    return Part(Frame(shift, None, direction), float(heights.max()))

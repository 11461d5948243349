"""Choose the lines' axes, and then between bisected lines and a single-index model."""

import numpy as np

from ...arrays import Floats
from ...sampling.frames import Frame
from ...sampling.method import Method
from ..learning.landscape import Landscape
from ..learning.paths import MOST_AXES
from ..pilot import Pilot
from .edges import find_plateau
from .fitting import fit_preintegration
from .index_fitting import fit_single_index
from .smoothed import Smoothed


def best_smoothing(
    pilot: Pilot, landscape: Landscape, given: Method, least_n: int, opening: float
) -> Smoothed | None:
    """`opening` is the least error that the race has seen so far."""
    changes, survey = landscape.changes(Frame())[0], landscape.survey
    if not changes.any():
        return None
    known = landscape.path_axes or [np.linalg.svd(changes, full_matrices=False)[0]]
    # Of paths, the principal components and the bridge. They share their first axis.
    usual, for_a_rough_edge = _filled(known[0]), _filled(known[-1])
    group = min(least_n, pilot.final_size // 2)  # so that a longer run makes the same choice
    bisected = None
    if plateau := find_plateau(survey):
        both = (plateau.left_by(axes, survey) for axes in (usual, for_a_rough_edge))
        bisected = fit_preintegration(pilot, survey, plateau, given, tuple(both), group)
    if landscape.faces or not survey.is_graded:  # no fit follows a jump as well as bisection does
        return bisected
    rival = min(opening, bisected.error) if bisected else opening
    return fit_single_index(pilot, survey, given, usual, group, rival) or bisected


def _filled(known: Floats) -> Floats:
    """Too few changes leave the last axes to the coordinates, in their own order."""
    most = min(len(known), MOST_AXES)
    return np.asarray(np.linalg.qr(np.hstack([known, np.eye(len(known), most)])[:, :most])[0])

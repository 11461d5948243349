"""Kinks and jumps: where an edge lies, and what bisected lines or a single-index model gain."""

import numpy as np

from ....arrays import Floats
from ....sampling.frames import Frame
from ...findings import Findings
from ...racing.race import Race
from ..paths import MOST_AXES
from .edges import find_plateau, has_an_edge

_OUT_OF_SIGHT = 8.0  # fitted: the lead over the race's openings that ends the race, at a jump


def propose_smoothing(findings: Findings, race: Race) -> None:
    pilot, survey = findings.pilot, findings.survey
    if not pilot.may_change_the_scheme or survey.failures.size or not has_an_edge(findings):
        return
    if not (changes := findings.changes(Frame())[0]).any():
        return
    from .fitting import fit_preintegration  # SciPy's special functions are slow to import
    from .index_fitting import fit_single_index

    known = findings.path_axes or [np.linalg.svd(changes, full_matrices=False)[0]]
    # Of paths, the principal components and the bridge. They share their first axis.
    usual, for_a_rough_edge = _filled(known[0]), _filled(known[-1])
    group = min(pilot.brief.least_n, pilot.final_size // 2)  # so that a longer run chooses alike
    offer, opening = None, race.best_opening
    if pilot.uses("preintegration") and (plateau := find_plateau(survey)):
        both = tuple(plateau.left_by(axes, survey) for axes in (usual, for_a_rough_edge))
        offer = fit_preintegration(pilot, survey, plateau, both, group)
    # No fit follows a jump as well as bisection does.
    if pilot.uses("single-index") and survey.is_graded and not findings.faces:
        rival = min(opening, offer.error) if offer else opening
        offer = fit_single_index(pilot, survey, usual, group, rival) or offer
    if offer:
        race.offer(offer)
    if offer and offer.jump_error:
        race.take_an_offer(opening / _OUT_OF_SIGHT)


def _filled(known: Floats) -> Floats:
    """Too few changes leave the last axes to the coordinates, in their own order."""
    most = min(len(known), MOST_AXES)
    return np.asarray(np.linalg.qr(np.hstack([known, np.eye(len(known), most)])[:, :most])[0])

"""A point near the mode that the user has given."""

import numpy as np

from ....errors import UsageError
from ....fitting.stencil import stencil
from ....sampling.frames import Frame
from ... import budget
from ...findings import Findings
from ...racing.race import Race

# All chosen.
_OUT_OF_SIGHT, _IN_SIGHT = 8.0, 2.0  # distances, in the units of a plain integral
_WIDTH_ROUNDS, _WIDEST_CHANGE, _WIDE_ENOUGH = 40, 100.0, 4.0  # the last two are factors on a bend


def bring_into_sight(findings: Findings, race: Race) -> None:
    """A plain integral's units are widened, not moved, so that any other mass stays in sight."""
    pilot = findings.pilot
    if pilot.brief.start is None or not pilot.measure.is_flat or pilot.given.frame.moves:
        return
    unit, distances = pilot.unit, np.abs(pilot.unit.invert(pilot.brief.start[:, None])[:, 0])
    if (is_far := distances > _OUT_OF_SIGHT).any():
        factors = np.where(is_far, distances / _IN_SIGHT, 1.0)
        pilot.unit = Frame(unit.shift, factors if unit.scale is None else factors * unit.scale)


def look_about(findings: Findings, race: Race) -> None:
    """A round at the start, as wide as f is there. The first climb then begins from it."""
    pilot, survey = findings.pilot, findings.survey
    if pilot.brief.start is None or pilot.budget.left < 1:
        return
    z = pilot.unit.invert(pilot.brief.start[:, None])[:, 0]
    if (height := float(survey.log_density_at(z[:, None])[0])) == -np.inf:
        point = pilot.pool.integrand.names.describe(pilot.inputs(z[:, None])[:, 0])
        raise UsageError(
            f"the integrand has no mass at the start, {point}. Give a point nearer to the mode."
        )
    widths, room = np.ones(pilot.s), pilot.budget.part(pilot.share(budget.SCALE_SEARCH))
    is_open, change = np.ones(pilot.s, bool), np.ones(pilot.s)
    for _ in range(_WIDTH_ROUNDS):
        if not 0 < 2 * is_open.sum() <= room.left:
            break
        steps = np.diag(widths)[:, is_open]
        bends = stencil(survey.log_density_at, z, steps, central=True, centre=height).bends
        earlier, change = change, np.ones(pilot.s)
        change[is_open] = np.clip(np.abs(bends), 1 / _WIDEST_CHANGE, _WIDEST_CHANGE)
        widths /= np.sqrt(change)
        # Beside an edge, a width would swing from too small to too large for ever.
        is_open = (np.abs(np.log(change)) > np.log(_WIDE_ENOUGH)) & ~((earlier < 1) & (change > 1))
    findings.start, findings.is_peaked = Frame(z, widths), True
    survey.look([findings.start], budget.ROUND)

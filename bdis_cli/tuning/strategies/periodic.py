"""A smooth f of a few inputs, on a lattice that is widened until its terms vanish at the ends.

They are then smooth and periodic, and the error collapses once the lattice resolves them. No short
trial foretells that, and no spectrum shows it. So two whole replicates are compared.
"""

from dataclasses import replace

import numpy as np

from ...sampling.frames import Frame
from ...sampling.transports.damping import Damping
from ...schemes.method import UNSEEN_SIZES
from ..findings import Findings
from ..racing.race import Race
from ..racing.trial import Candidate

# All fitted. With r points for each coordinate, the best width is about 0.9 r^0.28.
_WIDTH, _POWER, _WIDTHS = 0.9, 0.28, (1.4, 3.0)
_FEWEST_POINTS = 256


def propose_a_periodic_lattice(findings: Findings, race: Race) -> None:
    pilot, survey, size = findings.pilot, findings.survey, findings.pilot.final_size
    width, setup = min(_WIDTH * size ** (_POWER / pilot.s), _WIDTHS[1]), race.plain
    is_smooth = survey.is_graded and not (findings.faces or survey.has_zeros or findings.is_peaked)
    is_free = setup.may_widen and pilot.brief.points in (None, "lattice")
    axes = findings.axes(Frame())
    # The race needs its evaluations for a mode, and for a ridge, which a rotation serves better.
    is_general = not findings.modes and axes is not None and axes.shape[1] > 1
    if is_smooth and is_general and is_free and width >= _WIDTHS[0] and size >= _FEWEST_POINTS:
        widths, undamped = np.full(pilot.s, width), Damping(np.zeros(pilot.s))
        method = replace(
            setup.base, transport=undamped, points="lattice", frame=Frame(scale=widths)
        )
        race.enter_whole(
            Candidate(method, *setup.growth.beyond(undamped, widths, size, UNSEEN_SIZES))
        )

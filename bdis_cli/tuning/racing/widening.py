"""A wider lattice resolves f later, and is then far better. No small trial shows that."""

from dataclasses import replace

import numpy as np

from ...arrays import Mask, power_of_two_below
from ...sampling.frames import Frame
from ...schemes.method import Method
from ..findings import Findings
from ..proposals import widened
from .trial import SETTLED, Trial

# All fitted.
_MATTERS, _RESOLVABLE = 0.15, 4  # a coordinate's share of the largest importance; how many such
_WIDER, _CLEARLY = 1.4, 2.0  # a step in width, and the gain that it must show


def may_be_widened(findings: Findings, trial: Trial) -> bool:
    """Whether it is a lattice, and so few coordinates matter that it may resolve f."""
    method = trial.method
    if method.frame.affine is None or method.radial or not trial.spectrum.starts_slowly:
        return False
    return bool(_that_matter(findings, method).sum() <= _RESOLVABLE)


def widest_worthwhile(findings: Findings, winner: Trial) -> Trial:
    """Compared at the largest size that is left, up to the run's own."""
    pilot, frame = findings.pilot, winner.method.frame.affine
    size = min(power_of_two_below((pilot.budget.left + winner.size) / 2), pilot.final_size)
    if frame is None or size <= winner.size or not may_be_widened(findings, winner):
        return winner
    factors = np.where(_that_matter(findings, winner.method), _WIDER, 1.0)
    while winner.size < size:
        winner.extend(winner.size)
    while winner.error > SETTLED and pilot.budget.left >= size:
        frame = widened(frame, factors)
        wider = Trial(findings, replace(winner.method, frame=frame))
        wider.unseen_tails = winner.unseen_tails
        wider.extend(size)
        if not wider.error * _CLEARLY < winner.error:
            break
        winner = wider
    return winner


def _that_matter(findings: Findings, method: Method) -> Mask:
    importances = findings.ranking(method.frame.affine or Frame())[1]
    return np.asarray(importances > _MATTERS * importances.max())

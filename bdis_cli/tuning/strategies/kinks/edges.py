"""Signs that f has a kink or a jump worth smoothing. Nothing here calls f."""

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Mask
from ...findings import Findings
from ...survey import Survey

# All fitted.
_FEWEST_POINTS = 16  # of the first round, on the plateau and off it; and of the gradients
_LARGE = 3.0  # times the first round's largest value
_TAME = 1e-4  # the share of the integral in larger values; with more, damping is what f needs
_TRIMMED = 8  # one slope in so many is left out at each end
_GAP = 0.5  # of the other slopes' range


class Plateau(NamedTuple):
    """The part of the measure where f keeps one value, as an option does out of the money."""

    holds: Mask  # for each of the survey's points
    point: Floats  # (s, 1), one on it

    def left_by(self, axes: Floats, survey: Survey) -> Floats:
        """The axes (s, k) or their opposites, so that the first leads off it."""
        t, holds = axes[:, 0] @ survey.z[:, survey.plain], self.holds[survey.plain]
        return axes if t[holds].mean() < t[~holds].mean() else -axes


def has_an_edge(findings: Findings) -> bool:
    """Within the bulk of the measure, and with tame tails beside it."""
    survey = findings.survey
    is_large = survey.log_sizes > survey.log_sizes[survey.plain].max() + np.log(_LARGE)
    if survey.mass @ is_large > _TAME:
        return False
    return bool(find_plateau(survey)) or (not survey.is_rare and _has_a_kink(findings))


def find_plateau(survey: Survey) -> Plateau | None:
    plain = survey.plain
    # Equal points have equal sizes, and one row is much quicker to sort than every output.
    _, firsts, counts = np.unique(survey.log_sizes[plain], return_index=True, return_counts=True)
    if counts.max() < _FEWEST_POINTS:
        return None
    values, first = np.vstack(survey.values), firsts[counts.argmax()]
    holds = (values == values[:, [first]]).all(axis=0)
    on = int(holds[plain].sum())
    if min(on, plain.stop - on) < _FEWEST_POINTS:
        return None
    return Plateau(holds, survey.z[:, [first]])


def _has_a_kink(findings: Findings) -> bool:
    """Whether the first output's slopes along its steepest gradient fall into two groups."""
    gradients, survey = findings.gradients, findings.survey
    if gradients is None or (count := gradients.z.shape[1]) < _FEWEST_POINTS:
        return False
    # They are relative to f's size, and were taken at points of the survey.
    places = (survey.z[0] == gradients.z[0][:, None]).argmax(axis=1)
    own = gradients.of_outputs[0] * np.exp(survey.log_sizes[places])
    slopes = np.sort(own[:, np.linalg.norm(own, axis=0).argmax()] @ own)
    slopes = slopes[count // _TRIMMED : -(count // _TRIMMED)]
    return bool(np.diff(slopes).max() > _GAP * max(np.ptp(slopes), np.abs(slopes).max()))

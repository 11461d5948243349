"""Whether a method reaches every region of a rare event, which its own terms cannot show."""

import numpy as np

from ...arrays import Floats
from ...sampling.method import UNSEEN_SIZES, Method
from ...sampling.normal import normal_log_density
from ..learning.landscape import Landscape

_ENOUGH_BLIND_HITS = 8  # fitted


def regions_out_of_reach(landscape: Landscape, method: Method) -> Floats:
    """For each of UNSEEN_SIZES, 1 if a rare event may have a region that the method misses.

    Either it passes by a point of the event that was seen, or too few were seen to tell.
    """
    survey = landscape.survey
    if not landscape.is_a_rare_event:
        return np.zeros(len(UNSEEN_SIZES))
    z = survey.z[:, survey.hits]
    if landscape.blind_hits < _ENOUGH_BLIND_HITS:  # so a region may be any way that far out
        z = np.hstack([z, -z])
    logs = _log_weights(method, z) + np.median(survey.log_sizes[survey.hits])
    return np.where(logs.max() > np.log(UNSEEN_SIZES), 1.0, 0.0)


def neglect_of_hits(landscape: Landscape, method: Method) -> int:
    """1 if its mean weight at the blind hits is over 1, and 2 if most of them are in no region.

    A small survey cannot weigh regions that it has not mapped. If each hit stands for an equal
    share of the mass, the mean weight is the method's variance over that of plain points.
    """
    survey = landscape.survey
    if landscape.is_covered or not (method.is_aimed and survey.is_rare) or survey.fades_to_zero:
        return 0
    weights = np.exp(_log_weights(method, survey.z[:, survey.hits[: landscape.blind_hits]]))
    return 0 if weights.mean() <= 1 else 1 + (landscape.covered_share < 1 / 2)


def _log_weights(method: Method, z: Floats) -> Floats:
    return normal_log_density(z) - method.frame.log_density(z)

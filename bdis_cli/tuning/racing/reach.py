"""Where a method goes that its trial does not: to a rare event's regions, or to where f fails."""

import numpy as np

from ...arrays import Floats
from ...sampling.normal import normal_log_density
from ...schemes.method import UNSEEN_SIZES, Method
from ..findings import Findings
from ..pilot import Pilot

_ENOUGH_BLIND_HITS = 8  # fitted


def regions_out_of_reach(findings: Findings, method: Method) -> Floats:
    """For each of UNSEEN_SIZES, 1 if a rare event may have a region that the method misses.

    Either it passes by a point of the event that was seen, or too few were seen to tell.
    """
    survey = findings.survey
    if not findings.is_a_rare_event:
        return np.zeros(len(UNSEEN_SIZES))
    z = survey.z[:, survey.hits]
    if findings.blind_hits < _ENOUGH_BLIND_HITS:  # so a region may be any way that far out
        z = np.hstack([z, -z])
    logs = _log_weights(method, z) + np.median(survey.log_sizes[survey.hits])
    return np.where(logs.max() > np.log(UNSEEN_SIZES), 1.0, 0.0)


def neglect_of_hits(findings: Findings, method: Method) -> int:
    """1 if its mean weight at the blind hits is over 1, and 2 if most of them are in no region.

    A small survey cannot weigh regions that it has not mapped. If each hit stands for an equal
    share of the mass, the mean weight is the method's variance over that of plain points.
    """
    survey = findings.survey
    if findings.is_covered or not (method.is_aimed and survey.is_rare) or survey.fades_to_zero:
        return 0
    weights = np.exp(_log_weights(method, survey.z[:, survey.hits[: findings.blind_hits]]))
    return 0 if weights.mean() <= 1 else 1 + (findings.covered_share < 1 / 2)


def _log_weights(method: Method, z: Floats) -> Floats:
    return normal_log_density(z) - method.frame.log_density(z)


# All fitted.
_FAR_OUT, _AXES_PROBED = np.array([-1e8, -1e3, 1e3, 1e8]), 6
_WIDER, _DRAWN, _FURTHEST = 1.5, 2048, 8


def fails_far_out(pilot: Pilot, method: Method) -> bool:
    if not pilot.measure.is_flat:
        return False
    if not method.transport.uses_quantile:
        z = _in_power_tails(pilot, method)
    elif not all(part.affine for part in method.frame.parts):
        z = _at_the_ends_of_maps(pilot, method)
    else:
        return False
    if pilot.budget.left < pilot.trial_size + z.shape[1]:
        return True
    return bool(np.isnan(pilot.raw(z).values).any())


def _in_power_tails(pilot: Pilot, method: Method) -> Floats:
    axes = np.eye(pilot.s, min(pilot.s, _AXES_PROBED))
    y = np.kron(_FAR_OUT, np.column_stack([axes, np.ones(pilot.s)]))
    return method.frame.parts[0].carry(y)[0]


def _at_the_ends_of_maps(pilot: Pilot, method: Method) -> Floats:
    """Where one spread depends on another coordinate, a poor fit has very long tails."""
    y = _WIDER * pilot.normals(_DRAWN)
    z = np.hstack([part.carry(y.copy())[0] for part in dict.fromkeys(method.frame.parts)])
    ends = np.unique([z.argmin(axis=1), z.argmax(axis=1)])
    return z[:, ends[np.argsort(-np.abs(z[:, ends]).max(axis=0))[:_FURTHEST]]]

"""Whether a long run would reach where f overflows, though a short trial does not.

It matters for a plain integral, which has no density to make such points negligible.
"""

import numpy as np

from ...arrays import Floats
from ...sampling.method import Method
from ..pilot import Pilot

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
    if pilot.left < pilot.trial_size + z.shape[1]:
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

"""Finite-difference gradients of the integrand where its mass is."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..fitting.stencil import SMALL_STEP, stencil
from ..sampling.frames import Frame
from . import budget
from .pilot import Pilot
from .survey import Survey

_MOST_POINTS, _MOST_PER_INPUT = 256, 32
_MOST_OUTPUTS = 16
_LARGEST_CHANGE = 0.1  # of log |f| in one step
_CAP, _CAPPED_QUANTILE = 2.0, 0.8  # fitted: no gradient counts for more than twice that quantile


class Gradients(NamedTuple):
    z: Floats  # (s, points)
    of_size: Floats  # (s, points): the gradient of the log size
    shares: Floats  # (outputs, 1, points): each output over the size
    of_outputs: Floats  # (outputs, s, points): each output's gradient over the size

    def in_frame(self, frame: Frame) -> Floats:
        """(s, samples) relative gradients of the weighted integrand, along the frame's axes."""
        of_weight = frame.invert(self.z) - frame.pull_back(self.z) if frame.recentres else 0.0
        own = np.array([frame.pull_back(gradients) for gradients in self.of_outputs])
        return _winsorised(np.hstack(list(own + self.shares * of_weight)) * np.sqrt(len(own)))


def measure_gradients(pilot: Pilot, survey: Survey, local: Frame) -> Gradients | None:
    """`local` sets the size of the steps. None if the budget cannot pay for a single gradient."""
    s, share = pilot.s, budget.GRADIENTS_BESIDE_MODES if local.moves else budget.GRADIENTS
    chosen = survey.typical(min(pilot.share(share) // (s + 1), _MOST_POINTS, _MOST_PER_INPUT * s))
    if not len(chosen):
        return None
    z = survey.z[:, chosen]
    widths = np.ones(s) if local.scale is None else local.scale
    steps = SMALL_STEP * (
        widths if widths.ndim == 1 else 1 / np.linalg.norm(np.linalg.inv(widths), axis=0)
    )
    outputs = np.linspace(0, pilot.outputs - 1, min(pilot.outputs, _MOST_OUTPUTS)).round()

    def sizes_and_outputs(points: Floats) -> Floats:
        """The log size, and then each output over the size at the centre of its stencil."""
        values, kept = survey.evaluate(points), outputs.astype(int)
        log_sizes = survey.size_of(values)
        logs = (values.logs - survey.log_norms)[kept] - np.repeat(log_sizes[:: s + 1], s + 1)
        return np.vstack([log_sizes, values.signs[kept] * np.exp(logs) / np.sqrt(len(kept))])

    seen = stencil(sizes_and_outputs, z, steps, central=False)
    slopes, shares = (seen.slopes / steps).swapaxes(1, 2), seen.centre[1:].swapaxes(1, 2)
    of_size, of_outputs = slopes[0], slopes[1:]
    # A step across a jump, or across a zero, says nothing of the slope.
    smooth = (np.abs(of_size) * steps[:, None] < _LARGEST_CHANGE).all(axis=0) & np.isfinite(
        of_outputs
    ).all(axis=(0, 1))
    if not smooth.any():
        return None
    return Gradients(*(array[..., smooth] for array in (z, of_size, shares, of_outputs)))


def _winsorised(gradients: Floats) -> Floats:
    """Relative gradients are unbounded near a zero of f, and a few would drown the rest."""
    lengths = np.linalg.norm(gradients, axis=0)
    if not lengths.any():
        return gradients
    ordered = np.sort(lengths[lengths > 0])
    limit = _CAP * ordered[int(_CAPPED_QUANTILE * len(ordered))]
    capped: Floats = gradients * (limit / np.maximum(lengths, limit))
    return capped

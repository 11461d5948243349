"""Sobol' indices need inputs that each follow a standard normal of their own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Indices
from ...errors import UsageError
from ..laws.base import Summary
from .base import Mapped, Measure

_FAR = 6.0  # standard deviations, by which a normal is moved to see which inputs follow it


def in_input_order(measure: Measure, labels: Sequence[str]) -> Measure:
    """So that input j follows normal j alone. A diagonal matrix may reorder them."""
    s = len(labels)
    if not measure.mixes_coordinates:
        return measure
    follows = measure.from_normal(_FAR * np.eye(s)).x != measure.from_normal(-_FAR * np.eye(s)).x
    if (shared := np.flatnonzero(follows.sum(axis=0) > 1)).size:
        one, other = (labels[j] for j in np.flatnonzero(follows[:, shared[0]])[:2])
        raise UsageError(
            f"Sobol' indices need independent inputs, and {one} and {other} are dependent: the "
            "variance then has no unique split among them. Make f a function of independent "
            "factors, such as a path's increments, or remove sobol from stats."
        )
    inputs, is_idle = follows.argmax(axis=0), ~follows.any(axis=0)
    inputs[is_idle] = np.setdiff1d(np.arange(s), inputs[~is_idle])  # those of no variance
    return _Reordered(measure, inputs)


@dataclass(frozen=True, eq=False)
class _Reordered(Measure):
    measure: Measure
    inputs: Indices  # by normal of that measure: the input that follows it
    is_flat = False
    log_mass = 0.0
    mixes_coordinates = False

    def from_normal(self, z: Floats) -> Mapped:
        return self.measure.from_normal(z[self.inputs])

    def summaries(self, s: int) -> list[Summary]:
        return self.measure.summaries(s)

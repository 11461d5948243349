"""Finite differences: a function's slopes and curvatures along given steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

SMALL_STEP = 1e-4  # large enough for an integrand in single precision, or a solver's tolerance

Function = Callable[[Floats], Floats]  # from (s, n) points, to values whose last axis is theirs


class Stencil(NamedTuple):
    """The last axis runs over the steps. Differences are in units of one step."""

    centre: Floats  # with a last axis of length 1
    ahead: Floats
    behind: Floats | None

    @property
    def slopes(self) -> Floats:
        return self.ahead - self.centre if self.behind is None else (self.ahead - self.behind) / 2

    @property
    def bends(self) -> Floats:
        """Less the second differences: for a normal log density, a step's squared length in sds."""
        assert self.behind is not None
        return 2 * self.centre - self.ahead - self.behind


def stencil(
    function: Function, z: Floats, steps: Floats, *, central: bool, centre: float | None = None
) -> Stencil:
    """At one point z (s,) or at many (s, n), in one call. The columns of `steps` are the steps.

    Steps (s,) are one along each coordinate. If the value at the `centre` is given, it is not asked
    for again.
    """
    steps = np.diag(steps) if steps.ndim == 1 else steps
    s, k, unknown = *steps.shape, int(centre is None)
    offsets = np.hstack([np.zeros((s, unknown)), steps, *[-steps] * central])
    points = z[..., None] + offsets.reshape(s, *[1] * (z.ndim - 1), -1)
    values = function(points.reshape(s, -1))
    values = values.reshape(*values.shape[:-1], *points.shape[1:])
    middle, ahead, behind = np.split(values, [unknown, unknown + k], axis=-1)
    return Stencil(middle if unknown else np.array([centre]), ahead, behind if central else None)


def sparse_gradient(function: Function, z: Floats, steps: Floats, centre: float) -> Floats:
    """By forward differences, for a function that may depend on few of the coordinates of z (s,).

    Point k steps in the first k coordinates. Ranges over which nothing changes are skipped, so
    one coordinate among s costs log2(s) evaluations.
    """
    s = len(z)
    known, values = np.zeros(s + 1, bool), np.full(s + 1, centre)
    known[0], wanted = True, np.array([s])
    while len(wanted):
        stepped = np.arange(s)[:, None] < wanted
        values[wanted], known[wanted] = function(z[:, None] + steps[:, None] * stepped), True
        ends = np.flatnonzero(known)
        is_open = (np.diff(ends) > 1) & (np.abs(np.diff(values[ends])) > 0)
        wanted = (ends[:-1] + ends[1:])[is_open] // 2
    filled = values[np.maximum.accumulate(np.where(known, np.arange(s + 1), 0))]
    return np.asarray(np.diff(filled) / steps)

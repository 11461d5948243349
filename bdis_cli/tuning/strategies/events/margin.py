"""One output's margin as a function of standard normals, with its gradients and its roots."""

from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Indices, Mask
from ....fitting.stencil import SMALL_STEP, sparse_gradient, stencil
from ....schemes.lines.bundle import FURTHEST
from ....schemes.lines.roots import Search
from ...budget import Part
from ...pilot import Pilot

_GOLDEN = (5**0.5 - 1) / 2  # makes steps unequal, so that no two slopes cancel
_WIDE_STEPS = (1.0, 2.0, 4.0)  # across the jumps of a discrete input
_ASIDE = 0.01  # standard deviations from a boundary, to where a gradient is taken
_UNEVEN = 30.0  # fitted: the ratio of the slopes on the two sides
_MOST_ROOT_STEPS = 14
# Fitted. In standard deviations: for a design point, for a face, and for a sample of a boundary.
_FINE_TOLERANCE, ROOT_TOLERANCE, ROUGH_TOLERANCE = 1e-4, 1e-3, 1e-2


class Plane(NamedTuple):
    """The side normal @ z > distance is taken to be in the event."""

    normal: Floats
    distance: float
    slope: float  # of the margin


class Margin:
    """Negative in the event, or with a sign of -1 in its complement. It is NaN where f fails."""

    def __init__(self, pilot: Pilot, output: int, sign: float, room: Part) -> None:
        self.pilot, self.s, self._output, self._sign, self.room = pilot, pilot.s, output, sign, room
        self._steps = SMALL_STEP * (1 + np.arange(self.s) * _GOLDEN % 1)
        self.is_uneven = False  # its slope was seen to jump at a boundary, which blurs roots
        self.has_steps = False  # so its design points say little of where its mass is

    def part(self, evaluations: float) -> Part:
        """For one step of a search. It is a target, and only `room` is a limit."""
        return self.pilot.budget.part(evaluations)

    def __call__(self, z: Floats) -> Floats:
        return self.with_weights(z)[0]

    def with_weights(self, z: Floats, _: Indices | None = None) -> tuple[Floats, Floats]:
        self.room.require(z.shape[1])
        if not z.shape[1]:
            return np.empty(0), np.empty(0)
        values, log_weight = self.pilot.margins(np.clip(z, -FURTHEST, FURTHEST))
        return self._sign * values[self._output], log_weight

    def at(self, z: Floats) -> float:
        return float(self(z[:, None])[0])

    def plane_at(self, z: Floats, value: float | None = None) -> Plane | None:
        """Where the margin's tangent at z is 0. None if it has no slope there."""
        value = self.at(z) if value is None else value
        if not np.isfinite(value):
            return None
        gradient = self._gradient(z, value)
        if not 0 < (largest := np.abs(gradient).max()) < np.inf:
            return None
        slope = float(largest * np.linalg.norm(gradient / largest))
        return Plane(-gradient / slope, float(value / slope - gradient @ z / slope), slope)

    def tangent(self, root: Floats, across: Floats) -> Plane | None:
        """Of the boundary, which `across` crosses at `root`.

        A system's parts may have very different units. On one side of the boundary its margin may
        then be that of another part, which is the flatter side.
        """
        sides = root[:, None] + _ASIDE * np.outer(across, [-1, 1])
        values = self(sides)
        self.is_uneven |= not 1 / _UNEVEN < abs(values[0] / values[1]) < _UNEVEN
        steeper = int(np.argmax(np.where(np.isfinite(values), np.abs(values), -1)))
        plane = self.plane_at(sides[:, steeper], float(values[steeper]))
        return plane and plane._replace(distance=float(plane.normal @ root))

    def roots(
        self,
        origin: Floats,
        direction: Floats,
        guess: Floats,
        slope: float,
        span: tuple[Floats | float, Floats | float],
        tolerance: float,
    ) -> tuple[Floats, Mask]:
        """The t at which origin + t direction, both (s, n), enters the event; and if it does."""
        start, end, slopes = (np.full(len(guess), given) for given in (*span, slope))
        search = Search(guess, slopes, start, end)
        direction = np.broadcast_to(direction, origin.shape)
        for _ in range(_MOST_ROOT_STEPS):
            if not len(lines := np.flatnonzero(search.errors > tolerance)):
                break
            search.update(lines, self(origin[:, lines] + search.t[lines] * direction[:, lines]))
        return search.t, (search.t > start) & (search.t < end) & (search.errors < 1)

    def root_on_ray(
        self, direction: Floats, guess: float, slope: float, end: float
    ) -> float | None:
        ray = np.zeros((self.s, 1)), direction[:, None]
        t, is_found = self.roots(*ray, np.array([guess]), slope, (0.0, end), _FINE_TOLERANCE)
        return float(t[0]) if is_found[0] else None

    def _gradient(self, z: Floats, value: float) -> Floats:
        is_discrete = self._inputs(z + self._steps) == self._inputs(z)
        gradient = np.zeros(self.s)
        if not is_discrete.all():
            gradient = sparse_gradient(self, z, self._steps, value)
        coarse = np.flatnonzero(
            is_discrete & (gradient == 0) if gradient.any() else np.ones(self.s)
        )
        if len(coarse):
            self.has_steps = True
            gradient[coarse] = self._by_wide_steps(z, coarse)
        return gradient

    def _inputs(self, z: Floats) -> Floats:
        return self.pilot.inputs(np.clip(z, -FURTHEST, FURTHEST)[:, None])[:, 0]

    def _by_wide_steps(self, z: Floats, coordinates: Indices) -> Floats:
        steps = np.full(self.s, _WIDE_STEPS[-1])
        for step in _WIDE_STEPS[::-1]:
            steps[self._inputs(z + step) != self._inputs(z - step)] = step
        seen = stencil(self, z, np.diag(steps)[:, coordinates], central=True, centre=np.nan)
        return np.asarray(seen.slopes / steps[coordinates])

"""One region of an event: a model of its boundary, and the lines that are laid across it."""

import functools
import math
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...arrays import Floats
from ...sampling.frames.rotation import Rotation
from .corner import Corner

_TAIL_BEND = 0.35  # fitted; a wide axis is sinh(this * y) / this, so the terms vanish at its ends


class Laid(NamedTuple):
    """Lines z = origin + t direction. The last axis of every array runs over the lines."""

    origin: Floats  # (s, n)
    direction: Floats  # (s, n)
    log_weight: Floats
    guess: Floats  # the t at which the model has the line enter the event
    spare: Floats  # a standard normal that is independent of the line


def _none() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Region:
    """Where normals @ z > distances, bent by sum(curvatures (v - vertex)^2) / 2.

    v are the coordinates across the lines: first along `axes`, then along any other directions.
    A vector over v that is too short is continued with its neutral value.
    """

    normals: Floats  # (k, s); several make a corner
    distances: Floats  # (k,)
    slope: float  # by how much the margin falls along a line
    share: float = 1.0  # of the lines
    output: int = 0
    axes: Floats = field(default_factory=_none)  # (j, s), orthogonal to the normals
    curvatures: Floats = field(default_factory=_none)
    vertex: Floats = field(default_factory=_none)
    shift: Floats = field(default_factory=_none)  # of the proposal for v
    widths: Floats = field(default_factory=_none)
    wide: int = 0  # so many leading v get heavy tails

    @functools.cached_property
    def direction(self) -> Floats:
        """It leaves every plane at the same angle."""
        direction = np.linalg.lstsq(self.normals, np.ones(len(self.normals)))[0]
        return np.asarray(direction / np.linalg.norm(direction))

    @property
    def reach(self) -> float:
        """How far along `direction` its lines usually enter it."""
        origin = np.zeros((self.normals.shape[1], 1))
        spread = np.sum(self.curvatures * self.widths[: len(self.curvatures)] ** 2) / 2
        return float(self._entry(origin)[0] + (0 if self.wide else spread))

    @functools.cached_property
    def middle(self) -> Floats:
        """The point of the model's boundary on the most typical line."""
        laid = self.lay(np.zeros((self.normals.shape[1], 1)))
        return (laid.origin + laid.guess * laid.direction)[:, 0]

    def lay(self, y: Floats) -> Laid:
        """From standard normals y (s, n), whose first rows matter most."""
        k = len(self.normals)
        if k == 1:
            leading, log_weight = np.zeros_like(y[:1]), np.zeros(y.shape[1])
        else:
            leading, log_weight = self._corner.draw(y[:k])
        across, log_ratio = self._spread(y[:-1] if k == 1 else y[k:])
        z = self._basis.apply(np.vstack([leading, across]))
        t = self.direction @ z
        origin, spare = z - self.direction[:, None] * t, y[-1]
        entry = self._entry(origin)
        if k > 1:  # the weight is that of a point in the corner; this makes it that of its line
            log_tail = special.log_ndtr(-entry)
            log_weight -= log_tail
            spare = -special.ndtri_exp(np.clip(special.log_ndtr(-t) - log_tail, -700, -1e-300))
        direction = np.broadcast_to(self.direction[:, None], z.shape)
        return Laid(origin, direction, log_weight + log_ratio, entry + self._bend(across), spare)

    def guess(self, z: Floats) -> Floats:
        """Where the line through each of the points z (s, n) enters the model."""
        origin = z - self.direction[:, None] * (self.direction @ z)
        return self._entry(origin) + self._bend(self.across(z))

    def across(self, z: Floats) -> Floats:
        return self._basis.invert(z)[len(self.normals) :]

    def settings(self) -> dict[str, Any]:
        given = {item.name: getattr(self, item.name) for item in fields(self)}
        return {key: np.asarray(value).tolist() for key, value in given.items() if np.size(value)}

    def _entry(self, origin: Floats) -> Floats:
        gaps = self.distances[:, None] - self.normals @ origin
        return np.asarray((gaps / (self.normals @ self.direction)[:, None]).max(axis=0))

    def _bend(self, across: Floats) -> Floats:
        count = len(self.curvatures)
        return self.curvatures @ np.square(across[:count] - self.vertex[:, None]) / 2

    def _spread(self, y: Floats) -> tuple[Floats, Floats]:
        v, count, bent = y.copy(), len(self.widths), _TAIL_BEND * y[: self.wide]
        v[: self.wide] = np.sinh(bent) / _TAIL_BEND
        v[:count] = self.shift[:, None] + self.widths[:, None] * v[:count]
        moved = slice(max(count, self.wide))
        log_ratio = ((y[moved] - v[moved]) * (y[moved] + v[moved])).sum(axis=0) / 2
        return v, log_ratio + np.log(np.cosh(bent)).sum(axis=0) + math.fsum(np.log(self.widths))

    @functools.cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """Orthonormal columns, and the triangle that makes the normals and the axes of them."""
        s = self.normals.shape[1]
        columns, triangle = np.linalg.qr(np.vstack([self.normals, self.axes.reshape(-1, s)]).T)
        signs = np.sign(np.diag(triangle))
        return columns * signs, triangle.T * signs

    @functools.cached_property
    def _basis(self) -> Rotation:
        return Rotation(self._factors[0])

    @functools.cached_property
    def _corner(self) -> Corner:
        k = len(self.normals)
        return Corner(self._factors[1][:k, :k], self.distances)

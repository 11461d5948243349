"""A change of proposal for the standard normals behind a measure: Z = shift + scale (rotation Y)."""

import functools
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices
from .measures.gaussian import normal_log_density


@dataclass(frozen=True, eq=False)
class Frame:
    shift: Floats | None = None  # (s,)
    scale: Floats | None = None  # (s,) or (s, s)
    rotation: Floats | None = None  # (s, s), orthogonal

    @property
    def recentres(self) -> bool:
        return self.shift is not None or self.scale is not None

    @functools.cached_property
    def _linear(self) -> Floats | None:
        if self.rotation is None or self.scale is None:
            return self.scale if self.rotation is None else self.rotation
        return (self.scale if self.scale.ndim == 2 else np.diag(self.scale)) @ self.rotation

    @functools.cached_property
    def log_determinant(self) -> float:
        if self.scale is None:
            return 0.0
        if self.scale.ndim == 1:
            return float(np.log(self.scale).sum())
        return float(np.linalg.slogdet(self.scale)[1])

    @functools.cached_property
    def _moved_rows(self) -> Indices | slice:
        """The coordinates whose density changes, so that a shift in one costs one."""
        if self._linear is not None and self._linear.ndim == 2:
            return slice(None)
        shifted = False if self.shift is None else self.shift != 0
        return np.flatnonzero(shifted | (False if self.scale is None else self.scale != 1))

    @property
    def central_log_ratio(self) -> float:
        """The log weight of the proposal's centre."""
        distance = 0.0 if self.shift is None else float(self.shift @ self.shift)
        return self.log_determinant - distance / 2

    def apply(self, y: Floats) -> tuple[Floats, Floats | float]:
        """Z (s, n) from Y, which it may overwrite, and log(phi(Z) |dZ/dY| / phi(Y))."""
        if not self.recentres:
            return (y if self.rotation is None else self.rotation @ y), 0.0
        rows, linear = self._moved_rows, self._linear
        moved = y[rows]
        before = normal_log_density(moved)
        if linear is not None:
            moved = linear @ moved if linear.ndim == 2 else linear[rows, None] * moved
        if self.shift is not None:
            moved += self.shift[rows, None]
        y[rows] = moved
        return y, normal_log_density(moved) - before + self.log_determinant

    @functools.cached_property
    def _inverse(self) -> Floats | None:
        if self._linear is None:
            return None
        return np.linalg.inv(self._linear) if self._linear.ndim == 2 else 1 / self._linear

    def invert(self, z: Floats) -> Floats:
        """The Y (s, n) that `apply` takes to Z."""
        y = z if self.shift is None else z - self.shift[:, None]
        if self._inverse is None:
            return y
        return self._inverse @ y if self._inverse.ndim == 2 else self._inverse[:, None] * y

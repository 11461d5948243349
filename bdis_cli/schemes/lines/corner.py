"""Normals inside a corner of half-spaces, drawn one truncated coordinate at a time.

This is Genz's separation of variables, with Botev's minimax tilting of each coordinate's mean.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from ...arrays import Floats
from ...sampling.normal import hazard


@dataclass(frozen=True, eq=False)
class Corner:
    """The set where factor @ v > distances."""

    factor: Floats  # (k, k), lower triangular with a positive diagonal
    distances: Floats  # (k,)

    def draw(self, y: Floats) -> tuple[Floats, Floats]:
        """Points v (k, n) in it from standard normals y, and their log weights."""
        v, log_weight = np.empty_like(y), np.zeros(y.shape[1])
        for i, (row, tilt) in enumerate(zip(self.factor, self._tilts, strict=True)):
            log_tail = special.log_ndtr(tilt - (self.distances[i] - row[:i] @ v[:i]) / row[i])
            v[i] = tilt - special.ndtri_exp(log_tail + special.log_ndtr(-y[i]))
            log_weight += log_tail + tilt * (tilt / 2 - v[i])
        return v, log_weight

    @functools.cached_property
    def _tilts(self) -> Floats:
        """At the saddle point of the log weight, over the point and the tilts."""
        k, diagonal = len(self.distances), np.diag(self.factor)
        below, limits = np.tril(self.factor, -1) / diagonal[:, None], self.distances / diagonal

        def slopes(unknown: Floats) -> tuple[Floats, Floats]:
            v, tilts = unknown.reshape(2, k)
            rates = hazard(gaps := limits - below @ v - tilts)
            pulls = (rates * (rates - gaps))[:, None] * np.hstack([below, np.eye(k)])
            jacobian = np.vstack([-pulls, -below.T @ pulls]) + np.kron(
                [[-1, 1], [0, -1]], np.eye(k)
            )
            return np.append(tilts + rates - v, below.T @ rates - tilts), jacobian

        start = np.append(np.linalg.solve(self.factor, np.maximum(self.distances, 0)), np.zeros(k))
        found = optimize.root(slopes, start, jac=True, tol=1e-12)
        return np.asarray(found.x[k:]) if np.abs(found.fun).max() < 1e-6 else np.zeros(k)

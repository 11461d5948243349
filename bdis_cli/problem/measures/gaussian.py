"""Normal measures: X = mean + factor(Z)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...errors import UsageError
from ..laws.base import Summary
from .base import Mapped, Measure

Factor = Callable[[Floats], Floats]  # a linear map of (s, n) arrays


@dataclass(frozen=True, eq=False)
class Gaussian(Measure):
    mean: Floats | None = None
    sd: Floats | None = None
    factor: Factor | None = None
    factor_sd: Floats | None = None  # of each coordinate of factor(Z)
    label: str = "normal"
    is_flat = False
    log_mass = 0.0

    @property
    def mixes_coordinates(self) -> bool:
        return self.factor is not None

    def from_normal(self, z: Floats) -> Mapped:
        x = z if self.factor is None else self.factor(z)
        if self.sd is not None:
            x *= self.sd[:, None]
        if self.mean is not None:
            x += self.mean[:, None]
        return Mapped(x)

    def summaries(self, s: int) -> list[Summary]:
        mean = np.zeros(s) if self.mean is None else self.mean
        sd = math.prod(
            (part for part in (self.sd, self.factor_sd) if part is not None), start=np.ones(s)
        )
        return [Summary(self.label, *map(float, pair)) for pair in zip(mean, sd, strict=True)]


def covariance_factor(cov: Floats, construction: str) -> Floats:
    """A with A A' = cov: principal components in falling order, or lower triangular."""
    variances = np.diag(cov)
    sd = np.sqrt(np.where(variances > 0, variances, 1.0))
    # Work with correlations, so that coordinates on very different scales all keep their digits.
    correlation = cov / np.outer(sd, sd)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-8):
        raise UsageError("cov is not symmetric. Give the whole matrix, both triangles.")
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if values[0] < -1e-8 * max(values[-1], 1) or variances.min() < 0:
        raise UsageError(
            f"cov is not positive semidefinite (its correlation matrix has the eigenvalue "
            f"{values[0]:.3g}). Check its entries, and give rounded ones to more digits."
        )
    root = sd[:, None] * vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0))
    if construction == "cholesky":
        # By QR, which unlike the usual algorithm accepts a singular matrix.
        lower = np.linalg.qr(root.T).R.T
        return np.ascontiguousarray(lower * np.where(np.diag(lower) < 0, -1.0, 1.0))
    return with_fixed_signs(root @ np.linalg.eigh(root.T @ root)[1][:, ::-1])


def with_fixed_signs(columns: Floats) -> Floats:
    """Eigenvectors up to sign, with each column's largest entry made positive."""
    largest = columns[np.abs(columns).argmax(axis=0), np.arange(columns.shape[1])]
    return columns * np.where(largest < 0, -1.0, 1.0)

"""Normal measures: X = mean + factor(Z)."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Indices
from ...errors import UsageError
from ..laws.base import Summary
from .base import Mapped, Measure

Factor = Callable[[Floats], Floats]  # a linear map of (s, n) arrays
# Principal components may tie, in size or in sign. If this is off, rounding decides, which differs
# by processor; methods and checkpoints that were made in that way need it again.
SETTLES_TIES = ContextVar("settles_ties", default=True)
_TIE = 1e-9  # chosen: relative, and far above the rounding of an eigenvector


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
    variances, axes = np.linalg.eigh(root.T @ root)
    columns = root @ axes[:, ::-1]
    if not SETTLES_TIES.get():
        return with_fixed_signs(columns, slack=0.0)
    for run in tied_runs(variances[::-1]):
        if len(run) > 1 and np.count_nonzero(tied := columns[:, run]) > len(run):
            # Any basis of their span serves. This one depends on nothing but the span.
            generic = np.random.Generator(np.random.PCG64(0)).random(tied.shape) - 0.5
            turn, triangle = np.linalg.qr(tied.T @ generic)
            columns[:, run] = tied @ (turn * np.where(np.diag(triangle) < 0, -1.0, 1.0))
    return with_fixed_signs(columns)


def tied_runs(falling: Floats) -> list[Indices]:
    """The places of values that differ by no more than rounding."""
    starts = np.flatnonzero(-np.diff(falling) > _TIE * np.abs(falling[:-1])) + 1
    return np.split(np.arange(len(falling)), starts)


def with_fixed_signs(columns: Floats, slack: float = _TIE) -> Floats:
    """Eigenvectors up to sign, with the first of each column's largest entries made positive."""
    sizes = np.abs(columns)
    firsts = (sizes >= (1 - slack) * sizes.max(axis=0)).argmax(axis=0)
    return columns * np.where(columns[firsts, np.arange(columns.shape[1])] < 0, -1.0, 1.0)

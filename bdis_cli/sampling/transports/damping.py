"""Boundary damping (Pan, Ouyang and He, 2025), with plain inversion as theta = 0."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...arrays import Floats, Indices, sum_rows
from ...kernels.abi import TransportKernel
from .base import KernelCall, Quantile


@dataclass(frozen=True, eq=False)
class Damping:
    """A weight that falls smoothly to zero within theta_j of each end of coordinate j.

    RMSE falls like n^-1 at fixed s even where f grows too fast to have a variance. The weight
    itself varies, so on a tame integrand damping adds error.
    """

    theta: Floats
    p: float = 1.0
    uses_quantile: ClassVar[bool] = True

    def twin(self, u: Floats, quantile: Quantile) -> tuple[Floats, Floats]:
        log_tail, log_w = self.tails(np.minimum(u, 1 - u))
        x, correction = quantile(log_tail, u > 0.5)
        return x, sum_rows(log_w) + correction

    def tails(self, v: Floats) -> tuple[Floats, Floats]:
        """log P and log w at distance v (s, n) from the nearer end."""
        theta, p = np.broadcast_to(self.theta[:, None], v.shape), self.p
        ramp = v < theta
        log_tail, log_w = np.log(np.where(ramp, 1.0, v - theta / 2)), np.zeros_like(v)
        t = v[ramp] / theta[ramp]
        r = np.maximum(np.minimum(t, 1 - t), 2.0**-60)
        log_h = self._log_front - r**-p
        log_eta = math.log(p) - (p + 1) * np.log(r) + log_h
        with np.errstate(invalid="ignore", divide="ignore"):
            outer = np.log(t - 0.5 + np.exp(log_h))
        log_tail[ramp] = np.log(theta[ramp]) + np.where(t <= 0.5, log_h, outer)
        log_w[ramp] = np.where(t <= 0.5, log_eta, np.log1p(-np.exp(log_eta)))
        log_stretch = -np.log1p(-self.theta[:, None])
        return log_tail + log_stretch, log_w + log_stretch

    def rough_log_weight(self, log_tail: Floats) -> Floats:
        """log w (s, n) at the points with these tail probabilities, to within a factor 2."""
        theta = np.maximum(self.theta[:, None], 1e-300)
        log_h = np.minimum(log_tail - np.log(theta / (1 - theta)), self._log_front - 2.0**self.p)
        log_eta = math.log(self.p) + (1 + 1 / self.p) * np.log(self._log_front - log_h) + log_h
        log_w: Floats = np.minimum(log_eta + math.log(2), 0) - np.log1p(-theta)
        return log_w

    @property
    def _log_front(self) -> float:
        """log H(r) + r^-p."""
        return float(2.0**self.p - (self.p + 2) * math.log(2) - math.log(self.p))

    def kernel_call(self, s: int) -> KernelCall:
        return KernelCall(TransportKernel.DAMPING, self.theta, self.p)

    def permuted(self, positions: Indices) -> "Damping":
        return replace(self, theta=self.theta[positions])


def decaying_theta(s: int, theta0: float, decay: float) -> Floats:
    """theta_j = theta0 / j^decay."""
    return theta0 * np.arange(1.0, s + 1) ** -decay

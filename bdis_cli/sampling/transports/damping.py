"""Boundary damping (Pan, Ouyang and He, 2025), with plain inversion as theta = 0."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...arrays import Floats, Indices, per_coordinate, sum_rows
from ...errors import UsageError
from ...kernels.abi import TransportKernel
from ...wording import counted
from ..normal import rough_log_tail
from . import theory
from .base import KernelCall, Keys, Transport

_PAPERS_THETA0, _PAPERS_DECAY = 0.1, 2.0  # its option 2
_SIZES = np.linspace(0, 8, 129)  # of |y|, among which the start of a ramp is looked up


@dataclass(frozen=True, eq=False)
class Damping(Transport):
    """A weight that falls smoothly to zero within theta_j of each end of coordinate j.

    RMSE falls like n^-1 at fixed s even where f grows too fast to have a variance. The weight
    itself varies, so on a tame integrand damping adds error.
    """

    theta: Floats
    p: float = 1.0
    uses_quantile: ClassVar[bool] = True
    own_keys: ClassVar[frozenset[str]] = frozenset({"theta0", "decay", "theta", "q"})

    @classmethod
    def from_settings(cls, given: Keys, s: int, n: int) -> Self:
        if "theta" in given:
            theta = per_coordinate(np.array(given["theta"]), "theta", s)
        else:
            theta = decaying_theta(s, given.get("theta0", _PAPERS_THETA0), _decay(given))
        return cls(theta, given.get("p", 1.0))

    @classmethod
    def predicted_rate(cls, given: Keys) -> float | None:
        is_random = given.get("points") == "mc"
        if given.get("theta0") == 0:
            return min(theory.inversion_rate(given["growth"]), 0.5 if is_random else 1)
        if is_random or "theta" in given:
            return None
        return theory.damping_rate(given["growth"], given["importance"], _decay(given))

    def settings(self) -> dict[str, Any]:
        return {"option": "damping", "theta": self.theta.tolist(), "p": self.p}

    def describe(self) -> str:
        damped = counted(int(np.count_nonzero(self.theta)), "coordinate")
        words = f"damping of {damped} (theta up to {self.theta.max():.2g})"
        return words if self.has_weight else "no damping"

    @functools.cached_property
    def has_weight(self) -> bool:
        return bool(self.theta.any())

    def twin(self, u: Floats) -> tuple[Floats, Floats]:
        from scipy.special import ndtri_exp

        log_tail, log_w = self.tails(np.minimum(u, 1 - u))
        return np.where(u > 0.5, -1.0, 1.0) * ndtri_exp(log_tail), sum_rows(log_w)

    def rough_log_weights(self, y: Floats) -> Floats:
        """Only the few coordinates that may lie on the inner half of a ramp are worked out."""
        with np.errstate(divide="ignore"):
            log_middle = np.log(self.theta / (1 - self.theta)) + self._log_front - 2.0**self.p
        starts = _SIZES[np.searchsorted(-rough_log_tail(_SIZES), -log_middle) - 1]
        is_far = np.abs(y) > np.where(self.theta > 0, starts, np.inf)[:, None]
        rows, points = np.divmod(np.flatnonzero(is_far), y.shape[1])
        ramps = self.permuted(rows).rough_ramp(rough_log_tail(y[rows, points, None]))[:, 0]
        plateaus = -np.log1p(-self.theta)
        logs: Floats = plateaus.sum() + np.bincount(points, ramps - plateaus[rows], y.shape[1])
        return logs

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

    def rough_ramp(self, log_tail: Floats) -> Floats:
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

    def permuted(self, positions: Indices) -> Self:
        return replace(self, theta=self.theta[positions])


def decaying_theta(s: int, theta0: float, decay: float) -> Floats:
    """theta_j = theta0 / j^decay."""
    return theta0 * np.arange(1.0, s + 1) ** -decay


def _decay(given: Keys) -> float:
    """As given, or by the paper's rule: rho q, where f grows like exp(x^2 / (2 q))."""
    if "decay" in given or not given.keys() & {"rho", "q"}:
        return float(given.get("decay", _PAPERS_DECAY))
    if not given.keys() >= {"rho", "growth"}:
        raise UsageError("rho and q set decay = rho q together. Give both.")
    return float(given["rho"] * (given.get("q") or 1 / max(2 * given["growth"], 0.5)))

"""Truncation to a cube, T(u) = a (2u - 1)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import Floats, Indices
from ...kernels.abi import TransportKernel
from .base import KernelCall, Quantile


@dataclass(frozen=True)
class Truncation:
    """Biased by the mass outside the cube. In many dimensions, no point lands near the mass."""

    half_width: float
    uses_quantile: ClassVar[bool] = False

    def twin(self, u: Floats, quantile: Quantile) -> tuple[Floats, Floats]:
        s, n = u.shape
        return self.half_width * (2 * u - 1), np.full(n, s * math.log(2 * self.half_width))

    def kernel_call(self, s: int) -> KernelCall:
        return KernelCall(TransportKernel.TRUNCATION, np.full(s, self.half_width))

    def permuted(self, positions: Indices) -> "Truncation":
        return self


def half_width_for(n: int, growth: float) -> float:
    """The paper's rule for an integrand that grows like exp(growth x^2)."""
    return math.sqrt(math.log(max(n, 2)) / (0.5 - growth))

"""The Moebius map T(u) = -cot(pi u): sampling from a Cauchy density."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import Floats, Indices, sum_rows
from ...kernels.abi import TransportKernel
from .base import KernelCall, Quantile


@dataclass(frozen=True)
class Mobius:
    """Near n^-1 in a few dimensions. Its weight varies in every coordinate, so it fails in many."""

    uses_quantile: ClassVar[bool] = False

    def twin(self, u: Floats, quantile: Quantile) -> tuple[Floats, Floats]:
        x = np.sin(np.pi * (u - 0.5)) / np.sin(np.pi * np.minimum(u, 1 - u))
        return x, sum_rows(np.log(np.pi * (1 + x * x)))

    def kernel_call(self, s: int) -> KernelCall:
        return KernelCall(TransportKernel.MOBIUS, np.zeros(s))

    def permuted(self, positions: Indices) -> "Mobius":
        return self

"""log E[exp f(X)], for an integrand that would underflow or overflow."""

import numpy as np

from ...arrays import Floats, Mask
from ...errors import UsageError
from .base import Estimand


class LogMean(Estimand):
    name = "log"
    zero = -np.inf
    takes_logs = True

    def split(self, values: Floats) -> tuple[Floats | float, Floats | float]:
        return values, 1.0

    def unusable(self, values: Floats) -> Mask:
        return np.logical_not((values < np.inf).all(axis=0))

    def is_log(self, outputs: int) -> Mask:
        return np.ones(outputs, bool)

    def check(self, outputs: int, is_complex: bool) -> None:
        if is_complex:
            raise UsageError(
                f"{self.name} needs real values, and the integrand returns complex ones."
            )

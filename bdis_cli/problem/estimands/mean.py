"""E[f(X)]."""

from ...arrays import Floats
from .base import Estimand


class Mean(Estimand):
    name = "plain"
    is_linear = True

    def split(self, values: Floats) -> tuple[Floats | float, Floats | float]:
        return 0.0, values

"""The plain integral of f over R^s."""

from dataclasses import dataclass

from ...arrays import Floats


@dataclass(frozen=True)
class Lebesgue:
    """Transports that need a quantile use the normal one, and the weight divides by its density."""

    def from_normal(self, z: Floats) -> Floats:
        return z

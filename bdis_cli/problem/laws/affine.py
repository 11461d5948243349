"""The normal law, which needs no table. With sd = 0 it is a constant."""

import math
from dataclasses import dataclass

from ...arrays import Floats
from .base import LineDensity, Summary


@dataclass(frozen=True)
class Normal:
    mean: float = 0.0
    sd: float = 1.0
    has_power_tail = False
    ends = ()

    @property
    def label(self) -> str:
        return "normal" if self.sd else "constant"

    def transform(self, z: Floats, log_weight: Floats) -> None:
        z *= self.sd
        z += self.mean

    def summary(self) -> Summary:
        ends = (-math.inf, math.inf) if self.sd else (self.mean, self.mean)
        return Summary(self.label, self.mean, self.sd, *ends)

    def on_the_line(self) -> LineDensity | None:
        return LineDensity(self._log_density, self.mean, self.sd) if self.sd else None

    def _log_density(self, x: Floats) -> Floats:
        return -0.5 * ((x - self.mean) / self.sd) ** 2 - math.log(self.sd * math.sqrt(2 * math.pi))

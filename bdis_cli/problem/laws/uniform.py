"""The uniform distribution. Importing scipy.stats for it would double the time of a small job."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .continuous import Continuous


class Uniform(NamedTuple):
    lower: float
    upper: float

    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def ppf(self, q: Any) -> Any:
        return self.lower + q * (self.upper - self.lower)

    def isf(self, q: Any) -> Any:
        return self.upper - q * (self.upper - self.lower)

    def logpdf(self, x: Any) -> Any:
        return np.full(np.shape(x), -math.log(self.upper - self.lower))


@functools.lru_cache(maxsize=64)
def uniform(lower: float, upper: float) -> Continuous:
    law = Uniform(lower, upper)
    return Continuous("uniform", law, law)

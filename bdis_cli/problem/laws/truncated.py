"""A continuous distribution, given that it lies between two bounds."""

import math
from typing import Any

import numpy as np

_LEAST_MASS = 1e-280  # leaves room for the tails of what remains
_LEAST_SHARE = 1e-9  # of the tail that the mass is a difference of; below it few digits are left


class Truncated:
    """Probabilities are measured from whichever tail keeps their digits."""

    def __init__(self, law: Any, quantiles: Any, lower: float, upper: float) -> None:
        """Raises ValueError if no mass is left."""
        self._law, self._quantiles = law, quantiles
        low, high = law.support()
        self._ends = max(lower, float(low)), min(upper, float(high))
        self._below, self._above = law.cdf(np.array(self._ends)), law.sf(np.array(self._ends))
        tail = self._below if self._below[0] < 0.5 else self._above
        self._mass = float(np.ptp(tail))
        if self._ends[0] >= self._ends[1] or not self._mass > _LEAST_MASS:
            raise ValueError(f"has no probability between {lower:g} and {upper:g}")
        if self._mass < _LEAST_SHARE * tail.max():
            raise ValueError(f"is as good as uniform from {lower!r} to {upper!r}; say that instead")

    def support(self) -> tuple[float, float]:
        return self._ends

    def ppf(self, q: Any) -> Any:
        return self._quantile(self._below[0] + q * self._mass, self._above[0] - q * self._mass)

    def isf(self, q: Any) -> Any:
        return self._quantile(self._below[1] - q * self._mass, self._above[1] + q * self._mass)

    def logpdf(self, x: Any) -> Any:
        return self._law.logpdf(x) - math.log(self._mass)

    def _quantile(self, below: Any, above: Any) -> Any:
        x, is_low = np.empty(below.shape), below < above
        x[is_low], x[~is_low] = (
            self._quantiles.ppf(below[is_low]),
            self._quantiles.isf(above[~is_low]),
        )
        return np.clip(x, *self._ends)

"""Student's t quantile. Importing SciPy's would add half again to the time of a small job."""

import functools
import math

import numpy as np


@functools.cache
def t_multiplier(confidence: float, dof: int) -> float:
    """The t with P(|T| <= t) = confidence, by the finite series of Abramowitz and Stegun 26.7."""
    powers = np.arange(dof % 2, dof - 1, 2)
    coefficients = np.cumprod(np.where(powers > 1, (powers - 1) / np.maximum(powers, 1), 1.0))

    def coverage(angle: float) -> float:
        series = math.sin(angle) * float(coefficients @ math.cos(angle) ** powers)
        return 2 / math.pi * (angle + series) if dof % 2 else series

    low, high = 0.0, math.pi / 2
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if coverage(middle) < confidence else (low, middle)
    return math.sqrt(dof) * math.tan(high)

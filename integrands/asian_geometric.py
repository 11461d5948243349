"""A call on the geometric mean of a Black-Scholes price at s equal steps in one year.

Exact: the mean's logarithm is normal, so the Black-Scholes formula applies to it.
"""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

s = 16
measure = {"distribution": "brownian"}


def f(
    w: NDArray[np.float64],
    spot: float = 100.0,
    strike: float = 100.0,
    interest: float = 0.05,
    sigma: float = 0.2,
) -> NDArray[np.float64]:
    mean_time = (w.shape[1] + 1) / (2 * w.shape[1])
    average = spot * np.exp((interest - sigma**2 / 2) * mean_time + sigma * np.mean(w, axis=1))
    return np.asarray(math.exp(-interest) * np.maximum(average - strike, 0))


def exact(s: int, spot: float, strike: float, interest: float, sigma: float) -> float:
    mean = math.log(spot) + (interest - sigma**2 / 2) * (s + 1) / (2 * s)
    sd = sigma * math.sqrt((s + 1) * (2 * s + 1) / 6) / s
    d, cdf = (mean - math.log(strike)) / sd, NormalDist().cdf
    return math.exp(-interest) * (math.exp(mean + sd**2 / 2) * cdf(d + sd) - strike * cdf(d))

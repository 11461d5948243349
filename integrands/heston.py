"""A call in Heston's model, by Euler's scheme with full truncation.

The variance v reverts to `level` at the rate `reversion`, and has the volatility `xi`. Its noise
has the correlation `corr` with the price's. Where a step takes v below 0, the next uses 0.

Exact, for the model and not for its steps: Lewis's integral of the characteristic function.
"""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
measure = {"marginals": {"w": {"distribution": "brownian", "steps": "steps", "count": 2}}}


def f(
    w: Array,
    steps: int = 64,
    spot: float = 100.0,
    strike: float = 100.0,
    interest: float = 0.05,
    years: float = 1.0,
    variance: float = 0.04,
    level: float = 0.04,
    reversion: float = 2.0,
    xi: float = 0.3,
    corr: float = -0.7,
) -> Array:
    dt, moves = years / steps, math.sqrt(years) * np.diff(w, axis=2, prepend=0)
    log_price, v = np.zeros(len(w)), np.full(len(w), variance)
    for of_v, own in moves.T:
        now = np.maximum(v, 0)
        log_price += np.sqrt(now) * (corr * of_v + math.sqrt(1 - corr**2) * own) - now * dt / 2
        v += reversion * (level - now) * dt + xi * np.sqrt(now) * of_v
    return np.maximum(spot * np.exp(log_price) - strike * math.exp(-interest * years), 0)


def exact(
    spot: float,
    strike: float,
    interest: float,
    years: float,
    variance: float,
    level: float,
    reversion: float,
    xi: float,
    corr: float,
) -> float:
    from scipy.integrate import quad

    discounted = strike * math.exp(-interest * years)

    def term(u: float) -> float:
        b = reversion - corr * xi * (0.5 + 1j * u)
        d = np.sqrt(b * b + xi**2 * (u * u + 0.25))
        g, decay = (b - d) / (b + d), np.exp(-d * years)
        of_level = reversion * ((b - d) * years - 2 * np.log((1 - g * decay) / (1 - g)))
        of_variance = (b - d) * (1 - decay) / (1 - g * decay)
        exponent = (level * of_level + variance * of_variance) / xi**2
        return float(np.exp(exponent + 1j * u * math.log(spot / discounted)).real / (u * u + 0.25))

    return spot - math.sqrt(spot * discounted) / math.pi * float(
        quad(term, 0, np.inf, limit=500)[0]
    )

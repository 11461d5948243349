"""A call on the arithmetic mean of a Black-Scholes price at s equal steps in one year.

Reference: no sampling. The sum of the prices is spot R1 (1 + R2 (1 + ... Rs)) for independent
lognormal returns, so its density follows from s one-dimensional quadratures.
"""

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
    times = np.arange(1, w.shape[1] + 1) / w.shape[1]
    average = spot * np.exp((interest - sigma**2 / 2) * times + sigma * w).mean(axis=1)
    return np.asarray(np.exp(-interest) * np.maximum(average - strike, 0))


def exact(s: int, spot: float, strike: float, interest: float, sigma: float) -> float | None:
    from scipy.special import ndtr

    drift, sd = (interest - sigma**2 / 2) / s, sigma / np.sqrt(s)
    if sd < 0.005:  # the grid would be too fine
        return None
    reach = 9 * sigma + sigma**2 + abs(interest)
    grid = np.arange(-reach, np.log(s) + reach, sd / 2)
    # Probabilities of log(1 + R (1 + ...)), at `levels`; the innermost bracket is 1.
    levels, mass = np.append(0.0, np.logaddexp(0, grid)), np.append(1.0, np.zeros(len(grid)))
    step = np.exp(-0.5 * ((grid[:, None] - levels - drift) / sd) ** 2) / np.sqrt(8 * np.pi)
    for _ in range(s - 1):
        mass = np.append(0.0, step @ mass)
    centre = np.log(spot / s) + levels + drift
    d = (centre - np.log(strike)) / sd
    payoff = np.exp(centre + sd**2 / 2) * ndtr(d + sd) - strike * ndtr(d)
    return float(np.exp(-interest) * mass @ payoff)

"""The paper's test function, which grows like exp(M x^2) and has mean 1.

Each factor has mean 1, because E[exp(M X^2)] = 1 / sqrt(1 - 2M). The paper prints a division by
that root where its own text needs a multiplication.
"""

import numpy as np
from numpy.typing import NDArray

s = 30
exact = 1.0
rho = 2  # coordinate j matters like j^-rho


def f(x: NDArray[np.float64], M: float = 0.3) -> NDArray[np.float64]:
    if M >= 0.5:
        raise ValueError("the mean is infinite unless M < 0.5")
    importance = np.arange(1.0, x.shape[1] + 1) ** -2
    factors = np.exp(M * x * x)
    factors *= importance * np.sqrt(1 - 2 * M)
    factors += 1 - importance
    return np.asarray(factors.prod(axis=1))


def growth(M: float = 0.3) -> float:
    return max(M, 0.0)

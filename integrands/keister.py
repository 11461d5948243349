"""Keister's integral of cos(|x|) exp(-|x|^2) over R^s, as a normal expectation.

Exact: the cosine's series, integrated term by term, is Kummer's function 1F1(s/2; 1/2; -1/4).
"""

import numpy as np
from numpy.typing import NDArray

s = 8


def f(x: NDArray[np.float64]) -> NDArray[np.float64]:
    radius = np.linalg.norm(x, axis=1) / np.sqrt(2)
    return np.asarray(np.pi ** (x.shape[1] / 2) * np.cos(radius))


def exact(s: int) -> float:
    from scipy.special import hyp1f1

    return float(np.pi ** (s / 2) * hyp1f1(s / 2, 0.5, -0.25))

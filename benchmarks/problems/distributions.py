"""The laws of the problems' inputs, as frozen SciPy distributions."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bdis_cli.arrays import Floats

NORMAL = stats.norm()
tail = NORMAL.sf


def between(lower: float, upper: float) -> Any:
    return stats.uniform(lower, upper - lower)


def boxes(*spans: tuple[float, float]) -> list[Any]:
    return [between(*span) for span in spans]


def lognormal(mean: float, sd: float) -> Any:
    variance = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def gumbel(mean: float, sd: float) -> Any:
    scale = sd * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def quantile(law: Any, z: Floats) -> Any:
    """At the level of a standard normal z, accurate in both tails."""
    return np.where(z > 0, law.isf(tail(z)), law.ppf(tail(-z)))


def columns_by_law(laws: list[Any]) -> dict[Any, NDArray[np.intp]]:
    """So that inputs of one law are mapped in one call."""
    return {law: np.flatnonzero([other is law for other in laws]) for law in laws}


def inputs_of(laws: list[Any]) -> dict[str, Any]:
    """As keywords of `integrate`. Laws of None stand for a plain integral."""
    if laws[0] is None:
        return {"distribution": "lebesgue", "s": len(laws)}
    return {"s": len(laws)} if set(laws) == {NORMAL} else {"marginals": laws}

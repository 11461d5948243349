"""The median of the replicates, which a few bad randomisations do not spoil."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats


def median_of(replicates: Floats, confidence: float) -> tuple[Floats, Floats, Floats]:
    """Of each column, between the ends of the sign test's interval. They are NaN for too few."""
    from scipy.special import bdtr

    ordered, count = np.sort(replicates, axis=0), len(replicates)
    rank = np.count_nonzero(bdtr(np.arange(count), count, 0.5) <= (1 - confidence) / 2)
    undefined = 0.0 if rank else np.nan
    return ordered[rank - 1] + undefined, np.median(ordered, axis=0), ordered[-rank] + undefined


def error_of_the_median(replicates: Sequence[float], exact: float | None) -> float:
    """Its RMSE under the bootstrap, whose weights on the order statistics are known exactly."""
    from scipy.special import betainc

    count, centre = len(replicates), np.median(replicates) if exact is None else exact
    weights = np.diff(betainc((count + 1) / 2, (count + 1) / 2, np.arange(count + 1) / count))
    return math.hypot(*(np.sqrt(weights) * (np.sort(replicates) - centre)))

"""The shape of a tail, from a generalised Pareto fit to the excesses over a threshold.

Pareto-smoothed importance sampling uses the same fit, Zhang and Stephens' (2009). A tail of shape k
has no variance from k = 1/2, and no mean from k = 1; a bounded one has k < 0.
"""

import numpy as np

from ..arrays import Floats

_MOST_NUMBERS = 2**20  # in one array
_GRID = 30  # values of -k / scale, placed as Zhang and Stephens' prior has them
_UNLUCKY_RANK = 5  # the largest value lies below this rank's expected place with a chance of e^-5


def tail_shapes(falling: Floats) -> Floats:
    """For each row of (rows, n + 1) largest values, whose last is the threshold.

    It is -inf where most of them tie, as the values of a step function do.
    """
    excesses = falling[:, :-1] - falling[:, -1:]
    n = excesses.shape[1]
    with np.errstate(all="ignore"):
        excesses = excesses / excesses[:, :1]
        spacing = 1 - np.sqrt(_GRID / (np.arange(_GRID) + 0.5))
        rates = 1 + spacing / (3 * excesses[:, 3 * n // 4, None])
        some = np.array_split(rates, min(1 + rates.size * n // _MOST_NUMBERS, _GRID), axis=1)
        shapes = np.hstack([np.log1p(-k[..., None] * excesses[:, None]).mean(axis=2) for k in some])
        logs = n * (np.log(-rates / shapes) - shapes - 1)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        rate = (weights * rates).sum(axis=1) / weights.sum(axis=1)
        fitted = np.log1p(-rate[:, None] * excesses).mean(axis=1)
        # Values that nearly tie with the threshold also raise the fit, but make no long tail.
        is_short = excesses[:, n // 2] * np.log2(n / _UNLUCKY_RANK) > 1
    fitted = np.where(is_short, np.minimum(fitted, 0), fitted)
    return np.where(np.isfinite(fitted), fitted, -np.inf)

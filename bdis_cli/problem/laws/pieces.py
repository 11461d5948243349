"""A map z -> (x, log weight) as polynomials on intervals, halved until they are exact to rounding.

Each is the interpolant in Chebyshev points, whose last coefficients tell its error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import LOG_ZERO, Floats, Mask
from ...kernels.abi import PIECE_CORRECTION, PIECE_HIGH, PIECE_LOW, PIECE_SIGN, PIECE_TERMS

Map = Callable[[Floats], tuple[Floats, Floats]]  # z -> x and its log weight

_EPSILON = float(np.finfo(float).eps)
_Z_ERROR = 1e-14  # an error in x no worse than this one in z; the normal quantile's is 1e-15
_WEIGHT_ERROR = 1e-12  # in the log weight, for each unit of depth that cancelled in forming it
_NOISE = 1e9  # times the tolerance: what a quantile found by a search may scatter by
_LOG_RATIO = 4.0  # a piece over which x changes by more than this factor holds log |x|
_MOST_OPEN = 2048  # pieces in one round; a histogram needs two for each bin

_NODES = chebyshev.chebpts2(PIECE_TERMS)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, PIECE_TERMS - 1)).T
_TO_POWERS = np.array(
    [
        np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, PIECE_TERMS - 1 - k))
        for k in range(PIECE_TERMS)
    ]
)


class Pieces(NamedTuple):
    breaks: Floats  # (k + 1,), rising
    table: Floats  # (k, PIECE_FIELDS), laid out as `kernels.abi` says

    def __call__(self, z: Floats) -> tuple[Floats, Floats]:
        """The kernel's NumPy twin. Beyond the ends, the map is constant."""
        index = np.searchsorted(self.breaks[1:-1], z, side="right")
        left, right = self.breaks[index], self.breaks[index + 1]
        t = np.clip(((z - left) - (right - z)) / (right - left), -1, 1)
        fields = self.table.T
        x, log_weight = np.zeros((2, *z.shape))
        for k in reversed(range(PIECE_TERMS)):
            x = x * t + fields[k][index]
            log_weight = log_weight * t + fields[PIECE_CORRECTION + k][index]
        sign = fields[PIECE_SIGN][index]
        x = np.where(sign == 0, x, sign * np.exp(x * np.abs(sign)))
        return np.clip(x, fields[PIECE_LOW][index], fields[PIECE_HIGH][index]), log_weight


def allowed_error(values: Floats, width: Floats | float) -> Floats:
    """For each row of a function's values over an interval of z."""
    allowed: Floats = _EPSILON * np.abs(values).max(axis=1) + _Z_ERROR * np.ptp(values, 1) / width
    return allowed


def fit_pieces(function: Map, breaks: Floats, narrowest: float) -> Pieces:
    """`function` is called once in each round of halving, on all the pieces that are left."""
    left, right = breaks[:-1], breaks[1:]
    earlier, starts, tables = np.full(len(left), np.inf), [], []
    while len(left):
        z = (left + right)[:, None] / 2 + (right - left)[:, None] / 2 * _NODES
        x, log_weight = (np.reshape(values, z.shape) for values in function(z.ravel()))
        table, misfit = _interpolate(z, x, log_weight)
        # A kink spoils one half of its piece. Noise spoils both, and halving does not lessen it.
        sibling = np.roll(misfit, len(misfit) // 2)
        is_noise = (misfit < _NOISE) & (np.minimum(misfit, sibling) > earlier / 8)
        done: Mask = (misfit <= 1) | is_noise | (right - left < narrowest)
        done |= np.count_nonzero(~done) > _MOST_OPEN
        starts.append(left[done])
        tables.append(table[done])
        left, right, earlier = left[~done], right[~done], np.tile(misfit[~done], 2)
        middle = (left + right) / 2
        left, right = np.append(left, middle), np.append(middle, right)
    order = np.argsort(every_start := np.concatenate(starts))
    return Pieces(np.append(every_start[order], breaks[-1]), np.vstack(tables)[order])


def join_pieces(parts: list[Pieces]) -> Pieces:
    """Of adjacent ranges, in order."""
    breaks = np.concatenate([*(part.breaks[:-1] for part in parts), parts[-1].breaks[-1:]])
    return Pieces(breaks, np.vstack([part.table for part in parts]))


def _interpolate(z: Floats, x: Floats, log_weight: Floats) -> tuple[Floats, Floats]:
    """The rows of the table, and each one's error over what is allowed."""
    low, high = x.min(axis=1), x.max(axis=1)
    ratio = np.maximum(high / low, low / high)
    sign = np.where((np.sign(low) * np.sign(high) > 0) & (ratio > _LOG_RATIO), np.sign(low), 0.0)
    y = np.where(sign[:, None] == 0, x, np.log(np.abs(x)))
    of_x, x_error = _polynomials(y)
    allowed = allowed_error(y, z[:, -1] - z[:, 0]) + _EPSILON * np.abs(sign)

    has_weight = log_weight > LOG_ZERO
    of_weight, weight_error = _polynomials(
        np.where(has_weight.all(axis=1, keepdims=True), log_weight, LOG_ZERO)
    )
    sizes = np.square(z).max(axis=1) + np.abs(of_weight[:, 0])
    misfit = np.fmax(np.nan_to_num(x_error / allowed), weight_error / (_WEIGHT_ERROR * sizes))
    misfit[~has_weight.all(axis=1)] = np.inf
    misfit[~has_weight.any(axis=1)] = 0
    return np.column_stack([of_x, of_weight, sign, low, high]), misfit


def _polynomials(values: Floats) -> tuple[Floats, Floats]:
    """Coefficients of the powers of t in (-1, 1), and an estimate of the error."""
    middle = values[:, PIECE_TERMS // 2]
    series = (values - middle[:, None]) @ _TO_CHEBYSHEV  # so that a constant is kept exactly
    powers = series @ _TO_POWERS
    powers[:, 0] = middle
    return powers, np.abs(series[:, -3:]).max(axis=1)

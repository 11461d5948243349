"""The body of a map on equal, narrow pieces of low degree, which are found with no search."""

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ...arrays import Floats
from ...kernels.abi import GRID_PIECES, GRID_TERMS, GRID_WIDTH
from .pieces import Pieces, allowed_error

_NODES = chebyshev.chebpts1(GRID_TERMS) / 2
_CHECKS = np.array([-0.499, 0.0, 0.499])  # where the error of a smooth function peaks
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, GRID_TERMS - 1)).T
_ROUNDINGS = 3  # the values that are compared have each been rounded more than once


def fit_grid(pieces: Pieces) -> Floats:
    """(GRID_PIECES, GRID_TERMS) coefficients. They are NaN where only `pieces` is good enough."""
    centres = np.arange(GRID_PIECES) - GRID_PIECES // 2 + 0.5
    x, log_weight = pieces((centres[:, None] + np.append(_NODES, _CHECKS)) * GRID_WIDTH)
    at_nodes, at_checks = np.hsplit(x, [GRID_TERMS])
    grid = (at_nodes - at_checks[:, 1:2]) @ _TO_POWERS
    grid[:, 0] += at_checks[:, 1]
    errors = np.abs(polynomial.polyval(_CHECKS, grid.T) - at_checks).max(axis=1)
    allowed = _ROUNDINGS * allowed_error(x, GRID_WIDTH)
    # The grid is not clipped, so it must keep clear of the law's ends.
    low, high = pieces(pieces.breaks[[0, -1]])[0]
    is_inside = (x.min(axis=1) - low > 4 * allowed) & (high - x.max(axis=1) > 4 * allowed)
    is_good = (errors <= allowed) & is_inside & ~log_weight.any(axis=1)
    is_good[[0, -1]] = False  # every z beyond the grid lands on these
    return np.where(is_good[:, None], grid, np.nan)

"""The flow through a unit square of rock whose permeability k is lognormal.

-div(k grad p) = 0, with p = 1 on the left, p = 0 on the right and no flow through the other sides,
by finite volumes on cells x cells squares. log k is a sum of cosines with normal weights, whose
variances fall as those of a Matern field with the correlation length `length`.

There is no closed form.
"""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

Array = NDArray[np.float64]
s = 24
layout = "point"


@functools.cache
def _modes(s: int, cells: int, length: float) -> Array:
    """(cells, cells, s): the smoothest first, scaled so that log k has a mean variance of 1."""
    i, j = np.divmod(np.arange((s + 1) ** 2), s + 1)
    i, j = (own[np.argsort(i * i + j * j, kind="stable")[:s]] for own in (i, j))
    variances = (1 + (np.pi * length) ** 2 * (i * i + j * j)) ** -2.0
    angles = np.pi * (np.arange(cells)[:, None] + 0.5) / cells
    along, across = (np.cos(angles * own) * np.sqrt(1 + (own > 0)) for own in (i, j))
    return np.asarray(along[:, None] * across * np.sqrt(variances / variances.sum()))


def f(x: Array, cells: int = 16, sigma: float = 1.0, length: float = 0.3) -> float:
    k = np.exp(sigma * _modes(len(x), cells, length) @ x)
    # Between two cells, the harmonic mean. An open side is half a cell away.
    along, across, sides = np.zeros((3, cells, cells))
    along[:-1], across[:, :-1] = 2 / (1 / k[1:] + 1 / k[:-1]), 2 / (1 / k[:, 1:] + 1 / k[:, :-1])
    sides[[0, -1]] = 2 * k[[0, -1]]
    centre = sides + along + np.roll(along, 1, axis=0) + across + np.roll(across, 1, axis=1)
    near, far = -across.ravel()[:-1], -along.ravel()[:-cells]
    bands = [centre.ravel(), near, near, far, far]
    matrix = sparse.diags_array(bands, offsets=[0, 1, -1, cells, -cells]).tocsc()  # type: ignore[arg-type]
    pressure = spsolve(matrix, np.concatenate([sides[0], np.zeros(cells * (cells - 1))]))
    return float(sides[-1] @ pressure[-cells:])

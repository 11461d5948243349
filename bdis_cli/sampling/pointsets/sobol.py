"""Sobol' nets under a random linear scramble and a digital shift."""

import functools
import importlib.util
from pathlib import Path

import numpy as np

from ...arrays import Words
from ...errors import BdisError
from ...kernels import calls
from ...kernels.abi import BITS, COLUMNS, PointKernel
from .base import DIGITS, PointSet, Scramble, combine_columns, random_words
from .spectra import WALSH

_DIRECTION_NUMBERS = "stats/_sobol_direction_numbers.npz"  # private to SciPy
_READ_AT_ONCE = 256  # chosen: coordinates. Reading the table takes longer than a small run


def generator_columns(s: int) -> Words:
    """The (s, COLUMNS) unscrambled direction numbers of Joe and Kuo (2008), from SciPy's table."""
    return _first_columns(max(1 << (s - 1).bit_length(), _READ_AT_ONCE))[:s]


@functools.cache
def _first_columns(count: int) -> Words:
    # Read as data: importing scipy.stats for it would double the time of a small job.
    scipy = importlib.util.find_spec("scipy")
    if scipy is None or scipy.origin is None:
        raise ModuleNotFoundError("bdis needs SciPy")
    if not (path := Path(scipy.origin).parent / _DIRECTION_NUMBERS).exists():
        raise BdisError(
            f"this SciPy has no {path}, from which bdis reads the Sobol' direction numbers. "
            "Install SciPy 1.17, or give --points lattice with a fixed --option."
        )
    with np.load(path) as table:
        polynomials, initial = table["poly"][:count], table["vinit"][:count]
    s, degrees = len(initial), np.frexp(polynomials)[1].astype(np.int64) - 1
    lags = np.arange(1, degrees.max() + 1)
    taps = (polynomials[:, None] >> np.maximum(degrees[:, None] - lags, 0)) & 1
    taps *= lags <= degrees[:, None]

    numbers = np.zeros((s, COLUMNS), np.int64)
    numbers[:, : initial.shape[1]] = initial
    for k in range(1, COLUMNS):
        recent = numbers[:, k - lags[:k]] << lags[:k]
        value = np.bitwise_xor.reduce(recent * taps[:, :k], axis=1)
        value ^= numbers[np.arange(s), np.maximum(k - degrees, 0)]
        numbers[:, k] = np.where(k >= degrees, value, numbers[:, k])
    numbers[0] = 1
    return (numbers << (BITS - 1 - np.arange(COLUMNS))).astype(np.uint64)


def _scrambled_columns(s: int, rng: np.random.Generator) -> Words:
    return calls.scramble(generator_columns(s), random_words(rng, s, COLUMNS))


def _digits(scramble: Scramble, indices: Words) -> Words:
    net = combine_columns(scramble.columns, indices, np.bitwise_xor)
    return net ^ (scramble.keys[:, None] & DIGITS)


SOBOL = PointSet(
    "Sobol' points", WALSH, _scrambled_columns, _digits, PointKernel.NET, stand_in="owen"
)

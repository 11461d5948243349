"""The series whose aliased coefficients make up a point set's error."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices

_DIGITS_AT_ONCE = 2**5  # fitted: the size of a Hadamard matrix


class Spectrum(NamedTuple):
    coefficients: Callable[[Floats], Floats]  # of blocks of 2^k terms, along the last axis
    trimmed_mean: float  # of the smallest three quarters of |c|, for normal c of variance 1
    fastest_rate: float  # that a trial may claim for the RMSE
    starts_slowly: bool  # its error falls fast only once the points have resolved the integrand


def _walsh(blocks: Floats) -> Floats:
    """In some order, with the sum first. Each product transforms a few digits of the index."""
    shape, left = blocks.shape, blocks.shape[-1]
    while left > 1:
        size = min(left, _DIGITS_AT_ONCE)
        blocks = (blocks.reshape(-1, size) @ _hadamard(size)).reshape(-1, shape[-1] // size, size)
        blocks, left = blocks.swapaxes(1, 2), left // size
    return blocks.reshape(shape)


@functools.cache
def _hadamard(size: int) -> Floats:
    if size == 1:
        return np.ones((1, 1))
    return np.asarray(np.kron(_hadamard(size // 2), [[1, 1], [1, -1]]), float)


def _fourier(blocks: Floats) -> Floats:
    """An extensible lattice comes in the order of its indices' reversed digits."""
    return np.abs(np.fft.rfft(blocks[..., _reversed_digits(blocks.shape[-1])]))


@functools.cache
def _reversed_digits(size: int) -> Indices:
    half = 2 * _reversed_digits(size // 2) if size > 1 else None
    return np.zeros(1, np.intp) if half is None else np.concatenate([half, half + 1])


WALSH = Spectrum(_walsh, 0.515, 1.5, starts_slowly=False)  # 3/2 is a scrambled net's best
FOURIER = Spectrum(_fourier, 0.676, 4.0, starts_slowly=True)  # 4 was seen with damping, at s = 1

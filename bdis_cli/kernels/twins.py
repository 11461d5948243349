"""`scramble`, `recur`, `products` and `tally` in NumPy, for a machine without the kernels.

The twins of `draw` are with the point sets and the transports. Those of `affine` and
`autoregress` are the frames' own methods.
"""

import math

import numpy as np

from ..arrays import Floats, Indices, Words
from .abi import BITS, COLUMNS, LARGEST_KEPT

# log 2 in two parts, the first with 32 digits, so that its product with a whole number is exact.
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_LEAST_EXPONENT = -1022  # of a normal double
_LOG_LIMIT = 1e15  # past it a logarithm has no digit left after the point


def scramble(columns: Words, noise: Words) -> Words:
    scrambled = np.zeros_like(columns)
    for digit in range(COLUMNS):
        bit = np.uint64(1 << (BITS - 1 - digit))
        image = bit | (noise[:, digit, None] & (bit - np.uint64(1)))
        scrambled ^= np.where(columns & bit, image, np.uint64(0))
    return scrambled


def recur(rows: Indices, weights: Floats, z: Floats) -> Floats:
    path = np.zeros((len(z) + 1, z.shape[1]))
    path[rows[:, 2]] = weights[:, 2:] * z
    for (left, right, new), (a, b, _) in zip(rows.tolist(), weights.tolist(), strict=True):
        path[new] += a * path[left] + b * path[right]
    return path


def products(table: Floats, factors: Indices, start: Floats) -> Floats:
    rows = np.tile(start, (len(factors), 1))
    for coordinates, degrees in factors.transpose(1, 2, 0):
        chosen = np.flatnonzero(degrees)
        rows[chosen] *= table[coordinates[chosen], degrees[chosen]]
    return rows


def tally(
    log_sizes: Floats, factors: Floats, centres: Floats
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    deviations, has_weight = factors - centres[:, None], log_sizes > -_LOG_LIMIT
    counts = has_weight & ((factors != 0) | (deviations != 0))
    logs = np.where(counts, np.minimum(log_sizes, _LOG_LIMIT), -_LOG_LIMIT)
    exponent = np.floor(logs.max(axis=1) / math.log(2))
    with np.errstate(all="ignore"):  # an overflow is reported with the estimate
        scales = np.where(counts, _scaled_exp(logs, exponent[:, None]), 0.0)
        terms, sizes = scales * factors, scales * np.abs(deviations)
        absolute, prefixes = _pairwise_prefixes(sizes)[:, -1], _pairwise_prefixes(terms)
    padded = np.hstack([sizes, np.zeros((len(sizes), LARGEST_KEPT))])
    largest = np.sort(padded)[:, : -LARGEST_KEPT - 1 : -1].copy()
    return (
        exponent,
        (has_weight & (deviations != 0)).sum(axis=1, dtype=float),
        absolute,
        largest,
        prefixes,
    )


def _scaled_exp(x: Floats, exponent: Floats) -> Floats:
    """exp(x) / 2^exponent, or 0 below the normal range. The digits do not depend on `exponent`."""
    whole = np.rint(x / math.log(2))
    digits = np.exp((x - whole * _LN2_HIGH) - whole * _LN2_LOW)
    power = np.maximum(whole - exponent, _LEAST_EXPONENT).astype(np.int32)
    return np.where(power > _LEAST_EXPONENT, np.ldexp(digits, power), 0.0)


def _pairwise_prefixes(terms: Floats) -> Floats:
    prefixes = [terms[:, 0]]
    while terms.shape[1] > 1:
        terms = terms[:, ::2] + terms[:, 1::2]
        prefixes.append(terms[:, 0])
    return np.stack(prefixes, axis=1)

"""Niederreiter's digital nets in a prime base, under Owen's nested uniform scrambling.

Coordinate j has the j-th monic irreducible polynomial p over the integers modulo the base. The rows
of its matrix are the expansions of x^k / p^i in powers of 1 / x. The net's t is at most the sum of
the degrees less 1: so it is 0 for as many coordinates as the base.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Indices

Polynomial = tuple[int, ...]  # from the leading coefficient, which is 1


def niederreiter(base: int, n: int, s: int, rng: np.random.Generator) -> Floats:
    """n is a power of the base."""
    m, points = next(m for m in itertools.count() if base**m >= n), np.empty((s, n))
    for j, polynomial in enumerate(_first_irreducibles(base, s)):
        cells = np.zeros(n, np.intp)  # by their digits so far, before and after the scramble
        scrambled = np.zeros(n, np.intp)
        for k, row in enumerate(_matrix(polynomial, base, m)):
            digits = np.zeros(1, np.intp)
            for entry in row:
                digits = np.add.outer(entry * np.arange(base), digits).ravel()
            cells = cells * base + digits % base
            permutations = rng.permuted(np.tile(np.arange(base), (base**k, 1)), axis=1)
            scrambled = scrambled * base + permutations.ravel()[cells]
        points[j] = (scrambled + rng.random(n)) / n
    return points.T


@functools.cache
def _matrix(polynomial: Polynomial, base: int, m: int) -> Indices:
    degree, rows, power = len(polynomial) - 1, list[list[int]](), np.ones(1, np.intp)
    while len(rows) < m:
        power = np.convolve(power, polynomial) % base
        series = [1]  # of x^degree / power, by its linear recurrence
        while len(series) < m + degree:
            series.append(-sum(map(int.__mul__, power[1:].tolist(), series[::-1])) % base)
        for k in reversed(range(degree)):
            rows.append(([0] * (len(power) - 2 - k) + series)[:m])
    return np.array(rows[:m], np.intp)


@functools.lru_cache(maxsize=8)
def _first_irreducibles(base: int, count: int) -> list[Polynomial]:
    return list(itertools.islice(_irreducibles(base), count))


def _irreducibles(base: int) -> Iterator[Polynomial]:
    found: list[Polynomial] = []
    for degree in itertools.count(1):
        factors = [one for one in found if 2 * (len(one) - 1) <= degree]
        for rest in itertools.product(range(base), repeat=degree):
            if not any(_divides(factor, (1, *rest), base) for factor in factors):
                found.append((1, *rest))
                yield found[-1]


def _divides(factor: Polynomial, polynomial: Polynomial, base: int) -> bool:
    left = [*polynomial]
    for start in range(len(left) - len(factor) + 1):
        times = left[start]
        for k, coefficient in enumerate(factor, start):
            left[k] = (left[k] - times * coefficient) % base
    return not any(left)

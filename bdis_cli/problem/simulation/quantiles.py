"""The quantiles of NumPy's laws at standard normals z, which are floats or arrays.

They come from scipy.special: a call of scipy.stats takes a hundred times as long as a draw.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.special import cython_special as of_floats  # type: ignore[attr-defined]

from ...arrays import Floats
from ..laws.continuous import Continuous
from ..laws.uniform import uniform as uniform_table

_BELOW_ONE = 1 - 2.0**-53
_WORTH_A_TABLE = 1024  # measured: numbers in one draw. A table takes 10 ms to make, and is kept
_WORTH_ARRAYS = 32  # measured: fewer counts are quicker one by one
_TABLES_KEPT = 256
# Measured: up to this mean, one count is soonest found by adding probabilities from 0. Within this
# z, their rounding is far below the probability that is left.
_SMALL_MEAN, _BULK = 25, 5.0
# Derived: beyond these z, the probability of a larger value rounds to 1 or underflows.
_LEAST_Z, _LARGEST_Z = -8.0, 37.0


class _Law(NamedTuple):
    """Of positive numbers. Its parameters come first in each function."""

    upper: float
    ppf: Callable[..., Any]
    isf: Callable[..., Any]
    logpdf: Callable[..., Any]


class _Frozen(NamedTuple):
    law: _Law
    params: tuple[float, ...]

    def support(self) -> tuple[float, float]:
        return 0.0, self.law.upper

    def ppf(self, q: Any) -> Any:
        return self.law.ppf(*self.params, q)

    def isf(self, q: Any) -> Any:
        return self.law.isf(*self.params, q)

    def logpdf(self, x: Any) -> Any:
        return self.law.logpdf(*self.params, x)


_GAMMA = _Law(
    math.inf,
    special.gammaincinv,
    special.gammainccinv,
    lambda a, x: special.xlogy(a - 1, x) - x - special.gammaln(a),
)
_BETA = _Law(
    1.0,
    special.betaincinv,
    special.betainccinv,
    lambda a, b, x: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b),
)


@functools.lru_cache(maxsize=_TABLES_KEPT)
def _table(law: _Law, *params: float) -> Continuous:
    return Continuous("", frozen := _Frozen(law, params), frozen)


def _looked_up(table: Continuous, z: Floats) -> Floats:
    x = np.array(z, order="C")
    table.transform(x.reshape(1, -1), np.zeros(x.size))
    return x


def _tail(z: float) -> float:
    """The probability above z."""
    return 0.5 * math.erfc(z * math.sqrt(0.5))


def _inverted(law: _Law, z: Any, *params: Any) -> Any:
    """Each half from its own end, where probabilities keep their digits."""
    if type(z) is float:
        return float(law.isf(*params, _tail(z)) if z > 0 else law.ppf(*params, _tail(-z)))
    if z.size >= _WORTH_A_TABLE and not any(map(np.ndim, params)):
        return _looked_up(_table(law, *map(float, params)), z)
    x, tails = np.empty(z.shape), special.ndtr(-np.abs(z))
    for quantile, half in ((law.isf, z > 0), (law.ppf, z <= 0)):
        own = (np.broadcast_to(p, z.shape)[half] if np.ndim(p) else p for p in params)
        x[half] = quantile(*own, tails[half])
    return x


def uniform(z: Floats) -> Floats:
    if z.size >= _WORTH_A_TABLE:
        return _looked_up(uniform_table(0.0, 1.0), z)
    return np.minimum(special.ndtr(z), _BELOW_ONE)


def exponential(z: Floats) -> Floats:
    return _looked_up(_table(_GAMMA, 1.0), z) if z.size >= _WORTH_A_TABLE else -special.log_ndtr(-z)


def gamma(z: Any, shape: Any) -> Any:
    """NumPy allows a shape of 0, which gives 0."""
    if type(z) is float:
        return _inverted(_GAMMA, z, shape) if shape else 0.0
    return _inverted(_GAMMA, z, shape + (shape == 0)) * (shape != 0)


def beta(z: Any, a: Any, b: Any) -> Any:
    return _inverted(_BETA, z, a, b)


def student(z: Any, df: Any) -> Any:
    return np.copysign(special.stdtrit(df, special.ndtr(-np.minimum(abs(z), _LARGEST_Z))), z)


class _Counts(NamedTuple):
    """A law on 0, 1, 2, ..."""

    above: Callable[..., Any]  # (scipy.special or its form for floats, k, *params): P(X > k)
    # From the parameters: the mean, the variance, its ratio to the third cumulant, the top count.
    outline: Callable[..., tuple[Any, Any, Any, Any]]


_POISSON = _Counts(lambda sp, k, lam: sp.pdtrc(k, lam), lambda lam: (lam, lam, 1.0, math.inf))
_BINOMIAL = _Counts(
    lambda sp, k, n, p: sp.betainc(k + 1, n - k, p),
    lambda n, p: (n * p, n * p * (1 - p), 1 - 2 * p, n),
)


def poisson(z: Any, lam: Any) -> Any:
    if type(z) is not float or lam > _SMALL_MEAN or abs(z) > _BULK:
        return _counts(_POISSON, z, lam)
    k, left, mass = 0, _tail(-z), math.exp(-lam)
    while left > mass:
        k += 1
        left, mass = left - mass, mass * lam / k
    return k


def binomial(z: Any, n: Any, p: Any) -> Any:
    if type(z) is not float or n * p > _SMALL_MEAN or abs(z) > _BULK or 2 * p > 1:
        return _counts(_BINOMIAL, z, n, p)
    k, left, mass, odds = 0, _tail(-z), math.exp(n * math.log1p(-p)), p / (1 - p)
    while left > mass:
        k += 1
        left, mass = left - mass, mass * odds * (n + 1 - k) / k
    return k


def _guess(law: _Counts, z: Any, *params: Any) -> tuple[Any, Any]:
    """Cornish and Fisher's, which is seldom more than one off; and the top count."""
    mean, variance, lean, top = law.outline(*params)
    return (mean + variance**0.5 * z + lean * (z * z - 1) / 6 + 0.5) // 1, top


def _count(law: _Counts, z: float, *params: float) -> int:
    """The least k above which there is no more probability than above z."""
    z = min(max(z, _LEAST_Z), _LARGEST_Z)
    (k, top), tail, above = _guess(law, z, *params), _tail(z), law.above
    k = start = min(max(k, 0.0), top)
    while k < top and above(of_floats, k, *params) > tail:
        k += 1
    while 0 < k <= start and above(of_floats, k - 1, *params) <= tail:
        k -= 1
    return int(k)


def _counts(law: _Counts, z: Any, *params: Any) -> Any:
    if type(z) is float:
        return _count(law, z, *map(float, params))
    if z.size > _WORTH_ARRAYS and not any(map(np.ndim, params)):
        low, high = (_counts(law, float(end), *params) for end in (z.min(), z.max()))
        if high - low < z.size:
            edges = -special.ndtri(law.above(special, np.arange(low, high, 1.0), *params))
            return low + edges.searchsorted(np.clip(z, _LEAST_Z, _LARGEST_Z))
    columns = [np.broadcast_to(column, z.shape).astype(float).ravel() for column in (z, *params)]
    if z.size > _WORTH_ARRAYS:
        return _stepped(law, *columns).reshape(z.shape)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return np.array([_count(law, *row) for row in rows], np.int64).reshape(z.shape)


def _stepped(law: _Counts, z: Floats, *params: Floats) -> Any:
    """`_count` for vectors."""
    z = np.clip(z, _LEAST_Z, _LARGEST_Z)
    (guess, top), tail = _guess(law, z, *params), special.ndtr(-z)
    k = (start := np.clip(guess, 0, top)).copy()

    def is_short(at: Any, back: int) -> Any:
        return law.above(special, k[at] - back, *(p[at] for p in params)) > tail[at]

    top, at = np.broadcast_to(top, z.shape), np.arange(len(z))
    while len(at := at[k[at] < top[at]]):
        k[at := at[is_short(at, 0)]] += 1
    at = np.flatnonzero(k == start)
    while len(at := at[k[at] > 0]):
        k[at := at[~is_short(at, 1)]] -= 1
    return k.astype(np.int64)

"""What a simulation gets in place of NumPy's Generator."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from . import quantiles
from .draws import DrawSource

_NUMBERS = frozenset({float, int, np.float64, np.int64})
_INTEGERS = frozenset({int, np.int64})
_WIDEST_RANGE = 2**30  # chosen: an integer from a wider one is a seed, and has no use for an order
_LARGEST_COUNT = 2**52  # floats count in ones up to here
_LARGEST_LOG = math.log(np.finfo(float).max)
_BITS = np.random.PCG64(0)
# NumPy's own methods check the arguments, and so raise what they always do. No draw of it is used.
_CHECKS = np.random.Generator(_BITS)
_Generator: Any = np.random.Generator


class StandIn(_Generator):  # type: ignore[misc]
    """A Generator, so that SciPy's `rvs` and `default_rng` take it as it is.

    NumPy builds `multivariate_normal`, and `choice` with replacement, on the methods here. Those
    that are called most have a short way for single numbers, which is quicker than NumPy's own.
    """

    def __init__(self, draws: DrawSource) -> None:
        _Generator.__init__(self, _BITS)
        self._draws = draws

    def __reduce__(self) -> Any:
        raise TypeError(
            "this rng serves one call of the simulation, and cannot be copied or sent to another "
            "process. Leave parallel work to --workers"
        )

    @property
    def bit_generator(self) -> np.random.BitGenerator:
        return self._draws.in_place_of("bit_generator").bit_generator

    def spawn(self, n_children: int) -> list["StandIn"]:
        """All draws are independent, whoever makes them."""
        return [self] * n_children

    def _draw(self, method: str, size: Any, *params: Any) -> Any:
        """The numbers that the method starts from, then its parameters as numbers or arrays."""
        check = getattr(_CHECKS, method)
        if _NUMBERS.issuperset(map(type, params)):
            check(*params)
            if size is None:
                return self._draws[method](), *params
            return self._draws.array(method, _shape(size)), *params
        arrays = [np.asarray(param) for param in params]
        shape = np.broadcast(*arrays).shape
        check(*arrays, size=(0, *shape))
        arrays = [array.astype(float, copy=False) for array in arrays]
        if size is not None and np.broadcast_shapes(shape, shape := _shape(size)) != shape:
            raise ValueError(f"the parameters of {method} do not broadcast to the size {shape}")
        if size is None and not shape:
            return self._draws[method](), *map(float, arrays)
        return self._draws.array(method, shape), *arrays

    def _standard(self, method: str, size: Any, dtype: Any, out: Any, *shape: Any) -> Any:
        """For the methods that take `dtype` and `out`."""
        size = out.shape if size is None and out is not None else size
        x = self._draw(method, size, *shape)[0]
        if shape:
            x = quantiles.gamma(x, np.asarray(shape[0]))
        if size is not None and np.dtype(dtype) == np.float32:
            x = x.astype(dtype)
            x = np.minimum(x, np.nextafter(x.dtype.type(1), 0)) if method == "random" else x
        if out is not None:
            out[...] = x
        return x if out is None else out

    def random(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        if size is None and out is None:
            return self._draws["random"]()
        return self._standard("random", size, dtype, out)

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        if size is None and out is None:
            return self._draws["standard_normal"]()
        return self._standard("standard_normal", size, dtype, out)

    def standard_exponential(
        self, size: Any = None, dtype: Any = float, method: str = "zig", out: Any = None
    ) -> Any:
        return self._standard("exponential", size, dtype, out)

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = float, out: Any = None
    ) -> Any:
        return self._standard("gamma", size, dtype, out, shape)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(low) in _NUMBERS and type(high) in _NUMBERS and low <= high:
            return low + (high - low) * self._draws["uniform"]()
        u, low, high = self._draw("uniform", size, low, high)
        return low + (high - low) * u

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(loc) in _NUMBERS and type(scale) in _NUMBERS and scale >= 0:
            return loc + scale * self._draws["normal"]()
        z, loc, scale = self._draw("normal", size, loc, scale)
        return loc + scale * z

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(mean) in _NUMBERS and type(sigma) in _NUMBERS and sigma >= 0:
            log = mean + sigma * self._draws["lognormal"]()
            return math.inf if log > _LARGEST_LOG else math.exp(log)
        z, mean, sigma = self._draw("lognormal", size, mean, sigma)
        return np.exp(mean + sigma * z)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(scale) in _NUMBERS and scale >= 0:
            return scale * self._draws["exponential"]()
        e, scale = self._draw("exponential", size, scale)
        return scale * e

    def weibull(self, a: Any, size: Any = None) -> Any:
        e, a = self._draw("weibull", size, a)
        return e ** (1 / (a + (a == 0))) * (a != 0)

    def pareto(self, a: Any, size: Any = None) -> Any:
        e, a = self._draw("pareto", size, a)
        return np.expm1(e / a)

    def power(self, a: Any, size: Any = None) -> Any:
        e, a = self._draw("power", size, a)
        return (-np.expm1(-e)) ** (1 / a)

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        e, scale = self._draw("rayleigh", size, scale)
        return scale * (2 * e) ** 0.5

    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        e, loc, scale = self._draw("gumbel", size, loc, scale)
        return loc - scale * np.log(e)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        z, loc, scale = self._draw("laplace", size, loc, scale)
        return loc + scale * np.copysign(quantiles.exponential(np.abs(z)) - math.log(2), z)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        z, loc, scale = self._draw("logistic", size, loc, scale)
        z = np.asarray(z)
        return loc + scale * (quantiles.exponential(z) - quantiles.exponential(-z))

    def triangular(self, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        u, left, mode, right = self._draw("triangular", size, left, mode, right)
        width = right - left
        rising = left + (u * width * (mode - left)) ** 0.5
        falling = right - ((1 - u) * width * (right - mode)) ** 0.5
        if type(u) is float:
            return rising if rising < mode else falling
        return np.where(rising < mode, rising, falling)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        z, shape, scale = self._draw("gamma", size, shape, scale)
        return scale * quantiles.gamma(z, shape)

    def chisquare(self, df: Any, size: Any = None) -> Any:
        z, df = self._draw("chisquare", size, df)
        return 2 * quantiles.gamma(z, df / 2)

    def noncentral_chisquare(self, df: Any, nonc: Any, size: Any = None) -> Any:
        z, df, nonc = self._draw("noncentral_chisquare", size, df, nonc)
        return self.chisquare(df + 2 * quantiles.poisson(z, nonc / 2))

    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        z, dfnum, dfden = self._draw("f", size, dfnum, dfden)
        return 2 * quantiles.gamma(z, dfnum / 2) * dfden / dfnum / self.chisquare(dfden, _size(z))

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        return quantiles.beta(*self._draw("beta", size, a, b))

    def standard_t(self, df: Any, size: Any = None) -> Any:
        return quantiles.student(*self._draw("standard_t", size, df))

    def standard_cauchy(self, size: Any = None) -> Any:
        return self.standard_t(1.0, size)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        if size is None and type(lam) in _NUMBERS and 0 <= lam <= _LARGEST_COUNT:
            return quantiles.poisson(self._draws["poisson"](), lam)
        z, lam = self._draw("poisson", size, lam)
        if _largest(lam) > _LARGEST_COUNT:
            return self._draws.in_place_of("poisson").poisson(lam, size)
        return self._draws.noting(quantiles.poisson(z, lam))

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        is_plain = size is None and type(n) in _INTEGERS and type(p) in _NUMBERS
        if is_plain and 0 <= n <= _LARGEST_COUNT and 0 <= p <= 1:
            return quantiles.binomial(self._draws["binomial"](), n, p)
        z, trials, chance = self._draw("binomial", size, n, p)
        if _largest(trials) > _LARGEST_COUNT:
            return self._draws.in_place_of("binomial").binomial(n, p, size)
        return self._draws.noting(quantiles.binomial(z, trials // 1, chance))

    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        z, n, p = self._draw("negative_binomial", size, n, p)
        return self.poisson(quantiles.gamma(z, n) * (1 - p) / p)

    def geometric(self, p: Any, size: Any = None) -> Any:
        e, p = self._draw("geometric", size, p)
        with np.errstate(divide="ignore"):
            trials = np.minimum(e // -np.log1p(-p) + 1, 2.0**62)
        return int(trials) if type(e) is float else self._draws.noting(trials.astype(np.int64))

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        low, high = (0, low) if high is None else (low, high)
        is_plain = type(low) in _INTEGERS and type(high) in _INTEGERS and dtype is np.int64
        if size is None and is_plain and 0 < (width := high - low + endpoint) <= _WIDEST_RANGE:
            return np.int64(low + int(self._draws["integers"]() * width))
        if size is not None and not math.prod(_shape(size)):
            return np.empty(size, dtype)
        _CHECKS.integers(low, high, None, dtype, endpoint)
        first, last = (np.trunc(np.asarray(end, float)) for end in (low, high))
        if _largest(last - first) > _WIDEST_RANGE or _largest(abs(first)) > _LARGEST_COUNT:
            return self._draws.in_place_of("integers").integers(low, high, size, dtype, endpoint)
        u = self._draws.array("integers", _shape((last - first).shape if size is None else size))
        return np.asarray(first + np.floor(u * (last - first + endpoint))).astype(dtype)[()]

    def choice(
        self, a: Any, size: Any = None, replace: bool = True, *rest: Any, **named: Any
    ) -> Any:
        if replace or size is None:
            return super().choice(a, size, True, *rest, **named)
        stream = self._draws.in_place_of("choice without replacement")
        return stream.choice(a, size, False, *rest, **named)

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        """Each share is a beta fraction of what the earlier ones leave."""
        _CHECKS.dirichlet(alpha, 0)
        alpha = np.asarray(alpha, float)
        shares = np.zeros((*_shape(() if size is None else size), len(alpha)))
        left: Any = 1.0
        for k in np.flatnonzero(alpha):
            rest = alpha[k + 1 :].sum()
            shares[..., k] = left * self.beta(alpha[k], rest, size) if rest else left
            left = left - shares[..., k]
        return shares

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        """Each count is a binomial part of what the earlier ones leave."""
        pvals = np.array(pvals, float)
        shape = np.broadcast_shapes(np.shape(n), pvals.shape[:-1])
        _CHECKS.multinomial(n, pvals, (0, *shape))
        shape = shape if size is None else _shape(size)
        counts, mass = np.empty((*shape, pvals.shape[-1]), np.int64), 1.0
        for k in range(pvals.shape[-1] - 1):
            chance = pvals[..., k] / np.maximum(np.maximum(mass, pvals[..., k]), 1e-300)
            counts[..., k] = drawn = self.binomial(n, chance, shape or None)
            n, mass = n - np.asarray(drawn), mass - pvals[..., k]
        counts[..., -1] = n
        return counts


def _shape(size: Any) -> tuple[int, ...]:
    shape = (size,) if type(size) is int else tuple(map(operator.index, np.atleast_1d(size)))
    if min(shape, default=0) < 0:
        raise ValueError("negative dimensions are not allowed")
    return shape


def _size(drawn: Any) -> Any:
    return None if type(drawn) is float else drawn.shape


def _largest(values: Any) -> Any:
    return values if type(values) in _NUMBERS else values.max(initial=0)


def _pseudo_random(method: str) -> Callable[..., Any]:
    def call(self: StandIn, *arguments: Any, **named: Any) -> Any:
        return getattr(self._draws.in_place_of(method), method)(*arguments, **named)

    return call


# Whatever else this version of NumPy has.
for _method in vars(_Generator).keys() - vars(StandIn).keys() - {"multivariate_normal"}:
    if not _method.startswith("_"):
        setattr(StandIn, _method, _pseudo_random(_method))

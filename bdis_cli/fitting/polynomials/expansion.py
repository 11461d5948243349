"""exp(an additive polynomial) times a sparse one. The first factor is 1 unless f is near a product.

Each term is a product over the coordinates, so its mean is a product of integrals over one.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Floats, Indices
from ...kernels.product_calls import products, sum_of_products
from .basis import HIGHEST_DEGREE, Basis
from .pursuit import MOST_COORDINATES, Fit, factors_of, pursue

Fitter = Callable[[Floats, Floats, Floats], Fit]  # from a table, values and a factor

_NUMBERS_AT_ONCE, _LARGEST_TABLE = 2**21, 2**22
_NUMBERS_IN_CACHE, _FEWEST_AT_ONCE = 2**19, 256
_TANGENT_STEP = 1e-3
_STRIDE_FOR_NORMALS, _ROUGH_STRIDE = 8, 32  # a quadrature keeps one node in so many
_LOWEST_TABLE_DEGREE = 4  # however large the sample is
_WILD_DEGREE_IN_AN_EXPONENT = 2  # derived: from this degree up, exp of it may have no mean
# All fitted.
_NEARER_TO_A_PRODUCT = 0.7  # the error of an additive fit to log |f|, over that of one to f
_EXPONENT_DEGREES = (HIGHEST_DEGREE, 5, 2)
_MOST_IN_A_HURRY = 100  # terms
_HEAD_START, _CLEARLY_BETTER = 4, 0.3  # rounds, and the ratio of the errors after them
_LEFT_OUT = 0.05  # of the variance, by a fit in the leading coordinates alone
_WILD_DEGREE = 5  # from this degree up, a polynomial is continued by its tangent beyond the span
_BEYOND_THE_SAMPLE = 0.75  # standard deviations by which the span exceeds the sample
_IN_DOUBT = 0.6  # standard deviations by which `at_stake` moves the ends of the span
_LEAST_WEIGHT = 0.02  # of the largest; a point with less does not count towards the span


@dataclass(frozen=True, eq=False)
class Expansion:
    basis: Basis
    fit: Fit
    exponent: Floats  # (s, degrees): each coordinate's coefficients
    span: Floats  # (2, s): the sample's range, and a little more
    # By span and step. Expansions that differ only in their coefficients share these.
    moments: dict[tuple[bytes, int], Floats] = field(default_factory=dict)

    def __call__(self, t: Floats) -> Floats:
        """At (s, n) values of the basis' variables."""
        used = self._used
        size = max(_NUMBERS_IN_CACHE // (len(used) * (self._degree + 1)), _FEWEST_AT_ONCE)

        def at(part: Floats) -> Floats:
            table, coefficients = self._table(part, used), self.fit.coefficients
            values = sum_of_products(table, self._among_the_used, coefficients)
            return np.asarray(values * np.exp(self._logs(part, used).sum(axis=0)))

        return np.concatenate([at(t[used, k : k + size]) for k in range(0, t.shape[1], size)])

    def rows(self, t: Floats, weights: Floats) -> Floats:
        """(terms, n): what each coefficient multiplies, times the weights."""
        used = self._used
        factor = np.where(weights > 0, weights * np.exp(self._logs(t[used], used).sum(axis=0)), 0)
        return products(self._table(t[used], used), self._among_the_used, factor)

    def with_coefficients(self, fit: Fit) -> "Expansion":
        """For a fit of the same terms."""
        other = replace(self, fit=fit)
        vars(other)["_factors"] = self._factors
        return other

    def mean(self, enough: float = 0.0) -> tuple[float, float]:
        """Its mean, and the likely error of the quadratures, which stop once that is `enough`."""
        if enough:
            fine, coarse = self._means(_STRIDE_FOR_NORMALS)
            if abs(fine - coarse) < enough:
                return fine, abs(fine - coarse)
        fine, coarse = self._means(1 if self.basis.follows_inputs else _STRIDE_FOR_NORMALS)
        return fine, abs(fine - coarse)

    def at_stake(self, tested: float = 0.0) -> float:
        """The change in the mean that comes from following the polynomials beyond the sample.

        A run seldom has a point there, so its residuals cannot show whether the fit holds.
        `tested` is how much further than the sample the run's points go, in standard deviations.
        """
        nearer, further = (
            self._means(_ROUGH_STRIDE, self.span + np.array([[-step], [step]]))[0]
            for step in (tested - _IN_DOUBT, tested)
        )
        return abs(further - nearer)

    def _means(self, step: int, span: Floats | None = None) -> tuple[float, float]:
        """By every step-th node of the basis' rule, and by half of those."""
        span = self.span if span is None else span
        if (key := (span.tobytes(), step)) not in self.moments:
            self.moments[key] = replace(self, span=span)._of_terms(step)
        fine, coarse = self.fit.coefficients @ self.moments[key]
        return float(fine), float(coarse)

    def _of_terms(self, step: int) -> Floats:
        moments = np.zeros((self.basis.s, self._degree + 1, 2))
        moments[:, 0] = 1
        weights = self.basis.quadrature(self._used[:0])[1][::step] * step
        rules = np.column_stack([weights, 2 * weights * (np.arange(len(weights)) % 2 == 0)])
        count = 1 + len(self._used) * len(weights) * (HIGHEST_DEGREE + 1) // _NUMBERS_AT_ONCE
        for some in np.array_split(self._used, min(count, len(self._used))):
            t = self.basis.quadrature(some)[0][:, ::step]
            moments[some] = (self._table(t, some) * np.exp(self._logs(t, some))[:, None]) @ rules
        return products(moments / moments[:, :1], self._factors, moments[:, 0].prod(axis=0))

    def _table(self, t: Floats, coordinates: Indices) -> Floats:
        return self._with_linear_tails(t, coordinates, self._degree, _WILD_DEGREE)

    def _logs(self, t: Floats, coordinates: Indices) -> Floats:
        """(coordinates, n): their shares of the exponent, from their rows of the variables."""
        exponent = self.exponent[coordinates]
        if not exponent.any():
            return np.zeros((1, t.shape[1]))
        degree = int(np.flatnonzero(exponent.any(axis=0))[-1])
        table = self._with_linear_tails(t, coordinates, degree, _WILD_DEGREE_IN_AN_EXPONENT)
        return np.asarray(np.einsum("jd,jdn->jn", exponent[:, : degree + 1], table))

    def _with_linear_tails(
        self, t: Floats, coordinates: Indices, degree: int, lowest: int
    ) -> Floats:
        """The basis. From the `lowest` degree up, it follows its tangents beyond the span."""
        ends = self.span[:, coordinates].T
        held = np.clip(t, ends[:, :1], ends[:, 1:])
        if degree < lowest or (held == t).all():
            return self.basis.table(t, coordinates, degree)
        table = self.basis.table(held, coordinates, degree)
        table[:, :lowest] = self.basis.table(t, coordinates, lowest - 1)
        behind, ahead = (
            self.basis.table(ends + step, coordinates, degree)[:, lowest:]
            for step in (-_TANGENT_STEP, _TANGENT_STEP)
        )
        beyond = np.stack([np.minimum(t - held, 0), np.maximum(t - held, 0)], axis=1)
        table[:, lowest:] += (ahead - behind) / (2 * _TANGENT_STEP) @ beyond
        return table

    @functools.cached_property
    def _factors(self) -> Indices:
        return factors_of(self.fit.terms)

    @functools.cached_property
    def _among_the_used(self) -> Indices:
        coordinates, degrees = np.moveaxis(self._factors, 2, 0)
        return np.stack([np.searchsorted(self._used, coordinates), degrees], axis=2)

    @functools.cached_property
    def _used(self) -> Indices:
        is_used = np.count_nonzero(self.exponent, axis=1)
        is_used[0] = is_used[self._factors[..., 0]] = 1
        return np.flatnonzero(is_used)

    @functools.cached_property
    def _degree(self) -> int:
        return int(self._factors[..., 1].max())


def fit_expansion(
    basis: Basis,
    t: Floats,
    values: Floats,
    weights: Floats,
    fitter: Fitter | None = None,
    is_hurried: bool = False,
) -> Expansion:
    """values ~ weights * expansion(t), for (s, n) values t of the basis' variables."""
    search = functools.partial(pursue, most=_MOST_IN_A_HURRY if is_hurried else None)
    fitter = fitter or search
    degree = int(np.clip(_LARGEST_TABLE // t.size, _LOWEST_TABLE_DEGREE, HIGHEST_DEGREE))
    table = basis.table(t, np.arange(basis.s), degree)
    tied = t[:, weights >= _LEAST_WEIGHT * weights.max()]
    span = np.array([tied.min(axis=1) - _BEYOND_THE_SAMPLE, tied.max(axis=1) + _BEYOND_THE_SAMPLE])
    exponent = _exponent(basis, table, span, values, weights, search, is_hurried)
    factor = weights * np.exp(np.einsum("jd,jdn->n", exponent, table))
    if exponent.any() and tied.size < t.size:
        factor = weights * _product(basis, exponent, span)(t)
    if exponent.any():  # the polynomial may do better alone, as when f is one
        alone, beside = (
            search(table, values, own, rounds=_HEAD_START) for own in (weights, factor)
        )
        if alone.error < _CLEARLY_BETTER * beside.error:
            exponent, factor = 0 * exponent, weights
    if (leading := _leading(table, values, factor)) is None:
        return Expansion(basis, fitter(table, values, factor), exponent, span)
    fit = fitter(basis.table(t[leading], leading, HIGHEST_DEGREE), values, factor)
    terms = [tuple((int(leading[k]), d) for k, d in term) for term in fit.terms]
    return Expansion(basis, fit._replace(terms=terms), exponent, span)


def _leading(table: Floats, values: Floats, factor: Floats) -> Indices | None:
    """The coordinates that hold nearly all the variance, if few of many do."""
    if len(table) <= MOST_COORDINATES:
        return None
    first, shares = pursue(table, values, factor, rounds=_HEAD_START), np.zeros(len(table))
    for term, coefficient in zip(first.terms, first.coefficients, strict=True):
        shares[[j for j, _ in term]] += coefficient**2
    leading = np.argsort(-shares, kind="stable")[:MOST_COORDINATES]
    rest = np.delete(shares, leading).sum() + first.error / np.mean(np.square(factor))
    return np.sort(leading) if rest < _LEFT_OUT * shares.sum() else None


def _product(basis: Basis, exponent: Floats, span: Floats) -> Expansion:
    return Expansion(basis, Fit([()], np.ones(1), 0.0), exponent, span)


def _exponent(
    basis: Basis,
    table: Floats,
    span: Floats,
    values: Floats,
    weights: Floats,
    search: Callable[..., Fit],
    is_hurried: bool,
) -> Floats:
    """The additive fit to log |f| that promises the least error, or 0 if one to f does better."""
    best, is_live = np.zeros(table.shape[:2]), weights > 0
    if abs(np.sign(values[is_live]).mean()) < 1:
        return best
    logs = np.log(np.abs(values[is_live]) / weights[is_live])
    squares, level = np.mean(np.square(values)), np.average(logs, weights=weights[is_live])
    rival = search(table, values, weights, is_additive=True)
    least = _NEARER_TO_A_PRODUCT * rival.error
    live, highest = table[..., is_live], HIGHEST_DEGREE + 1
    for degree in _EXPONENT_DEGREES:
        if degree >= highest:
            continue
        sample = live[:, : degree + 1], (logs - level) * weights[is_live], weights[is_live]
        if not (fit := search(*sample, is_additive=True)).error * squares < least:
            break
        exponent = np.zeros_like(best)
        for [(j, d)], coefficient in zip(fit.terms[1:], fit.coefficients[1:], strict=True):
            exponent[j, d] = coefficient
        stake = _product(basis, exponent, span).at_stake() * np.exp(level + fit.coefficients[0])
        if (error := fit.error * squares + stake**2 * len(values)) < least:
            best, least = exponent, error
            if is_hurried and stake**2 * len(values) < error / 2:  # lower degrees risk less
                break
        highest = max((d for [(_, d)] in fit.terms[1:]), default=0)
    return best

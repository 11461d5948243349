"""exp(an additive polynomial) times a sparse one. The first factor is 1 unless f is near a product.

Each term is a product over the coordinates, so its mean is a product of integrals over one.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Indices
from .basis import HIGHEST_DEGREE, Basis
from .pursuit import MOST_COORDINATES, Fit, columns, pursue

Fitter = Callable[[Floats, Floats, Floats], Fit]  # from a table, values and a factor

_NUMBERS_AT_ONCE, _LARGEST_TABLE = 2**21, 2**22
_TANGENT_STEP = 1e-3
_STRIDE_FOR_NORMALS, _ROUGH_STRIDE = 8, 32  # a quadrature keeps one node in so many
_LOWEST_TABLE_DEGREE = 4  # however large the sample is
_WILD_DEGREE_IN_AN_EXPONENT = 2  # derived: from this degree up, exp of it may have no mean
# All fitted.
_NEARER_TO_A_PRODUCT = 0.7  # the error of an additive fit to log |f|, over that of one to f
_EXPONENT_DEGREES = (HIGHEST_DEGREE, 5, 2)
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

    def __call__(self, t: Floats) -> Floats:
        """At (s, n) values of the basis' variables."""
        used = self._used
        position = {j: k for k, j in enumerate(used.tolist())}
        terms = [tuple((position[j], d) for j, d in term) for term in self.fit.terms]
        size = max(_NUMBERS_AT_ONCE // (len(terms) + len(used) * (self._degree + 1)), 1)

        def at(part: Floats) -> Floats:
            values = self.fit.coefficients @ columns(terms, self._table(part, used))
            return np.asarray(values * np.exp(self._logs(part, used).sum(axis=0)))

        return np.concatenate([at(t[used, k : k + size]) for k in range(0, t.shape[1], size)])

    def mean(self) -> tuple[float, float]:
        """Its mean, and an estimate of the error of the quadratures that give it."""
        fine, coarse = self._means(1 if self.basis.follows_inputs else _STRIDE_FOR_NORMALS)
        return fine, abs(fine - coarse)

    def at_stake(self, tested: float = 0.0) -> float:
        """The change in the mean that comes from following the polynomials beyond the sample.

        A run seldom has a point there, so its residuals cannot show whether the fit holds.
        `tested` is how much further than the sample the run's points go, in standard deviations.
        """
        nearer, further = (
            replace(self, span=self.span + np.array([[-step], [step]]))._means(_ROUGH_STRIDE)[0]
            for step in (tested - _IN_DOUBT, tested)
        )
        return abs(further - nearer)

    def _means(self, step: int) -> tuple[float, float]:
        """By every step-th node of the basis' rule, and by half of those."""
        moments = np.zeros((self.basis.s, self._degree + 1, 2))
        moments[:, 0] = 1
        weights = self.basis.quadrature(self._used[:0])[1][::step] * step
        rules = np.column_stack([weights, 2 * weights * (np.arange(len(weights)) % 2 == 0)])
        count = 1 + len(self._used) * len(weights) * (HIGHEST_DEGREE + 1) // _NUMBERS_AT_ONCE
        for some in np.array_split(self._used, min(count, len(self._used))):
            t = self.basis.quadrature(some)[0][:, ::step]
            moments[some] = (self._table(t, some) * np.exp(self._logs(t, some))[:, None]) @ rules
        relative = columns(self.fit.terms, moments / moments[:, :1])
        fine, coarse = self.fit.coefficients @ relative * moments[:, 0].prod(axis=0)
        return float(fine), float(coarse)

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
    def _used(self) -> Indices:
        is_used = np.count_nonzero(self.exponent, axis=1)
        is_used[[0, *(j for term in self.fit.terms for j, _ in term)]] = 1
        return np.flatnonzero(is_used)

    @functools.cached_property
    def _degree(self) -> int:
        return max((d for term in self.fit.terms for _, d in term), default=0)


def fit_expansion(
    basis: Basis, t: Floats, values: Floats, weights: Floats, fitter: Fitter = pursue
) -> Expansion:
    """values ~ weights * expansion(t), for (s, n) values t of the basis' variables."""
    degree = int(np.clip(_LARGEST_TABLE // t.size, _LOWEST_TABLE_DEGREE, HIGHEST_DEGREE))
    table = basis.table(t, np.arange(basis.s), degree)
    tied = t[:, weights >= _LEAST_WEIGHT * weights.max()]
    span = np.array([tied.min(axis=1) - _BEYOND_THE_SAMPLE, tied.max(axis=1) + _BEYOND_THE_SAMPLE])
    exponent = _exponent(basis, table, span, values, weights)
    factor = weights * np.exp(np.einsum("jd,jdn->n", exponent, table))
    if exponent.any() and tied.size < t.size:
        factor = weights * _product(basis, exponent, span)(t)
    if exponent.any():  # the polynomial may do better alone, as when f is one
        alone, beside = (
            pursue(table, values, own, rounds=_HEAD_START) for own in (weights, factor)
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


def _exponent(basis: Basis, table: Floats, span: Floats, values: Floats, weights: Floats) -> Floats:
    """The additive fit to log |f| that promises the least error, or 0 if one to f does better."""
    best, is_live = np.zeros(table.shape[:2]), weights > 0
    if abs(np.sign(values[is_live]).mean()) < 1:
        return best
    logs = np.log(np.abs(values[is_live]) / weights[is_live])
    squares, level = np.mean(np.square(values)), np.average(logs, weights=weights[is_live])
    least = _NEARER_TO_A_PRODUCT * pursue(table, values, weights, is_additive=True).error
    live, highest = table[..., is_live], HIGHEST_DEGREE + 1
    for degree in _EXPONENT_DEGREES:
        if degree >= highest:
            continue
        sample = live[:, : degree + 1], (logs - level) * weights[is_live], weights[is_live]
        if not (fit := pursue(*sample, is_additive=True)).error * squares < least:
            break
        exponent = np.zeros_like(best)
        for [(j, d)], coefficient in zip(fit.terms[1:], fit.coefficients[1:], strict=True):
            exponent[j, d] = coefficient
        stake = _product(basis, exponent, span).at_stake() * np.exp(level + fit.coefficients[0])
        if (error := fit.error * squares + stake**2 * len(values)) < least:
            best, least = exponent, error
        highest = max((d for [(_, d)] in fit.terms[1:]), default=0)
    return best

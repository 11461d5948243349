"""A polynomial that stands in for f. Its terms are orthonormal, so its variances are known."""

import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..arrays import Floats, Indices, Mask
from ..fitting.polynomials import Basis, Term
from ..fitting.polynomials.basis import BasisWithAtoms
from ..fitting.polynomials.pursuit import columns
from ..problem.factors import Factors
from ..problem.measures import Measure

LEAST_DOUBT = 1e-10  # chosen: of a variance near 1, for what a law's table may misplace
_NUMBERS_IN_CACHE, _FEWEST_AT_ONCE = 2**18, 256  # chosen for speed


def basis_of(measure: Measure, is_dependent: Mask, has_atoms: bool = True) -> Basis:
    """A dependent input gets polynomials in its normal. Before version 4, none had atoms."""

    def inputs(z: Floats) -> Floats:
        return np.where(is_dependent[:, None], z, measure.from_normal(z.copy()).x)

    return BasisWithAtoms(len(is_dependent), inputs, measure.atoms() if has_atoms else {})


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Of each output's (f - centre) / 2^exponent. It has no constant term."""

    basis: Basis
    factors: Factors
    terms: list[Term]
    coefficients: Floats  # (outputs, terms)
    centres: Floats  # (outputs,)
    exponents: Indices

    def record(self) -> dict[str, Any]:
        """In plain values, without the basis and the factors, which follow from the problem."""
        arrays = ("coefficients", "centres", "exponents")
        return {"terms": self.terms} | {key: getattr(self, key).tolist() for key in arrays}

    @classmethod
    def from_record(cls, record: dict[str, Any], basis: Basis, factors: Factors) -> Self:
        terms = [tuple(map(tuple, term)) for term in record["terms"]]
        arrays = (np.array(record[key]) for key in ("coefficients", "centres", "exponents"))
        return cls(basis, factors, terms, *arrays)

    @property
    def s(self) -> int:
        return self.basis.s

    @functools.cached_property
    def known(self) -> Floats:
        """(outputs, 2 + indices): its mean, its variance, then each index's part of that."""
        variances = self._variances(self._parts)
        return np.column_stack([np.ldexp(self.centres, -self.exponents), variances])

    def importance(self, members: Mask) -> Floats:
        """The total variance of each of these (k, s) sets of inputs, over the largest one."""
        totals = self._variances(self._sums_of(members @ self._has)).sum(axis=0) + 1e-300
        return np.asarray(totals / totals.max())

    @functools.cached_property
    def doubts(self) -> Floats:
        """(outputs,) errors of `known`. For a law with kinks, the basis is slightly off."""
        flaws = np.zeros((self.s, self._degree + 1))
        for j in self._inputs:
            t, weights = self.basis.quadrature(j)
            [rows] = self.basis.table(t[None], np.array([j]), self._degree)
            flaws[j] = np.abs(rows * weights @ rows.T - np.diag(rows.any(axis=1))).max(axis=1)
        by_term = [LEAST_DOUBT + sum(flaws[factor] for factor in term) for term in self.terms]
        return np.asarray(np.abs(self.coefficients) @ np.array(by_term))

    def standardised(self, values: Floats) -> Floats:
        """Of f's values (outputs, n)."""
        return np.ldexp(values - self.centres[:, None], -self.exponents[:, None])

    def parts(self, t: Floats) -> Floats:
        """(outputs, 1 + indices, n): the sum of all terms, then of those that make each index.

        t (s, n) holds the basis' variables. A sparse product adds in a fixed order, so the bits do
        not depend on n.
        """
        sums = np.zeros((self._parts.shape[0], t.shape[1]))
        step = max(_NUMBERS_IN_CACHE // max(len(self.terms), 1), _FEWEST_AT_ONCE)
        for start in range(0, t.shape[1] if self.terms else 0, step):
            part = slice(start, start + step)
            table = self.basis.table(t[self._inputs, part], self._inputs, self._degree)
            sums[:, part] = self._parts @ columns(self._terms_in_the_table, table)
        return sums.reshape(len(self.centres), -1, t.shape[1])

    @functools.cached_property
    def _inputs(self) -> Indices:
        return np.unique(np.array([j for term in self.terms for j, _ in term], np.intp))

    @functools.cached_property
    def _degree(self) -> int:
        return max((degree for term in self.terms for _, degree in term), default=0)

    @functools.cached_property
    def _terms_in_the_table(self) -> list[Term]:
        rows = {j: row for row, j in enumerate(self._inputs.tolist())}
        return [tuple((rows[j], degree) for j, degree in term) for term in self.terms]

    @functools.cached_property
    def _has(self) -> Mask:
        """(s, terms)"""
        has = np.zeros((self.s, len(self.terms)), bool)
        for k, term in enumerate(self.terms):
            has[[j for j, _ in term], k] = True
        return has

    @functools.cached_property
    def _parts(self) -> sparse.csr_array:
        members, (j, k) = self.factors.members, self.factors.pairs
        inside, whole = members.astype(float) @ self._has, self._has.sum(axis=0)
        touches = inside > 0
        second = touches[j] & touches[k] & (inside[j] + inside[k] == whole)
        return self._sums_of(np.vstack([whole > 0, inside == whole, touches, second]))

    def _sums_of(self, chosen: Mask) -> sparse.csr_array:
        """For each output and each of these (k, terms) choices, a row of coefficients."""
        rows = sparse.csr_array(chosen)
        matrix = sparse.csr_array(sparse.vstack([rows.multiply(c) for c in self.coefficients]))
        matrix.eliminate_zeros()
        return matrix

    def _variances(self, sums: sparse.csr_array) -> Floats:
        return np.asarray(sums.multiply(sums).sum(axis=1)).reshape(len(self.centres), -1)

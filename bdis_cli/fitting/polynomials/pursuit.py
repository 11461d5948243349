"""Choose the terms of a polynomial by orthogonal matching pursuit, and fit them by least squares.

A candidate is a term of the fit times one further factor. As in Blatman and Sudret's adaptive
sparse chaos, terms that stop earning their place are dropped, and the leave-one-out error decides.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...kernels.product_calls import products
from .basis import HIGHEST_DEGREE

Term = tuple[tuple[int, int], ...]  # (coordinate, degree) for each factor; () is the constant

ROUNDING = 1e-14  # of the values' size
_COLLINEAR = 1e-3  # of a candidate's squared length: with less of it left, it is a repeat
# All fitted.
MOST_COORDINATES = 40  # in which a fit can afford high degrees and many interactions
_MOST_TERMS, _POINTS_PER_TERM = 400, 2.2
_TRUSTED = 0.25  # the share of a term's true mean square that it must add on the sample
_MOST_PARENTS, _MOST_PAIRS, _PARENTS_OF_A_TERM = 96, 2**18, 4
_FURTHER_DEGREES = 2  # beyond a coordinate's highest so far; two, for an even or odd function
_FEWEST_SCREENED, _GROWTH = 24, 0.6  # candidates in a round, and more for each term
_ENTRY, _EXIT = 1.25, 0.9  # a term enters above, and leaves below, a chi-square of this times log n
_MOST_ROUNDS, _PATIENCE, _PROGRESS = 30, 2, 0.93


class Fit(NamedTuple):
    terms: list[Term]
    coefficients: Floats
    error: float  # the mean square of the leave-one-out residuals
    selected: int = 0  # how many of the terms were picked for how well they fit this sample
    penalties: Floats | float = 0.0  # of the ridge that shrinks each coefficient

    def cautious_error(self, points: int) -> float:
        """The error, raised for the optimism of choosing the terms on the same n points.

        A term that fits only noise lowers it by a share of about _ENTRY log(n) / n.
        """
        return self.error * math.exp(_ENTRY * math.log(points) * self.selected / points)


def factors_of(terms: list[Term]) -> Indices:
    """(terms, most, 2), filled up with factors of degree 0."""
    most = max(max(map(len, terms)), 1)
    padded = (term + ((0, 0),) * (most - len(term)) for term in terms)
    flat = [number for term in padded for factor in term for number in factor]
    return np.array(flat, np.intp).reshape(len(terms), most, 2)


def columns(terms: list[Term], table: Floats, times: Floats | None = None) -> Floats:
    """(terms, n) values, from a table (s, degrees, n) of the factors; each `times` (n,)."""
    return products(table, factors_of(terms), np.ones(table.shape[2]) if times is None else times)


def pursue(
    table: Floats,
    values: Floats,
    factor: Floats,
    is_additive: bool = False,
    rounds: int = _MOST_ROUNDS,
    most: int | None = None,
) -> Fit:
    """values ~ factor * polynomial. `table` (s, degrees, n) holds the basis at the points."""
    n = len(values)
    most = most or min(int(n / _POINTS_PER_TERM), _MOST_TERMS + 2 * len(table))
    terms: list[Term] = [()]
    rows = factor[None].copy()
    gram, floor = rows @ rows.T, ROUNDING**2 * np.mean(np.square(values))
    best, stale = Fit(terms, np.zeros(1), math.inf), 0
    for _ in range(rounds):
        kept = _earning(gram, rows, values, floor)
        terms, rows, gram = [terms[k] for k in kept], rows[kept], gram[np.ix_(kept, kept)]
        whitening = np.linalg.inv(np.linalg.cholesky(gram))
        orthonormal = whitening @ rows
        along = orthonormal @ values
        along += orthonormal @ (values - along @ orthonormal)  # the normal equations lose digits
        residuals = values - along @ orthonormal
        leverages = np.minimum(np.einsum("kn,kn->n", orthonormal, orthonormal), 1 - 1 / n)
        error = float(np.mean(np.square(residuals / (1 - leverages))))
        fit = Fit(terms, along @ whitening, error, len(terms))
        stale = 0 if fit.error < _PROGRESS * best.error else stale + 1
        best = min(best, fit, key=lambda one: one.error)
        if stale >= _PATIENCE or fit.error <= floor or len(terms) >= most:
            break
        parents = terms[:1] if is_additive else _parents(fit, len(table))
        weighted = columns(parents, table, factor * residuals / math.sqrt(fit.error))
        if not (screened := _screened(terms, parents, weighted, table)):
            break
        fresh = columns(screened, table, factor)
        chosen = _selected(fresh, orthonormal, residuals, most - len(terms), gram[0, 0])
        if not chosen:
            break
        terms, rows = terms + [screened[k] for k in chosen], np.vstack([rows, fresh[chosen]])
        across = rows @ fresh[chosen].T
        gram = np.block([[gram, across[: len(gram)]], [across.T]])
    return best


def _earning(gram: Floats, rows: Floats, values: Floats, floor: float) -> list[int]:
    """Backward elimination. The constant stays."""
    inverse = np.linalg.inv(gram)
    fitted = inverse @ (rows @ values)
    noise = np.sum(np.square(values - fitted @ rows)) / max(len(values) - len(rows), 1) + floor
    is_kept = np.ones(len(rows), bool)
    while True:
        merits = np.where(is_kept, fitted**2 / np.maximum(inverse.diagonal(), 1e-300), np.inf)
        merits[0] = np.inf
        if not merits[worst := int(merits.argmin())] < _EXIT * math.log(len(values)) * noise:
            return list(np.flatnonzero(is_kept))
        step = inverse[worst] / inverse[worst, worst]
        fitted, is_kept[worst] = fitted - fitted[worst] * step, False
        inverse -= np.outer(step, inverse[worst])


def _parents(fit: Fit, s: int) -> list[Term]:
    """The largest terms, whole or less a factor; and each coordinate, to find a lone x1 x2."""
    largest = [fit.terms[k] for k in np.argsort(-np.abs(fit.coefficients))[:_MOST_PARENTS]]
    shorter = (term[:k] + term[k + 1 :] for term in largest for k in range(len(term)))
    alone = (((j, 1),) for j in range(min(s, _MOST_PAIRS // s)))
    return list(dict.fromkeys([(), *largest, *shorter, *alone]))


def _screened(
    terms: list[Term], parents: list[Term], weighted: Floats, table: Floats
) -> list[Term]:
    """The best extensions by one factor. `weighted` are the parents times the residuals."""
    highest = np.zeros(len(table), int)
    for j, degree in {factor for term in terms for factor in term}:
        highest[j] = max(highest[j], degree)
    allowed = np.minimum(highest + _FURTHER_DEGREES, min(HIGHEST_DEGREE, table.shape[1] - 1))
    coordinates, degrees = np.nonzero(np.arange(table.shape[1] - 1) < allowed[:, None])
    factors, is_free = table[coordinates, degrees + 1], np.ones((len(parents), len(table)), bool)
    for k, parent in enumerate(parents):
        for j, _ in parent:
            is_free[k, j] = False
    scores = np.abs(weighted.astype(np.float32) @ factors.astype(np.float32).T)
    scores *= is_free[:, coordinates]
    wanted, known = int(_FEWEST_SCREENED + _GROWTH * len(terms)), set(terms)
    found: dict[Term, None] = {}
    count = min(int(np.count_nonzero(scores)), _PARENTS_OF_A_TERM * wanted + len(terms))
    leading = np.argpartition(-scores, count - 1, axis=None)[:count]
    for flat in leading[np.argsort(-scores.flat[leading])]:
        k, column = divmod(int(flat), len(degrees))
        factor = int(coordinates[column]), int(degrees[column]) + 1
        if (term := tuple(sorted((*parents[k], factor)))) not in known:
            found[term] = None
            if len(found) == wanted:
                break
    return list(found)


def _selected(
    fresh: Floats, orthonormal: Floats, residuals: Floats, room: int, usual_length: float
) -> list[int]:
    """Forward selection among the candidates' rows."""
    overlaps, lengths = fresh @ orthonormal.T, np.einsum("kn,kn->k", fresh, fresh)
    gram = fresh @ fresh.T - overlaps @ overlaps.T
    own, inner, left = gram.diagonal().copy(), fresh @ residuals, float(residuals @ residuals)
    freedom, chosen = len(residuals) - len(orthonormal), list[int]()
    entry, cholesky = _ENTRY * math.log(len(residuals)), np.empty_like(gram)
    for k in range(min(room, len(fresh))):
        gains = np.where(own > _COLLINEAR * lengths, inner**2 / np.maximum(own, 1e-300), 0.0)
        # A term that adds much less on the sample than it should is wild beyond the sample.
        merits = gains * np.minimum(own / (usual_length * _TRUSTED), 1)
        left -= gains[best := int(merits.argmax())]
        if not merits[best] * (freedom - k) > entry * max(left, 0):
            break
        chosen.append(best)
        cholesky[k] = (gram[best] - cholesky[:k, best] @ cholesky[:k]) / math.sqrt(own[best])
        inner = inner - cholesky[k] * (inner[best] / math.sqrt(own[best]))
        own = own - np.square(cholesky[k])
    return chosen

"""Refit a polynomial with more terms than there are points, each shrunk by its prior variance.

Greedy selection soon picks terms that only fit the sample. A smooth function has many small terms
instead, whose sizes follow a pattern: they fall with the degree, at a rate for each coordinate.
This is Bayesian ridge regression with automatic relevance determination, by MacKay's fixed-point
updates. Each variance is drawn towards that pattern, and the pattern says which terms to try next.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from ...arrays import Floats, Indices, Mask
from ...kernels.product_calls import products
from .pursuit import MOST_COORDINATES, ROUNDING, Fit, Term, pursue

_JITTER = 1e-13  # of a term's squared length: offsets rounding in a singular Gram matrix
_STEPS = np.array([1, 2, -1])  # in one degree; two, for an even or odd function
_LOG_RANGE = -90.0, 10.0  # of a prior variance, for values of size 1
# All fitted.
_MOST_TERMS, _TERMS_PER_POINT = 800, 2
_POINTS_PER_SEED, _SEEDS = 10, (4, 120)  # greedy terms to start from
_OPTIMISM = 2.0  # their fit's true error, over its leave-one-out error
_EXACT = 1e-12  # of the values' size
_ROUNDS = ((0.15, 2), (0.3, 2), (0.45, 2), (0.6, 2), (0.8, 1), (1, 1))  # share of terms, updates
_MOST_OUTLINED, _OUTLINED_PER_POINT, _SEEDS_OF_AN_OUTLINE = 400, 3, 60
_ROUNDS_OF_AN_OUTLINE = ((0.2, 2), (0.4, 2), (0.65, 1))
_WITH_MORE_POINTS = 0.5  # the noise, over that of the outline's own sample
_JUDGES = 192  # points whose leave-one-out errors stand for all
_NEWTON_STEPS = 6  # of the pattern, in an update
_PROGRESS, _ROUGH = 0.8, 1e-3  # a fit stops when its noise stalls above this share of the variance
_PATTERNS_WEIGHT = 6.0  # beside 1 for a term's own well-determined coefficient
_RIDGE = 0.3  # on the pattern's weights
_LARGEST_NEWCOMER = 30.0  # squared standard errors: a larger term would have been selected
_LARGEST, _UNSEEN = 30.0, 10.0  # a prior variance is at most 30 (coefficient^2 + 10 stderr^2)
_NEGLIGIBLE = 1e-3  # of the error: the smallest terms are dropped while they add up to less


class _Pattern:
    """A log-linear model of the coefficients' variances. Degrees are (terms, s)."""

    def __init__(self, degrees: Indices, squares: Floats) -> None:
        features, logs = _features(degrees), np.log(squares)
        self._level = logs.mean()
        normal = features.T @ features + np.eye(features.shape[1])
        self._weights = np.linalg.solve(normal, features.T @ (logs - self._level))

    def variances(self, features: Floats) -> Floats:
        logs: Floats = features @ self._weights + self._level
        return np.exp(np.clip(logs, *_LOG_RANGE))

    def updated(self, features: Floats, squares: Floats, determined: Floats) -> Floats:
        """Follows the evidence by Fisher scoring, and returns each term's new prior variance."""

        def blended() -> Floats:
            expected = _PATTERNS_WEIGHT * self.variances(features)
            return (expected + squares) / (_PATTERNS_WEIGHT + determined)

        information = (features.T * determined) @ features + _RIDGE * np.eye(features.shape[1])
        inverse = np.linalg.inv(information)
        for _ in range(_NEWTON_STEPS):
            score = (squares / blended() - determined) @ features - _RIDGE**2 * self._weights
            self._weights = self._weights + inverse @ score
        return blended()


def _features(degrees: Indices) -> Floats:
    """(terms, features) for `_Pattern`. Parities let it find an even or odd function.

    The multipliers are fitted: the ridge holds a feature back less when its scale is larger.
    """
    is_factor, total = degrees > 0, degrees.sum(axis=1)
    factors = is_factor.sum(axis=1)
    shapes = factors == 1, total % 2, np.log1p(total)
    shared = [np.full(len(total), 10), 3 * factors, 3 * total, *(2 * one for one in shapes)]
    return np.hstack([np.transpose(shared), 2 * is_factor, degrees, degrees % 2])


class _Regression:
    is_promising = True  # more terms would lower the noise

    def __init__(self, seed: Fit, table: Floats, values: Floats, factor: Floats) -> None:
        self._table, self._values, self._factor = table, values, factor
        self._floor = ROUNDING**2 * np.mean(np.square(values))
        self._degrees = _as_degrees(seed.terms, len(table))
        self._rows = self._columns(self._degrees)
        self._gram, self._selected = self._rows @ self._rows.T, seed.selected
        self.noise = _OPTIMISM * seed.error
        self._variances = np.append(np.inf, np.square(seed.coefficients[1:]) + self._floor)
        self._pattern = _Pattern(self._degrees[1:], self._variances[1:])

    def advance(self, size: int, updates: int) -> bool:
        """Grows to `size` terms and refits. Returns whether that clearly lowered the noise."""
        before = self.noise
        self._grow(size)
        for _ in range(updates):
            self._update()
        return self.noise < _PROGRESS * before

    def fit(self) -> Fit:
        leverages = np.minimum(np.square(self._whitening @ self._rows).sum(axis=0), 1 - _JITTER)
        error = float(np.mean(np.square(self._residuals / (1 - leverages))))
        sizes = np.square(self._means) * self._gram.diagonal() / len(self._values)
        rising = np.argsort(sizes[1:]) + 1
        kept = np.append(0, np.sort(rising[np.cumsum(sizes[rising]) > _NEGLIGIBLE * error]))
        return Fit(_as_terms(self._degrees[kept]), self._means[kept], error, self._selected)

    def outline(self, size: int) -> Fit:
        """So many terms with their penalties, for a larger sample to fit."""
        self._choose(size)
        terms = _as_terms(self._degrees)
        penalties = _WITH_MORE_POINTS * self.noise / self._variances
        return Fit(terms, np.zeros(len(terms)), self.noise, self._selected, penalties)

    def _choose(self, size: int) -> Indices:
        """The largest prior variances among its terms and their neighbours. Returns those kept."""
        degrees, parents = self._degrees, np.argsort(-self._variances)[: size // 2]
        near = _neighbours(degrees, parents, self._table.shape[1] - 1)
        largest = _LARGEST_NEWCOMER * self.noise / self._gram[0, 0]
        expected = np.minimum(self._pattern.variances(_features(near)), largest)
        variances = np.append(self._variances, expected)
        best = np.sort(np.argsort(-variances, kind="stable")[:size])
        self._degrees, self._variances = np.vstack([degrees, near])[best], variances[best]
        return best[best < len(degrees)]

    def _grow(self, size: int) -> None:
        kept = self._choose(size)
        fresh = self._columns(self._degrees[len(kept) :])
        self._rows = np.vstack([self._rows[kept], fresh])
        across = self._rows @ fresh.T
        self._gram = np.block([[self._gram[np.ix_(kept, kept)], across[: len(kept)]], [across.T]])

    def _update(self) -> None:
        """The coefficients, and from them the variances and the noise."""
        determined = self._solve()
        squares, features = np.square(self._means[1:]), _features(self._degrees[1:])
        variances = self._pattern.updated(features, squares, determined[1:])
        # Far from the terms that the data fix, the pattern can run wild.
        largest = _LARGEST * (squares + _UNSEEN * self.noise / self._gram[0, 0])
        self._variances[1:] = np.minimum(variances, largest)
        freedom = max(len(self._values) - determined.sum(), 1)
        self.noise = float(max(self._residuals @ self._residuals / freedom, self._floor))

    def _solve(self) -> Floats:
        """Returns MacKay's gamma: 1 for a coefficient that the data fix, 0 for one they do not."""
        rows, penalties = self._rows, self.noise / self._variances
        precision = self._gram + np.diag(penalties + _JITTER * self._gram.diagonal())
        lower = linalg.cholesky(precision.T, lower=True, overwrite_a=True, check_finite=False)
        self._whitening = whitening = linalg.lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
        self._means, self._residuals = np.zeros(len(rows)), self._values
        for _ in range(2):  # the normal equations lose digits
            self._means += (
                whitening @ (rows @ self._residuals - penalties * self._means) @ whitening
            )
            self._residuals = self._values - self._means @ rows
        shrunk_share = penalties * np.einsum("ij,ij->j", whitening, whitening)
        return np.asarray(np.clip(1 - shrunk_share, math.ulp(1), 1))

    def _columns(self, degrees: Indices) -> Floats:
        coordinates = np.broadcast_to(np.arange(degrees.shape[1]), degrees.shape)
        return products(self._table, np.stack([coordinates, degrees], axis=2), self._factor)


def fit_with_shrinkage(table: Floats, values: Floats, factor: Floats) -> Fit:
    """As `pursue`, which gives it its first few terms. It takes longer, and has less error."""
    most = min(_TERMS_PER_POINT * len(values), _MOST_TERMS)
    found = _regression(table, values, factor, _SEEDS[1], most, _ROUNDS)
    return found if isinstance(found, Fit) else found.fit()


def outline(table: Floats, values: Floats, factor: Floats) -> Fit:
    """Terms and penalties for `refits`, in a fraction of that time. It may have no coefficients."""
    most = min(_OUTLINED_PER_POINT * len(values), _MOST_OUTLINED)
    found = _regression(table, values, factor, _SEEDS_OF_AN_OUTLINE, most, _ROUNDS_OF_AN_OUTLINE)
    return (
        found
        if isinstance(found, Fit)
        else found.outline(most if found.is_promising else most // 3)
    )


def _regression(
    table: Floats,
    values: Floats,
    factor: Floats,
    most_seeds: int,
    most: int,
    rounds: Sequence[tuple[float, int]],
) -> _Regression | Fit:
    if len(table) > MOST_COORDINATES:
        return pursue(table, values, factor)
    seeds = int(np.clip(len(values) // _POINTS_PER_SEED, _SEEDS[0], most_seeds))
    seed = pursue(table, values, factor, most=seeds)
    if len(seed.terms) < 2 or seed.error <= _EXACT**2 * np.mean(np.square(values)):
        return seed
    regression = _Regression(seed, table, values, factor)
    for share, updates in rounds:
        # The first round may add hardly anything to the seed.
        is_idle = not regression.advance(int(share * most), updates) and share > rounds[0][0]
        if is_idle and regression.noise > _ROUGH * values.var():
            regression.is_promising = False
            break
    return regression


def refits(fit: Fit, rows: Floats, values: Floats, left_out: Sequence[Mask]) -> Iterator[Fit]:
    """With the same terms, whose (terms, n) rows these are, on all but each group of points."""
    groups = [rows[:, group] for group in left_out]
    rest, grams = rows[:, ~np.any(left_out, axis=0)], [own @ own.T for own in groups]
    shared = rest @ rest.T
    for k, group in enumerate(left_out):
        precision = sum((gram for j, gram in enumerate(grams) if j != k), shared.copy())
        precision[np.diag_indices_from(precision)] += fit.penalties + _JITTER * precision.diagonal()
        lower = linalg.cholesky(precision.T, lower=True, overwrite_a=True, check_finite=False)
        means, residuals = np.zeros(len(rows)), values * ~group
        for _ in range(2):  # the normal equations lose digits
            pulls = rows @ residuals - fit.penalties * means
            means += linalg.cho_solve((lower, True), pulls, check_finite=False)
            residuals = (values - means @ rows) * ~group
        judges = np.flatnonzero(~group)[-_JUDGES:]
        whitened = linalg.solve_triangular(lower, rows[:, judges], lower=True, check_finite=False)
        leverages = np.minimum(np.einsum("kn,kn->n", whitened, whitened), 1 - _JITTER)
        error = np.mean(np.square(residuals[judges] / (1 - leverages)))
        yield fit._replace(coefficients=means, error=max(error, residuals[~group].var()))


def _neighbours(degrees: Indices, parents: Indices, highest: int) -> Indices:
    """The new terms that differ from one of these parents in one degree."""
    s = degrees.shape[1]
    codes = np.asarray(np.random.default_rng(0).integers(2**52, size=s))  # to hash terms
    known, moved = degrees @ codes, degrees[parents, :, None] + _STEPS
    k, j, step = np.nonzero((moved >= 0) & (moved <= highest))
    hashes: Indices = known[parents[k]] + codes[j] * _STEPS[step]
    keys, first = np.unique(hashes, return_index=True)
    new = first[~np.isin(keys, known)]
    children: Indices = degrees[parents[k[new]]]
    children[np.arange(len(new)), j[new]] += _STEPS[step[new]]
    return children


def _as_degrees(terms: list[Term], s: int) -> Indices:
    degrees = np.zeros((len(terms), s), np.intp)
    for k, term in enumerate(terms):
        for j, degree in term:
            degrees[k, j] = degree
    return degrees


def _as_terms(degrees: Indices) -> list[Term]:
    rows, coordinates = np.nonzero(degrees)
    factors = [*zip(coordinates.tolist(), degrees[rows, coordinates].tolist(), strict=True)]
    ends = np.searchsorted(rows, np.arange(len(degrees) + 1)).tolist()
    return [tuple(factors[start:end]) for start, end in itertools.pairwise(ends)]

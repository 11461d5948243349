"""A polynomial control variate fitted on the run's own points. The estimate stays unbiased.

The replicates are dealt into folds. Each fold's polynomial is chosen and fitted on the first points
of the other folds. Its mean is known, so its own error on a replicate is too, and is taken off.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask, block_size
from ..engine.audit import Audit
from ..engine.executors.base import Dispatcher, Task
from ..engine.executors.blas import one_blas_thread
from ..engine.tally import Tally
from ..fitting.polynomials import Expansion, fit_expansion
from ..fitting.polynomials.shrinkage import fit_with_shrinkage, outline, refits
from ..limits import HEAD, MAX_REPLICATES
from ..schemes.method import Rule
from ..schemes.polynomial import Unframed, WithAPolynomial, terms_at
from .pooled import Correction
from .switches import probes, reach

# All fitted.
_POINTS_TIMES_FOLDS = 6144  # small fits are cheap, and gain most from more points
_FOLDS = 4, 7  # the fewest and the most
_QUICK_FOLDS, _MOST_SEARCHED = 6, 1024  # and points, from which terms are chosen
_QUICK_ANYWAY, _SEARCHES = 320, ((3, 768), (2, math.inf))  # points; and how many, up to so many
_UNNOTICED = 0.01  # of the residuals' spread over n: an error of the fit's mean
_FEWEST_POINTS = 16
_USUAL_VARIANCE = 1.1  # a fit's own, over that of the sample
_SPARE_POINTS = 2048  # at which only the fit is evaluated, to see how far it overshoots f
_OVERSHOOT = 20.0  # a fit's error is multiplied by 1 + this times its overshoot
# A fit is used if its residuals' variance over n is below this times the replicates' variance. A
# large net integrates the residuals better than that formula says, so its bar is easier.
_WORTHWHILE, _WORTHWHILE_IN_A_LARGE_NET = 0.8, 2.0
_LARGE_NET = 4 * HEAD  # points
_SHARED_FITS = 1.25  # on the spread. The folds are correlated, by at most enough to make it 1.41


class _NoFitError(Exception):
    """A fold goes without a polynomial."""


class _Fold(NamedTuple):
    expansion: Expansion
    unit: float
    mean: float
    doubt: float
    error: float  # the residuals' mean square, in its unit


class CrossFit:
    """Keeps its fits and its sums, since a run is assessed at several sizes as it grows."""

    def __init__(self, rule: Rule) -> None:
        self._points, self._block = Unframed(rule), block_size(rule.s)
        self._rule, self._is_quick = rule, rule.method.scheme == WithAPolynomial(is_quick=True)
        self._probed: tuple[Floats, Floats] | None = None  # variables, and the terms there
        self._spare = self._points.draw(MAX_REPLICATES, 0, min(_SPARE_POINTS, self._block))
        self._fits: dict[tuple[int, int], list[list[_Fold | None]]] = {}
        self._sums: dict[tuple[int, int], list[float]] = {}
        self._heads: dict[tuple[int, int], Floats] = {}

    def look_beyond(self, pool: Dispatcher, nets: Sequence[Tally], m: int, most: float) -> int:
        """Calls f at no more than `most` probes, and returns how many."""
        heads = [net.head[:, : 1 << m] for net in nets if net.head is not None]
        if len(heads) < 2 or most < 1:
            return 0
        sample = np.hstack([self._points.normals(r, head.shape[1]) for r, head in enumerate(heads)])
        with one_blas_thread(), np.errstate(all="ignore"):
            y = probes(sample, np.hstack(heads), len(nets) << m)
        y, step = y[:, : int(min(most, y.shape[1]))], pool.unit_size()
        parts = (y[:, start : start + step] for start in range(0, y.shape[1], step))
        tasks = [Task(terms_at, (pool.integrand, self._rule), one, one.shape[1]) for one in parts]
        self._probed = self._points.basis.variables(y), np.hstack(pool.in_order(tasks))
        return int(y.shape[1])

    def correction(self, nets: Sequence[Tally], audit: Audit | None, m: int) -> Correction | None:
        """What the polynomials take off a run that ends at 2^m points; None if no fit pays."""
        heads = np.array([net.head[:, : 1 << m] for net in nets if net.head is not None])
        if len(heads) < max(len(nets), 2) or not np.isfinite(heads).all():
            return None
        count, outputs, size = heads.shape
        errors, doubt = np.zeros((count, outputs, m + 1)), np.zeros(outputs)
        residuals, is_used = heads.copy(), np.zeros(outputs, bool)
        tested = reach(count << m) - reach(count * size)
        at_auditors = np.zeros((outputs, len(audit.widths) if audit else 1))
        with one_blas_thread(), np.errstate(all="ignore"):
            for k, folds in enumerate(self._folds(heads)):
                estimates = np.ldexp(
                    [net.prefixes[k, m] for net in nets], [int(net.exponent[k]) - m for net in nets]
                )
                for position, fitted in enumerate(folds):
                    is_own = np.arange(count) % len(folds) == position
                    fold = fitted and _with_its_stake(fitted, tested)
                    if fold and 1 << m > _LARGE_NET:
                        fold = self._as_nets_see_it(fold, nets, k, ~is_own)
                    if not (fold and _pays(fold, estimates[~is_own], m)):
                        continue
                    doubt[k], is_used[k] = max(doubt[k], fold.doubt), True
                    for r in np.flatnonzero(is_own).tolist():
                        errors[r, k] = self._errors(fold, r, m)
                        residuals[r, k] -= self._head(fold, r, size)
                if is_used[k]:
                    doubt[k] = max(doubt[k], self._surprise(folds, k) / (count << m))
                    at_auditors[k] = self._nearest(folds, audit, k) if audit else 0.0
        if not is_used.any() or not np.isfinite(errors).all():
            return None
        return Correction(
            errors, np.where(is_used, _SHARED_FITS, 1.0), doubt, residuals, at_auditors
        )

    def _as_nets_see_it(self, fold: _Fold, nets: Sequence[Tally], k: int, others: Mask) -> _Fold:
        """A net integrates most of a residual that is additive, as in the inputs left out of a fit.

        So its error is measured too, on the block that follows each training replicate's head.
        """
        level, means = HEAD.bit_length(), []
        for r in np.flatnonzero(others).tolist():
            sums = np.ldexp(nets[r].prefixes[k, : level + 1], int(nets[r].exponent[k]))
            left = sums - self._errors(fold, r, level)
            means.append((left[-1] - left[-2]) / HEAD / fold.unit)
        return fold._replace(error=float(np.fmin(fold.error, HEAD * np.var(means, ddof=1))))

    def _surprise(self, folds: list[_Fold | None], output: int) -> float:
        """The most by which every fold's polynomial misses f at a probe."""
        if self._probed is None:
            return 0.0
        t, terms = self._probed
        misses = [np.abs(terms[output] - fold.unit * fold.expansion(t)) for fold in folds if fold]
        return float(np.nan_to_num(np.min(misses, axis=0), posinf=0).max())

    def _nearest(self, folds: list[_Fold | None], audit: Audit, output: int) -> Floats:
        """At each auditor, what is taken off its term by the fit that comes nearest to it.

        A term that is as near to the folds as they are to each other is no news.
        """
        t, fitted = self._points.basis.variables(audit.y), [*filter(None, folds)]
        values = np.array([fold.unit * fold.expansion(t) for fold in fitted]) * audit.damping
        terms, spread = audit.terms[output], np.ptp(values, axis=0)
        best = np.nan_to_num(np.abs(values - terms), nan=np.inf).argmin(axis=0)
        means = np.array([fold.mean for fold in fitted])[best] * audit.damping
        nearest = values[best, np.arange(len(best))]
        return np.asarray(np.clip(terms, nearest - spread, nearest + spread) - means)

    def _folds(self, heads: Floats) -> list[list[_Fold | None]]:
        """Each output's folds, from the replicates' (count, outputs, size) first terms."""
        count, outputs, size = heads.shape
        if (count, size) not in self._fits:
            drawn = [self._points.draw(r, 0, size) for r in range(count)]
            t = np.stack([batch.x for batch in drawn], axis=1)
            weights = np.exp([batch.log_weight for batch in drawn])
            is_quick = self._is_quick and count * size > _QUICK_ANYWAY
            fit = self._outlined if is_quick else self._searched
            self._fits[count, size] = [fit(t, heads[:, k], weights) for k in range(outputs)]
        return self._fits[count, size]

    def _searched(self, t: Floats, values: Floats, weights: Floats) -> list[_Fold | None]:
        """Each fold has a search for terms of its own. The values are (count, size)."""
        count = len(values)
        folds = min(count, int(np.clip(_POINTS_TIMES_FOLDS // values.size, *_FOLDS)))
        fitted: list[_Fold | None] = [None] * folds
        for fold in range(folds):
            kept = np.arange(count) % folds != fold
            with contextlib.suppress(_NoFitError, np.linalg.LinAlgError):  # the run stands without
                unit, sample = _flat(t[:, kept], values[kept], weights[kept])
                expansion = fit_expansion(self._points.basis, *sample, fit_with_shrinkage)
                fitted[fold] = self._judged(expansion, unit, *sample[1:])
        return fitted

    def _outlined(self, t: Floats, values: Floats, weights: Floats) -> list[_Fold | None]:
        """Several folds share their terms, which are chosen on the folds outside that set.

        Each fold's coefficients are still fitted on all the others.
        """
        count, size = values.shape
        searches = min(next(n for n, most in _SEARCHES if values.size <= most), count)
        folds = min(count, _QUICK_FOLDS) // searches * searches
        fitted: list[_Fold | None] = [None] * folds
        places = np.arange(count).repeat(size) % folds
        for search in range(searches):
            others, own = np.arange(count) % searches != search, range(search, folds, searches)
            searched = others, slice(max(_MOST_SEARCHED // int(others.sum()), 1))
            with contextlib.suppress(_NoFitError, np.linalg.LinAlgError):
                unit, sample = _flat(t[:, *searched], values[searched], weights[searched])
                found = fit_expansion(self._points.basis, *sample, outline, is_hurried=True)
                terms, weighed = values.ravel() / unit, weights.ravel()
                rows = found.rows(t.reshape(len(t), -1), weighed)
                groups = [places == fold for fold in own]
                for fold, fit in zip(own, refits(found.fit, rows, terms, groups), strict=True):
                    kept, expansion = places != fold, found.with_coefficients(fit)
                    fitted[fold] = self._judged(expansion, unit, terms[kept], weighed[kept])
        return fitted

    def _judged(self, expansion: Expansion, unit: float, terms: Floats, weights: Floats) -> _Fold:
        error = expansion.fit.cautious_error(len(terms))
        mean, doubt = expansion.mean(self._is_quick * _UNNOTICED * math.sqrt(error) / len(terms))
        if not math.isfinite(mean):
            raise _NoFitError
        error *= 1 + _OVERSHOOT * self._overshoot(expansion, terms, weights)
        return _Fold(expansion, unit, unit * mean, unit * doubt, error)

    def _overshoot(self, expansion: Expansion, terms: Floats, weights: Floats) -> float:
        """How far a fit goes beyond the range of f, as a share of the sample's variance.

        The further it goes, the less its residuals say of its error.
        """
        spare = np.exp(self._spare.log_weight)
        foretold = np.where(spare > 0, spare * expansion(self._spare.x), 0.0)
        beyond = foretold - np.clip(foretold, terms.min(), terms.max())
        share = float(np.mean(np.square(beyond)) / terms.var())
        if expansion.exponent.any():
            return share
        # With no exponent, the coefficients give the fit's variance, rare spikes included.
        of_f = np.where(weights > 0, terms / weights, 0.0)
        seen = np.mean(weights * np.square(of_f - np.average(of_f, weights=weights)))
        variance = np.square(expansion.fit.coefficients[1:]).sum()
        return max(share, float(variance / np.fmax(seen, terms.var())) - _USUAL_VARIANCE)

    def _errors(self, fold: _Fold, replicate: int, m: int) -> Floats:
        """Of the polynomial's sums over the first 1, 2, ..., 2^m points."""
        sums = self._sums.setdefault((id(fold.expansion), replicate), [])
        if not sums:
            first = self._head(fold, replicate, min(1 << m, HEAD)) - fold.mean
            sums += np.cumsum(first)[2 ** np.arange(len(first).bit_length()) - 1].tolist()
        while len(sums) <= m:
            known = 1 << (len(sums) - 1)
            size = min(known, self._block)
            parts = (self._values(fold, replicate, k, size) for k in range(known, 2 * known, size))
            sums.append(sums[-1] + sum(float((part - fold.mean).sum()) for part in parts))
        return np.array(sums[: m + 1])

    def _head(self, fold: _Fold, replicate: int, size: int) -> Floats:
        if (key := (id(fold.expansion), replicate)) not in self._heads:
            self._heads[key] = self._values(fold, replicate, 0, size)
        return self._heads[key]

    def _values(self, fold: _Fold, replicate: int, start: int, count: int) -> Floats:
        t, log_weight, _ = self._points.draw(replicate, start, count)
        weights = np.exp(log_weight)
        return np.where(weights > 0, fold.unit * weights * fold.expansion(t), 0.0)


def _flat(
    t: Floats, values: Floats, weights: Floats
) -> tuple[float, tuple[Floats, Floats, Floats]]:
    """Several replicates as one sample, whose values are in the unit that comes first."""
    if values.size < _FEWEST_POINTS or not (unit := float(np.abs(values).max())):
        raise _NoFitError
    return unit, (t.reshape(len(t), -1), values.ravel() / unit, weights.ravel())


def _with_its_stake(fold: _Fold, tested: float) -> _Fold:
    return fold._replace(doubt=fold.doubt + fold.unit * fold.expansion.at_stake(tested))


def _pays(fold: _Fold, other_replicates: Floats, m: int) -> bool:
    """Judged without the fold itself, so that the choice brings no bias."""
    spread = (other_replicates / fold.unit).var()
    doubt = len(other_replicates) * np.square(fold.doubt / fold.unit)
    bar = _WORTHWHILE_IN_A_LARGE_NET if 2**m > _LARGE_NET else _WORTHWHILE
    return bool(fold.error / 2**m / bar + doubt / _WORTHWHILE < spread)

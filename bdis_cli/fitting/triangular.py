"""Fit a triangular map to a weighted sample, by one sparse regression for each coordinate.

The coordinates that others depend on nonlinearly, such as a hierarchy's scales, are put first.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..sampling.frames.conditional import ConditionalNormal
from ..sampling.frames.spline import KNOTS, Spline
from ..sampling.frames.triangular import (
    FURTHEST_FACTOR,
    Monomial,
    Polynomial,
    Step,
    Triangular,
    monomial,
)
from .sample import Sample, fit_normal

_COLLINEAR = 1e-13  # of a term's variance: with less of it left, it adds only rounding
_LOG_CHI_SQUARE_FLOOR = 0.1  # under a squared residual, so that its logarithm has no long tail
# All fitted.
_HUBS = 3  # the leading coordinates, whose products with all the others are tried
_LINEAR_GAIN, _NONLINEAR_GAIN = 2.5, 10.0  # the chi-square that a term must earn
_SCREENED = 12  # nonlinear terms that enter one selection
_MOST_SD_TERMS = 6
_SCORING_STEPS = 3
_LARGEST_SD_STEP = 1.0
_SMOOTHING = 3.0  # points' worth of pull of each slope of a spline towards its neighbours
_FLATTEST = 0.1  # of a spline's slopes, in standard deviations


class _Terms:
    """The monomials that may serve as terms, with their values. Each step adds its coordinate's."""

    def __init__(self, u: Floats, order: Indices) -> None:
        self.held, self.u = np.clip(u, -FURTHEST_FACTOR, FURTHEST_FACTOR), u
        self.for_mean: list[Monomial] = []
        self.for_sd: list[Monomial] = []
        self.counts = [(0, 0)]  # of both, before each step
        for k, j in enumerate(order[:-1].tolist()):
            hubs = order[: min(k, _HUBS)].tolist()
            self.for_mean += [
                (j, j),
                (j, j, j),
                *((h, j) for h in hubs),
                *((h, h, j) for h in hubs),
            ]
            self.for_sd += [(j,), (j, j)]
            if k < _HUBS:
                self.for_mean += [(j, j, j, j), *((h, j, j) for h in hubs)]
                self.for_sd += [(j, j, j), *((h, j) for h in hubs)]
            self.counts.append((len(self.for_mean), len(self.for_sd)))

    def values(self, terms: list[Monomial]) -> Floats:
        return np.reshape([monomial(term, self.held) for term in terms], (-1, self.u.shape[1]))


def fit_map(sample: Sample, outer: ConditionalNormal | None = None) -> Triangular:
    """With `outer`, the map is fitted to what that leaves."""
    z, weights = outer.invert(sample.z)[0] if outer else sample.z, sample.weights
    shift, variance = fit_normal(Sample(z, weights))
    scale = np.sqrt(variance) + np.spacing(np.abs(shift))
    u = (z - shift[:, None]) / scale[:, None]
    order = _order(u, weights)
    terms, steps = _Terms(u, order), []
    # Single precision is enough to screen them, and halves the time.
    screens = [
        _standardised(terms.values(kind), weights) for kind in (terms.for_mean, terms.for_sd)
    ]
    mean_screen, sd_screen = (screen.astype(np.float32) for screen in screens)
    for k, j in enumerate(order.tolist()):
        means, sds = terms.counts[k]
        linear: list[Monomial] = [(), *((i,) for i in order[:k].tolist())]
        basis = np.vstack([np.ones(len(weights)), u[order[:k]]])
        mean, residuals = _select(linear, basis, u[j], weights, sample.effective_size)
        log_sd: Polynomial = {}
        precisions = weights
        for _ in range(2):
            scores = np.abs(mean_screen[:means] @ (residuals * precisions).astype(np.float32))
            screened = [terms.for_mean[i] for i in np.argsort(-scores)[:_SCREENED]]
            extra = list(dict.fromkeys([*(term for term in mean if len(term) > 1), *screened]))
            rows = np.vstack([basis, terms.values(extra)])
            mean, residuals = _select(linear + extra, rows, u[j], precisions, sample.effective_size)
            log_sd, logs = _fit_log_sd(terms, sd_screen[:sds], list(log_sd), residuals, weights)
            precisions = weights * np.exp(2 * (weights @ logs - logs))
            if len(log_sd) == 1 and all(len(term) < 2 for term in mean):
                break
        median, spline = fit_spline(residuals * np.exp(-logs), sample)
        steps.append(Step(j, mean, log_sd, spline, median))
    return Triangular(shift, scale, tuple(steps), outer)


def unfitted_map(outer: ConditionalNormal, marginal: Sample) -> Triangular:
    """The pivot follows its marginal, and the rest the conditional normal as it is."""
    own, s = fit_map(marginal), outer.means.shape[1] + 1
    shift, scale = np.zeros(s), np.ones(s)
    shift[outer.pivot], scale[outer.pivot] = own.shift[0], own.scale[0]
    others = (Step(j, {}, {}, Spline(np.ones(len(KNOTS)))) for j in outer.others.tolist())
    return Triangular(shift, scale, (replace(own.steps[0], coordinate=outer.pivot), *others), outer)


def with_heavier_tails(fitted: Triangular, dof: float) -> Triangular:
    """About those of Student's t, whose quantile is near y + y^3 / (4 dof)."""
    factors = 1 + 3 * KNOTS**2 / (4 * dof)
    steps = (replace(step, spline=Spline(step.spline.slopes * factors)) for step in fitted.steps)
    return replace(fitted, steps=tuple(steps))


def _order(u: Floats, weights: Floats) -> Indices:
    """By the log-likelihood that each coordinate gains as a nonlinear parent of the others."""
    s, held = len(u), np.clip(u, -FURTHEST_FACTOR, FURTHEST_FACTOR)
    precision = np.linalg.inv(u * weights @ u.T + _COLLINEAR * np.eye(s))
    residuals = _standardised(precision @ u, weights)
    squares = _standardised(np.square(held), weights)
    skews = (squares * u) @ weights
    bends = _standardised(squares - skews[:, None] * u, weights)
    log_sizes = np.log(np.square(residuals) + _LOG_CHI_SQUARE_FLOOR)
    log_sizes -= (log_sizes @ weights)[:, None]
    of_means = -np.log1p(-np.minimum(np.square(bends * weights @ residuals.T), 1 - 1e-9)) / 2
    of_sds = sum(np.square(rows * weights @ log_sizes.T) for rows in (u, bends)) / 4
    gains = (of_means + of_sds) * (1 - np.eye(s))
    return np.argsort(-(gains.sum(axis=1) + skews**2 / 6), kind="stable")


def _standardised(rows: Floats, weights: Floats) -> Floats:
    centred = rows - (rows @ weights)[:, None]
    scaled: Floats = centred / (np.sqrt(np.square(centred) @ weights)[:, None] + 1e-300)
    return scaled


def _select(
    terms: list[Monomial], rows: Floats, target: Floats, weights: Floats, count: float
) -> tuple[Polynomial, Floats]:
    """Forward selection among the terms, whose values are `rows`; and the residuals."""
    scaled = np.vstack([rows, target]) * np.sqrt(weights)
    gram = scaled @ scaled.T
    left, floors = gram.copy(), _COLLINEAR * np.diag(gram)
    needed = np.array([_LINEAR_GAIN if len(term) < 2 else _NONLINEAR_GAIN for term in terms])
    chosen, best = [], 0  # the constant
    while True:
        chosen.append(best)
        left -= np.outer(left[best], left[best] / left[best, best])
        variances = np.diag(left)[:-1]
        explained = np.where(variances > floors[:-1], left[-1, :-1] ** 2 / variances, 0.0)
        merits = count * explained / max(left[-1, -1], floors[-1]) - needed
        if not merits[best := int(merits.argmax())] > 0:
            break
    fitted = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen, -1])
    mean = {terms[i]: float(weight) for i, weight in zip(chosen, fitted, strict=True)}
    return mean, target - fitted @ rows[chosen]


def _fit_log_sd(
    terms: _Terms,
    screen: NDArray[np.float32],
    chosen: list[Monomial],
    residuals: Floats,
    weights: Floats,
) -> tuple[Polynomial, Floats]:
    """By Fisher scoring, adding the term with the best score test while one is significant."""
    chosen, squares = chosen or [()], np.square(residuals) + 1e-300
    fitted = np.zeros(len(chosen))
    fitted[0] = math.log(squares @ weights) / 2
    for added in itertools.count():
        rows = terms.values(chosen)
        inverse = np.linalg.pinv(rows * weights @ rows.T)
        if len(chosen) > 1 and not added:  # far from a constant, scoring needs a start
            fitted = inverse @ (rows @ (weights * np.log(squares))) / 2
        for _ in range(_SCORING_STEPS * (len(chosen) > 1)):
            fitted[0] += math.log((squares * np.exp(-2 * (fitted @ rows))) @ weights) / 2
            step = (
                inverse @ (rows @ (weights * squares * np.exp(-2 * (fitted @ rows)) - weights)) / 2
            )
            fitted += step / max(math.sqrt(np.square(step @ rows) @ weights) / _LARGEST_SD_STEP, 1)
        logs = fitted @ rows
        if len(chosen) > _MOST_SD_TERMS or not len(screen):
            break
        # Bounded, so that a few large residuals can neither make a term nor hide one.
        surprises = np.log(squares * np.exp(-2 * logs) + _LOG_CHI_SQUARE_FLOOR)
        surprises -= inverse @ (rows @ (weights * surprises)) @ rows
        weighted = (weights * surprises).astype(np.float32)
        tests = np.square(screen @ weighted) / (weighted @ weighted)
        best = terms.for_sd[int(tests.argmax())]
        if not tests.max() > _NONLINEAR_GAIN or best in chosen:
            break
        chosen, fitted = [*chosen, best], np.append(fitted, 0.0)
    return dict(zip(chosen, fitted.tolist(), strict=True)), logs


def fit_spline(residuals: Floats, sample: Sample) -> tuple[float, Spline]:
    """The median and the spline that best match the residuals' quantiles to the normal's."""
    from scipy.special import ndtri

    ranks = np.argsort(residuals)
    weights = sample.weights[ranks]
    levels = ndtri(np.clip(np.cumsum(weights) - weights / 2, 1e-9, 1 - 1e-9))
    # There are no data at the end knots, which take their neighbours' slopes.
    tied = np.eye(len(KNOTS) - 2)[np.clip(np.arange(len(KNOTS)) - 1, 0, len(KNOTS) - 3)]
    rows = np.array([np.ones(len(levels)), *(Spline(slopes)(levels)[0] for slopes in tied.T)])
    roughness = np.diff(np.eye(len(rows))[1:], axis=0)
    gram = rows * weights @ rows.T + _SMOOTHING / sample.effective_size * roughness.T @ roughness
    fitted = np.linalg.solve(gram, rows @ (weights * residuals[ranks]))
    return float(fitted[0]), Spline(tied @ np.maximum(fitted[1:], _FLATTEST))

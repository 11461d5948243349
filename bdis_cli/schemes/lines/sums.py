"""The probability of an event along lines.

A line's root gives the probability of all that lies beyond it. One more point, drawn at random on
the line, corrects that wherever it is wrong, as when the line leaves the event again. So the
estimate is unbiased for any event. A root's own small error would seldom meet that point, and is
bounded instead.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import LOG_ZERO, Floats, Indices
from ...sampling.normal import normal_log_density
from .bundle import FURTHEST, Bundle, Lines
from .roots import Search

_BEYOND_THE_GUESS = 9.0  # standard deviations; what lies further is lost in rounding
_NOWHERE = 1e6  # a bound on the random point's t, which is otherwise infinite at u = 0 or 1
_LARGEST_LOG = 700  # its exp is finite
# All fitted.
_SPREAD = 0.6  # the random point is this times the sinh of a normal from the root
_LATE, _EARLY = 0.5, 3.0  # standard deviations: after the guess, and before the root
_DEFENSIVE = 0.25  # the share of random points that follow the normal tail instead
_WORTH_A_CALL = 1e-3  # of the largest doubt in its group; smaller ones wait their turn

# From z (s, n) and each point's output: the margins there, and the measure's log weights.
Margin = Callable[[Floats, Indices], tuple[Floats, Floats]]


class LineSums(NamedTuple):
    """For each line. The first three are in units of exp(log_size)."""

    along: Floats  # from the root
    correction: Floats  # from the random point
    doubt: Floats  # a bound on the error of the root, and the mass where f was undefined
    log_size: Floats
    bundle: Bundle
    outputs: Indices
    is_undefined: Floats  # 1 where f was, at the random point

    @property
    def terms(self) -> Floats:
        return np.asarray((self.along + self.correction) * np.exp(self.log_size))


def sum_lines(lines: Lines, y: Floats, margin: Margin) -> LineSums:
    """From standard normals y (s, n), in whole groups. It keeps within `cost` calls a line."""
    bundle = lines.lay(y)
    laid, regions = bundle.laid, lines.regions
    outputs = np.array([region.output for region in regions])[bundle.region]
    slopes = np.array([region.slope for region in regions])[bundle.region]
    log_measures = np.zeros(y.shape[1])

    def margin_at(chosen: Indices, t: Floats) -> tuple[Floats, Floats]:
        return margin(laid.origin[:, chosen] + t * laid.direction[:, chosen], outputs[chosen])

    end = np.minimum(np.maximum(laid.guess, 0) + _BEYOND_THE_GUESS, FURTHEST + bundle.rays)
    search = Search(laid.guess, slopes, bundle.start, np.maximum(end, bundle.start))
    left = np.full(y.shape[1] // lines.sharing, lines.sharing * (lines.cost - 1))
    while len(chosen := _most_doubtful(search, bundle, left)):
        margins, log_measures[chosen] = margin_at(chosen, search.t[chosen])
        search.update(chosen, margins)
    roots, low, high = search.roots
    t, log_ratio = _random_points(bundle, roots)
    log_along = bundle.log_tail(roots) + log_measures
    chosen = np.flatnonzero((t > bundle.start) & (t < np.maximum(end, roots + _BEYOND_THE_GUESS)))
    margins, log_weights = np.full(len(t), np.inf), np.full(len(t), -np.inf)
    margins[chosen], log_weights[chosen] = margin_at(chosen, t[chosen])
    is_foretold = (t > roots) & (log_weights > -np.inf)
    log_found = np.where(margins >= 0, -np.inf, log_ratio + log_weights)
    log_foretold = np.where(is_foretold, log_ratio + log_measures, -np.inf)
    log_size = np.maximum(np.maximum(log_along, np.maximum(log_found, log_foretold)), LOG_ZERO)
    along, found, foretold = np.exp(np.array([log_along, log_found, log_foretold]) - log_size)
    is_undefined = 1.0 * np.isnan(margins)
    doubt = np.exp(
        np.minimum(_log_between(bundle, low, high) + log_measures - log_size, _LARGEST_LOG)
    )
    return LineSums(
        along,
        found * (1 - is_undefined) - foretold,
        doubt + found * is_undefined,
        log_size + laid.log_weight,
        bundle,
        outputs,
        is_undefined,
    )


def _random_points(bundle: Bundle, roots: Floats) -> tuple[Floats, Floats]:
    """A t on each line, and the log of its density there over that of drawing it.

    Most are near the root. The rest follow the normal tail from well before it, which bounds the
    weight of a part of the event that the search has stepped over.
    """
    centres = np.minimum(roots, np.maximum(bundle.laid.guess, bundle.start) + _LATE)
    centres = np.maximum(centres, math.sqrt(max(bundle.rays - 1, 0)))  # the middle of a line
    early = np.maximum(bundle.start, centres - _EARLY)
    u, log_tail = special.ndtr(bundle.laid.spare), special.log_ndtr(-early)
    t = np.where(
        u < _DEFENSIVE,
        -special.ndtri_exp(log_tail + np.log1p(-u / _DEFENSIVE)),
        centres + _SPREAD * np.sinh(special.ndtri((u - _DEFENSIVE) / (1 - _DEFENSIVE))),
    )
    t = np.clip(t, -_NOWHERE, _NOWHERE)
    y = np.arcsinh((t - centres) / _SPREAD)
    near = normal_log_density(y[None]) + np.log((1 - _DEFENSIVE) / _SPREAD / np.cosh(y))
    before = normal_log_density(t[None]) + math.log(_DEFENSIVE) - log_tail
    return t, bundle.log_density(t) - np.logaddexp(near, np.where(t >= early, before, -np.inf))


def _log_between(bundle: Bundle, low: Floats, high: Floats) -> Floats:
    """Half of the probability between them, since the root is taken from the middle."""
    near, far = bundle.log_tail(low), bundle.log_tail(high)
    return np.asarray(np.where(far < near, near + np.log(-np.expm1(far - near) / 2), -np.inf))


def _most_doubtful(search: Search, bundle: Bundle, left: Indices) -> Indices:
    """The lines to call next. Their calls are taken off what is `left` to each group."""
    _, low, high = search.roots
    logs = np.maximum(bundle.laid.log_weight + _log_between(bundle, low, high), LOG_ZERO)
    logs = np.where(search.is_open, logs, -np.inf).reshape(len(left), -1)
    ranks = np.argsort(np.argsort(-logs, axis=1, kind="stable"), axis=1)
    least = logs.max(axis=1, keepdims=True) + math.log(_WORTH_A_CALL)
    # While there is plenty, every open line is called: that takes fewer rounds.
    is_plenty = left[:, None] >= 2 * logs.shape[1]
    chosen = (logs > -np.inf) & (ranks < left[:, None]) & (is_plenty | (logs >= least))
    left -= chosen.sum(axis=1)
    return np.flatnonzero(chosen)

"""A weighted sample in a few hundred clusters, which are single points near chosen quantiles.

This is Dunning and Ertl's t-digest (arXiv:1902.04023) with another scale function: a cluster that
lies d ranks from the nearest chosen quantile, or from an end, holds about d / 16 points. The pooled
quantile is d ranks from a block's own only if the block's sampling error is d points. So what a
cluster blurs stays a small part of that error, at any n. Libraries' digests take no such focus, and
their results depend on the order of insertion.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import LOG_ZERO, Floats, Indices
from .base import Statistic

_RANKS_PER_POINT = 16  # chosen so that the 32 extreme points, which a tail fit reads, stay single
_EVEN_SHARES = np.arange(1, 32) / 32  # of the weight; further cuts, for a picture of the whole law
_LARGEST_LOG = 600  # chosen: its exponential, times any number of points, is finite


class Focus(NamedTuple):
    """Where clusters must be fine."""

    tails: tuple[float, ...]  # probabilities: of the upper tail if positive, else of the lower
    log_mass: float | None  # the log of the weights' expectation; None if that is unknown
    posteriors: int = 1  # of a strip; each has its own weights, and as many outputs

    @classmethod
    def on(cls, statistics: Sequence[Statistic], log_mass: float | None) -> "Focus":
        return cls(tuple(dict.fromkeys(item.tail for item in statistics if item.tail)), log_mass)


class Clusters(NamedTuple):
    """In rising order of value. Weights are in units of exp(log_unit)."""

    values: Floats  # weighted means
    weights: Floats
    spreads: Floats  # weighted standard deviations about those means
    counts: Floats
    heaviest: Floats  # the largest weight of one point
    log_unit: float


def of_points(values: Floats, log_weights: Floats, focus: Focus) -> Clusters:
    """A value that is NaN has no weight."""
    log_weights = np.where(np.isnan(values), -np.inf, log_weights)
    unit = max(float(log_weights.max()), LOG_ZERO)
    weights, n = np.exp(log_weights - unit), len(values)
    points = Clusters(values, weights, np.zeros(n), np.ones(n), weights, unit)
    return _compressed(_taken(points, rising(points)), focus, n)


def merged(parts: Sequence[Clusters], focus: Focus, points: int) -> Clusters:
    """`points` is how many they were made from, in all."""
    return _compressed(together(parts)[0], focus, points)


def together(parts: Sequence[Clusters]) -> tuple[Clusters, Indices]:
    """In one order and one unit, with the part that each came from."""
    unit = max(part.log_unit for part in parts)
    owners = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
    factors = np.array([math.exp(part.log_unit - unit) for part in parts])[owners]
    values, weights, spreads, counts, heaviest = np.hstack([np.array(part[:-1]) for part in parts])
    whole = Clusters(values, weights * factors, spreads, counts, heaviest * factors, unit)
    order = rising(whole)
    return _taken(whole, order), owners[order]


def rising(clusters: Clusters) -> Indices:
    """The indices of those with weight, by value. Ties keep their order, which fixes the bits."""
    kept = np.flatnonzero(clusters.weights > 0)
    values = clusters.values[kept]
    order = values.argsort()  # several times faster than a stable sort
    ordered = values[order]
    return kept[values.argsort(kind="stable") if (ordered[1:] == ordered[:-1]).any() else order]


def _taken(clusters: Clusters, chosen: Indices) -> Clusters:
    values, weights, spreads, counts, heaviest = (column[chosen] for column in clusters[:-1])
    return Clusters(values, weights, spreads, counts, heaviest, clusters.log_unit)


def _compressed(clusters: Clusters, focus: Focus, points: int) -> Clusters:
    if len(clusters.values) < 2:
        return clusters
    if not (is_new := clusters.values[1:] != clusters.values[:-1]).all():
        clusters = _grouped(clusters, np.flatnonzero(np.append(True, is_new)))
    ranks, below = np.cumsum(clusters.counts), np.cumsum(clusters.weights)
    last, total = len(ranks) - 1, below[-1]
    if focus.log_mass is not None:
        total = points * math.exp(min(focus.log_mass - clusters.log_unit, _LARGEST_LOG))
    above = np.cumsum(clusters.weights[::-1])
    at = [
        last - above.searchsorted(tail * total) if tail > 0 else below.searchsorted(-tail * total)
        for tail in focus.tails
    ]
    centres = np.append([0, ranks[-1]], ranks[np.clip(np.array(at, int), 0, last)])
    edges = (centres[:, None] + _offsets(points)).ravel()
    cuts = np.append(ranks.searchsorted(edges), below.searchsorted(_EVEN_SHARES * below[-1]))
    cuts = np.minimum(cuts, last)
    # An atom stays by itself, so that a quantile can be exactly its value.
    is_atom = (clusters.spreads[cuts] == 0) & (clusters.counts[cuts] > 1)
    is_start = np.zeros(last + 2, bool)
    is_start[cuts] = is_start[cuts[is_atom] + 1] = is_start[0] = True
    return _grouped(clusters, np.flatnonzero(is_start[:-1]))


@functools.cache
def _offsets(points: int) -> Floats:
    """The ranks, from a centre, at which clusters start."""
    offsets = [0]
    while offsets[-1] < points:
        offsets.append(offsets[-1] + max(offsets[-1] // _RANKS_PER_POINT, 1))
    return np.append(offsets, np.negative(offsets)).astype(float)


def _grouped(clusters: Clusters, starts: Indices) -> Clusters:
    """Runs of clusters as one each. Neither an offset nor a huge scale costs digits."""
    sizes = np.diff(starts, append=len(clusters.values))
    weights = np.add.reduceat(clusters.weights, starts)
    shares = clusters.weights / np.repeat(weights, sizes)
    roots = np.sqrt(shares)
    # From the group's rough mean, since a point of no weight may lie very far out.
    rough = np.add.reduceat(shares * clusters.values, starts)
    rough = np.clip(rough, clusters.values[starts], clusters.values[starts + sizes - 1])
    gaps = clusters.values - np.repeat(rough, sizes)
    shifts = np.add.reduceat(shares * gaps, starts)
    between, within = np.abs(gaps - np.repeat(shifts, sizes)) * roots, clusters.spreads * roots
    scales = np.maximum.reduceat(np.maximum(between, within), starts)
    units = np.repeat(np.where(scales > 0, scales, 1.0), sizes)
    squares = np.square(between / units) + np.square(within / units)
    return Clusters(
        rough + shifts,
        weights,
        scales * np.sqrt(np.add.reduceat(squares, starts)),
        np.add.reduceat(clusters.counts, starts),
        np.maximum.reduceat(clusters.heaviest, starts),
        clusters.log_unit,
    )

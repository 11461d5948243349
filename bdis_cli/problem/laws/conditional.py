"""Laws whose parameters differ from point to point, as maps of their own standard normals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ...arrays import LOG_HUGE, Floats, Mask, sum_rows
from .base import SMALLEST_GAP, closest_gaps
from .uniform import uniform

if TYPE_CHECKING:
    from ..measures import Measure

Values = Mapping[str, Any]  # by parameter: a number, or an array that broadcasts against (k, n)
BY_ANGLES = (2, 3)  # dimensions so few that it matters that a normal's direction jumps at 0
_PROBABILITY_SLACK = 1e-3  # probabilities may have been rounded
_TINY_GAMMA = 1e-100  # below it, the first term of a gamma's distribution function is all of it


class Conditional(Protocol):
    def transform(self, z: Floats, log_weight: Floats, values: Values) -> Mask:
        """Replace normals z (k, n) by x, and add to the log weights. Returns where values fit."""


@dataclass(frozen=True, eq=False)
class Scaled:
    """x = loc + scale y. The law of y is fixed, so it keeps its compiled tables."""

    standard: "Measure"

    def transform(self, z: Floats, log_weight: Floats, values: Values) -> Mask:
        y, own = self.standard.from_normal(z)
        log_weight += 0.0 if own is None else own
        np.multiply(y, scale := values.get("scale", 1.0), out=z)
        z += values.get("loc", 0.0)
        return np.asarray(scale >= 0)


@dataclass(frozen=True, eq=False)
class ByQuantile:
    """One of SciPy's families, between `lower` and `upper`. A shape that varies allows no table."""

    family: Any

    def transform(self, z: Floats, log_weight: Floats, values: Values) -> Mask:
        from scipy.special import ndtr

        family, shapes = self.family, dict(values)
        loc, scale = shapes.pop("loc", 0.0), shapes.pop("scale", 1.0)
        lower, upper = shapes.pop("lower", -math.inf), shapes.pop("upper", math.inf)
        low, high = family.support(**shapes)
        fits = ~np.isnan(low) & (scale >= 0) & (lower <= upper)
        below, above, is_discrete = ndtr(z), ndtr(-z), not hasattr(family, "pdf")
        if values.keys() & {"lower", "upper"}:
            start, end = (lower - loc) / scale, (upper - loc) / scale
            start, end = (np.ceil(start), np.floor(end)) if is_discrete else (start, end)
            low, high = np.maximum(low, start), np.minimum(high, end)
            before, since = (f(low - is_discrete, **shapes) for f in (family.cdf, family.sf))
            until, after = (f(high, **shapes) for f in (family.cdf, family.sf))
            mass = np.where(before < 0.5, until - before, since - after)  # whichever has digits
            below, above = before + below * mass, after + above * mass
            fits = fits & (low <= high) & ((np.minimum(until, since) > 0) | (lower == upper))
        is_low = below < above
        for side, quantile, tail in ((is_low, family.ppf, below), (~is_low, family.isf, above)):
            own = {key: np.broadcast_to(x, z.shape)[side] for key, x in shapes.items()}
            z[side] = quantile(tail[side], **own)
        z[:] = np.clip(loc + scale * np.clip(z, low, high), lower, upper)
        return np.asarray(fits)


class Categorical:
    """One of the `values`, with these `probabilities`. Each has a row for each choice."""

    def transform(self, z: Floats, log_weight: Floats, values: Values) -> Mask:
        from scipy.special import ndtr

        levels = np.atleast_2d(values["values"])
        shape = (len(levels), z.shape[1])
        masses = np.broadcast_to(values.get("probabilities", 1 / len(levels)), shape)
        below, above = np.cumsum(masses, axis=0), np.cumsum(masses[::-1], axis=0)[::-1]
        tail, picks = ndtr(-np.abs(z)) * below[-1], np.zeros(z.shape, np.intp)
        for before, since in zip(below[:-1], above[1:], strict=True):
            picks += np.where(z < 0, tail >= before, tail < since)
        z[:] = np.take_along_axis(np.broadcast_to(levels, shape), picks, axis=0)
        return np.asarray((masses.min(axis=0) >= 0) & (np.abs(below[-1] - 1) <= _PROBABILITY_SLACK))


@dataclass(frozen=True, eq=False)
class Ordered:
    """The order statistics of independent copies of a law."""

    law: Conditional

    def transform(self, z: Floats, log_weight: Floats, values: Values) -> Mask:
        _to_order_statistics(z)
        return self.law.transform(z, log_weight, values)


def _to_order_statistics(z: Floats) -> None:
    """Each is the least of those that are left, given the one before. Sorting would make kinks."""
    from scipy.special import log_ndtr, ndtri_exp

    log_above = np.cumsum(log_ndtr(-z) / np.arange(len(z), 0, -1)[:, None], axis=0)
    z[:] = -ndtri_exp(np.minimum(log_above, -SMALLEST_GAP))


@dataclass(frozen=True, eq=False)
class Flat:
    """A density of 1 between `lower` and `upper`, by the maps of a `Box`. Either may be absent."""

    is_ordered: bool = False

    def transform(self, z: Floats, log_weight: Floats, values: Values) -> Mask:
        lower, upper = values.get("lower"), values.get("upper")
        if lower is not None and upper is not None:
            return self._between(z, log_weight, lower, upper)
        if lower is not None:
            z[:] = lower + np.maximum(self._distances(z, log_weight), closest_gaps(lower))
        elif upper is not None:
            z[::-1] = upper - np.maximum(self._distances(-z[::-1], log_weight), closest_gaps(upper))
        elif self.is_ordered and len(z) > 1:
            z[1:] = z[0] + self._distances(z[1:], log_weight)
        return np.asarray(True)

    def _distances(self, z: Floats, log_weight: Floats) -> Floats:
        log_gaps = np.minimum(z, LOG_HUGE)
        log_weight += sum_rows(log_gaps)
        return np.cumsum(np.exp(log_gaps), axis=0) if self.is_ordered else np.exp(log_gaps)

    def _between(self, z: Floats, log_weight: Floats, lower: Floats, upper: Floats) -> Mask:
        if self.is_ordered:
            _to_order_statistics(z)
            log_weight -= math.lgamma(len(z) + 1)
        width, shares = np.broadcast_to(upper - lower, z.shape), -np.abs(z)
        log_weight += sum_rows(np.log(width))
        uniform(0.0, 1.0).transform(shares, np.zeros(z.shape[1]))
        ends = np.where(z < 0, lower, upper)  # the nearer one, for the digits of a small gap
        gaps = np.minimum(np.maximum(shares * width, closest_gaps(ends)), width / 2)
        z[:] = ends + np.where(z < 0, gaps, -gaps)
        return width >= 0


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """Gamma variables of the shapes `a`, over their sum. Small shapes need logarithms."""

    gammas: Conditional

    def transform(self, z: Floats, log_weight: Floats, values: Values) -> Mask:
        from scipy.special import gammaln, log_ndtr

        normals, alpha = z.copy(), np.broadcast_to(values["a"], z.shape)
        self.gammas.transform(z, log_weight, values)
        logs, tiny = np.log(z), z < _TINY_GAMMA
        logs[tiny] = (log_ndtr(normals[tiny]) + gammaln(alpha[tiny] + 1)) / alpha[tiny]
        sizes = np.exp(logs - logs.max(axis=0))
        z[:] = np.maximum(sizes / sum_rows(sizes), SMALLEST_GAP)
        return alpha > 0


@dataclass(frozen=True, eq=False)
class Sphere:
    """Uniform at the distance `scale` from `loc`; or, if it `is_filled`, within that distance."""

    is_filled: bool = False  # only `BY_ANGLES`, which leave the last normal free for the radius

    def transform(self, z: Floats, log_weight: Floats, values: Values) -> Mask:
        if len(z) in BY_ANGLES:
            _by_angles(z, self.is_filled)
        else:
            z[0, ~z.any(axis=0)] = 1
            z /= np.sqrt(sum_rows(z * z))
        z *= values["scale"]
        z += values["loc"]
        return np.asarray(values["scale"] >= 0)


def _by_angles(z: Floats, is_filled: bool) -> None:
    from scipy.special import ndtr

    radius = ndtr(z[-1]) ** (1 / len(z)) if is_filled else 1.0
    angle, across = 2 * math.pi * ndtr(z[0]), 1.0
    if len(z) == 3:  # Archimedes: the height is uniform
        below, above = ndtr(z[1]), ndtr(-z[1])
        z[2], across = below - above, 2 * np.sqrt(below * above)
    z[0], z[1] = across * np.cos(angle), across * np.sin(angle)
    z *= radius

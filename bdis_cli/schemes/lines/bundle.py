"""All the lines of a run. Each region answers for one cell of space, so nothing counts twice."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Floats, Indices
from ...sampling.normal import normal_log_density
from .region import Laid, Region

SHARINGS = (1, 2, 4, 8)
COSTS = (4, 8, 16, 32)
FURTHEST = 37.0  # where the normal density underflows
_EARLIEST = 9.0  # before this lies less than a rounding error of a line's probability
_PARALLEL = 1e-12  # chosen: below this 1 - cosine, rounding decides where two planes cross


class Bundle(NamedTuple):
    """The last axis of every array runs over the lines."""

    laid: Laid
    region: Indices
    start: Floats  # the t at which the line enters its region's cell, which it never leaves
    rays: int  # t is standard normal, or if this is not 0, the length of so many normals

    def log_tail(self, t: Floats) -> Floats:
        """The log probability of each line's part beyond t."""
        if not self.rays:
            return np.asarray(special.log_ndtr(-t))
        return np.asarray(np.log(special.chdtrc(self.rays, np.square(np.maximum(t, 0)))))

    def log_density(self, t: Floats) -> Floats:
        if not self.rays:
            return normal_log_density(t[None])
        front = (self.rays / 2 - 1) * math.log(2) + math.lgamma(self.rays / 2)
        return np.asarray(special.xlogy(self.rays - 1, np.maximum(t, 0)) - t * t / 2 - front)


@dataclass(frozen=True, eq=False)
class Lines:
    regions: tuple[Region, ...]
    cost: int  # evaluations for each line
    rays: bool = False  # the lines start at the origin, in every direction
    sharing: int = SHARINGS[-1]  # so many pool their evaluations: an easy line pays for a hard one

    @property
    def group(self) -> int:
        """The evaluations that are made together."""
        return self.cost * self.sharing

    def lay(self, y: Floats) -> Bundle:
        """From standard normals y (s, n). The first chooses the region, and is then used again."""
        (s, n), y, chosen = y.shape, y.copy(), np.zeros(y.shape[1], np.intp)
        shares = self.shares
        if len(shares) > 1:
            u, edges = special.ndtr(y[0]), np.cumsum(shares)
            chosen = np.minimum(np.searchsorted(edges, u), len(shares) - 1)
            within = 1 - (edges[chosen] - u) / shares[chosen]
            y[0] = special.ndtri(np.clip(within, 2.0**-53, 1 - 2.0**-53))
        laid = Laid(np.empty((s, n)), np.empty((s, n)), *np.empty((3, n)))
        start = np.zeros(n)
        for k in np.unique(chosen).tolist():
            own = np.flatnonzero(chosen == k)
            part = (self._ray if self.rays else Region.lay)(self.regions[k], y[:, own])
            for whole, values in zip(laid, part, strict=True):
                whole[..., own] = values
            laid.log_weight[own] -= np.log(shares[k])
            start[own] = 0.0 if self.rays else self._cell_start(k, part.origin)
        return Bundle(laid, chosen, start, s * self.rays)

    @staticmethod
    def _ray(region: Region, y: Floats) -> Laid:
        """The normals' length is independent of their direction, and so serves as the spare."""
        length, n = np.linalg.norm(y, axis=0), y.shape[1]
        spare = special.ndtri(np.clip(special.chdtr(len(y), length**2), 1e-300, 1 - 2.0**-53))
        return Laid(np.zeros_like(y), y / length, np.zeros(n), np.full(n, region.reach), spare)

    @functools.cached_property
    def shares(self) -> Floats:
        shares = np.array([region.share for region in self.regions])
        return np.asarray(shares / shares.sum())

    @functools.cached_property
    def _planes(self) -> tuple[Floats, Floats, Indices]:
        described = ((region.direction, region.reach, region.output) for region in self.regions)
        directions, reaches, outputs = map(np.array, zip(*described, strict=True))
        return directions, reaches, outputs

    def _cell_start(self, k: int, origin: Floats) -> Floats:
        """A point belongs to the region whose plane it is furthest beyond."""
        directions, reaches, outputs = self._planes
        others = np.flatnonzero((outputs == outputs[k]) & (np.arange(len(outputs)) != k))
        leads = (reaches[k] - reaches[others])[:, None] + directions[others] @ origin
        gains = 1 - directions[others] @ directions[k]
        # Of parallel planes the nearer takes all, or else the first: a tie would count twice.
        is_parallel = gains < _PARALLEL
        if any((reaches[j], j) < (reaches[k], k) for j in others[is_parallel]):
            return np.full(origin.shape[1], FURTHEST)
        crossings = leads[~is_parallel] / gains[~is_parallel, None]
        start = np.max(crossings, axis=0, initial=-_EARLIEST)
        return np.asarray(np.minimum(start, FURTHEST))

"""One output's clusters from all replicates, and error bars for the means of functions of it."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..engine.tally import Tally
from ..errors import Notice
from ..problem.estimands.mean import Mean
from ..problem.estimands.statistics.base import Figure, OutputSample
from ..problem.estimands.statistics.clusters import Clusters, together
from .diagnostics import NO_VARIANCE, Wording, diagnose
from .estimates import Reading, estimate
from .pooled import Pooled
from .student import t_multiplier

_DEEP_WEIGHT = 1e-130  # near to underflow, as the engine counts it
_DRAWN = np.append(10 ** (np.arange(-96, -8) / 8), np.arange(10, 51) / 100)  # tail probabilities
_WITHIN = math.sqrt(3) * np.arange(-7, 8, 2) / 8  # a cluster is drawn as uniform, with its own sd
# Derived: a tail is fitted to half of the terms that are kept, and to at most a fifth of all.
_KEPT_FOR_THE_FIT, _FEWEST_KEPT = 2 / 5, 18
_NEAR_THE_BOUND, _HEAVY_DESPITE_A_BOUND = 0.1, 0.85  # fitted: a share of it; and a Pareto shape
OWN_WARNINGS = ("few_points", "heavy_tail", "cut_off")  # the others are the means' too


class PooledSample(OutputSample):
    """A function's terms are put as tallies, and so get a mean's guarded interval and warnings."""

    def __init__(
        self,
        parts: Sequence[Clusters],
        nets: Sequence[Tally],
        m: int,
        log_mass: float | None,
        anchor: float,
        reading: Reading,
        remedy: str,
    ) -> None:
        """`parts` are of the first 2^m points of `nets`. With no `log_mass`, it self-normalises."""
        whole, self._owners = together(parts)
        points = len(parts) << m
        unit = (
            1 / (whole.weights.sum() or 1.0)
            if log_mass is None
            else math.exp(min(whole.log_unit - log_mass, 600)) / points
        )
        self.values, self.spreads, self.counts = whole.values, whole.spreads, whole.counts
        self.masses, self._heaviest = whole.weights * unit, whole.heaviest * unit * points
        self.anchor = None if log_mass is None else anchor
        self.multiplier = (
            t_multiplier(reading.confidence, len(parts) - 1) if parts[1:] else math.nan
        )
        self._nets, self._m, self.remedy = nets, m, remedy
        self._reading = reading._replace(
            estimand=Mean(),
            centres=np.zeros(1),
            offset=None,
            unreached=None,
            audit=None,
            steady_from=None,
            is_a_probability=False,
            is_guarded=True,
            is_reweighted=reading.is_reweighted or log_mass is None,
        )

    def mirrored(self) -> "PooledSample":
        mirror = copy.copy(self)
        for name in ("values", "spreads", "counts", "masses", "_heaviest", "_owners"):
            setattr(mirror, name, getattr(self, name)[::-1])
        mirror.values = -mirror.values
        mirror.anchor = self.anchor and -self.anchor
        return mirror

    def mean(self, terms: Floats, least_stderr: float = 0.0) -> Figure:
        # A ratio's error is that of its residuals' mean: the delta method.
        centre = float(self.masses @ terms) if self.anchor is None else 0.0
        pooled = Pooled(self._tallies(terms, centre))
        found = estimate(pooled, self._m, self._reading)
        value, stderr, low, high = (
            float(array[0]) for array in (found.value, found.stderr, found.low, found.high)
        )
        wider = max(least_stderr - stderr, 0.0)

        def doubts(row: str) -> list[Notice]:
            words = Wording([row, ""], [], self.remedy)  # with two outputs, a warning names it
            # A mixture's weights are bounded. Once the terms have met that bound, what looks like
            # a heavy tail below it is none.
            heaviest = self._heaviest[terms != 0].max(initial=0)
            is_bounded = self._reading.is_reweighted and self.anchor is not None
            is_bounded = is_bounded and heaviest > _NEAR_THE_BOUND * self._heaviest.max()
            shape = _HEAVY_DESPITE_A_BOUND if is_bounded else NO_VARIANCE
            notices = diagnose(pooled, self._m, self._reading, words, shape)
            return [notice for notice in notices if notice.code in OWN_WARNINGS]

        ends = low - self.multiplier * wider, high + self.multiplier * wider
        return Figure(value, stderr + wider, *ends, found.replicates[:, 0], doubts).scaled(
            1, centre
        )

    def outline(self) -> tuple[float, tuple[float, ...], tuple[float, ...]]:
        """The mean; values t, closer together in the tails; and P(f <= t) at each."""
        spread = (self.values[:, None] + self.spreads[:, None] * _WITHIN).ravel()
        order = spread.argsort(kind="stable")
        spread, masses = spread[order], np.repeat(self.masses / len(_WITHIN), len(_WITHIN))[order]
        below, above = np.cumsum(masses), np.cumsum(masses[::-1])
        ranks = np.append(below.searchsorted(_DRAWN), len(below) - 1 - above.searchsorted(_DRAWN))
        values = np.unique(spread[np.clip(ranks, 0, len(below) - 1)])
        reached = spread.searchsorted(values, "right")
        beyond = np.append(0.0, above)[len(below) - reached]
        # Each half from its own end, where the weights are surer.
        levels = np.where(beyond < 0.5, 1 - beyond, below[reached - 1])
        levels = np.maximum.accumulate(np.minimum(levels, 1))
        mean = float(np.average(self.values, weights=self.masses))
        return mean, tuple(values.tolist()), tuple(levels.tolist())

    def _tallies(self, terms: Floats, centre: float) -> list[Tally]:
        """The centre is taken off the sums only: the terms of a tail are mostly zeros."""
        count, m = len(self._nets), self._m
        masses, tops = self.masses * (count << m), self._heaviest * np.abs(terms)
        sums, sizes, nonzero = (
            np.bincount(self._owners, numbers, count)
            for numbers in (
                masses * (terms - centre),
                masses * np.abs(terms),
                self.counts * (terms != 0),
            )
        )
        wanted = max(_KEPT_FOR_THE_FIT * nonzero.sum(), _FEWEST_KEPT)
        kept = min(math.ceil(wanted / count), self._nets[0].largest.shape[1])
        # `Pooled` does not ask which replicate a large term is from.
        largest = _largest(tops, masses * np.abs(terms), self.counts, count * kept)
        largest = largest.reshape(count, kept)
        is_deep = (self._heaviest < _DEEP_WEIGHT) & (self.anchor is not None)
        deepest = np.log([max(tops[is_deep].max(initial=0), 1e-320)])
        return [
            replace(
                net,
                exponent=np.append(0.0, net.exponent[-1]),
                nonzero=np.append(nonzero[k], net.nonzero[-1]),
                absolute=np.append(sizes[k], net.absolute[-1]),
                largest=np.array([largest[k], net.largest[-1, :kept]]),
                prefixes=np.array([np.full(m + 1, sums[k]), net.prefixes[-1, : m + 1]]),
                deepest=deepest,
                varies=np.array([1.0 * (nonzero[k] > 0)]),
                doubt=0.0,
            )
            for k, net in enumerate(self._nets)
        ]


def _largest(tops: Floats, sums: Floats, counts: Floats, wanted: int) -> Floats:
    """Of the clusters' terms, falling. Those below a cluster's top one are taken to be equal."""
    others = np.maximum(sums - tops, 0) / np.maximum(counts - 1, 1)
    sizes = np.concatenate([tops, others, [0.0]])
    repeats = np.concatenate([np.ones(len(tops)), counts - 1, [wanted]])
    order = np.argsort(-sizes, kind="stable")
    return np.asarray(
        sizes[order[np.cumsum(repeats[order]).searchsorted(np.arange(wanted), "right")]]
    )

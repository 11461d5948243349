"""The settings of one Brownian motion, or of several that are correlated."""

import keyword

import numpy as np

from ...arrays import Floats
from ...errors import UsageError
from ...names import Input, Names
from ...problem.measures.brownian import Motions, brownian_factor
from ...problem.measures.coupling import BY_INCREMENTS, Block
from ...problem.measures.gaussian import Gaussian, covariance_factor
from ..settings.declarations import Table
from ..tables.matrices import check_dense, read_array
from .base import Inputs, Vectors
from .correlation import correlation_of, implied_size, read_correlation


class BrownianRecipe:
    keys = frozenset({"distribution", "mean", "sd", "corr", "times", "horizon", "construction"})

    def __init__(self, given: Table) -> None:
        self._vectors, self._horizon = Vectors(given, "mean", "sd"), given.get("horizon", 1.0)
        self._times = read_array(given["times"], "times") if "times" in given else None
        self._construction = "cholesky" if BY_INCREMENTS.get() else given.get("construction", "pca")
        self._corr = read_correlation(given["corr"]) if "corr" in given else None
        self._motions = 1 if self._corr is None else implied_size(self._corr) or 2

    @property
    def dimension(self) -> int | None:
        if self._times is not None:
            return self._times.size * self._motions
        size = self._vectors.dimension
        return None if size == self._motions else size

    def identity(self) -> Table:
        others = {"times": self._times, "corr": self._corr}
        return self._vectors | {key: item for key, item in others.items() if item is not None}

    def build(self, s: int) -> Inputs:
        steps, left_over = divmod(s, self._motions)
        if left_over:
            raise UsageError(
                f"s = {s} cannot hold {self._motions} paths of equal length. Give s as the number "
                "of motions times the number of steps."
            )
        if self._construction == "pca":
            check_dense(steps, "construction = pca (unlike bridge)")
        times, (mean, sd) = self._grid(steps), (self._each(key, s) for key in ("mean", "sd"))
        spreads, blocks = np.tile(np.sqrt(times), self._motions), (Block(s, times),)
        if self._corr is None:
            factor = brownian_factor(times, self._construction)
            return Inputs(Gaussian(mean, sd, factor, spreads, "brownian"), blocks=blocks)
        labels = self._corr.labels or ()
        if len(labels) < 2 or not all(
            n.isidentifier() and not keyword.iskeyword(n) for n in labels
        ):
            labels = tuple(f"W{k}" for k in range(1, self._motions + 1))
        corr = correlation_of(self._corr._replace(labels=None), labels, False)
        motions = Motions(times, self._construction, covariance_factor(corr, "pca"))
        names = Names(tuple(Input(name, k * steps, steps) for k, name in enumerate(labels)))
        measure = Gaussian(mean, sd, motions, spreads, "brownian, correlated")
        return Inputs(measure, names, blocks=blocks)

    def _each(self, key: str, s: int) -> Floats | None:
        if key in self._vectors and self._vectors[key].size == self._motions:
            return np.repeat(np.asarray(self._vectors.each(key, self._motions)), s // self._motions)
        return self._vectors.each(key, s)

    def _grid(self, steps: int) -> Floats:
        if self._times is None:
            return np.asarray(self._horizon * np.arange(1.0, steps + 1) / steps)
        times = self._times.ravel()
        if len(times) != steps or np.diff(times, prepend=0).min() <= 0:
            raise UsageError(
                f"times must be {steps} increasing values above 0, as s is "
                f"{steps * self._motions}; leave out time 0."
            )
        return times

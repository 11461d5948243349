"""The settings of a multivariate normal."""

import functools

import numpy as np

from ...arrays import Floats
from ...errors import UsageError
from ...names import Names
from ...problem.measures.gaussian import Gaussian, covariance_factor
from ..settings.declarations import Table
from ..tables.matrices import read_labelled, square
from .base import Inputs, Vectors, matrix_construction
from .correlation import correlation_of, implied_size, read_correlation


class NormalRecipe:
    keys = frozenset({"distribution", "mean", "sd", "cv", "cov", "corr", "construction"})

    def __init__(self, given: Table) -> None:
        self._vectors = Vectors(given, "mean", "sd", "cv")
        self._construction = matrix_construction(given, "pca")
        self._cov = read_labelled(given["cov"], "cov").values if "cov" in given else None
        self._corr = read_correlation(given["corr"]) if "corr" in given else None

    @property
    def dimension(self) -> int | None:
        if self._cov is not None:
            return len(self._cov)
        return self._vectors.dimension or (self._corr and implied_size(self._corr))

    def identity(self) -> Table:
        cov = self._cov if self._cov is None or self._cov.size > 1 else self._cov.ravel()
        matrices = {"cov": cov, "corr": self._corr}
        return self._vectors | {key: item for key, item in matrices.items() if item is not None}

    def build(self, s: int) -> Inputs:
        mean, sd, cv = (self._vectors.each(key, s) for key in ("mean", "sd", "cv"))
        if cv is not None:
            if mean is None or not mean.all():
                raise UsageError("cv is sd / mean, so it needs a mean other than 0. Give sd.")
            sd = cv * np.abs(mean)
        if self._corr is not None:
            corr = correlation_of(self._corr, Names().labels(s), False)
            sd = np.ones(s) if sd is None else sd
            return self._correlated(mean, corr * np.outer(sd, sd))
        if self._cov is not None:
            return self._correlated(mean, square(self._cov, "cov", s))
        return Inputs(Gaussian(mean, sd))

    def _correlated(self, mean: Floats | None, cov: Floats) -> Inputs:
        factor = functools.partial(np.matmul, covariance_factor(cov, self._construction))
        return Inputs(Gaussian(mean, None, factor, np.sqrt(np.diag(cov)), "normal, correlated"))

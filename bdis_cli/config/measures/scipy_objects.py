"""SciPy's distribution objects, old and new, as scalar laws with a frozen law's methods."""

from typing import Any

import numpy as np

from ...arrays import Floats

_METHODS = {"ppf": "icdf", "isf": "iccdf", "sf": "ccdf"}
_FINGERPRINT = np.array([0.001, 0.1, 0.5, 0.9, 0.999])


class RandomVariable:
    """One entry of an object such as stats.Normal(), stats.Mixture(...) or stats.truncate(...)."""

    def __init__(self, variable: Any, index: int) -> None:
        self._variable, self._index = variable, index
        self._shape = np.shape(variable.support()[0])
        self.is_discrete = any("Discrete" in kind.__name__ for kind in type(variable).__mro__)

    @property
    def label(self) -> str:
        return type(self._variable).__name__ if self._shape else str(self._variable)

    @property
    def identity(self) -> list[Any]:
        return [self.label, [f"{x:.9g}" for x in self.ppf(_FINGERPRINT)]]

    def support(self) -> tuple[float, float]:
        low, high = (float(np.ravel(end)[self._index]) for end in self._variable.support())
        return low, high

    def mean(self) -> float:
        return float(np.ravel(self._variable.mean())[self._index])

    def std(self) -> float:
        return float(np.ravel(self._variable.standard_deviation())[self._index])

    def __getattr__(self, name: str) -> Any:
        if name not in (*_METHODS, "cdf", "logpdf", "logpmf"):
            raise AttributeError(name)

        def of_this_entry(x: Any) -> Floats:
            column = np.reshape(x, (-1, *(1,) * len(self._shape)))
            values = getattr(self._variable, _METHODS.get(name, name))(column)
            entry: Floats = (
                np.reshape(values, (len(column), -1))[:, self._index]
                if len(column)
                else column.ravel()
            )
            return entry.reshape(np.shape(x))

        return of_this_entry


def is_random_variable(given: Any) -> bool:
    return hasattr(given, "iccdf") and hasattr(given, "support")


def is_multivariate_normal(given: Any) -> bool:
    return type(given).__name__ == "multivariate_normal_frozen"


def variables_of(variable: Any) -> list[RandomVariable]:
    return [RandomVariable(variable, k) for k in range(np.size(variable.support()[0]))]


def entries_of(frozen: Any) -> list[Any]:
    """A frozen law whose parameters are arrays stands for one law for each of their entries."""
    if frozen.dist.name == "poisson_binom" and not np.ndim(frozen.support()[1]):
        return [frozen]  # its one parameter is a list
    try:
        arrays = np.broadcast_arrays(*frozen.args, *frozen.kwds.values())
    except ValueError:
        raise ValueError("has parameters of unequal lengths") from None
    if not arrays or not arrays[0].ndim:
        return [frozen]
    rows, cut = zip(*(array.ravel().tolist() for array in arrays), strict=True), len(frozen.args)
    return [
        frozen.dist(*row[:cut], **dict(zip(frozen.kwds, row[cut:], strict=True))) for row in rows
    ]

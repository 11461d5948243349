"""A table for the quantiles that SciPy would find by a search, at milliseconds a point."""

from typing import Any

import numpy as np

# These define a quantile of their own, which is a search all the same.
_SEARCHING = ("norminvgauss", "dpareto_lognorm")


class _Tabulated:
    def __init__(self, law: Any) -> None:
        from scipy.stats.sampling import NumericalInversePolynomial

        self._law = law
        with np.errstate(all="ignore"):
            centre = float(law.median())
            self._table = NumericalInversePolynomial(law, center=centre, u_resolution=1e-14)

    def __reduce__(self) -> tuple[Any, ...]:
        return fast_quantiles, (self._law,)

    def ppf(self, tail: Any) -> Any:
        return self._table.ppf(tail)

    def isf(self, tail: Any) -> Any:
        return self._table.ppf(1 - np.asarray(tail))


def fast_quantiles(law: Any) -> Any:
    """Something with `ppf` and `isf`. A table's far tails are poor, and the caller checks them."""
    from scipy.stats import rv_continuous
    from scipy.stats.sampling import UNURANError

    searches = getattr(type(law.dist), "_ppf", None) is getattr(rv_continuous, "_ppf", 0)
    if not searches and law.dist.name not in _SEARCHING:
        return law
    try:
        return _Tabulated(law)
    except (UNURANError, TypeError):  # a density with a pole, or one that takes no scalar
        return law

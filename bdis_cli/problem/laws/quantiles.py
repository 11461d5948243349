"""Quantiles from the density, where SciPy would search for them at milliseconds a point."""

from typing import Any

import numpy as np

# These define a quantile of their own, which is a search all the same.
_SEARCHING = ("norminvgauss", "dpareto_lognorm")


class _Inverted:
    def __init__(self, law: Any) -> None:
        from scipy.stats.sampling import NumericalInversePolynomial

        with np.errstate(all="ignore"):
            centre = float(law.median())
            self._table = NumericalInversePolynomial(law, center=centre, u_resolution=1e-14)

    def ppf(self, tail: Any) -> Any:
        return self._table.ppf(tail)

    def isf(self, tail: Any) -> Any:
        return self._table.ppf(1 - np.asarray(tail))


def has_own_quantile(law: Any) -> bool:
    """Whether a family, or a frozen distribution, has a formula for it."""
    from scipy.stats import rv_continuous, rv_discrete

    generic = [getattr(kind, "_ppf", None) for kind in (rv_continuous, rv_discrete)]
    family = getattr(law, "dist", law)
    return getattr(type(family), "_ppf", None) not in generic and family.name not in _SEARCHING


def fast_quantiles(law: Any) -> Any:
    """Something with `ppf` and `isf`. Its far tails may be poor, and the caller checks them."""
    if has_own_quantile(law):
        return law
    from scipy.stats.sampling import UNURANError

    try:
        return _Inverted(law)
    except (UNURANError, TypeError):  # a density with a pole, or one that takes no scalar
        return law

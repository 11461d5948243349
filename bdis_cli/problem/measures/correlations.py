"""From two inputs' own correlation to the parameter of their copula.

For Pearson's under a Gaussian copula, this is Nataf's model. Faults are raised as ValueError.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..laws.base import Marginal
from ..laws.discrete import PowerSteps, Steps, WideSteps
from ..laws.uniform import uniform
from .marginals import normal_scores

# All chosen. The trapezoid rule in z is exact to rounding for smooth laws.
_LINE, _PLANE = np.linspace(-20, 20, 2**14 + 1), np.linspace(-10, 10, 161)
_MOST_TERMS = 2000  # of Hermite's series; those of a law with steps fall slowly
_NEGLIGIBLE = 1e-12  # of the variance
_ALLOWED_ERROR = 1e-7  # in a correlation
_ANGLES = 24  # the degree of an interpolant, for a t copula


@dataclass(frozen=True, eq=False)
class CorrelationLink:
    """The inputs' correlation, as a rising function of a parameter up to `reach` in size."""

    function: Callable[[float], float]
    reach: float = 1.0

    def parameter(self, value: float) -> float:
        from scipy.optimize import brentq

        low, high = self.function(-self.reach), self.function(self.reach)
        if not low - _ALLOWED_ERROR <= value <= high + _ALLOWED_ERROR:
            raise ValueError(
                f"their laws allow {'about ' * (self.reach < 1)}{low:.4g} to {high:.4g}. Give a "
                "value in that range, or other laws"
            )
        goal = min(max(value, low), high)
        return float(brentq(lambda r: self.function(r) - goal, -self.reach, self.reach, xtol=1e-15))


def link_of(kind: str, df: float | None) -> Callable[[Marginal, Marginal], CorrelationLink]:
    """For any two laws. `df` is that of a t copula, or None for a Gaussian one."""
    series: Callable[..., Floats] = functools.cache(_hermite_series)
    if kind == "kendall":
        of_ranks = CorrelationLink(lambda r: 2 / math.pi * math.asin(r))
    elif kind == "spearman" and df:
        of_ranks = _by_quadrature(uniform(0.0, 1.0), uniform(0.0, 1.0), df)
    else:
        of_ranks = CorrelationLink(lambda r: 6 / math.pi * math.asin(r / 2))

    def link(one: Marginal, other: Marginal) -> CorrelationLink:
        for law in (one, other):
            is_discrete = isinstance(law, Steps | WideSteps | PowerSteps)
            if isinstance(law, PowerSteps) or (is_discrete and (df or kind != "pearson")):
                raise ValueError(f"{law.label} is discrete. Use corr_kind = copula")
            if not (sd := law.summary().sd if kind == "pearson" or law.label == "constant" else 1):
                raise ValueError("one is constant. Leave it out of corr")
            if not math.isfinite(sd):
                raise ValueError(f"{law.label} has no variance. Use spearman or kendall")
        if kind != "pearson":
            return of_ranks
        return _by_quadrature(one, other, df) if df else _by_series(series(one), series(other))

    return link


def _at(law: Marginal, z: Floats) -> Floats:
    x = np.array(z).reshape(1, -1)
    law.transform(x, np.zeros(z.size))
    return x.reshape(z.shape)


def _hermite_series(law: Marginal) -> Floats:
    """The coefficients, from degree 1, of the standardised x(z) in orthonormal polynomials."""
    _, mean, sd, *_ = law.summary()
    if is_stepped := isinstance(law, Steps):  # by parts, only its jumps count
        z, masses = law.thresholds, np.diff(law.atoms.values)
    else:
        z, masses = _LINE, (_at(law, _LINE) - mean) * (_LINE[1] - _LINE[0])
    before, now = np.zeros(len(z)), masses * np.exp(-z * z / 2) / (sd * math.sqrt(2 * math.pi))
    terms, left = list[float](), 1.0
    while len(terms) < _MOST_TERMS and left > _NEGLIGIBLE:
        degree = len(terms) + 1
        before, now = now, (z * now - math.sqrt(degree - 1) * before) / math.sqrt(degree)
        terms.append(before.sum() / math.sqrt(degree) if is_stepped else now.sum())
        left -= terms[-1] ** 2
    return np.array(terms)


def _by_series(one: Floats, other: Floats) -> CorrelationLink:
    """Mehler's formula. By Cauchy and Schwarz, the terms left out matter only near 1 and -1."""
    count = min(len(one), len(other))
    one, other, degrees = one[:count], other[:count], np.arange(1, count + 1)
    left = math.sqrt(abs((1 - one @ one) * (1 - other @ other)))
    is_short = count == _MOST_TERMS and left > _ALLOWED_ERROR
    reach = (_ALLOWED_ERROR / left) ** (1 / count) if is_short else 1.0
    return CorrelationLink(lambda r: float((one * other) @ r**degrees), reach)


def _by_quadrature(one: Marginal, other: Marginal, df: float) -> CorrelationLink:
    """Given one t, what is left of the other is a t with one more degree of freedom."""
    from scipy.special import ndtr, stdtrit

    masses = np.exp(-(_PLANE**2) / 2) / np.exp(-(_PLANE**2) / 2).sum()
    t, rest = (np.copysign(stdtrit(k, ndtr(-np.abs(_PLANE))), _PLANE) for k in (df, df + 1))
    across, x = np.outer(np.sqrt((df + t * t) / (df + 1)), rest), _at(one, _PLANE)
    x -= x @ masses

    def correlation(angle: float) -> float:
        y = _at(other, normal_scores(math.sin(angle) * t[:, None] + math.cos(angle) * across, df))
        y -= masses @ y @ masses
        variances = (masses @ (x * x)) * (masses @ (y * y) @ masses)
        return float((masses * x) @ y @ masses / math.sqrt(variances))

    ends = [-math.pi / 2, math.pi / 2]
    curve = np.polynomial.Chebyshev.interpolate(np.vectorize(correlation), _ANGLES, ends)
    return CorrelationLink(lambda r: float(curve(math.asin(r))))

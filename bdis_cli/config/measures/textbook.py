"""SciPy's families under the names, parameters and moments by which textbooks give them."""

import math
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

# By a name in lower case, without its hyphens, underscores, spaces and apostrophes.
_FAMILIES = {
    "normal": "norm",
    "gaussian": "norm",
    "lognormal": "lognorm",
    "gumbel": "gumbel_r",
    "gumbelmax": "gumbel_r",
    "gumbelmin": "gumbel_l",
    "weibull": "weibull_min",
    "frechet": "invweibull",
    "exponential": "expon",
    "halfnormal": "halfnorm",
    "halfcauchy": "halfcauchy",
    "student": "t",
    "studentt": "t",
    "studentst": "t",
    "triangular": "triang",
    "loguniform": "loguniform",
    "inversegamma": "invgamma",
    "chisquare": "chi2",
    "chisquared": "chi2",
    "binomial": "binom",
    "geometric": "geom",
    "negativebinomial": "nbinom",
}
NAMES = tuple(_FAMILIES)

Spelling = tuple[str, Callable[[Any], Any]]  # SciPy's parameter, and its value; also for arrays
_RATE: dict[str, Spelling] = {"rate": ("scale", lambda rate: 1 / rate)}
_SIGMA: dict[str, Spelling] = {"sigma": ("scale", operator.pos)}
_SPELLINGS: dict[str, dict[str, Spelling]] = {
    "norm": {"mu": ("loc", operator.pos), **_SIGMA},
    "halfnorm": _SIGMA,
    "lognorm": {
        "mu": ("scale", lambda mu: np.exp(mu) if np.ndim(mu) else math.exp(mu)),
        "median": ("scale", operator.pos),
        "sigma": ("s", operator.pos),
    },
    "gamma": {"shape": ("a", operator.pos), "alpha": ("a", operator.pos), **_RATE},
    "invgamma": {
        "shape": ("a", operator.pos),
        "alpha": ("a", operator.pos),
        "beta": ("scale", operator.pos),
    },
    "weibull_min": {"shape": ("c", operator.pos)},
    "invweibull": {"shape": ("c", operator.pos)},
    "expon": _RATE,
    "beta": {"alpha": ("a", operator.pos), "beta": ("b", operator.pos)},
    "t": {"nu": ("df", operator.pos)},
    "poisson": {"rate": ("mu", operator.pos), "mean": ("mu", operator.pos)},
}


def family_name(name: str) -> str:
    word = name.strip().lower()
    return _FAMILIES.get(re.sub(r"[-_' ]", "", word), word)


def spellings(family: str) -> dict[str, Spelling]:
    return _SPELLINGS.get(family, {})


def _weibull_shape(cv: float, sign: int) -> float:
    """The c for which E^(sign / c) has this cv, where E is exponential."""
    from scipy.optimize import brentq
    from scipy.special import gammaln

    def excess(log_power: float) -> float:
        power = sign * math.exp(log_power)
        return float(gammaln(1 + 2 * power) - 2 * gammaln(1 + power)) - math.log1p(cv * cv)

    ends = math.log(1e-5), math.log(100 if sign > 0 else 0.5 - 1e-12)
    if excess(ends[0]) * excess(ends[1]) > 0:
        raise ValueError(f"cannot have a cv of {cv:g}")
    return math.exp(-brentq(excess, *ends, xtol=1e-15))


# Positive laws whose one shape follows from their cv.
_SHAPE_FROM_CV: dict[str, Callable[[float], float]] = {
    "lognorm": lambda cv: math.sqrt(math.log1p(cv * cv)),
    "gamma": lambda cv: cv**-2,
    "invgamma": lambda cv: 2 + cv**-2,
    "weibull_min": lambda cv: _weibull_shape(cv, 1),
    "invweibull": lambda cv: _weibull_shape(cv, -1),
}


def shape_from_cv(family: str, cv: Any) -> Any:
    """For a number or an array."""
    if not np.ndim(cv) or family in ("gamma", "invgamma"):
        return _SHAPE_FROM_CV[family](cv)
    if family == "lognorm":
        return np.sqrt(np.log1p(cv * cv))
    raise ValueError(
        f"is {family}, whose shape takes a search to find from its cv. Give one fixed cv, or its "
        "shape and scale"
    )


def match_moments(
    family: Any, params: dict[str, float], mean: float, sd: float | None
) -> dict[str, float]:
    """`params`, completed so that the law has this mean and, if given, this sd."""
    missing = [shape for shape in shapes_of(family) if shape not in params]
    if sd is not None and missing and family.name == "beta":
        return params | _beta_shapes(mean, sd, params.get("loc", 0.0), params.get("scale", 1.0))
    if "scale" in params:
        raise ValueError("is given both its moments and its scale. Keep one of them")
    low = params.get("loc", 0.0)
    if sd is not None and missing and family.name in _SHAPE_FROM_CV:
        if mean <= low:
            raise ValueError(f"lies above {low:g}, so its mean cannot be {mean:g}")
        params, sd = params | {missing.pop(): _SHAPE_FROM_CV[family.name](sd / (mean - low))}, None
    if missing:
        by_sd = family.name in (*_SHAPE_FROM_CV, "beta")
        raise ValueError(f"needs {'sd or cv' if by_sd else ' and '.join(missing)} beside its mean")
    standard = family(**{key: value for key, value in params.items() if key != "loc"})
    own_mean, own_sd = float(standard.mean()), 1.0 if sd is None else float(standard.std())
    if not math.isfinite(own_mean + own_sd):
        raise ValueError("has no such moments. Give its loc and scale instead")
    if sd is not None:
        if "loc" in params:
            raise ValueError("is given both its moments and its loc. Keep one of them")
        return params | {"loc": mean - own_mean * sd / own_sd, "scale": sd / own_sd}
    if standard.support()[0] != 0:
        raise ValueError("needs sd or cv beside its mean")
    if mean <= low:
        raise ValueError(f"lies above {low:g}, so its mean cannot be {mean:g}")
    return params | {"scale": (mean - low) / own_mean}


def shapes_of(family: Any) -> list[str]:
    return list((family.shapes or "").replace(",", " ").split())


def _beta_shapes(mean: float, sd: float, low: float, width: float) -> dict[str, float]:
    share = (mean - low) / width
    if not 0 < share < 1:
        raise ValueError(
            f"lies between {low:g} and {low + width:g}, so its mean cannot be {mean:g}. Give its "
            "range as lower and upper"
        )
    most = width * math.sqrt(share * (1 - share))
    if sd >= most:
        raise ValueError(f"with this mean and range must have an sd below {most:g}, not {sd:g}")
    total = (most / sd) ** 2 - 1
    return {"a": share * total, "b": (1 - share) * total}

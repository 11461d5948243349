"""The inputs that are more than copies of one law: paths, simplexes, spheres, and flat priors.

Faults are raised as ValueError with the end of a sentence, as in `laws`.
"""

import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import suggest
from ...limits import MAX_DIMENSION
from ...names import Input
from ...problem.laws.conditional import (
    BY_ANGLES,
    Conditional,
    Dirichlet,
    Flat,
    Scaled,
    Sphere,
    Values,
)
from ...problem.measures.gaussian import Gaussian, covariance_factor
from ..settings import values as readers
from ..settings.declarations import DECLARATIONS, Table
from ..tables.matrices import read_array, read_labelled
from .brownian import BrownianRecipe
from .correlation import correlation_of, implied_size, read_correlation
from .formulas import has_formula, without_formula
from .steps import Convert, Draft
from .varying import law_of, read_parameters

_LINE, _HALF_LINE = (-math.inf, math.inf), (0.0, math.inf)


class VectorInput(NamedTuple):
    draft: Draft
    length: int | None  # None for a single number
    paths: int | None = None


def _flat(keys: Table, count: int | None) -> VectorInput:
    is_ordered = bool(keys.pop("ordered", False))
    given = read_parameters(_among(keys, "lower", "upper"))
    ends, count = dict(zip(("lower", "upper"), _LINE, strict=True)), count or _implied(given)
    for key, bound in list(given.items()):
        if all(is_open := [x == ends[key] for x in readers.items(bound)]):
            del given[key]
        elif any(is_open) or (is_ordered and isinstance(bound, list)):
            raise ValueError(f"has elements of unlike {key} bounds. Make them separate inputs")
    sides = [(0.0 if "lower" in given else -math.inf, 1.0 if "upper" in given else math.inf)]
    sides += [_HALF_LINE] * (is_ordered and not given)
    name, law = "ordered " * is_ordered + "flat", Flat(is_ordered)

    def make(values: Values) -> tuple[Conditional, Convert]:
        if is_ordered and any(np.ndim(x) == 2 for x in values.values()):
            raise ValueError("is ordered, so its elements must have the same bounds")
        both = {**ends, **values}
        if not has_formula(given) and not np.all(both["lower"] < both["upper"]):
            raise ValueError("needs lower below upper")
        return law, dict

    lower, upper = (ends | given).values()
    return VectorInput(Draft(name, given, make, sides=sides, range=(lower, upper)), count)


def _brownian(keys: Table, count: int | None) -> VectorInput:
    _among(keys, "steps", "times", "horizon", "mean", "sd", "corr", "construction")
    if "times" in keys and "horizon" in keys:
        raise ValueError("takes times or horizon, not both")
    fixed: Table = {
        key: without_formula(keys.pop(key), key)
        for key in ("steps", "times", "corr", "construction")
        if key in keys
    }
    if "steps" in fixed:
        steps = read_count(fixed.pop("steps"), "steps")
    elif "times" in fixed:
        steps = read_array(fixed["times"], "times").size
    else:
        raise ValueError("is brownian, which needs steps or times")
    try:
        construction = DECLARATIONS["construction"].read(fixed.get("construction", "pca"))
    except ValueError as error:
        raise ValueError(f"has a construction that {error}") from None
    if isinstance(fixed.get("corr"), Mapping):
        raise ValueError("is brownian, whose corr is one number or a matrix")
    corr = read_correlation(fixed.get("corr", 0))
    paths = count or ((implied_size(corr) or 2) if "corr" in fixed else None)
    if (size := steps * (paths or 1)) > MAX_DIMENSION:
        raise ValueError(f"has {size} coordinates; the limit is {MAX_DIMENSION}")
    fixed = {"construction": construction} | {key: fixed[key] for key in fixed.keys() & {"times"}}
    if paths and paths > 1:
        labels = Input("path ", 0, paths).labels
        fixed["corr"] = correlation_of(corr._replace(labels=None), labels, False)
    recipe = BrownianRecipe(fixed)
    built = recipe.build(size)
    unit, convert = Scaled(built.measure), functools.partial(_of_paths, steps, size)
    identity = construction, recipe.identity()
    draft = Draft(
        "brownian", read_parameters(keys), lambda _: (unit, convert), identity, [paths or 1]
    )
    horizon, times = draft.given.get("horizon"), np.asarray(built.blocks[0].times)
    times = times * horizon if isinstance(horizon, float) and horizon > 0 else times
    return VectorInput(draft._replace(times=times), size, paths)


def _of_paths(steps: int, size: int, values: Values) -> Values:
    """A list may have one value for each path."""
    own = {
        key: np.repeat(x, steps, axis=0) if np.ndim(x) == 2 and len(x) * steps == size else x
        for key, x in values.items()
    }
    scale = own.get("sd", 1.0) * np.sqrt(own.get("horizon", 1.0))
    return {"loc": own.get("mean", 0.0), "scale": scale}


def _dirichlet(keys: Table, count: int | None) -> VectorInput:
    given = read_parameters(_among(keys, "alpha"))
    size = count or _implied(given) or 0
    if not given or size < 2:
        raise ValueError(
            "is dirichlet, which needs a list alpha, or alpha and a count of 2 or more"
        )

    def make(values: Values) -> tuple[Conditional, Convert]:
        if not np.all(values["alpha"] > 0):
            raise ValueError("is dirichlet, whose alpha must be above 0")
        return Dirichlet(law_of("gamma", size, _as_shapes(values))), _as_shapes

    return VectorInput(Draft("dirichlet", given, make, range=(0.0, 1.0)), size)


def _as_shapes(values: Values) -> Values:
    return {"a": values["alpha"]}


def _multivariate_t(keys: Table, count: int | None) -> VectorInput:
    keys = {{"nu": "df", "mean": "loc"}.get(key, key): x for key, x in keys.items()}
    shape = without_formula(_among(keys, "df", "loc", "scale", "shape").pop("shape", 1), "shape")
    matrix, given = read_labelled(shape, "shape").values, read_parameters(keys)
    size = count or (len(matrix) if len(matrix) > 1 else _implied(given)) or 0
    if not size or isinstance(given.get("df", []), list):
        raise ValueError("is multivariate_t, which needs one df, and a shape matrix or a count")
    if len(matrix) not in (1, size):
        raise ValueError(f"has count = {size}, but a shape for {len(matrix)}")
    root = covariance_factor(matrix, "pca")
    unit = Gaussian(factor=functools.partial(np.matmul if len(root) > 1 else np.multiply, root))
    mixing = {"distribution": "chi2", "df": given["df"]}
    draft = Draft(
        "multivariate_t", given, lambda _: (Scaled(unit), _mixed), (matrix,), mixing=mixing
    )
    return VectorInput(draft, size)


def _mixed(values: Values) -> Values:
    scale = values.get("scale", 1.0) * np.sqrt(values["df"] / values["mixing"])
    return {"loc": values.get("loc", 0.0), "scale": scale}


def _round(name: str, keys: Table, count: int | None) -> VectorInput:
    """A ball's points lie on spheres, whose share of its volume is uniform."""
    keys = {{"center": "centre"}.get(key, key): x for key, x in keys.items()}
    given = read_parameters(_among(keys, "radius", "centre"))
    if not (size := count or _implied(given)):
        raise ValueError(f"is a {name}, which needs a count: the dimension of its space")

    def make(values: Values) -> tuple[Conditional, Convert]:
        if np.ndim(values.get("radius", 1.0)) == 2:
            raise ValueError(f"is a {name}, which has one radius")
        return Sphere(name == "ball" and size in BY_ANGLES), functools.partial(_at_its_radius, size)

    mixing = {"distribution": "uniform"} if name == "ball" and size not in BY_ANGLES else None
    return VectorInput(Draft(name, given, make, mixing=mixing), size)


def _at_its_radius(size: int, values: Values) -> Values:
    scale = values.get("radius", 1.0) * values.get("mixing", 1.0) ** (1 / size)
    return {"loc": values.get("centre", 0.0), "scale": scale}


_READERS: dict[str, Callable[[Table, int | None], VectorInput]] = {
    "flat": _flat,
    "brownian": _brownian,
    "wiener": _brownian,
    "dirichlet": _dirichlet,
    "multivariatet": _multivariate_t,
    "ball": functools.partial(_round, "ball"),
    "sphere": functools.partial(_round, "sphere"),
}
_OF_SCIPY = {"dirichlet_frozen": ("alpha",), "multivariate_t_frozen": ("loc", "shape", "df")}


def is_vector_law(distribution: Any) -> bool:
    return _reader_name(distribution) in _READERS


def read_vector(keys: Table, count: int | None) -> VectorInput:
    keys = dict(keys)
    given = keys.pop("distribution")
    if own := _OF_SCIPY.get(type(given).__name__):
        if keys:
            raise ValueError(f"is a SciPy object, which has its parameters. Remove {min(keys)}")
        keys = {key: getattr(given, key) for key in own}
        count = count or len(keys[own[0]])
    return _READERS[_reader_name(given)](keys, count)


def read_count(value: Any, key: str) -> int:
    value = without_formula(value, key)
    try:
        return readers.integer_in(1, MAX_DIMENSION)(value)
    except ValueError as error:
        raise ValueError(f"has a {key} that {error}") from None


def _reader_name(distribution: Any) -> str:
    if not isinstance(distribution, str):
        kind = type(distribution).__name__
        distribution = kind.removesuffix("_frozen") if kind in _OF_SCIPY else ""
    return re.sub(r"[-_ ]", "", distribution.lower())


def _among(keys: Table, *known: str) -> Table:
    if unknown := [key for key in keys if key not in known]:
        raise ValueError(f"has no parameter {unknown[0]!r}; {suggest(unknown[0], known)}")
    return keys


def _implied(given: Table) -> int | None:
    return max((len(x) for x in given.values() if isinstance(x, list)), default=None)

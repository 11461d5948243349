"""A law of one number whose parameters vary from point to point, or whose copies are ordered.

`read_laws` checks the keys at a typical point. What follows is its arithmetic, for arrays.
"""

import functools
import math
from typing import Any

import numpy as np

from ...problem.laws.conditional import (
    ByQuantile,
    Categorical,
    Conditional,
    Ordered,
    Scaled,
    Values,
)
from ...problem.laws.quantiles import has_own_quantile
from ...problem.measures import Marginals
from ..settings import values as readers
from ..settings.declarations import Table
from . import textbook
from .bounds import read_bound
from .formulas import Formula, has_formula
from .laws import implied_name, read_laws
from .steps import Convert, Draft

_BOUNDS = ("lower", "upper")


def read_parameters(keys: Table) -> Table:
    """Each as a float or a Formula, or a list of them."""

    def read(key: str, value: Any) -> Any:
        try:
            items = [x if isinstance(x, Formula) else read_bound(x) for x in readers.items(value)]
        except ValueError as error:
            raise ValueError(f"has a {key} that {error}") from None
        if not items:
            raise ValueError(f"has an empty {key}")
        return items if len(items) > 1 else items[0]

    return {key: read(key, value) for key, value in keys.items()}


def varying_draft(keys: Table, size: int, is_ordered: bool) -> Draft:
    keys = dict(keys)
    family = keys.pop("distribution", None)
    if family is None:
        family = "uniform" if keys and keys.keys() <= set(_BOUNDS) else implied_name(keys)
    if not has_formula(keys):
        [law, *others] = read_laws({"distribution": family} | keys)
        if others:
            raise ValueError("is ordered, so its elements must have one law")
        summary = law.marginal.summary()

        def of_copies(values: Values) -> tuple[Conditional, Convert]:
            return Ordered(Scaled(Marginals(((law.marginal, size),)))), dict

        ends = (summary.lower, summary.upper)
        return Draft(f"ordered {summary.law}", {}, of_copies, (law.identity,), range=ends)
    if hasattr(family, "dist"):  # frozen, with bounds that vary
        if extra := sorted(keys.keys() - set(_BOUNDS)):
            raise ValueError(f"is a SciPy object, which has its parameters. Remove {extra[0]}")
        names = [*textbook.shapes_of(family.dist), "loc", "scale"]
        own = {"loc": 0.0} | dict(zip(names, family.args, strict=False)) | family.kwds
        family, keys = family.dist, own | keys
    if not (isinstance(family, str) or hasattr(family, "freeze")):
        raise ValueError("has a formula, so give its distribution by name, or frozen by SciPy")
    name = textbook.family_name(family if isinstance(family, str) else family.name)
    given, label = read_parameters(keys), family if isinstance(family, str) else name
    has_range = given.keys() & {"mean", "loc", "scale"}
    if name == "beta" and not has_range and has_formula([given.get(key) for key in _BOUNDS]):
        raise ValueError(
            "is a beta whose bounds could be its range, or could cut it off. Give its range as loc "
            "and scale; bounds beside them cut it off"
        )
    if name in ("categorical", "constant") and given.keys() & set(_BOUNDS):
        raise ValueError(f"is {name} with a formula, and then takes no bounds")
    return Draft(
        "ordered " * is_ordered + label,
        given,
        functools.partial(_made, name, family, size, is_ordered),
        lengths=None if name == "categorical" else (),
        range=(given.get("lower", math.nan), given.get("upper", math.nan)),
    )


def _made(
    name: str, family: Any, size: int, is_ordered: bool, values: Values
) -> tuple[Conditional, Convert]:
    if name == "categorical":
        read_laws({"distribution": name} | {k: np.atleast_2d(x)[:, 0] for k, x in values.items()})
        return Ordered(Categorical()) if is_ordered else Categorical(), dict
    if is_ordered and any(np.ndim(x) == 2 and len(x) > 1 for x in values.values()):
        raise ValueError("is ordered, so its elements must have one law")
    first = {key: float(np.ravel(x)[0]) for key, x in values.items()}
    if first.get("lower", -math.inf) == first.get("upper"):  # bounds that vary may meet
        first["upper"] += 1
    read_laws({"distribution": family} | first)
    family = ("norm" if name == "constant" else name) if isinstance(family, str) else family
    convert = functools.partial(_in_scipys_terms, name, family)
    law = law_of(family, size, convert(values))
    return Ordered(law) if is_ordered else law, convert


def _of_scipy(family: Any) -> Any:
    from scipy import stats  # slow to import, and not needed for normal and uniform laws

    return getattr(stats, family) if isinstance(family, str) else family


def law_of(family: Any, size: int, values: Values) -> Conditional:
    """`values` are in SciPy's terms, at two points: those that vary have two columns."""
    shapes = {key: x for key, x in values.items() if key not in ("loc", "scale")}
    if not (shapes.keys() & set(_BOUNDS) or any(np.shape(x)[-1:] == (2,) for x in shapes.values())):
        given = {"distribution": family}
        rows = zip(*map(np.ravel, np.broadcast_arrays(*shapes.values())), strict=True)
        each = [dict(zip(shapes, row, strict=True)) for row in rows] or [{}]
        laws = [read_laws(given | own)[0].marginal for own in each]
        return Scaled(Marginals(tuple((law, size // len(laws)) for law in laws)))
    if not has_own_quantile(family := _of_scipy(family)):
        raise ValueError(
            f"is {family.name}, whose quantile SciPy finds only by a slow search. Let only its loc "
            "and scale be formulas, with no bounds"
        )
    return ByQuantile(family)


def _in_scipys_terms(name: str, family: Any, values: Values) -> Values:
    spellings, own = textbook.spellings(name), {}
    for key, value in values.items():
        key, convert = spellings.get(key, (key, np.positive))
        own[key] = convert(np.where(value < 0, np.nan, value) if key in ("sd", "cv") else value)
    if name == "constant":
        return {"loc": own["value"], "scale": 0.0}
    if own.keys() & set(_BOUNDS) and not own.keys() & {"loc", "scale"}:
        _range_as_parameters(name, own)
    if "cv" in own:
        own["sd"] = own["cv"] * np.abs(own["mean"])
    if name == "norm":
        return {{"mean": "loc", "sd": "scale"}.get(k, k): x for k, x in own.items() if k != "cv"}
    if "mean" in own:
        _match_moments(_of_scipy(family), own)
    return own


def _range_as_parameters(name: str, own: Table) -> None:
    lower, upper = own.get("lower", 0.0), own.get("upper", 1.0)
    if name == "loguniform" and len(own) == 2:
        own |= {"a": lower, "b": upper}
    elif (name == "uniform" and len(own) == 2) or (name == "triang" and "c" not in own):
        own |= {"c": (own.pop("mode") - lower) / (upper - lower)} if "mode" in own else {}
        own |= {"loc": lower, "scale": upper - lower}
    elif name == "beta":
        lower, upper = np.where(np.isinf(lower), 0.0, lower), np.where(np.isinf(upper), 1.0, upper)
        if "mean" not in own and np.all((lower >= 0) & (upper <= 1)):
            return
        own |= {"loc": lower, "scale": upper - lower}
    else:
        return
    for key in _BOUNDS:
        own.pop(key, None)


def _match_moments(family: Any, own: Table) -> None:
    mean, sd, cv = own.pop("mean"), own.pop("sd", None), own.pop("cv", None)
    low, names = own.get("loc", 0.0), textbook.shapes_of(family)
    if missing := [name for name in names if name not in own]:
        if family.name == "beta":
            share, width = (mean - low) / own.get("scale", 1.0), own.get("scale", 1.0)
            total = share * (1 - share) * (width / sd) ** 2 - 1
            total = np.where(total > 0, total, np.nan)
            own |= {"a": share * total, "b": (1 - share) * total}
            return
        cv = sd / (mean - low) if cv is None or "loc" in own else cv  # a fixed cv keeps the table
        own[missing[0]], sd = textbook.shape_from_cv(family.name, cv), None
    shapes = {name: own[name] for name in names}
    if sd is None:
        own["scale"] = (mean - low) / family.mean(**shapes)
    else:
        own["scale"] = sd / family.std(**shapes)
        own["loc"] = mean - family.mean(**shapes) * own["scale"]

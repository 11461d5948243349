"""Read one input's law: a name with parameters or moments, bounds, a number, or a SciPy object.

Faults are raised as ValueError with the end of a sentence, which the caller begins with the input.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...errors import excerpt, suggest
from ...problem.laws.affine import Normal
from ...problem.laws.base import Marginal
from ...problem.laws.continuous import Continuous
from ...problem.laws.discrete import Steps, on_integers
from ...problem.laws.quantiles import fast_quantiles, has_own_quantile
from ...problem.laws.truncated import Truncated
from ...problem.laws.uniform import uniform
from ..settings import values
from ..settings.declarations import Table
from . import scipy_objects, textbook
from .bounds import Bounds, read_bound

_MOMENTS = ("mean", "sd", "cv")
_OTHER_MEASURES = ("brownian", "lebesgue", "flat", "dirichlet", "multivariate_t", "ball", "sphere")
_UNBOUNDED = Bounds(-math.inf, math.inf)
_PROBABILITY_SLACK = 1e-3  # probabilities may have been rounded


class Law(NamedTuple):
    marginal: Marginal
    identity: list[Any]  # for a checkpoint: its name, arguments and keywords, and any bounds


def read_laws(keys: Table) -> list[Law]:
    """One law, unless a SciPy object stands for several. `keys` has `params` spread into it."""
    keys = dict(keys)
    given = keys.pop("distribution", None)
    is_bare_range = given is None and bool(keys) and keys.keys() <= {"lower", "upper"}
    bounds = Bounds(
        *(_read(key, keys.pop(key, end), read_bound) for key, end in _UNBOUNDED._asdict().items())
    )
    if not bounds.lower < bounds.upper:
        raise ValueError(f"needs lower below upper, not {bounds.lower:g} and {bounds.upper:g}")
    if given is None:
        given = "uniform" if is_bare_range else implied_name(keys)
    if is_bare_range:
        _check_finite(bounds, "uniform")
    if isinstance(given, str):
        return [_by_name(textbook.family_name(given), keys, bounds)]
    if hasattr(given, "freeze"):  # a family, such as stats.gamma or an rv_histogram
        return [_of_family(given, _numbers(keys, given.name), bounds)]
    if isinstance(given, type) and scipy_objects.is_random_variable(given):
        raise ValueError(f"is the class {given.__name__}. Call it, as in {given.__name__}()")
    if keys:
        raise ValueError(f"is a SciPy object, which has its parameters. Remove {next(iter(keys))}")
    if hasattr(given, "dist"):
        return [_of_frozen(frozen, bounds) for frozen in scipy_objects.entries_of(given)]
    if scipy_objects.is_random_variable(given):
        return [_of_variable(variable, bounds) for variable in scipy_objects.variables_of(given)]
    raise ValueError(
        f"must be a distribution's name or a one-dimensional SciPy law, not {excerpt(given)}"
    )


def implied_name(keys: Table) -> str:
    if keys.keys() & {"value", "values"}:
        return "constant" if "value" in keys else "categorical"
    return "normal"


def _by_name(name: str, keys: Table, bounds: Bounds) -> Law:
    name = textbook.family_name(name)
    if name == "categorical":
        return _categorical(keys, bounds)
    numbers = _numbers(keys, name)
    if name == "constant":
        if numbers.keys() != {"value"}:
            raise ValueError("is a constant, which takes a value and no other key")
        return _normal({"loc": numbers["value"], "scale": 0.0}, bounds)
    if name == "norm" and numbers.keys() <= {"loc", "scale", *_MOMENTS}:
        return _normal(numbers, bounds)
    if name == "uniform" and not numbers and bounds == _UNBOUNDED:
        return Law(uniform(0.0, 1.0), [name, [], {}])
    if name == "uniform" and not numbers:
        _check_finite(bounds, name)
        return Law(uniform(*bounds), [name, [], bounds._asdict()])
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    if not isinstance(family := getattr(stats, name, None), kinds):
        if name == "lebesgue":
            raise ValueError(
                "cannot be lebesgue, which is for all inputs together. For one input, say flat"
            )
        if "multivariate" in type(family).__module__:
            raise ValueError(
                f"cannot be {name}, which is a joint law. Give each input a law of its own, and "
                "tie them with corr or with formulas"
            )
        known = [key for key, item in vars(stats).items() if isinstance(item, kinds)]
        hint = suggest(name, dict.fromkeys([*_OTHER_MEASURES, *textbook.NAMES, *known]))
        raise ValueError(f"has the unknown distribution {excerpt(name)}; {hint}")
    return _of_family(family, *_range_as_parameters(name, numbers, bounds))


def _numbers(keys: Table, family: str) -> dict[str, float]:
    """Under SciPy's names, with cv turned into sd."""
    numbers: dict[str, float] = {}
    for key, value in keys.items():
        name, convert = textbook.spellings(family).get(key, (key, float))
        if name in numbers:
            raise ValueError(f"is given its {name} twice, once as {key}. Keep one")
        number = _read(key, value, values.number if key in _MOMENTS else read_bound)
        try:
            numbers[name] = convert(number)
        except ArithmeticError:
            raise ValueError(f"cannot have {key} = {number:g}") from None
    for key in ("sd", "cv"):
        if numbers.get(key, 0) < 0:
            raise ValueError(f"has {key} = {numbers[key]:g}, which must not be negative")
    if "cv" in numbers:
        if "sd" in numbers or not numbers.get("mean"):
            raise ValueError("takes cv, which is sd / mean, with a mean other than 0 and no sd")
        numbers["sd"] = numbers.pop("cv") * abs(numbers["mean"])
    return numbers


def _normal(numbers: dict[str, float], bounds: Bounds) -> Law:
    renamed = {{"mean": "loc", "sd": "scale"}.get(key, key): x for key, x in numbers.items()}
    if len(renamed) < len(numbers):
        raise ValueError("takes mean and sd, or loc and scale. Keep one pair")
    mean, sd = renamed.get("loc", 0.0), renamed.get("scale", 1.0)
    if not math.isfinite(mean + sd) or sd < 0:
        raise ValueError(f"cannot have mean {mean:g} and sd {sd:g}")
    if not sd and not bounds.lower <= mean <= bounds.upper:
        raise ValueError(f"is the constant {mean:g}, which is outside its bounds")
    if bounds == _UNBOUNDED or not sd:
        return Law(Normal(mean, sd), ["norm", [], renamed])
    from scipy import stats

    return _of_frozen(stats.norm(loc=mean, scale=sd), bounds)


def _categorical(keys: Table, bounds: Bounds) -> Law:
    if unknown := sorted(keys.keys() - {"values", "probabilities"}):
        raise ValueError(f"takes values and probabilities, not {unknown[0]}")
    read = values.several(values.number)
    levels = np.array(_read("values", keys.get("values"), read))
    equal = [1 / len(levels)] * len(levels)
    masses = np.array(_read("probabilities", keys.get("probabilities", equal), read))
    if len(masses) != len(levels) or masses.min() < 0 or abs(masses.sum() - 1) > _PROBABILITY_SLACK:
        raise ValueError(f"needs {len(levels)} probabilities, not negative, that add up to 1")
    return Law(_listed("categorical", levels, masses, bounds), [levels, masses, bounds])


def _range_as_parameters(
    name: str, numbers: dict[str, float], bounds: Bounds
) -> tuple[dict[str, float], Bounds]:
    """For some laws, lower and upper say where they live. What is returned still truncates."""
    lower, upper = bounds
    if bounds == _UNBOUNDED or numbers.keys() & {"loc", "scale"}:
        return numbers, bounds
    if name == "loguniform" and not numbers:
        _check_finite(bounds, name)
        return {"a": lower, "b": upper}, _UNBOUNDED
    if name == "triang" and "c" not in numbers:
        _check_finite(bounds, name)
        rest = {key: value for key, value in numbers.items() if key != "mode"}
        if not lower <= numbers.get("mode", math.nan) <= upper:
            raise ValueError(f"needs a mode from {lower:g} to {upper:g}")
        numbers = rest | {"c": (numbers["mode"] - lower) / (upper - lower)}
    elif name == "beta":
        lower, upper = (own if math.isinf(end) else end for own, end in enumerate(bounds))
        if "mean" not in numbers and 0 <= lower < upper <= 1:
            return numbers, bounds
    else:
        return numbers, bounds
    return numbers | {"loc": lower, "scale": upper - lower}, _UNBOUNDED


def _of_family(family: Any, numbers: dict[str, float], bounds: Bounds) -> Law:
    name, shapes, is_continuous = family.name, textbook.shapes_of(family), hasattr(family, "pdf")
    own = [*shapes, "loc", *(("scale", *_MOMENTS) if is_continuous else ())]
    if unknown := [key for key in numbers if key not in own]:
        hint = suggest(unknown[0], [*own, *textbook.spellings(name)])
        raise ValueError(f"is {name}, which has no parameter {unknown[0]!r}; {hint}")
    params = {key: value for key, value in numbers.items() if key not in _MOMENTS}
    if "mean" in numbers and numbers.get("sd") == 0 and not params:
        return _normal(numbers, bounds)
    try:
        if "mean" in numbers:
            _check_range(family(**params) if params.keys() >= set(shapes) else None)
            params = textbook.match_moments(family, params, numbers["mean"], numbers.get("sd"))
        elif "sd" in numbers:
            raise ValueError("needs a mean beside its sd. Its scale is another number")
    except ValueError as error:
        raise ValueError(f"is {name}, which {error}") from None
    if missing := [shape for shape in shapes if shape not in params]:
        raise ValueError(
            f"is {name}, which needs {' and '.join(missing)}. Give --distribution-param "
            f"{missing[0]}=VALUE, or params in the spec"
        )
    return _of_frozen(family(**params), bounds)


def _of_frozen(law: Any, bounds: Bounds) -> Law:
    from scipy import stats

    name = str(law.dist.name)
    if type(law.dist) is type(stats.vonmises) and name == "vonmises":
        raise ValueError("is vonmises, which repeats its density along the line. Use vonmises_line")
    _check_range(law)
    label, identity = _label(law), [name, list(law.args), law.kwds, *_identity_of(bounds)]
    if hasattr(law.dist, "xk"):  # rv_discrete(values=...)
        levels = law.dist.xk + (law.support()[0] - law.dist.xk.min())
        masses = law.dist.pk
        return Law(_listed("categorical", levels, masses, bounds), [levels, masses, bounds])
    if not hasattr(law.dist, "pdf"):
        return Law(on_integers(label, law, *bounds, has_own_quantile(law)), identity)
    if type(law.dist) is type(stats.norm) and bounds == _UNBOUNDED:
        return Law(Normal(float(law.mean()), float(law.std())), identity)
    if type(law.dist) is type(getattr(stats, name, None)) and name != "levy_stable":
        keywords = tuple((key, float(x)) for key, x in law.kwds.items())
        return Law(_tabulated(label, name, tuple(map(float, law.args)), keywords, bounds), identity)
    return Law(_continuous(label, law, fast_quantiles(law), bounds), identity)


@functools.lru_cache(maxsize=64)
def _tabulated(
    label: str, name: str, args: tuple[float, ...], keywords: tuple[Any, ...], bounds: Bounds
) -> Continuous:
    """A table takes milliseconds. These fix any law of SciPy's but levy_stable."""
    from scipy import stats

    law = getattr(stats, name)(*args, **dict(keywords))
    return _continuous(label, law, fast_quantiles(law), bounds)


def _of_variable(law: scipy_objects.RandomVariable, bounds: Bounds) -> Law:
    if np.isnan(law.support()).any():
        raise ValueError(f"is {law.label}, whose parameters are outside their range")
    identity = [*law.identity, *_identity_of(bounds)]
    if law.is_discrete:
        return Law(on_integers(law.label, law, *bounds, has_quantile=True), identity)
    return Law(_continuous(law.label, law, law, bounds), identity)


def _continuous(label: str, law: Any, quantiles: Any, bounds: Bounds) -> Continuous:
    low, high = law.support()
    if bounds.lower > low or bounds.upper < high:
        law = quantiles = Truncated(law, quantiles, *bounds)
        label += ", truncated"
    return Continuous(label, law, quantiles)


def _listed(label: str, levels: Any, masses: Any, bounds: Bounds) -> Steps:
    is_inside = (levels >= bounds.lower) & (levels <= bounds.upper)
    with np.errstate(divide="ignore"):
        return Steps(label, levels, np.log(masses * is_inside))


def _label(law: Any) -> str:
    named = dict(zip([*textbook.shapes_of(law.dist), "loc", "scale"], law.args, strict=False))
    shown = ", ".join(f"{key}={_shown(x)}" for key, x in (named | law.kwds).items())
    return f"{law.dist.name}({shown})" if shown else str(law.dist.name)


def _shown(parameter: Any) -> str:
    return f"{np.size(parameter)} values" if np.size(parameter) > 1 else f"{np.sum(parameter):.6g}"


def _identity_of(bounds: Bounds) -> list[Bounds]:
    return [] if bounds == _UNBOUNDED else [bounds]


def _check_range(law: Any) -> None:
    with np.errstate(all="ignore"):
        if law is not None and np.isnan(law.support()).any():
            name = law.dist.name
            raise ValueError(
                f"has a bad parameter: {_label(law)} is outside the range of {name}; see "
                f"scipy.stats.{name}"
            )


def _check_finite(bounds: Bounds, name: str) -> None:
    if math.isinf(bounds.upper - bounds.lower):
        raise ValueError(
            f"is {name}, which needs a finite lower and upper. To truncate another law, name it"
        )


def _read(key: str, value: Any, reader: values.Reader[values.Item]) -> values.Item:
    try:
        return reader(value)
    except ValueError as error:
        raise ValueError(f"has a {key} that {error}") from None

"""Tell from the settings which kind of measure they describe."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import UsageError, excerpt
from ...problem.measures.gaussian import SETTLES_TIES
from ..settings import values
from ..settings.declarations import MEASURE_KEYS, Settings, Table
from .base import Inputs, Recipe
from .box import BoxRecipe
from .brownian import BrownianRecipe
from .formulas import Substitution, formulas_in, has_formula, without_formula
from .normal import NormalRecipe
from .scipy_objects import is_multivariate_normal

# By `distribution`. Any other is the name of a family of laws.
RECIPES: dict[str, type[Recipe]] = {
    "normal": NormalRecipe,
    "brownian": BrownianRecipe,
    "lebesgue": BoxRecipe,
}
_ALIASES = {"gaussian": "normal", "wiener": "brownian", "flat": "lebesgue"}
_DEFAULTS = {"copula": "gaussian", "corr_kind": "copula"}
_SAME_AT_EVERY_POINT = ("cov", "corr", "times", "horizon")
_BOUNDS = {"lower", "upper"}
_FITTED_TO_THE_AXES = (
    "shift",
    "scale",
    "rotation",
    "mixture",
    "map",
    "lines",
    "order",
    "unseen",
    "interval",
)


class MeasureRecipe:
    """The measure's settings, checked and with their files read, before s is known.

    Its formulas may use f's parameters: those of the settings, and else these `defaults`.
    """

    def __init__(self, settings: Settings, defaults: Mapping[str, Any] | None = None) -> None:
        substitution = Substitution({**(defaults or {}), **(settings.params or {})})
        given = _checked(substitution.in_settings(_given(settings)))
        self._defaults, self._horizon = defaults, given.get("horizon")
        self._used, self._built = frozenset(substitution.used), dict[int, Inputs]()
        joint: Any = given.get("distribution")
        if is_multivariate_normal(joint):
            if clash := sorted(given.keys() & {"mean", "sd", "cv", "cov", "corr"}):
                raise UsageError(f"the distribution has its own mean and cov. Remove {clash[0]}.")
            given |= {"distribution": "normal", "mean": joint.mean, "cov": joint.cov}
        self._settings, (self._name, kind) = settings, _kind_of(given)
        if extra := sorted(given.keys() - kind.keys):
            keys = ", ".join(sorted(kind.keys - {"distribution"}))
            raise UsageError(f"{extra[0]} does not apply to {self._name}, which takes {keys}.")
        self._recipe = kind(given)

    def at(self, params: Mapping[str, Any]) -> "MeasureRecipe":
        """With some of f's parameters changed. It is this same recipe if no law uses them."""
        settings = self._settings
        if self._used.isdisjoint(params):
            return self
        changed = replace(settings, params={**(settings.params or {}), **params})
        return MeasureRecipe(changed, self._defaults)

    @property
    def dimension(self) -> int | None:
        return self._recipe.dimension

    @property
    def is_one_dimensional_by_default(self) -> bool:
        """As with lower = [0]. A list of one value also serves every coordinate of a given s."""
        given = (getattr(self._settings, key) for key in ("lower", "upper", "mean", "sd"))
        return any(not isinstance(value, str) and np.shape(value) == (1,) for value in given)

    def build(self, s: int) -> Inputs:
        """For s inputs of f. The measure has a further coordinate for each hidden name."""
        token = SETTLES_TIES.set(settles_ties(self._settings))
        try:
            if s not in self._built:
                self._built[s] = self._recipe.build(s)._replace(parameters=self._used)
        finally:
            SETTLES_TIES.reset(token)
        return self._built[s]

    def identity(self) -> Table:
        """The measure as plain values, with the contents of its files. Checkpoints hash it."""
        shared = {"horizon": self._horizon, "construction": self._settings.construction}
        return {"distribution": self._name, "marginals": [], **shared} | self._recipe.identity()


def _given(settings: Settings) -> Table:
    given = {key: x for key in MEASURE_KEYS if (x := getattr(settings, key)) is not None}
    return {key: x for key, x in given.items() if key not in _DEFAULTS or x != _DEFAULTS[key]}


def _checked(given: Table) -> Table:
    try:
        for key in _SAME_AT_EVERY_POINT:
            without_formula(given.get(key), key)
    except ValueError as error:
        raise UsageError(f"the measure {error}.") from None
    if "horizon" in given:
        try:
            given["horizon"] = values.number_in(0, strict=True)(given["horizon"])
        except ValueError as error:
            raise UsageError(f"horizon {error}.") from None
    return given


def settles_ties(settings: Settings) -> bool:
    """A method that does not say so was fitted to the components as rounding left them."""
    if settings.settled_ties is not None:
        return settings.settled_ties
    return all(getattr(settings, key) is None for key in _FITTED_TO_THE_AXES)


def _kind_of(given: Table) -> tuple[str, type[Recipe]]:
    distribution = given.get("distribution", _implied_name(given))
    if isinstance(distribution, str):
        name = _ALIASES.get(word := distribution.strip().lower(), word)
        is_truncated = name == "normal" and given.keys() & _BOUNDS
        is_joined = name == "normal" and given.keys() & {"copula_df", *_DEFAULTS}
        is_general = is_truncated or is_joined or "marginals" in given or has_formula(given)
        if name in RECIPES and not is_general:
            return name, RECIPES[name]
        if is_truncated and given.keys() & {"cov", "corr"} and "marginals" not in given:
            raise UsageError(
                "bdis cannot truncate a correlated normal. For truncated laws under a Gaussian "
                "copula, give marginals and corr; to condition on a box, use --ratio with a "
                "log-likelihood of 0 inside it and -inf outside."
            )
    else:
        family = getattr(distribution, "dist", distribution)
        name = str(getattr(family, "name", type(family).__name__))
    from . import marginals, vectors  # slow to import

    if "marginals" in given:
        return "marginals", marginals.MarginalsRecipe
    if name == "brownian":
        unknown = excerpt(next(formulas_in(given)).text)
        raise UsageError(f"{unknown} uses more than parameters. Give brownian among marginals.")
    if name != "lebesgue" and vectors.is_vector_law(distribution):
        return name, marginals.OneVectorRecipe
    if has_formula(given):
        return name, marginals.ByCoordinateRecipe
    return name, marginals.OneFamilyRecipe


def _implied_name(given: Table) -> str:
    if given.keys() & {"times", "horizon"}:
        return "brownian"
    return "lebesgue" if given and given.keys() <= _BOUNDS else "normal"

"""Tell from the settings which kind of measure they describe."""

from typing import Any

import numpy as np

from ...errors import UsageError
from ...problem.measures.gaussian import SETTLES_TIES
from ..settings.declarations import MEASURE_KEYS, Settings, Table
from .base import Inputs, Recipe
from .box import BoxRecipe
from .brownian import BrownianRecipe
from .normal import NormalRecipe
from .scipy_objects import is_multivariate_normal

# By `distribution`. Any other is the name of a family of laws.
RECIPES: dict[str, type[Recipe]] = {
    "normal": NormalRecipe,
    "brownian": BrownianRecipe,
    "lebesgue": BoxRecipe,
}
_ALIASES = {"gaussian": "normal", "wiener": "brownian"}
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
    """The measure's settings, checked and with their files read, before s is known."""

    def __init__(self, settings: Settings) -> None:
        given = {key: x for key in MEASURE_KEYS if (x := getattr(settings, key)) is not None}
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

    @property
    def dimension(self) -> int | None:
        return self._recipe.dimension

    @property
    def is_one_dimensional_by_default(self) -> bool:
        """As with lower = [0]. A list of one value also serves every coordinate of a given s."""
        given = (getattr(self._settings, key) for key in ("lower", "upper", "mean", "sd"))
        return any(not isinstance(value, str) and np.shape(value) == (1,) for value in given)

    def build(self, s: int) -> Inputs:
        token = SETTLES_TIES.set(settles_ties(self._settings))
        try:
            return self._recipe.build(s)
        finally:
            SETTLES_TIES.reset(token)

    def identity(self) -> Table:
        """The measure as plain values, with the contents of its files. Checkpoints hash it."""
        settings = self._settings
        shared = {"horizon": settings.horizon, "construction": settings.construction}
        return {"distribution": self._name, "marginals": [], **shared} | self._recipe.identity()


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
        if name in RECIPES and not is_truncated and "marginals" not in given:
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
    from .marginals import MarginalsRecipe, OneFamilyRecipe  # slow to import

    return ("marginals", MarginalsRecipe) if "marginals" in given else (name, OneFamilyRecipe)


def _implied_name(given: Table) -> str:
    if given.keys() & {"times", "horizon"}:
        return "brownian"
    return "lebesgue" if given and given.keys() <= _BOUNDS else "normal"

"""The settings of a plain integral."""

import numpy as np

from ...errors import UsageError
from ...problem.measures import Box
from ..settings.declarations import Table
from .base import Inputs, Vectors


class BoxRecipe:
    keys = frozenset({"distribution", "lower", "upper"})

    def __init__(self, given: Table) -> None:
        self._vectors = Vectors(given, "lower", "upper")

    @property
    def dimension(self) -> int | None:
        return self._vectors.dimension

    def identity(self) -> Table:
        return dict(self._vectors)

    def build(self, s: int) -> Inputs:
        whole, lower, upper = Box.whole(s), *(self._vectors.each(k, s) for k in ("lower", "upper"))
        box = Box(whole.lower if lower is None else lower, whole.upper if upper is None else upper)
        for j in np.flatnonzero(~(box.lower < box.upper))[:1]:
            raise UsageError(
                f"x{j + 1} needs lower below upper, not {box.lower[j]:g} and {box.upper[j]:g}."
            )
        return Inputs(box)

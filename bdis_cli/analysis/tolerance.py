"""The half-width that each row's interval may have."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .estimates import Estimate

Given = float | Mapping[str, float] | None  # for every row, or by name


class Tolerance(NamedTuple):
    """By row. Meeting either one is enough."""

    rtol: Floats
    atol: Floats

    @classmethod
    def of(
        cls, rtol: Given, atol: Given, rows: Sequence[str], judged: Container[str] | None = None
    ) -> "Tolerance":
        """A row that no table names may be as wide as it likes; so may one that is not `judged`."""
        both = np.array(
            [
                [given.get(row) if isinstance(given, Mapping) else given for row in rows]
                for given in (rtol, atol)
            ],
            float,
        )
        is_free = np.isnan(both).all(axis=0) | [
            judged is not None and r not in judged for r in rows
        ]
        relative, absolute = np.nan_to_num(both)
        return cls(relative, np.where(is_free, math.inf, absolute))

    def excess(self, found: Estimate, widths: Floats) -> Floats:
        """Each width over the one allowed: at most 1 if it is met, and infinite if undefined."""
        with np.errstate(all="ignore"):
            # The error of a logarithm is already a relative one.
            relative = self.rtol * np.where(found.is_log, 1.0, np.abs(found.value))
            ratios = np.where(widths == 0, 0.0, widths / np.fmax(relative, self.atol))
        return np.where(np.isinf(self.atol), 0.0, np.where(np.isnan(ratios), math.inf, ratios))

    def unmet(self, found: Estimate, widths: Floats) -> list[int]:
        return np.flatnonzero(self.excess(found, widths) > 1).tolist()

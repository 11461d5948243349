"""Functions that take coordinates as separate numbers, made into functions of x."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats

Rows = int | slice | list[range]  # one coordinate, a vector of them, or a matrix


@dataclass(frozen=True, eq=False)
class ByArgument:
    """For x (n, s), the arguments are (n,) and (n, k) arrays; for x (s,), floats and (k,)."""

    function: Callable[..., Any]
    positional: tuple[Rows, ...]
    keywords: Mapping[str, Rows] = field(default_factory=dict)
    # Arguments that were taken for coordinates, but might be parameters that the user left out.
    guessed: tuple[str, ...] = ()
    scalar: Callable[[float], float] = float

    def __call__(self, x: Floats) -> Any:
        keywords = {name: self._pick(x, rows) for name, rows in self.keywords.items()}
        return self.function(*[self._pick(x, rows) for rows in self.positional], **keywords)

    def _pick(self, x: Floats, rows: Rows) -> Any:
        if isinstance(rows, list):  # as a view: its rows are consecutive
            whole = self._pick(x, slice(rows[0].start, rows[-1].stop))
            return whole.reshape(*x.shape[:-1], len(rows), len(rows[0]))
        if x.ndim == 1:
            return self.scalar(x.item(rows)) if isinstance(rows, int) else x[rows]
        return np.ascontiguousarray(x[:, rows]) if x.flags.c_contiguous else x[:, rows]


@dataclass(frozen=True, eq=False)
class OnePoint:
    """A function that is known to take an (s,) array, so that no call is spent on finding out."""

    function: Callable[[Floats], Any]

    def __call__(self, x: Floats) -> Any:
        return self.function(x)


class _ArrayOrFloat(np.ndarray[Any, Any]):
    def __float__(self) -> float:
        return float(self.item())


@dataclass(frozen=True, eq=False)
class EitherWay:
    """With s = 1, a point for which x[0] and math.exp(x) both work.

    A few points cannot show which a function needs, as in `math.exp(x) if x > 3 else 0`.
    """

    function: Callable[[Floats], Any]

    def __call__(self, x: Floats) -> Any:
        return self.function(x.view(_ArrayOrFloat))

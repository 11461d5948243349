"""Read `levels`: the parameters that grow, their values, and what an evaluation costs at each."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import UsageError, excerpt
from .settings import values
from .settings.declarations import Table

DIMENSION = "s"  # it may grow like a parameter
_WORK = "work"
_MOST_LEVELS = 21  # chosen: the last is a million times as fine as the first
_EXAMPLE = "Give steps=4 to double it from 4, or steps=4,12,40 to list the levels."


class Ladder(NamedTuple):
    rungs: tuple[Table, ...]  # the parameters of each level
    is_listed: bool
    formula: str | None  # of the work

    def fineness(self, level: int) -> float:
        """The bias falls like a power of this. A list that falls is one of step sizes."""
        first, second, own = (next(iter(self.rungs[k].values())) for k in (0, 1, level))
        return float(own if second > first else 1 / own)

    def work(self, level: int) -> float:
        """Of one evaluation, in any unit."""
        first, second, own = (self.rungs[k] for k in (0, 1, level))
        if self.formula is None:
            return float(math.prod(x if second[k] > first[k] else 1 / x for k, x in own.items()))
        from .formulas.expression import constant_array  # slow to import

        try:
            work = constant_array(self.formula, {k: np.array(float(x)) for k, x in own.items()})
            return values.number_in(0, strict=True)(work.item())
        except ValueError as error:
            raise UsageError(
                f"the work of levels must be a positive formula of {' and '.join(own)}: "
                f"{str(error).rstrip('.')}."
            ) from None

    def name(self, level: int) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.rungs[level].items())


def read_levels(given: Any) -> Ladder:
    if isinstance(given, str):
        pairs = (part.partition("=") for part in re.split(r",(?=[^,]*=)", given))
        given = {name.strip(): text for name, _, text in pairs}
    if not isinstance(given, Mapping) or not given.keys() - {_WORK}:
        raise UsageError(f"levels must name a parameter, not {excerpt(given)}. {_EXAMPLE}")
    lists = {name: _values(name, own) for name, own in given.items() if name != _WORK}
    if len(counts := {len(own) for own in lists.values()}) > 1:
        raise UsageError("the parameters in levels grow together. Give each as many values.")
    if not (is_listed := counts != {1}):
        lists = {name: [x * 2**k for k in range(_MOST_LEVELS)] for name, [x] in lists.items()}
    rungs = tuple(dict(zip(lists, own, strict=True)) for own in zip(*lists.values(), strict=True))
    return Ladder(rungs, is_listed, str(given[_WORK]) if _WORK in given else None)


def at_level(layer: Table, rung: Table) -> Table:
    """The settings, with a level's values in place."""
    if swept := rung.keys() & layer.get("sweep", {}).keys():
        raise UsageError(f"{min(swept)} has levels, so it cannot be swept too. Remove one of them.")
    params = layer.get("params", {}) | {k: x for k, x in rung.items() if k != DIMENSION}
    return layer | {"params": params} | ({"s": (rung[DIMENSION],)} if DIMENSION in rung else {})


def _values(name: Any, given: Any) -> list[float]:
    if not str(name).isidentifier() or (isinstance(given, str) and not given.strip()):
        raise UsageError(f"levels cannot read {excerpt(name)}. {_EXAMPLE}")
    read = values.integer_in(1, 2**31) if name == DIMENSION else values.number_in(0, strict=True)
    try:
        found = [read(item) for item in values.items(given)]
    except ValueError as error:
        raise UsageError(f"{name} in levels {error}. {_EXAMPLE}") from None
    steps = np.diff(found)
    if not 0 < len(found) <= _MOST_LEVELS or not (all(steps > 0) or all(steps < 0)):
        raise UsageError(
            f"{name} in levels must go from coarse to fine, in at most {_MOST_LEVELS} values. "
            + _EXAMPLE
        )
    return [int(x) for x in found] if all(x == int(x) for x in found) else found

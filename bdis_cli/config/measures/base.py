"""What the settings of every kind of measure become before s is known."""

from typing import Any, NamedTuple, Protocol

from ...arrays import Floats, per_coordinate
from ...errors import Notice, UsageError
from ...names import Names
from ...problem.measures import Measure
from ...problem.measures.base import Shown
from ...problem.measures.coupling import Block
from ..settings.declarations import Table
from ..tables.matrices import read_array
from .bounds import read_bounds


class Inputs(NamedTuple):
    measure: Measure
    names: Names = Names()
    power_tails: tuple[str, ...] = ()  # the laws that have one
    parameters: frozenset[str] = frozenset()  # those of f's that the laws use
    blocks: tuple[Block, ...] = ()  # the leading inputs' normals, by which levels are coupled

    @property
    def shown(self) -> Measure:
        """Typical values of the rows that f gets, for a probe."""
        return Shown(self.measure, len(self.names.hidden)) if self.names.hidden else self.measure

    @property
    def notices(self) -> list[Notice]:
        message = (
            f"The tail of {', '.join(self.power_tails)} falls like a power of x. The paper's rates "
            "assume light tails, so they may not hold; check that the expectation exists."
        )
        return [Notice("outside_theory", message)] if self.power_tails else []


class Recipe(Protocol):
    """One kind of measure's settings, checked and with their files read."""

    keys: frozenset[str]  # those that it takes

    def __init__(self, given: Table) -> None: ...

    @property
    def dimension(self) -> int | None:
        """The s that it implies, if it does."""

    def identity(self) -> Table:
        """Its contents as plain values, for a checkpoint to recognise."""

    def build(self, s: int) -> Inputs: ...


class Vectors(dict[str, Floats]):
    """The settings that hold one value, or one for each coordinate."""

    def __init__(self, given: Table, *keys: str) -> None:
        for key in (key for key in keys if key in given):
            read: Any = read_bounds if key in ("lower", "upper") else read_array
            self[key] = read(given[key], key)

    @property
    def dimension(self) -> int | None:
        return next((array.size for array in self.values() if array.size > 1), None)

    def each(self, key: str, s: int) -> Floats | None:
        array = per_coordinate(self[key], key, s) if key in self else None
        if key in ("sd", "cv") and array is not None and array.min() < 0:
            raise UsageError(
                f"{key} of x{array.argmin() + 1} is {array.min():g}, and must not be negative."
            )
        return array


def matrix_construction(given: Table, default: str) -> str:
    if (construction := str(given.get("construction", default))) not in ("pca", "cholesky"):
        raise UsageError(f"construction = {construction} is for brownian; use pca or cholesky.")
    return construction

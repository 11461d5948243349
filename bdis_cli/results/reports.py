"""What a command gives, as plain data. `report` writes these, and `api` adds their methods."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices, block_size
from ..engine.loop import Size
from ..errors import Notice
from ..names import Names
from ..sampling.pointsets.whole import exponent_within
from ..sampling.sampler import Sampler
from .draws import Draws
from .records import Distribution, Limit, Rate, Row

OWN_COLUMNS = ("replicate", "weight")  # of a table of points
History = tuple[Row, ...] | Callable[[], tuple[Row, ...]]


@dataclass(frozen=True)
class FailureRegion:
    """A separate part of an event, or of its complement."""

    output: str
    complement: bool  # the event is the likelier side, so this is a region where it does not hold
    share: float  # of that side's probability, as the pilot estimated it
    distance: float  # of the design point from the median, in standard normals: FORM's beta
    design_point: Mapping[str, float]  # its most likely point, by input
    leading: Sequence[str]  # the few inputs that are furthest from their usual values there


@dataclass(frozen=True)
class Choice:
    """What a pilot chose for one option on one problem."""

    integrand: str
    s: int
    option: str
    summary: str
    evaluations: int
    method: Mapping[str, Any] = field(repr=False)  # keywords that repeat it without a pilot
    regions: tuple[FailureRegion, ...] = ()
    hint: str | None = None  # how the problem could be stated to get more digits


class Naming(NamedTuple):
    """Further names by which outputs can be looked up."""

    arrays: Mapping[str, list[Any]]  # each vector's or field's outputs, nested like it
    former: Mapping[str, str]  # f2 for u1, as it was before arrays kept their names


class _OnDemand:
    """A field that may be given as a function, which is called when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, report: object, owner: type) -> tuple[Row, ...]:
        rows = () if report is None else vars(report)[self._name]
        if callable(rows):
            rows = vars(report)[self._name] = rows()
        return rows

    def __set__(self, report: object, rows: History) -> None:
        vars(report)[self._name] = rows


@dataclass(frozen=True, repr=False)
class ReportData:
    """Everything that a command writes. All fields but `given` and `naming` are in its JSON."""

    command: str
    settings: Mapping[str, Any]
    seconds: float
    results: tuple[Row, ...]
    rates: tuple[Rate, ...] = ()
    warnings: tuple[Notice, ...] = ()
    choices: tuple[Choice, ...] = ()
    history: _OnDemand = _OnDemand()  # integrate's rows at every smaller m
    given: Mapping[str, Any] = field(default_factory=dict, repr=False)  # settings, without defaults
    distributions: tuple[Distribution, ...] = field(default=(), repr=False)  # if `stats` has any
    draws: tuple[Draws, ...] = ()  # if they were asked for: one, or one for each value of a strip
    naming: Naming = field(default_factory=lambda: Naming({}, {}), repr=False)
    levels: tuple[Limit, ...] = ()  # one for each row, if the run had levels

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"history": self.history}

    @property
    def confidence(self) -> float:
        return float(self.settings.get("confidence") or 0.95)


@dataclass(frozen=True)
class InputSummary:
    """One coordinate of X. A moment that does not exist is NaN or infinite."""

    name: str
    law: str
    mean: float
    sd: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Plan:
    """The result of a dry run. With a sweep, the inputs and outputs are the first problem's."""

    command: str
    settings: Mapping[str, Any] = field(repr=False)
    integrand: str
    inputs: tuple[InputSummary, ...]
    outputs: tuple[str, ...]
    evaluations: int  # at most; with a tolerance, before it is first checked
    most_evaluations: int  # with a tolerance, its budget
    seconds: float  # for `evaluations`, on one worker
    warnings: tuple[Notice, ...]


@dataclass(frozen=True, repr=False)
class PointsData:
    """The mean of weight * f(x) over one replicate's rows estimates E[f(X)]."""

    sampler: Sampler
    names: Names
    option: str
    size: Size
    unit: bool
    warnings: tuple[Notice, ...]
    given: Mapping[str, Any]

    @property
    def inputs(self) -> list[str]:
        return list(self.names.shown(self.names.labels(self.sampler.s)))

    @property
    def settings(self) -> dict[str, Any]:
        sampler = self.sampler
        method = {"options": [self.option], "points": sampler.method.points}
        size = self.size._replace(m=exponent_within(self.size.m, self.base))._asdict()
        size |= {"base": self.base} if self.base != 2 else {}
        return {"s": len(self.inputs), **method, **size, "seed": sampler.seed}

    @property
    def base(self) -> int:
        return whole.base if (whole := self.sampler.method.whole) else 2

    @property
    def n(self) -> int:
        return int(self.base ** exponent_within(self.size.m, self.base))

    @property
    def columns(self) -> list[str]:
        units = (f"u{j + 1}" for j in range(self.sampler.coordinates if self.unit else 0))
        return [*OWN_COLUMNS, *self.inputs, *units]

    @property
    def replicate(self) -> Indices:
        """(rows,), counted from 1."""
        return np.repeat(np.arange(1, self.size.replicates + 1), self.n)

    @property
    def weight(self) -> Floats:
        """(rows,)"""
        return self.numbers[:, 0]

    @property
    def x(self) -> Floats:
        """(rows, s)"""
        return self.numbers[:, 1 : len(self.inputs) + 1]

    @functools.cached_property
    def numbers(self) -> Floats:
        """Every column but the first. Files are written from `rows`, which holds few at a time."""
        return np.vstack([block for _, block in self._blocks()])

    def rows(self) -> Iterator[list[float]]:
        for replicate, block in self._blocks():
            for row in block.tolist():
                yield [replicate + 1, *row]

    def _blocks(self) -> Iterator[tuple[int, Floats]]:
        count = min(block_size(self.sampler.s), 1 << self.size.m)
        for replicate in range(self.size.replicates):
            for start in range(0, self.n, count):
                batch = self.sampler.draw(replicate, start, count)
                with np.errstate(over="ignore"):
                    parts = [
                        np.exp(batch.log_weight) * (self.n / 2**self.size.m),
                        self.names.shown(batch.x),
                    ]
                if self.unit:
                    parts.append(self.sampler.unit_points(replicate, start, count))
                yield replicate, np.vstack(parts).T[: self.n - start]

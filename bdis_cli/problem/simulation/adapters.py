"""A simulation as a function of one point, or of a batch of them."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ..arguments import OnePoint
from ..layouts import LAYOUTS, Function
from .draws import DrawSource, Lanes, OfManyOutcomes, OfOneOutcome, Site
from .generator import StandIn


@dataclass(frozen=True, eq=False)
class Simulation:
    function: Callable[..., Any]
    count: str | None = None  # the argument that says how many outcomes to return

    def many(self, draws: DrawSource, n: int) -> Any:
        return draws.serve(self.function, StandIn(draws), {self.count: n} if self.count else {})

    def one(self, draws: DrawSource) -> Any:
        if not self.count:
            return draws.serve(self.function, StandIn(draws), {})
        returned = self.many(draws, 1)
        if hasattr(returned, "items") and not hasattr(returned, "to_frame"):  # not a Series
            return {key: _first(np.asarray(part)) for key, part in returned.items()}
        return LAYOUTS["rows"](lambda _: returned, np.empty((0, 1)))[:, 0]


def _first(part: Floats) -> Any:
    return part[0] if part.shape[:1] == (1,) else part


@dataclass(frozen=True, eq=False)
class Wiring:
    """Which coordinates go to which draws."""

    lanes: Lanes
    is_ragged: bool  # some draws are likely to find no coordinate
    axes: Mapping[Site, int] = field(default_factory=dict)  # none, if outcomes go one at a time

    @property
    def dimension(self) -> int:
        """The stream's key gets a coordinate to itself, so that f is no rougher in the others."""
        return sum(map(len, self.lanes.values())) + self.is_ragged

    def within(self, s: int) -> "Wiring":
        if self.dimension <= s:
            return self
        lanes: dict[Hashable, Indices] = {k: own[own < s - 1] for k, own in self.lanes.items()}
        return Wiring({key: own for key, own in lanes.items() if len(own)}, True, self.axes)

    def function(self, simulation: Simulation) -> Function:
        wired = _Wired(simulation, self)
        return wired if self.axes else OnePoint(wired)


@dataclass(frozen=True, eq=False)
class _Wired:
    simulation: Simulation
    wiring: Wiring

    def __call__(self, x: Floats) -> Any:
        wiring = self.wiring
        if x.ndim == 1:
            return self.simulation.one(OfOneOutcome(x, wiring.lanes))
        return self.simulation.many(OfManyOutcomes(x.T, wiring.lanes, wiring.axes), len(x))

"""Another integrand on the same workers: one that is computed from the user's, or is like it."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats, power_of_two_below
from ..limits import MOST_VALUES_IN_A_BATCH
from ..problem.estimands.mean import Mean
from ..problem.integrand import Excuses, Integrand
from ..problem.layouts import Meter
from .executors.base import Dispatcher, Task


class Derivation(Protocol):
    """It travels to the workers beside the user's integrand, which it must not hold."""

    @property
    def outputs(self) -> int: ...

    @property
    def cost(self) -> int:
        """Evaluations of f for each point."""

    def values(self, f: Integrand, x: Floats, meter: Meter, excuses: Excuses | None) -> Floats:
        """(outputs, n) at x. `meter` is for evaluations in units of `cost`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Derived(Integrand):
    source: Integrand
    derivation: Derivation

    def values(self, x: Floats, meter: Meter) -> Floats:
        return self.derivation.values(self.source, x, meter, None)

    def forgiving_values(self, x: Floats, meter: Meter, excuses: Excuses) -> Floats:
        return self.derivation.values(self.source, x, meter, excuses)


def _instead_of(source: Integrand, derivation: Derivation | Integrand) -> Integrand:
    if isinstance(derivation, Integrand):
        return derivation
    own: dict[str, Any] = {
        "outputs": derivation.outputs,
        "estimand": Mean(),
        "batch": power_of_two_below(
            min(source.batch / derivation.cost, MOST_VALUES_IN_A_BATCH / derivation.outputs)
        ),
        "usual": np.zeros(derivation.outputs),
        "is_complex": False,
        "margin": None,
        "focus": None,
        "is_an_event": False,
    }
    inherited = {item.name: getattr(source, item.name) for item in fields(Integrand)}
    return _Derived(**inherited | own, source=source, derivation=derivation)


class DerivedPool(Dispatcher):
    """A pool as a pilot or a run of another integrand sees it. It starts no workers."""

    def __init__(self, pool: Dispatcher, other: Derivation | Integrand, cost: int = 1) -> None:
        """`cost` is about how many points of the pool's own integrand take as long as one."""
        self._pool, self._other, self._cost = pool, other, cost
        self.integrand = _instead_of(pool.integrand, other)

    @property
    def seconds_per_point(self) -> float:
        return self._pool.seconds_per_point * self._cost

    def expect(self, points: int) -> None:
        self._pool.expect(points * self._cost)

    def unit_size(self) -> int:
        size = power_of_two_below(self._pool.unit_size() / self._cost)
        return max(size, self.integrand.batch)

    def map(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        originals: dict[int, Task] = {}

        def wrapped(task: Task) -> Task:
            shared = (self._pool.integrand, self._other, *task.shared[1:])
            function = functools.partial(_on_derived, task.function)
            sent = Task(function, shared, task.item, task.points * self._cost)
            originals[id(sent)] = task
            return sent

        for sent, result in self._pool.map(map(wrapped, tasks)):
            yield originals.pop(id(sent)), result


def _on_derived(
    function: Callable[..., Any], source: Integrand, other: Derivation | Integrand, *rest: Any
) -> Any:
    return function(_instead_of(source, other), *rest)

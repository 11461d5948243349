"""What every executor offers."""

import functools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...problem.integrand import Integrand


class Task(NamedTuple):
    """function(*shared, item). `shared` starts with the integrand, and recurs from task to task."""

    function: Callable[..., Any]
    shared: tuple[Any, ...]
    item: Any
    points: int


Outcome = tuple[Any, float]  # a task's result, and the seconds it took


class Dispatcher(Protocol):
    """What a pilot or a run needs of a pool of workers."""

    integrand: Integrand
    spare_evaluations: float = 0.0  # what a budget leaves for checks

    @property
    def seconds_per_point(self) -> float: ...

    def expect(self, points: int) -> None:
        """Say how many points are still to come."""

    def unit_size(self) -> int:
        """How many points a task should have."""

    def map(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Each task with its result, in no particular order."""

    def in_order(self, tasks: Sequence[Task]) -> list[Any]:
        results = {id(task): result for task, result in self.map(tasks)}
        return [results[id(task)] for task in tasks]


class Executor(Protocol):
    name: str
    task_seconds: float  # long enough to hide the cost of a hand-over

    def slots(self) -> int:
        """How many tasks can run at once."""

    def submit(self, task: Task) -> "Future[Outcome]": ...

    def check(self) -> None:
        """Called while waiting; raises if the wait would never end."""

    def explain(self, error: BaseException) -> BaseException:
        """What to raise for a task that failed with `error`."""

    def close(self) -> None: ...


def run(task: Task) -> Outcome:
    started = time.perf_counter()
    return task.function(*task.shared, task.item), time.perf_counter() - started


@functools.cache
def keep_freed_memory() -> None:
    """Stop glibc from returning each block's temporaries to the system and faulting them in again.

    Its thresholds rise to the size of the largest array freed so far.
    """
    np.empty(30 * 2**20, np.uint8)  # just under the 32 MB at which they stop rising

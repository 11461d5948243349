"""Keep each call that a slow model answers in a pilot, so that a resumed pilot need not repeat it.

A pilot follows from its seed and f's values. Given those again, it retraces its steps for nothing.
"""

import functools
import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ..arrays import Floats
from ..problem.layouts import INTERCEPT, Values
from .executors.base import Dispatcher, Task, run

Calls = dict[str, list[Any]]  # by the points' digest: the values' real part, and any imaginary one
_DIGEST_BYTES = 10


class _NotKeptError(BaseException):
    """No handler of the integrand's failures may catch it."""


class RecallingPool(Dispatcher):
    """A pool as a pilot sees it. It starts no workers."""

    def __init__(self, pool: Dispatcher, calls: Calls, on_call: Callable[[], None]) -> None:
        self._pool, self._calls, self._on_call = pool, calls, on_call
        self.integrand, self._may_recall = pool.integrand, bool(calls)

    @property
    def seconds_per_point(self) -> float:
        return self._pool.seconds_per_point

    def expect(self, points: int) -> None:
        self._pool.expect(points)

    def unit_size(self) -> int:
        return self._pool.unit_size()

    def map(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        sent = []
        for task in tasks:
            try:
                yield task, self._recalled(task)
            except _NotKeptError:
                function = functools.partial(_recorded, task.function)
                shared = (self._pool.integrand, *task.shared[1:])
                sent.append((task, Task(function, shared, task.item, task.points)))
        originals = {id(wrapped): task for task, wrapped in sent}
        for wrapped, (result, calls) in self._pool.map(wrapped for _, wrapped in sent):
            for key, values in calls:
                parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
                self._calls[key] = [part.tolist() for part in parts]
            self._on_call()
            yield originals[id(wrapped)], result

    def _recalled(self, task: Task) -> Any:
        def answer(x: Floats, call: Callable[[], Values]) -> Values:
            if (parts := self._calls.get(_key(x))) is None:
                raise _NotKeptError
            real, *imaginary = np.array(parts, float)
            return np.asarray(real + 1j * imaginary[0] if imaginary else real)

        if not self._may_recall:
            raise _NotKeptError
        token = INTERCEPT.set(answer)
        try:
            return run(task)[0]
        finally:
            INTERCEPT.reset(token)


def _recorded(
    function: Callable[..., Any], *arguments: Any
) -> tuple[Any, list[tuple[str, Values]]]:
    calls = []

    def record(x: Floats, call: Callable[[], Values]) -> Values:
        key, values = _key(x), call()  # in this order, since f may overwrite x
        calls.append((key, values.copy()))
        return values

    token = INTERCEPT.set(record)
    try:
        return function(*arguments), calls
    finally:
        INTERCEPT.reset(token)


def _key(x: Floats) -> str:
    return hashlib.blake2b(x.tobytes(), digest_size=_DIGEST_BYTES).hexdigest()

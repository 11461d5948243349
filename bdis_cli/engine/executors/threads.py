"""Threads, for integrands that release the GIL as NumPy and the kernels do."""

import contextvars
from concurrent.futures import Future, ThreadPoolExecutor

from .ambient import Ambient
from .base import Outcome, Task, run


class Threads:
    name = "threads"
    task_seconds = 0.03

    def __init__(self, workers: int) -> None:
        self._workers, self._ambient = workers, Ambient.here()
        self._pool = ThreadPoolExecutor(workers, thread_name_prefix="bdis")

    def slots(self) -> int:
        return self._workers

    def submit(self, task: Task) -> "Future[Outcome]":
        return self._pool.submit(contextvars.copy_context().run, self._as_the_caller, task)

    def _as_the_caller(self, task: Task) -> Outcome:
        with self._ambient.applied():
            return run(task)

    def check(self) -> None:
        """A thread cannot die on its own."""

    def explain(self, error: BaseException) -> BaseException:
        return error

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

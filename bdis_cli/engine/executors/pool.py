"""Run tasks on whichever executor suits the integrand, chosen by timing the work itself."""

import itertools
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass, replace
from typing import Any

from ...arrays import power_of_two_below
from ...errors import Notice, UsageError
from ..integrand import Integrand
from .base import Executor, Outcome, Packer, Task, keep_freed_memory, run
from .threads import Threads

# Seconds of work left that repay starting each kind of worker.
_WORTH_THREADS = 0.15
_WORTH_PROCESSES = 2.0
_SERIAL_TASK_SECONDS = 0.02
_WAVE_SECONDS = 0.2  # a shorter trial of threads would measure their start

Progress = Callable[[int, int], None]  # points done, points expected


@dataclass(frozen=True)
class Parallelism:
    workers: int
    executor: str = "auto"
    scheduler: str | None = None
    may_copy_state: bool = True  # False if the caller can see what the function does to its state


class Pool:
    """Starts serial. With `auto`, it moves to threads, and to processes if threads do not help."""

    def __init__(
        self,
        integrand: Integrand,
        parallelism: Parallelism,
        seconds_per_point: float,
        progress: Progress | None = None,
    ) -> None:
        self.integrand, self._wanted, self._progress = integrand, parallelism, progress
        self.notices: list[Notice] = []
        self.spare_evaluations = float("inf")  # what a budget leaves for checking the threads
        self._seconds_per_point, self._timings = seconds_per_point, 0
        self._done = self._expected = 0
        self._packer = Packer()
        self._executor: Executor | None = None
        self._threads_tried = False
        self._threads_help = False
        self._settled = parallelism.executor != "auto" or parallelism.workers == 1
        keep_freed_memory()
        if parallelism.scheduler is not None:
            from .cluster import Cluster

            self._executor, self._settled = Cluster(parallelism.scheduler, self._packer), True
        elif parallelism.executor == "threads":
            self._executor = Threads(parallelism.workers)
        elif parallelism.executor == "processes":
            self._start_processes()

    @property
    def executor_name(self) -> str:
        return self._executor.name if self._executor else "serial"

    def close(self) -> None:
        if self._executor:
            self._executor.close()
            self._executor = None

    def expect(self, points: int) -> None:
        """Say how many points are still to come."""
        self._expected = self._done + points

    def unit_size(self) -> int:
        seconds = self._executor.task_seconds if self._executor else _SERIAL_TASK_SECONDS
        slots = self._executor.slots() if self._executor else self._wanted.workers
        share = (self._expected - self._done) / (2 * slots)
        size = power_of_two_below(min(seconds / max(self._seconds_per_point, 1e-9), share))
        return max(size, self.integrand.batch)

    def map(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Each task with its result, in no particular order."""
        waiting = iter(tasks)
        for task in waiting:
            waiting_too = itertools.chain([task], waiting)
            if self._should_try_threads():
                yield from self._try_threads(waiting_too)
                continue
            self._move_to_processes_if_worthwhile()
            if self._executor:
                yield from self._spread(self._executor, waiting_too)
            else:
                yield self._finish(task, run(task))

    def _seconds_left(self) -> float:
        return (self._expected - self._done) * self._seconds_per_point if self._timings > 1 else 0.0

    def _should_try_threads(self) -> bool:
        untried = not self._settled and not self._threads_tried and self.integrand.thread_safe
        return untried and self._seconds_left() > _WORTH_THREADS

    def _try_threads(self, waiting: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
        """Run one wave on threads, then repeat a task alone: it must give the same bits."""
        workers, wave, seconds = self._wanted.workers, [], 0.0
        for task in waiting:
            wave.append(task)
            seconds += task.points * self._seconds_per_point
            if len(wave) % workers == 0 and seconds > _WAVE_SECONDS * workers:
                break
        threads = Threads(workers)
        started, cpu_started = time.perf_counter(), time.process_time()
        try:
            futures = [threads.submit(task) for task in wave]
            while wait(futures, timeout=0.1).not_done:
                pass
        finally:
            threads.close()
        wall = time.perf_counter() - started
        busy_cores = (time.process_time() - cpu_started) / wall
        self._threads_tried = len(wave) > 1

        if not self._agree(wave, futures):
            outcomes = [run(task) for task in wave]  # a fault of the integrand's own raises here
            self.integrand = replace(self.integrand, thread_safe=False)
            self.notices.append(_NOT_THREAD_SAFE)
        else:
            outcomes = [future.result() for future in futures]
            # Code that holds the GIL keeps one core busy; code that waits gains without any.
            self._threads_help = not 0.5 < busy_cores < max(0.65 * min(len(wave), workers), 1.2)
            if self._threads_tried:
                self._executor = Threads(workers)
        for task, outcome in zip(wave, outcomes, strict=True):
            yield self._finish(task, outcome)

    def _agree(self, wave: list[Task], futures: "list[Future[Outcome]]") -> bool:
        if any(future.exception() for future in futures):
            return False
        if len(wave) == 1 or wave[0].points > self.spare_evaluations:
            return True
        self.spare_evaluations -= wave[0].points
        return pickle.dumps(run(wave[0])[0]) == pickle.dumps(futures[0].result()[0])

    def _move_to_processes_if_worthwhile(self) -> None:
        if self._settled or self._threads_help or self._seconds_left() < _WORTH_PROCESSES:
            return
        if self.integrand.thread_safe and not self._threads_tried:
            return
        self._settled = True
        if not self.integrand.thread_safe and not self._wanted.may_copy_state:
            return
        try:
            self._packer.parcel(self.integrand)
        except UsageError:
            return
        self.close()
        self._start_processes()

    def _start_processes(self) -> None:
        from .processes import Processes

        self._executor = Processes(self._wanted.workers, self._packer)

    def _spread(self, executor: Executor, waiting: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
        running: dict[Future[Outcome], Task] = {}
        try:
            while True:
                room = max(2 * executor.slots() - len(running), 0)
                running |= {executor.submit(task): task for task in itertools.islice(waiting, room)}
                if not running:
                    return
                finished = wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done
                executor.check()
                for future in finished:
                    if (error := future.exception()) is not None:
                        raise executor.explain(error)
                    yield self._finish(running.pop(future), future.result())
        except (BrokenExecutor, CancelledError) as error:
            raise executor.explain(error) from None

    def _finish(self, task: Task, outcome: Outcome) -> tuple[Task, Any]:
        result, seconds = outcome
        # Neither one slow task, such as the first with its imports, nor the overhead of a pilot's
        # small ones should set the pace.
        is_fair = task.points >= self.integrand.batch or seconds > _SERIAL_TASK_SECONDS
        self._seconds_per_point = min(
            seconds / task.points, (1 + is_fair) * self._seconds_per_point
        )
        self._timings += 2 if seconds > 2 * _WAVE_SECONDS else is_fair
        self._done += task.points
        if self._progress:
            self._progress(self._done, max(self._expected, self._done))
        return task, result


_NOT_THREAD_SAFE = Notice(
    "not_thread_safe",
    "The integrand gave other values when called from several threads, so those were computed "
    "again without threads. Set thread_safe = false, or remove what its calls share.",
)

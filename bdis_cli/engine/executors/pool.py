"""Run tasks on whichever executor suits the integrand, chosen by timing the work itself."""

import contextlib
import functools
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass, replace
from typing import Any

from ...arrays import Floats, power_of_two_below
from ...errors import IntegrandError, Notice, UsageError
from ...problem.integrand import Integrand
from .base import Dispatcher, Executor, Outcome, Task, keep_freed_memory, run
from .interference import Trace, traced
from .parcels import Packer
from .probation import Probation, Wave
from .reference import POINTS_PER_CALL, OtherValuesError, Reference, depends_on_its_thread
from .threads import Threads

# Seconds of work left that repay starting each kind of worker.
_WORTH_THREADS = 0.15
_WORTH_PROCESSES = 2.0
_SERIAL_TASK_SECONDS = 0.02
_WAVE_SECONDS = 0.2  # a shorter trial of threads would measure their start
_POLL_SECONDS = 0.2
_POINTS_ON_A_THREAD = 2  # chosen: to compare its values with the caller's
# Chosen, in busy cores: below the first f only waits, and from the second it runs in parallel,
# provided that it also keeps this share of the threads busy.
_WAITING, _PARALLEL, _BUSY_SHARE = 0.5, 1.2, 0.65

_READS_ITS_THREAD = Notice(
    "not_thread_safe",
    "The integrand gives other values on another thread, so it was called on this one alone. To "
    "use more, set any thread-local state inside it.",
)

Progress = Callable[[int, int], None]  # points done, points expected


@dataclass(frozen=True)
class Parallelism:
    workers: int
    executor: str = "auto"
    scheduler: str | None = None
    may_copy_state: bool = True  # False if the caller can see what the function does to its state
    declared_thread_safe: bool = False  # by the user, and so taken on trust
    is_python: bool = False  # the user's own, which may read the state of its thread


class Pool(Dispatcher):
    """Starts serial. With `auto`, it moves to threads, and to processes if threads do not help."""

    def __init__(
        self,
        integrand: Integrand,
        parallelism: Parallelism,
        seconds_per_point: float,
        progress: Progress | None = None,
        check_points: Callable[[], Floats] | None = None,
    ) -> None:
        """Other processes compare their copy of the integrand at `check_points()`, (s, n)."""
        self.integrand, self._wanted, self._progress = integrand, parallelism, progress
        self.notices: list[Notice] = []
        self.spare_evaluations = float("inf")
        self._seconds_per_point, self._timings = seconds_per_point, 0
        self._done = self._expected = 0
        self._executor: Executor | None = None
        self._check_points = check_points
        self._reference: Reference | None = None
        self._probation = Probation(parallelism.declared_thread_safe)
        self._may_read_its_thread = parallelism.is_python
        self._threads_tried = False
        self._threads_help = False
        self._settled = parallelism.executor != "auto" or parallelism.workers == 1
        keep_freed_memory()
        if parallelism.scheduler is not None:
            from .cluster import Cluster

            self._executor, self._settled = Cluster(parallelism.scheduler, self._packer), True
        elif parallelism.executor == "threads":
            self._executor = Threads(parallelism.workers)
        elif parallelism.executor == "processes" and _may_start_processes():
            self._start_processes()

    @functools.cached_property
    def _packer(self) -> Packer:
        return Packer()

    @property
    def executor_name(self) -> str:
        return self._executor.name if self._executor else "serial"

    @property
    def seconds_per_point(self) -> float:
        return max(self._seconds_per_point, 1e-9)

    def close(self) -> None:
        if self._executor:
            self._executor.close()
            self._executor = None

    def expect(self, points: int) -> None:
        self._expected = self._done + points

    def unit_size(self) -> int:
        seconds = self._executor.task_seconds if self._executor else _SERIAL_TASK_SECONDS
        slots = self._executor.slots() if self._executor else self._wanted.workers
        share = (self._expected - self._done) / (2 * slots)
        size = power_of_two_below(min(seconds / self.seconds_per_point, share))
        return max(size, self.integrand.batch)

    def map(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        waiting = iter(tasks)
        for task in waiting:
            waiting_too = itertools.chain([task], waiting)
            is_due = self._should_try_threads() or self.executor_name == "threads"
            if is_due and self._may_read_its_thread:
                self._stay_if_it_reads_its_thread()
            if self._should_try_threads():
                yield from self._try_threads(waiting_too)
                continue
            self._move_to_processes_if_worthwhile()
            if (executor := self._executor) is None:
                yield self._finish(task, run(task))
                continue
            if executor.name != "threads":
                self._take_reference(executor)
            if self._is_on_probation(executor):
                wave = list(itertools.islice(waiting_too, executor.slots()))
                yield from self._judge(executor, wave, self._run_traced(executor, wave))
            else:
                yield from self._spread(executor, waiting_too)

    def _seconds_left(self) -> float:
        return (self._expected - self._done) * self._seconds_per_point if self._timings > 1 else 0.0

    def _should_try_threads(self) -> bool:
        untried = not self._settled and not self._threads_tried and self.integrand.thread_safe
        return untried and self._seconds_left() > _WORTH_THREADS

    def _stay_if_it_reads_its_thread(self) -> None:
        """No other thread or process would then have the caller's f."""
        self._may_read_its_thread = False
        quick = max(_SERIAL_TASK_SECONDS / self.seconds_per_point, 1)
        count = int(min(self.spare_evaluations / 3, quick, _POINTS_ON_A_THREAD))
        if count < 1 or self._check_points is None:
            return
        self.spare_evaluations -= 3 * count
        with contextlib.closing(Threads(1)) as thread:
            if depends_on_its_thread(self.integrand, self._check_points()[:, :count], thread):
                self.close()
                self._settled, self.notices = True, [_READS_ITS_THREAD]

    def _try_threads(self, waiting: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
        """Run one wave on threads, to see whether they are safe and whether they help."""
        workers, wave, seconds = self._wanted.workers, [], 0.0
        for task in waiting:
            wave.append(task)
            seconds += task.points * self._seconds_per_point
            if len(wave) % workers == 0 and seconds > _WAVE_SECONDS * workers:
                break
        self._executor = threads = Threads(workers)
        started, cpu_started = time.perf_counter(), time.process_time()
        outcomes = self._run_traced(threads, wave)
        busy_cores = (time.process_time() - cpu_started) / (time.perf_counter() - started)
        self._threads_tried = len(wave) > 1
        # Code that holds the GIL keeps one core busy; code that waits gains without any.
        enough = max(_BUSY_SHARE * min(len(wave), workers), _PARALLEL)
        self._threads_help = not _WAITING < busy_cores < enough
        yield from self._judge(threads, wave, outcomes)
        if not self._threads_tried:
            self.close()

    def _is_on_probation(self, executor: Executor) -> bool:
        """Whether more tasks can now run at once than have been seen to leave each other alone."""
        if self._wanted.declared_thread_safe:
            return self._probation.proven_slots == 0 and self._reference is not None
        return executor.slots() > self._probation.proven_slots

    def _run_traced(self, executor: Executor, tasks: list[Task]) -> list[Outcome]:
        """Run them together and to the end. Each result is a `Trace`."""
        try:
            sent = map(self._for_worker, tasks)
            futures = [
                executor.submit(task._replace(function=functools.partial(traced, task.function)))
                for task in sent
            ]
            while wait(futures, timeout=_POLL_SECONDS).not_done:
                executor.check()
            return [_outcome(executor, future) for future in futures]
        except (BrokenExecutor, CancelledError) as error:
            raise executor.explain(error) from None

    def _judge(
        self, executor: Executor, wave: list[Task], outcomes: list[Outcome]
    ) -> Iterator[tuple[Task, Any]]:
        """Hand on a wave's results if its tasks left each other alone, or else compute it again."""

        def alone(task: Task) -> Any:
            self.spare_evaluations -= task.points
            trace: Trace = self._run_traced(executor, [task])[0][0]
            if trace.error:
                raise trace.error
            return trace.result

        traces = [trace for trace, _ in outcomes]
        evidence = Wave(
            self.integrand, wave, traces, alone, lambda task: task.points <= self.spare_evaluations
        )
        try:
            symptom = self._probation.symptom(executor, evidence)
        except OtherValuesError:
            if self._wanted.executor != "auto" or executor.name == "cluster":
                raise
            self.close()  # nobody asked for processes, and this one has the right function
        else:
            if symptom is None:
                for task, (trace, seconds) in zip(wave, outcomes, strict=True):
                    yield self._finish(task, (trace.result, seconds))
                return
            self._keep_calls_apart(executor, symptom)
        yield from self.map(wave)

    def _keep_calls_apart(self, executor: Executor, symptom: str) -> None:
        """Give up threads, or else processes. A cluster has nothing to fall back on."""
        remedy = (
            "Give each call its own scratch space, such as a tempfile.TemporaryDirectory(). If "
            "calls cannot disturb each other, declare thread_safe = True."
        )
        if executor.name == "cluster" and not self.integrand.thread_safe:
            raise IntegrandError(f"the integrand {symptom}, even in separate processes. {remedy}")
        self.integrand = replace(self.integrand, thread_safe=False)
        self._probation.proven_slots, self._threads_help = 0, False
        if executor.name != "cluster":
            self.close()
        how = "one call at a time" if executor.name == "processes" else "without threads"
        message = f"The integrand {symptom}, so that work was done again, {how}. {remedy}"
        self.notices = [Notice("not_thread_safe", message)]

    def _move_to_processes_if_worthwhile(self) -> None:
        if self._settled or self._threads_help or self._seconds_left() < _WORTH_PROCESSES:
            return
        if self.integrand.thread_safe and not self._threads_tried:
            return
        self._settled = True
        if not _may_start_processes():
            return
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
        self._probation.proven_slots = 0

    def _take_reference(self, executor: Executor) -> None:
        """Values for the workers to check, at as many points as are cheap."""
        if self._check_points is None:
            return
        x, self._check_points = self._check_points(), None
        calls = executor.slots() + 2  # the reference itself takes two
        affordable = self.spare_evaluations / (2 * calls)  # half is left for repeats
        quick = max(_SERIAL_TASK_SECONDS / self.seconds_per_point, 2)
        if executor.name == "cluster":
            count = max(int(min(affordable, quick, x.shape[1])), 1)
        else:  # local workers are new, and see the same files
            count = int(min(affordable, quick, x.shape[1], POINTS_PER_CALL))
        if count < 1:
            return
        self.spare_evaluations -= calls * count
        self._reference = Reference.of(self.integrand, x[:, :count])

    def _for_worker(self, task: Task) -> Task:
        """With the integrand as it is now known, and the check of a worker's copy."""
        function = task.function
        if self._reference:
            function = functools.partial(self._reference.check_then_call, function)
        return task._replace(function=function, shared=(self.integrand, *task.shared[1:]))

    def _spread(self, executor: Executor, waiting: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
        """Keep the executor busy, until the tasks run out or workers join that need a trial."""
        running: dict[Future[Outcome], Task] = {}
        room = 2 * executor.slots()
        try:
            while True:
                for task in itertools.islice(waiting, max(room - len(running), 0)):
                    running[executor.submit(self._for_worker(task))] = task
                if not running:
                    return
                finished = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
                executor.check()
                for future in finished:
                    yield self._finish(running.pop(future), _outcome(executor, future))
                room = 0 if self._is_on_probation(executor) else 2 * executor.slots()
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


def _outcome(executor: Executor, future: "Future[Outcome]") -> Outcome:
    if (error := future.exception()) is not None:
        raise executor.explain(error)
    return future.result()


def _may_start_processes() -> bool:
    """A daemon, such as a worker of multiprocessing.Pool, may not."""
    import multiprocessing

    return not multiprocessing.current_process().daemon

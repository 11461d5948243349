"""Judge whether a wave of tasks that ran together left each other alone."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...problem.integrand import Integrand
from .base import Executor, Task
from .interference import Trace, most_overlapped, same_result, shared_file

_TELLING_OVERLAP = 0.5  # tasks that agree after less time together may just have missed each other
_RTOL_BETWEEN_PROCESSES = 1e-7  # they may be on other processors, which round differently


class Wave(NamedTuple):
    integrand: Integrand
    tasks: Sequence[Task]
    traces: Sequence[Trace]
    alone: Callable[[Task], Any]  # runs a task again, while nothing else runs
    affords: Callable[[Task], bool]  # whether the budget has room for that


class Probation:
    """What is known of one executor. An integrand that is `trusted` has only to run."""

    def __init__(self, trusted: bool) -> None:
        self._trusted = trusted
        self.proven_slots = 0  # how many tasks have run at once without harm

    def symptom(self, executor: Executor, wave: Wave) -> str | None:
        """What shows that the tasks disturbed each other. Raises a fault of the integrand's own."""
        on_threads = executor.name == "threads"
        take_turns = not on_threads and not wave.integrand.thread_safe
        if not self._trusted and (file := shared_file(wave.traces, take_turns)):
            return f"overwrites {file} from several calls at once"
        overlap, pair = most_overlapped(wave.traces)
        for task, trace in zip(wave.tasks, wave.traces, strict=True):
            if trace.error and not overlap:
                raise trace.error
            if trace.error:
                wave.alone(task)
                return f"fails when several calls run at once ({str(trace.error).splitlines()[0]})"
        at_once = min(len(wave.tasks), executor.slots())
        is_news = at_once > self.proven_slots and not self._trusted
        if is_news and overlap and _differs_alone(wave, pair, on_threads):
            return "gives other values when several calls run at once"
        if self._trusted or overlap > _TELLING_OVERLAP:
            self.proven_slots = max(self.proven_slots, at_once)
        return None


def _differs_alone(wave: Wave, pair: list[int], on_threads: bool) -> bool:
    """An integrand that writes files or starts programs is checked whatever the budget."""
    is_suspect = any(trace.reaches_outside for trace in wave.traces)
    # Of two single calls that share scratch space, the one that wrote last is right.
    repeats_both = is_suspect or wave.tasks[pair[0]].points <= wave.integrand.batch
    rtol = 0.0 if on_threads else _RTOL_BETWEEN_PROCESSES
    for k in pair if repeats_both else pair[:1]:
        task = wave.tasks[k]
        if is_suspect or wave.affords(task):
            again = wave.alone(task)
            if not same_result(wave.traces[k].result, again, rtol):
                # A random integrand differs from itself too, and may still use processes.
                return on_threads or same_result(again, wave.alone(task), rtol)
    return False

"""Work on one problem: its pool of workers, its part of the checkpoint, and the report of it."""

import contextlib
import copy
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..config.integrands.sources import CallableSource
from ..engine.derived import DerivedPool
from ..engine.executors.base import Dispatcher
from ..engine.executors.blas import one_blas_thread
from ..engine.executors.pool import Parallelism, Pool, Progress
from ..engine.executors.reference import check_normals
from ..engine.recall import RecallingPool
from ..errors import Notice
from ..problem.integrand import Integrand
from ..results.draws import Draws
from ..results.records import Distribution, Limit, Rate, Row
from ..results.reports import Choice, History
from .job import Job
from .journal import Journal
from .keywords import notices_in_callers_words
from .problems import Problem
from .result import Interrupted, Report
from .sizing import spare_evaluations

_WORTH_KEEPING = 1e-4  # seconds for an evaluation, which is more than storing it takes


@dataclass
class Outcome:
    """What the work of a job has come to, so far."""

    rows: list[Row] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    rates: list[Rate] = field(default_factory=list)
    history: History = ()
    distributions: Sequence[Distribution] = ()
    draws: Sequence[Draws] = ()
    levels: list[Limit] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)  # that it found for itself
    executor: str = "serial"
    interrupted: bool = False

    def report(self, command: str, job: Job, journal: Journal, sizes: dict[str, Any]) -> Report:
        """Raises Interrupted, with the report inside, if the run was."""
        notices = [*job.notices, *self.notices, *journal.notices]
        if self.interrupted:
            resume = (
                "Run it again to resume." if journal.is_kept else "--checkpoint lets a run resume."
            )
            message = f"Interrupted: only whole nets are reported. {resume}"
            notices.append(Notice("interrupted", message))
        used = {"seed": journal.state.seed, "workers": job.workers, "executor": self.executor}
        report = Report(
            command,
            job.shown_settings() | sizes | self.settings | used,
            time.perf_counter() - job.started,
            tuple(self.rows),
            tuple(self.rates),
            notices_in_callers_words(notices),
            tuple(self.choices),
            self.history,
            job.request.layer,
            tuple(self.distributions),
            tuple(self.draws),
            job.naming,
            tuple(self.levels),
        )
        if self.interrupted:
            raise Interrupted(report)
        return report


def open_pool(job: Job, problem: Problem, integrand: Integrand, progress: Progress | None) -> Pool:
    settings, probed = job.settings, problem.probed
    parallelism = Parallelism(
        job.workers,
        settings.executor or "auto",
        settings.scheduler,
        may_copy_state=settings.file is not None,
        declared_thread_safe=settings.thread_safe is True,
        is_python=isinstance(job.request.source, CallableSource),
    )
    pool = Pool(
        integrand,
        parallelism,
        probed.seconds_per_point,
        progress,
        lambda: problem.measure.from_normal(check_normals(problem.s)).x,
    )
    spare = spare_evaluations(settings.budget) / len(job.problems)
    pool.spare_evaluations = spare - probed.timing_evaluations
    return pool


class Work:
    def __init__(
        self, job: Job, problem: Problem, journal: Journal, progress: Progress | None
    ) -> None:
        self.job, self.problem, self.journal = job, problem, journal
        self._workers = open_pool(job, problem, journal.integrand_of(problem), progress)
        self.pool: Dispatcher = self._workers

    def on(self, problem: Problem, cost: int = 1) -> "Work":
        """On the same workers, where an evaluation takes about `cost` times as long."""
        other = copy.copy(self)
        other.problem = problem
        other.pool = DerivedPool(self.pool, self.journal.integrand_of(problem), cost)
        return other

    @contextlib.contextmanager
    def going_on(self, outcome: Outcome) -> Iterator[None]:
        """Ctrl-C inside it is noted in the outcome, and finished blocks are always saved."""
        try:
            with one_blas_thread():
                yield
        except KeyboardInterrupt:
            outcome.interrupted = True
        finally:
            outcome.executor = self._workers.executor_name
            outcome.notices += self._workers.notices
            with contextlib.closing(self._workers):
                self.journal.save()

    def chosen(self, name: str, pilot: Callable[[Dispatcher], dict[str, Any]]) -> dict[str, Any]:
        """The record of a pilot, which is run unless the checkpoint holds it."""
        state = self.journal.state
        if name not in state.choices:
            state.choices[name] = pilot(self.recalling(name))
            state.calls.pop(name, None)
            self.journal.save()
        return state.choices[name]

    def recalling(self, name: str) -> Dispatcher:
        """The pool; for a slow model, one whose answers the checkpoint keeps under this name."""
        calls, pool = self.journal.state.calls, self.pool
        if self.journal.is_kept and (pool.seconds_per_point > _WORTH_KEEPING or name in calls):
            return RecallingPool(pool, calls.setdefault(name, {}), self.save_if_due)
        return pool

    def save_if_due(self) -> None:
        self.journal.save_if_due(self.pool.seconds_per_point)

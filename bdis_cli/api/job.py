"""A request once it is checked: its problems, probed, and its options."""

import bisect
import functools
import logging
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats
from ..config.derivatives import read_derivatives
from ..config.groups import read_factors
from ..config.methods.options import Option, read_options
from ..config.request import Request
from ..config.settings.declarations import Settings
from ..config.start import read_start
from ..config.statistics import read_statistics
from ..engine.executors.blas import one_blas_thread
from ..errors import Notice, UsageError, suggest
from ..limits import MAX_ESTIMATES, MAX_M
from ..names import Names
from ..problem.estimands.statistics.base import Statistic
from ..problem.factors import Factors
from ..problem.probe import time_per_point
from ..results.records import Label
from ..results.reports import InputSummary, Naming, Plan
from ..storage.checkpoint import Checkpoint
from ..storage.plain import plain
from ..tuning import prices
from ..tuning.auto import NAMES
from ..wording import duration
from .keywords import in_callers_words, notices_in_callers_words
from .labels import renamed, split_exact, with_statistics
from .problems import Problem, open_problems
from .sizing import SmallBudgetError, spare_evaluations
from .strips import open_strip

Sized = TypeVar("Sized")
_LARGEST_LEAST_BUDGET = 2**32  # beyond what the limits on s, replicates and sweeps can need
DEFAULT_CONFIDENCE = 0.95
_LONG_RUN_SECONDS = 600
_LONGEST_SETTING = 10_000  # characters; a large matrix is not repeated in every result


@dataclass(frozen=True)
class Job:
    request: Request
    problems: tuple[Problem, ...]
    options: tuple[Option, ...]
    workers: int
    started: float  # by time.perf_counter

    @property
    def settings(self) -> Settings:
        return self.request.settings

    @property
    def confidence(self) -> float:
        return self.settings.confidence or DEFAULT_CONFIDENCE

    @property
    def notices(self) -> list[Notice]:
        """What there is to say before anything is computed."""
        notices = [*self.request.notices]
        for problem in self.problems:
            # `auto` makes no use of the paper's rates, and a likelihood tames its prior's tails.
            is_at_stake = not all(option.is_auto for option in self.options)
            if is_at_stake and not problem.probed.integrand.estimand.takes_logs:
                notices += problem.inputs.notices
            notices += problem.probed.notices
        return notices

    def seconds_of_an_evaluation(self, problem: Problem) -> float:
        """As modelled. A strip's evaluation is one of each value."""
        each = prices.of_an_evaluation(problem.probed, problem.s, self.settings.cost)
        return each * (len(problem.members) or 1)

    def with_settings(self, **changes: Any) -> "Job":
        settings = replace(self.settings, **changes)
        return replace(self, request=replace(self.request, settings=settings))

    def sized(self, plan: "Callable[[Job], Sized]") -> Sized:
        """plan(self). If the budget is too small for that, the error names the least one."""
        try:
            return plan(self)
        except SmallBudgetError as error:
            budgets = range(self.settings.budget or 0, _LARGEST_LEAST_BUDGET)
            least = budgets.start + bisect.bisect(budgets, 0, key=lambda b: self._allows(plan, b))
            least *= len(self.problems[0].members) or 1
            raise UsageError(f"{error} Raise --budget to at least {least}.") from None

    def _allows(self, plan: "Callable[[Job], object]", budget: int) -> bool:
        try:
            plan(self.with_settings(budget=budget))
        except SmallBudgetError:
            return False
        return True

    def usable(self, budget: int) -> int:
        """What the checks leave of a budget."""
        probes = sum(problem.probed.evaluations for problem in self.problems)
        return budget - probes - int(spare_evaluations(budget))

    @property
    def statistics(self) -> Sequence[Statistic]:
        return read_statistics(self.settings).statistics if self.settings.stats else ()

    @property
    def exact_statistics(self) -> dict[str, float]:
        exact = renamed(self.request.layer.get("exact"), self.problems[0].former_names)
        return split_exact(exact)[1]

    @property
    def naming(self) -> Naming:
        """Vector inputs are listed too, since they may be a posterior's outputs or its draws."""
        first = self.problems[0]
        arrays: dict[str, list[Any]] = {
            one.name: [part.labels for part in one.parts] or one.labels
            for one in first.inputs.names.inputs
            if one.length is not None
        }
        for key, (shape, outputs) in first.fields.items():
            arrays[key] = np.reshape(outputs, shape).tolist()
        return Naming(arrays, first.former_names)

    def labels(self, problem: Problem, statistics: Sequence[str]) -> list[Label]:
        has_law = problem.probed.integrand.estimand.has_law(len(problem.labels))
        return with_statistics(problem.labels, statistics, has_law, self.exact_statistics)

    @property
    def derivatives(self) -> tuple[tuple[str, ...], ...]:
        return read_derivatives(self.settings.derivatives)

    @property
    def suffixes(self) -> list[str]:
        """Of each output's statistics and indices."""
        factors = self.factors
        return [item.name for item in self.statistics] + (factors.suffixes if factors else [])

    @property
    def rows(self) -> list[Label]:
        """All that `integrate` reports. Each is followed by its derivatives."""
        labels, own = self.labels(self.problems[0], self.suffixes), self.derivatives
        suffixes, every = [".".join(("d", *one)) for one in own], np.ones(len(labels), bool)
        return with_statistics(labels, suffixes, every, self.exact_statistics)

    @property
    def factors(self) -> Factors | None:
        """Of the Sobol' indices, if any are wanted."""
        problem, order = self.problems[0], read_statistics(self.settings).indices
        groups = self.settings.groups or {}
        names = Names(problem.inputs.names.inputs)
        return read_factors(groups, names, problem.shown_s, order) if order else None

    def start(self, problem: Problem) -> Floats | None:
        """As the normals of the problem's measure."""
        if (given := self.settings.start) is None:
            return None
        return read_start(given, problem.inputs.names, problem.s, problem.measure)

    def check_memory(self, replicates: int, rows_per_output: int = 1) -> None:
        outputs = sum(len(problem.labels) for problem in self.problems)
        if (count := outputs * rows_per_output * replicates * len(self.options)) > MAX_ESTIMATES:
            raise UsageError(
                f"{outputs * rows_per_output:,} outputs with {replicates:,} replicates make "
                f"{count:,} estimates to keep, and the limit is {MAX_ESTIMATES:,}. Lower "
                "--replicates, or return fewer outputs."
            )

    def shown_settings(self) -> dict[str, Any]:
        given = {k: plain(v, infinity=str) for k, v in self.request.layer.items() if k != "n"}
        dimensions = list(dict.fromkeys(problem.shown_s for problem in self.problems))
        return {
            key: value for key, value in given.items() if len(str(value)) < _LONGEST_SETTING
        } | {
            "s": dimensions if len(dimensions) > 1 else dimensions[0],
            "options": [option.label for option in self.options],
            "confidence": self.confidence,
        }

    def plan(self, command: str, evaluations: int, most: int | None = None) -> Plan:
        """What a run would do, and how long it would take. Every value of a strip is counted."""
        first = self.problems[0]
        inputs = zip(first.input_names, first.measure.summaries(first.s), strict=True)
        values = len(first.members) or 1
        return Plan(
            command,
            self.shown_settings() | {"workers": self.workers},
            first.label,
            tuple(InputSummary(name, *summary) for name, summary in inputs),
            first.outputs,
            values * evaluations,
            values * max(most or 0, evaluations),
            evaluations * self._seconds_per_point(),
            notices_in_callers_words(self.notices),
        )

    def announce_if_long(self, evaluations: int) -> None:
        """Before any work, so it is logged instead of waiting for the result."""
        if self.settings.budget is not None or self.settings.scheduler is not None:
            return
        at_worst = max(problem.probed.seconds_per_point for problem in self.problems)
        if evaluations * at_worst < _LONG_RUN_SECONDS:
            return
        seconds = evaluations * self._seconds_per_point()
        if seconds / self.workers > _LONG_RUN_SECONDS:
            shared = f", or {duration(seconds / self.workers)} if {self.workers} workers share it"
            logging.getLogger("bdis").warning(
                in_callers_words(
                    f"This run makes up to {evaluations:,} evaluations and will take about "
                    f"{duration(seconds)}{shared * (self.workers > 1)}. Give --budget for a "
                    "shorter one, or --checkpoint to keep its progress."
                )
            )

    def _seconds_per_point(self) -> float:
        times = [time_per_point(p.probed, p.s, p.measure) for p in self.problems]
        return sum(times) / len(times)


def open_job(request: Request, default_options: tuple[str, ...], as_a_strip: bool = False) -> Job:
    started, settings = time.perf_counter(), request.settings
    if settings.checkpoint and (stored := Checkpoint(Path(settings.checkpoint)).stored()):
        settings = replace(settings, settled_ties=stored.settled_ties)
        request = replace(request, settings=settings)
    options = read_options(request, default_options)
    if settings.executor == "threads" and settings.thread_safe is False:
        raise UsageError("the integrand is declared not thread-safe. Use --executor processes.")
    for name in (name for option in options for name in option.settings.without or ()):
        if name not in NAMES:
            raise UsageError(f"without names no strategy {name!r}; {suggest(name, NAMES)}")
    with one_blas_thread():
        problems = [open_strip(request)] if as_a_strip else open_problems(request)
    for problem in problems:
        for option in options:
            problem.rule(option, 1 << MAX_M, 0)  # refuse early
    if settings.budget and (values := len(problems[0].members)):  # a point costs one of each
        request = replace(
            request, settings=replace(settings, budget=max(settings.budget // values, 1))
        )
    if former := problems[0].former_names:
        rtol, atol = renamed(settings.rtol, former), renamed(settings.atol, former)
        request = replace(request, settings=replace(request.settings, rtol=rtol, atol=atol))
    workers = settings.workers or _usable_cores()
    job = Job(request, tuple(problems), tuple(options), workers, started)
    for problem in problems:
        job.start(problem)  # likewise
    return job


@functools.cache
def _usable_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    if cores <= 2:
        return cores
    import loky  # slow to import, but it knows a container's quota

    return int(loky.cpu_count())

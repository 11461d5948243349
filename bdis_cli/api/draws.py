"""`integrate` with draws from the posterior, which are made after the run and by its method."""

from dataclasses import replace

import numpy as np

from ..engine.executors.base import Dispatcher
from ..engine.executors.pool import Progress
from ..engine.loop import Size
from ..engine.resampling import Resampled, resample
from ..errors import Notice, UsageError
from ..limits import MAX_EXPORTED_NUMBERS
from ..results.draws import Draws
from ..schemes.method import Rule
from .integration import Integration
from .job import Job
from .journal import Journal
from .problems import Problem
from .work import Outcome, Work

# All chosen.
_POINTS_PER_DRAW, _MOST_OF_A_BUDGET = 4, 1 / 2  # that a run with a budget keeps back
_MOST_POINTS_PER_DRAW, _MOST_POINTS_FOR_A_FEW = 64, 2**16  # with no budget
_TOO_FEW = 1 / 2  # of the draws, as their effective size


class WithDraws:
    def __init__(self, job: Job) -> None:
        self._job, budget = job, job.settings.budget
        kept = kept_for_draws(job)
        self._run = Integration(job.with_settings(budget=budget and budget - kept))
        self.first_evaluations = self._run.first_evaluations + kept

    def run(self, journal: Journal, progress: Progress | None, outcome: Outcome) -> Size:
        job, size = self._job, self._run.run(journal, progress, outcome)
        if outcome.interrupted or not (series := self._run.track.standing):
            return size
        spent, budget = outcome.rows[0].evaluations or 0, job.settings.budget
        room = budget and job.usable(budget) - spent - self._run.track.checks
        work, executor = Work(job, job.problems[0], journal, progress), outcome.executor
        with work.going_on(outcome):
            pool = work.recalling(f"{series.name}/draws")
            outcome.draws, notices, evaluations = draw(job, pool, series.rule, room)
            outcome.notices += notices
            spent += evaluations
        outcome.executor = executor
        status = "interrupted" if outcome.interrupted else outcome.rows[0].status
        outcome.rows = [replace(row, evaluations=spent, status=status) for row in outcome.rows]
        return size


def kept_for_draws(job: Job) -> int:
    """Evaluations. Refuses a problem that has no posterior."""
    [problem], settings = job.problems, job.settings
    count, outputs = settings.draws or 0, len(problem.labels)
    is_lone = settings.log and outputs == (len(problem.members) or 1) and not _is_a_simulation(job)
    if count and not (settings.ratio or is_lone):
        raise UsageError(
            "draws are from a posterior. Add --ratio, with an f that returns a log-likelihood."
        )
    if count > (most := _most_points(problem) // _POINTS_PER_DRAW):
        raise UsageError(f"draws may be at most {most:,} for so many inputs and outputs.")
    points = _POINTS_PER_DRAW * count
    return min(points, int(_MOST_OF_A_BUDGET * settings.budget)) if settings.budget else points


def draw(
    job: Job, pool: Dispatcher, rule: Rule, room: int | None
) -> tuple[list[Draws], list[Notice], int]:
    """With the evaluations made, for which `room` is any limit."""
    [problem], count = job.problems, job.settings.draws or 0
    if not count:
        return [], [], 0
    members = problem.members or (problem,)
    most = max(_MOST_POINTS_PER_DRAW * count, _MOST_POINTS_FOR_A_FEW)
    most = min(most if room is None else room, most, _most_points(problem))
    found, evaluations = resample(pool, rule, count, len(members), most)
    draws = [_named(one, own, job) for one, own in zip(members, found, strict=True) if own]
    if (least := min(own.effective_size if own else 0 for own in found)) >= _TOO_FEW * count:
        return draws, [], evaluations
    remedy = "Raise --budget" if job.options[0].is_auto else "Use --option auto"
    message = (
        f"The {count:,} draws are worth only {least:,.0f} independent ones, since a few points "
        f"have most of the weight. {remedy}, or ask for fewer draws."
        if least
        else f"No point had any weight, so there are no draws. {remedy}."
    )
    return draws, [Notice("few_draws", message)], evaluations


def _is_a_simulation(job: Job) -> bool:
    """Its inputs are the normals behind its random numbers, which mean nothing to its author."""
    return bool(job.request.source and job.request.source.trial_evaluations)


def _most_points(problem: Problem) -> int:
    return MAX_EXPORTED_NUMBERS // (problem.s + len(problem.labels))


def _named(problem: Problem, found: Resampled, job: Job) -> Draws:
    """A quantity with an input's name is left out if it is that input, or an event of it."""
    found.table.flags.writeable = False
    inputs = [] if _is_a_simulation(job) else problem.input_names[: problem.shown_s]
    columns = dict(zip(inputs, found.table, strict=False))
    are_events = job.settings.below or job.settings.above
    for name, row in zip(problem.outputs[1:], found.table[problem.s :], strict=True):
        if name not in columns:
            columns[name] = row
        elif not (are_events or np.array_equal(row, columns[name])):
            columns[f"f.{name}"] = row
    arrays = {
        name: labels
        for name, labels in job.naming.arrays.items()
        if name not in columns and set(np.ravel(labels)) <= columns.keys()
    }
    return Draws(problem.label, found.effective_size, columns, arrays)

"""A run of one option on one problem, with any statistics beside its means."""

import functools
from dataclasses import replace

from ..analysis.assessment import Assessment
from ..config.statistics import read_statistics
from ..engine.executors.pool import Progress
from ..engine.loop import Size
from ..errors import UsageError, suggest
from ..limits import MAX_OUTPUTS, MAX_SKETCHES
from .job import Job
from .journal import Journal
from .labels import split_exact
from .problems import Problem
from .stops import LEAST_M_TO_JUDGE, AtASize, stop_of
from .tracks import Track, run
from .work import Outcome, Work

_MOST_HISTORY_ESTIMATES = 10_000  # chosen: with more rows times replicates, no history is kept


class Integration:
    # Once it has run.
    track: Track
    found: Assessment | None

    def __init__(self, job: Job) -> None:
        self._stop, self._notices = stop_of(job)
        self.first_evaluations, replicates = (
            self._stop.first_evaluations,
            self._stop.size.replicates,
        )
        job.check_memory(replicates, 1 + len(job.statistics))
        self.job = replace(job, problems=(_sketched(job, replicates),)) if job.statistics else job

    def run(self, journal: Journal, progress: Progress | None, outcome: Outcome) -> Size:
        """Returns the size that it has reached."""
        [problem], [option] = self.job.problems, self.job.options
        self.track = track = Track(Work(self.job, problem, journal, progress), option)
        outcome.notices += self._notices
        self.found = found = conclude(track, self._stop, outcome)
        if found is None:
            return self._stop.size
        outcome.distributions = found.distributions()
        if len(outcome.rows) * found.pooled.count <= _MOST_HISTORY_ESTIMATES:
            sizes, pilot = range(min(found.m, LEAST_M_TO_JUDGE), found.m), track.choice
            outcome.history = functools.partial(
                found.history, sizes, pilot.evaluations if pilot else 0
            )
        return Size(found.pooled.count, found.m)


def conclude(track: Track, stop: AtASize, outcome: Outcome, spent: int = 0) -> Assessment | None:
    """Run it, and set the outcome's rows. Another run has `spent` some evaluations."""
    run([track], stop, stop.first_evaluations, outcome)
    found, status = track.assess(), "interrupted" if outcome.interrupted else stop.status
    spent += track.spent_beside(found)
    if found is None:
        outcome.rows = track.heading.empty_rows(spent, status)
    else:
        outcome.rows = found.rows(found.m, spent, status, track.cost)
        outcome.notices += found.notices()
    outcome.notices += filter(None, [track.option.transport.caveat])
    if not outcome.interrupted:
        outcome.notices += stop.shortfalls(track.heading.labels, outcome.rows, outcome.notices)
    return found


def check_statistics(job: Job) -> None:
    [problem], wanted = job.problems, read_statistics(job.settings)
    if problem.measure.is_flat and not job.settings.ratio:
        raise UsageError(
            "stats describes the law of f(X), and in a plain integral over an infinite range X has "
            "no law. Give --distribution, or finite --lower and --upper."
        )
    suffixes = [item.name for item in wanted.statistics] + index_suffixes(problem) * wanted.indices
    if (count := len(problem.outputs) * (1 + len(suffixes))) > MAX_OUTPUTS:
        raise UsageError(
            f"stats would give {count:,} rows; the limit is {MAX_OUTPUTS:,}. Ask for fewer, or "
            "return fewer outputs."
        )
    names = [label.name for label in job.labels(problem, suffixes)]
    for name in split_exact(job.request.layer.get("exact"))[1]:
        if name not in names:
            raise UsageError(f"exact names no row {name!r}; {suggest(name, names)}")


def index_suffixes(problem: Problem) -> list[str]:
    return [f"{kind}.{name}" for kind in ("first", "total") for name in problem.input_names]


def _sketched(job: Job, replicates: int) -> Problem:
    """With an integrand whose blocks also sketch the laws of its outputs."""
    from ..problem.estimands.statistics.clusters import Focus  # most runs never need it

    [problem] = job.problems
    focus = Focus.on(job.statistics, None if job.settings.ratio else problem.measure.log_mass)
    outputs, levels = len(problem.labels), len(focus.tails)
    if outputs * (levels + 1) * replicates > MAX_SKETCHES:
        raise UsageError(
            f"the laws of {outputs:,} outputs at {levels:,} levels in {replicates:,} "
            "replicates take too much memory: outputs x (levels + 1) x replicates may be "
            f"{MAX_SKETCHES:,}. Ask for fewer levels, return fewer outputs, or lower "
            "--replicates."
        )
    # A margin would have the pilot sample lines, whose terms are not values of f.
    integrand = replace(problem.probed.integrand, focus=focus, margin=None)
    return replace(problem, probed=replace(problem.probed, integrand=integrand))

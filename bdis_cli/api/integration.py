"""A run of one option on one problem, with any statistics beside its means."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from ..analysis.assessment import Assessment
from ..config.methods.options import Option
from ..engine.executors.pool import Progress
from ..engine.loop import Size, Stop
from ..errors import UsageError, suggest
from ..limits import MAX_OUTPUTS, MAX_SKETCHES
from ..schemes.enumeration import count_states
from .job import Job
from .journal import Journal
from .stops import LEAST_M_TO_JUDGE, AtASize, first_size, has_tolerance
from .to_a_tolerance import stop_of
from .tracks import Track, run
from .work import Outcome, Work

_SUMS = 2  # a second one shows any noise in f
_MOST_HISTORY_ESTIMATES = 10_000  # chosen: with more rows times replicates, no history is kept


class Integration:
    # Once it has run.
    track: Track
    found: Assessment | None

    def __init__(self, job: Job, starts_small: bool = True, is_audited: bool = True) -> None:
        self._is_audited = is_audited
        self._stop, self._notices = stop_of(job, starts_small and job.settings.start is None)
        self.first_evaluations = self._stop.first_evaluations
        replicates = self._stop.size.replicates
        job.check_memory(replicates, 1 + len(job.statistics))
        self.job = sketched(job, replicates) if job.statistics else job

    def run(
        self,
        journal: Journal,
        progress: Progress | None,
        outcome: Outcome,
        role: str = "",
        spent: int = 0,
        is_worth_it: Callable[[Track], bool] | None = None,
    ) -> Size:
        """Returns the size that it has reached. The other arguments are for one of two runs."""
        [problem], [option] = self.job.problems, self.job.options
        stop = self._stop
        if summed := summed_option(self.job, journal, stop.evaluations):
            option, stop = summed[0], AtASize(stop.evaluations, summed[1], 0)
            stop.status = "converged" if has_tolerance(self.job.settings) else "ok"
        self.track = track = Track(Work(self.job, problem, journal, progress), option, role=role)
        track.is_audited = self._is_audited
        outcome.notices += self._notices
        self.found = found = conclude(track, stop, outcome, spent, is_worth_it)
        if found is None:
            return self._stop.size
        outcome.distributions = found.distributions()
        has_prefixes = not (summed or (track.standing and track.standing.rule.method.whole))
        if len(outcome.rows) * found.pooled.count <= _MOST_HISTORY_ESTIMATES and has_prefixes:
            sizes, pilot = range(min(found.m, LEAST_M_TO_JUDGE), found.m), track.choice
            outcome.history = functools.partial(
                found.history, sizes, pilot.evaluations if pilot else 0
            )
        return Size(found.pooled.count, found.m)


def summed_option(job: Job, journal: Journal, evaluations: float) -> tuple[Option, Size] | None:
    """If `auto` may sum over the inputs' states, for no more than a run with a pilot would take."""
    [problem], [option] = job.problems, job.options
    is_free = option.is_open and "sums" not in (option.settings.without or ())
    records = (one for one in journal.state.choices.values() if "made" not in one)
    has_begun = not all(one.get("method", {}).get("summed") for one in records)
    needs_points = job.statistics or job.settings.draws or job.settings.replicates
    if has_begun or not is_free or needs_points or problem.controls:
        return None
    if (states := count_states(problem.measure, problem.s)) is None:
        return None
    m = (states - 1).bit_length()
    room = int(min(evaluations, first_size(job)[0].first_evaluations))
    if not (replicates := min(room >> m, _SUMS)):
        return None
    return replace(option, settings=replace(option.settings, summed=True)), Size(replicates, m)


class _IfWorthIt(Stop[Track]):
    """It ends after the pilot, unless what that chose is worth the run."""

    def __init__(self, stop: AtASize, is_worth_it: Callable[[Track], bool]) -> None:
        self.evaluations, self._stop, self._is_worth_it = stop.evaluations, stop, is_worth_it

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        first = next(sizes := self._stop.sizes(tracks))
        if self._is_worth_it(tracks[0]):
            yield first
            yield from sizes


def conclude(
    track: Track,
    stop: AtASize,
    outcome: Outcome,
    spent: int = 0,
    is_worth_it: Callable[[Track], bool] | None = None,
) -> Assessment | None:
    """Run it, and set the outcome's rows. Another run has `spent` some evaluations."""
    run(
        [track],
        _IfWorthIt(stop, is_worth_it) if is_worth_it else stop,
        stop.first_evaluations,
        outcome,
    )
    found, status = track.assess(), "interrupted" if outcome.interrupted else stop.status
    spent += track.spent_beside(found)
    if found is None:
        outcome.rows = track.heading.empty_rows(spent, status)
    else:
        outcome.rows = found.rows(found.m, spent, status, track.cost)
        outcome.notices += found.notices()
    outcome.notices += filter(None, [track.option.transport.caveat])
    if not outcome.interrupted:
        outcome.notices += stop.shortfalls(track.heading.labels, outcome)
    return found


def check_statistics(job: Job) -> None:
    [problem] = job.problems
    if problem.measure.log_mass == math.inf and not job.settings.ratio:
        raise UsageError(
            "stats describes the law of f(X), and in a plain integral over an infinite range X has "
            "no law, nor has it between limits that vary. Give --distribution, or finite --lower "
            "and --upper."
        )


def check_rows(job: Job) -> None:
    settings, tables = job.settings, {"rtol": job.settings.rtol, "atol": job.settings.atol}
    if settings.stats or settings.derivatives:
        each = (1 + len(job.suffixes)) * (1 + len(job.derivatives))
        if (count := len(job.problems[0].outputs) * each) > MAX_OUTPUTS:
            raise UsageError(
                f"{'stats' if settings.stats else 'derivatives'} would give {count:,} rows; the "
                f"limit is {MAX_OUTPUTS:,}. Ask for fewer, or return fewer outputs."
            )
        tables = {"exact": job.exact_statistics, **tables}
    for key, given in tables.items():
        if isinstance(given, dict):
            rows = dict.fromkeys(label.name for label in job.rows)
            for name in (name for name in given if name not in rows):
                raise UsageError(f"{key} names no row {name!r}; {suggest(name, rows)}")


def sketched(job: Job, replicates: int) -> Job:
    """With an integrand whose blocks also sketch the laws of its outputs."""
    from ..problem.estimands.statistics.clusters import Focus  # most runs never need it

    [problem], [option] = job.problems, job.options
    is_normalised = problem.probed.integrand.estimand.is_self_normalised
    focus = Focus.on(job.statistics, None if is_normalised else problem.measure.log_mass)
    if job.settings.ratio:
        focus = focus._replace(posteriors=len(problem.members) or 1)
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
    if integrand.threshold:  # it is a margin too
        without = (*(option.settings.without or ()), "lines")
        option = replace(option, settings=replace(option.settings, without=without))
    problem = replace(problem, probed=replace(problem.probed, integrand=integrand))
    return replace(job, problems=(problem,), options=(option,))

"""`compare`: RMSE by sample size for several options, with fitted rates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..analysis.rates import curves, fit_rate
from ..config.integrands.siblings import lending_the_path
from ..config.request import Request, Target, resolve
from ..engine.executors.pool import Progress
from ..engine.loop import Size, Stop
from ..errors import Notice, UsageError
from ..results.records import Row, Status
from ..results.reports import Plan
from ..sampling.pointsets.whole import exponent_within
from ..tuning.budget import Budget, pilot_allowance, pilot_reserve, room_after_pilots
from .job import Job, open_job
from .journal import Journal
from .keywords import errors_in_callers_words
from .result import Report
from .sizing import fit, requested_span, shrunk_notice
from .tracks import Track, run
from .work import Outcome, Work

DEFAULT_OPTIONS = ("1", "2", "5")
DEFAULT_SPAN = (8, 16)
DEFAULT_REPLICATES = 30
_DOUBLINGS_KEPT = 4  # chosen: the range of m, if a budget leaves none of the one asked for


def compare(
    f: Target = None, *, progress: Progress | None = None, **settings: Any
) -> Report | Plan:
    """Run several options on shared scrambles, over a range of sizes.

    `f` defaults to the paper's test function. The report's `results` has a row for each problem,
    option, m and output, and `rates` a fit for each curve.

    >>> [rate.option for rate in compare(s=2, options=[2, 5], m="6:8", seed=1).rates]
    ['2', '5']
    """
    with errors_in_callers_words(), lending_the_path():
        return run_study(resolve(f, settings, "compare"), "compare", progress)


class AtTheLargestSize(Stop[Track]):
    """One step, to the largest size. The smaller ones are its prefixes."""

    def __init__(self, job: Job, replicates: int, span: range) -> None:
        budget, self._top = job.settings.budget, Size(replicates, span[-1])
        self.evaluations = math.inf if budget is None else job.usable(budget) / len(job.problems)
        # A budget has been shared out by the time that a pilot could ask for more.
        self._reserve = pilot_reserve(self._top.points) if budget is None else 0
        self._allowance = pilot_allowance(self._top.points)
        self.expected = sum(
            option.needs_pilot * self._allowance
            + sum(replicates << m for m in (span if option.depends_on_n else span[-1:]))
            for option in job.options
        )

    def sizes(self, tracks: Sequence[Track]) -> Iterator[Size]:
        for track in tracks:
            track.tune(Budget(self._allowance, self._reserve), self._top, self._top.points)
        yield self._top


def run_study(request: Request, command: str, progress: Progress | None) -> Report | Plan:
    with request.running():
        job = open_job(request, DEFAULT_OPTIONS)
        count = job.settings.replicates or DEFAULT_REPLICATES
        span, notices = job.sized(lambda job: _sizes(job, count, command))
        job.check_memory(count)
        ladder = AtTheLargestSize(job, count, span)
        if job.settings.dry_run:
            return job.plan(command, ladder.expected * len(job.problems))
        journal, outcome = Journal(job), Outcome(notices=notices)
        job.announce_if_long(ladder.expected * len(job.problems))
        for problem in job.problems:
            work = Work(job, problem, journal, progress)
            tracks = [Track(work, option, span[0]) for option in job.options]
            run(tracks, ladder, ladder.expected, outcome)
            for track in tracks:
                _add_curves(track, span, outcome)
            if outcome.interrupted:
                break
        ends = (str(exponent_within(span[k], job.settings.base or 2)) for k in (0, -1))
        return outcome.report(command, job, journal, {"m": ":".join(ends), "replicates": count})


def _sizes(job: Job, count: int, command: str) -> tuple[range, list[Notice]]:
    span, notices = requested_span(job.settings)
    low, high = asked = span or DEFAULT_SPAN
    if command == "rate" and low == high:
        raise UsageError(
            f"a rate needs a range of sizes, such as --m {max(high - 6, 0)}:{max(high, 6)}."
        )
    if job.settings.budget is not None:
        pilots = len(job.problems) * sum(option.needs_pilot for option in job.options)
        # Truncation's sizes are separate runs, which add up to twice the largest.
        runs = len(job.problems) * sum(1 + option.depends_on_n for option in job.options)
        most = fit(room_after_pilots(job.usable(job.settings.budget), pilots) // runs, count).m
        if span and most < high:
            notices.append(shrunk_notice(most, job.settings))
        high = min(high, most) if span else most
        low = low if low < high or low == asked[1] <= high else max(high - _DOUBLINGS_KEPT, 0)
    return range(low, high + 1), notices


def _add_curves(track: Track, span: range, outcome: Outcome) -> None:
    job, problem, option = track.work.job, track.work.problem, track.option
    status: Status = "interrupted" if outcome.interrupted else "ok"
    rows: list[Row] = []
    for series in track.wanted:
        if (found := track.assess(series)) is None:
            continue
        for m in range(found.m if option.depends_on_n else span[0], found.m + 1):
            rows += found.rows(m, track.pilots + track.repeats(series) * (m == found.m), status)
        if found.m == span[-1]:
            where = f" on {problem.label}, s = {problem.s}" * (len(job.problems) > 1)
            outcome.notices += [
                replace(notice, message=f"Option {option.label}{where}: {notice.message}")
                for notice in found.notices()
            ]
    theory = option.predicted_rate(problem.growth, problem.rho)
    outcome.rows += rows
    outcome.rates += [fit_rate(curve, job.confidence, theory) for curve in curves(rows)]

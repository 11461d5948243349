"""`integrate` with statistics, where the means may get a run of their own.

Statistics need f's own values, and points in their tails. The means do far better with neither:
with pre-integration, say, or a polynomial. So each gets its share of the budget.
"""

from dataclasses import replace

from ..engine.executors.pool import Progress
from ..engine.loop import Size
from ..results.records import Row
from .integration import Integration
from .job import Job
from .journal import Journal
from .stops import budget_of, has_tolerance
from .tracks import Track
from .work import Outcome

_ROLE = "/means"
_SHARE, _SHARE_BESIDE_TAILS = 1 / 2, 1 / 4  # chosen: of a budget
_LEAST_BUDGET, _LEAST_BESIDE_TAILS = 2**12, 2**14  # fitted: a share of less starves a pilot
_SCHEMES = {"lines", "preintegration", "polynomial", "summed"}


def may_take_means_apart(job: Job) -> bool:
    """A size that is given is kept to, and a tolerance is the statistics' to meet."""
    [problem], [option], settings = job.problems, job.options, job.settings
    is_free = option.is_open and "means-apart" not in (option.settings.without or ())
    is_sized = settings.m or settings.n or settings.replicates or has_tolerance(settings)
    least = _LEAST_BESIDE_TAILS if any(item.tail for item in job.statistics) else _LEAST_BUDGET
    has_room = (settings.budget or least) >= least
    is_a_mean = problem.probed.integrand.estimand.is_linear
    return bool(job.statistics and is_free and has_room and is_a_mean and not is_sized)


class WithMeansApart:
    def __init__(self, job: Job) -> None:
        self._job, budget = job, budget_of(job.settings)
        self._has_tails = any(item.tail for item in job.statistics)
        share = _SHARE_BESIDE_TAILS if self._has_tails else _SHARE
        self._means = Integration(
            job.with_settings(stats=None, budget=budget and int(share * budget))
        )
        rest = self._rest(self._means.first_evaluations)
        self.first_evaluations = self._means.first_evaluations + rest.first_evaluations

    def run(self, journal: Journal, progress: Progress | None, outcome: Outcome) -> Size:
        begun = journal.state.choices.keys() | journal.state.calls.keys()
        if begun and not any(_ROLE in name for name in begun):  # as an earlier release ran it
            return Integration(self._job).run(journal, progress, outcome)
        means, first = self._means, Outcome()
        size = means.run(journal, progress, first, _ROLE, is_worth_it=self._is_worth_it)
        spent = first.rows[0].evaluations or 0
        if first.interrupted:
            vars(outcome).update(vars(first))
            return size
        rest = self._rest(spent + means.track.checks)
        size = rest.run(journal, progress, outcome, spent=spent)
        if means.found:
            _merge(first, outcome, set(self._job.problems[0].outputs))
        return size

    def _is_worth_it(self, track: Track) -> bool:
        return self._has_tails or bool(track.choice and track.choice.method.keys() & _SCHEMES)

    def _rest(self, spent: int) -> Integration:
        budget = budget_of(self._job.settings)
        return Integration(self._job.with_settings(budget=budget and budget - spent))


def _merge(of_means: Outcome, outcome: Outcome, outputs: set[str]) -> None:
    """All rows show the evaluations and the status of the whole."""
    means, last = {row.series: row for row in of_means.rows}, outcome.rows[-1]
    status = of_means.rows[0].status if last.status == "converged" else last.status
    outcome.rows = [
        replace(means.get(row.series, row), evaluations=last.evaluations, status=status)
        for row in outcome.rows
    ]
    kept = (one for one in outcome.notices if not one.rows or set(one.rows) - outputs)
    outcome.notices = [*of_means.notices, *kept]
    outcome.choices = [replace(one, regions=()) for one in outcome.choices]  # the means' serve
    outcome.choices += [
        replace(one, summary=f"for the means, {one.summary}") for one in of_means.choices
    ]
    own, others = of_means.history, outcome.history

    def history() -> tuple[Row, ...]:
        kept = (row for row in (others() if callable(others) else ()) if row.series not in means)
        return *(own() if callable(own) else ()), *kept

    outcome.history = history

"""`integrate`: one estimate with its error bar."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

from ..config.derivatives import read_derivatives
from ..config.evaluated.finding import read_if_table
from ..config.integrands.siblings import lending_the_path
from ..config.request import DataFrame, Request, Target, resolve
from ..config.settings.declarations import Settings, Table
from ..config.statistics import read_statistics
from ..engine.executors.pool import Progress
from ..engine.loop import Size
from ..errors import UsageError
from ..results.reports import Plan
from ..sampling.pointsets.whole import exponent_within
from .integration import Integration, check_rows, check_statistics
from .job import Job, open_job
from .journal import Journal
from .keywords import errors_in_callers_words
from .labels import split_exact
from .means_apart import WithMeansApart, may_take_means_apart
from .result import Result
from .stops import budget_of, has_tolerance
from .work import Outcome


def integrate(
    f: Target | DataFrame = None, *, progress: Progress | None = None, **settings: Any
) -> Result | Plan:
    """Estimate E[f(X)], with its error bar.

    `f` maps an (n, s) array to (n,) or (n, k), or is anything that the command takes as TARGET, or
    a DataFrame of `points` with values added. Raises UsageError, IntegrandError, or on Ctrl-C
    Interrupted. If the error bar cannot be believed, a BdisWarning says why.

    >>> round(float(integrate(lambda x: x[:, 0] ** 2, s=1, seed=1)), 6)
    1.0
    """
    return integrate_with(f, progress, settings, {})


def integrate_with(
    f: Target | DataFrame, progress: Progress | None, settings: Table, defaults: Table
) -> Result | Plan:
    """`defaults` hold where no other layer of settings has their keys."""
    with errors_in_callers_words(), lending_the_path():
        sheet, target = read_if_table(f)
        if sheet:
            from .table import integrate_values

            return Result.of(integrate_values(sheet, defaults | settings))
        request = resolve(target, settings, "integrate")
        if defaults:
            layer = defaults | request.layer
            request = replace(request, settings=Settings(**layer), layer=layer)
        with request.running():
            job = open_one(request)
            integration = job.sized(_kind_of_run(job))
            if job.settings.dry_run:
                most = budget_of(job.settings) if has_tolerance(job.settings) else None
                return job.plan("integrate", integration.first_evaluations, most)
            job.announce_if_long(integration.first_evaluations)
            journal, outcome = Journal(job), Outcome()
            size = integration.run(journal, progress, outcome)
            size = size._replace(m=exponent_within(size.m, job.options[0].base))
            return Result.of(outcome.report("integrate", job, journal, size._asdict()))


class _Run(Protocol):
    first_evaluations: int

    def run(self, journal: Journal, progress: Progress | None, outcome: Outcome) -> Size: ...


def _kind_of_run(job: Job) -> Callable[[Job], _Run]:
    if job.settings.levels:
        from .multilevel import InLevels  # most runs never need it

        return InLevels
    if job.settings.derivatives:
        from .derivatives import WithDerivatives  # likewise

        return WithDerivatives
    if job.settings.draws:
        from .draws import WithDraws  # likewise

        return WithDraws
    if job.settings.stats and job.factors:
        from .indices import WithIndices  # likewise

        return WithIndices
    return WithMeansApart if may_take_means_apart(job) else Integration


def open_one(request: Request) -> Job:
    """A job of one problem, which may be a strip, and one option."""
    settings = request.settings
    if len(settings.s or ()) > 1:
        raise UsageError("integrate takes one s. To try several, use compare.")
    if settings.stats or settings.groups or settings.derivatives:
        read_derivatives(settings.derivatives)
        read_statistics(settings)  # both are checked before f is called
        settings = replace(settings, exact=split_exact(settings.exact)[0])
        if settings.groups and not (settings.cov is None and settings.corr is None):
            # Principal components that tie would mix groups that are independent.
            settings = replace(settings, construction=settings.construction or "cholesky")
        request = replace(request, settings=settings)
    if "options" not in request.flags and len(settings.options or settings.variants or ()) > 1:
        # The spec's list is for compare and rate, and so are the keys that go with it.
        layer = {key: value for key, value in request.layer.items() if key != "options"}
        own = replace(request.settings, options=None, variants=None)
        request = replace(request, settings=own, layer=layer)
    job = open_job(request, ("auto",), as_a_strip=bool(settings.sweep))
    if settings.stats:
        check_statistics(job)
    check_rows(job)
    if len(job.options) > 1:
        raise UsageError("integrate takes one option. To try several, use compare.")
    return job

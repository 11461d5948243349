"""What `integrate` does with its TARGET: one run, a strip, or a table of values."""

from dataclasses import replace
from typing import Any

from ..engine.executors.pool import Progress
from ..errors import UsageError
from ..inputs.evaluated.finding import read_if_table
from ..inputs.integrands.siblings import lending_the_path
from ..inputs.request import Frame, Request, Target, resolve
from .converging import integration_of
from .job import Job, open_job
from .journal import Journal
from .keywords import errors_in_callers_words
from .planning import Plan, plan_of
from .results import Interrupted, Result

_DEFAULT_OPTIONS = ("auto",)


def integrate(
    f: Target | Frame = None, *, progress: Progress | None = None, **settings: Any
) -> Result | Plan:
    """Estimate E[f(X)], with its error bar.

    `f` maps an (n, s) array to (n,) or (n, k), or is anything that the command takes as TARGET, or
    a DataFrame of `points` with values added. Raises UsageError, IntegrandError, or on Ctrl-C
    Interrupted. If the error bar cannot be believed, a BdisWarning says why.

    >>> round(float(integrate(lambda x: x[:, 0] ** 2, s=1, seed=1)), 6)
    1.0
    """
    with errors_in_callers_words(), lending_the_path():
        sheet, target = read_if_table(f)
        if sheet:
            from .from_values import integrate_values

            return Result.of(integrate_values(sheet, settings))
        request = resolve(target, settings, "integrate")
        if len(request.settings.s or ()) > 1:
            raise UsageError("integrate takes one s. To try several, use compare.")
        with request.running():
            if request.settings.sweep:
                return _run_strip(request, progress)
            return _run(open_job(_for_one_run(request), _DEFAULT_OPTIONS), progress)


def _for_one_run(request: Request) -> Request:
    if request.settings.stats:
        from .statistic_rows import for_the_means  # most runs never need it

        request = for_the_means(request)
    settings = request.settings
    if len(settings.s or ()) > 1 or settings.sweep:
        raise UsageError("integrate takes one problem. Give one s and one --param, or use compare.")
    if "options" in request.flags or len(settings.options or settings.variants or ()) < 2:
        return request
    # The spec's list is for compare and rate, and so are the keys that go with it.
    return replace(
        request,
        settings=replace(settings, options=None, variants=None),
        layer={key: value for key, value in request.layer.items() if key != "options"},
    )


def _run(job: Job, progress: Progress | None) -> Result | Plan:
    if job.settings.stats:
        from ..inputs.statistics import read_statistics
        from .sensitivity import integrate_with_indices  # most runs never need these
        from .statistic_rows import check_rows

        check_rows(job)
        if read_statistics(job.settings).indices:
            return integrate_with_indices(job, progress)
    integration = integration_of(job)
    if job.settings.dry_run:
        first, most = integration.first_evaluations, integration.most_evaluations
        return plan_of("integrate", job, first, most)
    return integration.run(Journal(job), progress)


def _run_strip(request: Request, progress: Progress | None) -> Result | Plan:
    from .strips import Strip

    strip = Strip(request)
    job = open_job(_for_one_run(strip.request), _DEFAULT_OPTIONS, lambda _: strip.open())
    try:
        outcome = _run(job, progress)
    except Interrupted as interruption:
        raise Interrupted(strip.labelled(interruption.report)) from None
    if isinstance(outcome, Plan):
        return strip.in_all(outcome)
    return Result.of(strip.labelled(outcome.report))

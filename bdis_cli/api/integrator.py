"""`prepare`: an integral that is probed and tuned once, and then called at many parameters."""

import contextlib
import functools
import pickle
import threading
import time
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.assessment import Assessment
from ..analysis.derivatives import RUNGS, Move, differentiate, moves
from ..analysis.estimates import Estimate
from ..analysis.pooled import mass_of
from ..analysis.reuse import Reassessed, Reuse
from ..analysis.steps import StepSize, after_a_failure
from ..analysis.tolerance import Tolerance
from ..arrays import Floats
from ..config.integrands.siblings import lending_the_path
from ..config.methods.options import Option
from ..config.request import Request, Target, resolve
from ..config.settings.declarations import Table
from ..config.statistics import read_statistics
from ..engine.derived import DerivedPool
from ..engine.executors.base import Dispatcher
from ..engine.executors.blas import one_blas_thread
from ..engine.executors.pool import Progress
from ..engine.fixed_points import POINTS_PER_AUDITOR, FixedPoints
from ..engine.loop import Size
from ..errors import IntegrandError, Notice, UsageError, warn_of
from ..limits import MAX_M, MAX_PREPARED_VALUES
from ..problem.integrand import Integrand
from ..problem.measures import Measure
from ..results.records import Label, Status
from ..schemes.method import Rule
from ..schemes.plain import PLAIN
from ..storage.plain import plain
from ..tuning.auto import ADAPTIVE
from ..tuning.racing.setups import DITHER
from .derivatives import WithDerivatives, notices_with_derivatives
from .draws import draw, kept_for_draws
from .integrate import open_one
from .integration import Integration
from .job import Job
from .journal import Journal
from .keywords import errors_in_callers_words, notices_in_callers_words
from .result import Report, Result
from .sizing import requested_span
from .stops import DEFAULT_SIZE, has_tolerance
from .work import Outcome, open_pool

_PLAIN_POINTS = Notice(
    "plain_points",
    "Lines, pre-integration and a polynomial follow f's values, so their results would jump with "
    "its parameters. Plain points take their place.",
)


def prepare(f: Target = None, *, progress: Progress | None = None, **settings: Any) -> "Integrator":
    """Probe and tune once, for an integral that is wanted at many values of its parameters.

    The keywords are those of `integrate`. `params` are the values to tune at, and `budget` limits
    both the tuning and each call. Call the result with any of f's parameters as keywords.

    >>> mean = prepare(expr="exp(a * x1)", params={"a": 0.5}, budget=4096, seed=1)
    >>> round(float(mean(a=0.6)), 3)
    1.197
    """
    with errors_in_callers_words(), lending_the_path():
        return Integrator(_tuned(resolve(f, settings, "integrate"), progress))


class Integrator:
    """Every call uses the same points and the same method, so it is as smooth as f is."""

    def __init__(self, tuning: "_Tuning") -> None:
        self._tuning = tuning

    def __call__(self, /, **params: Any) -> Result:
        """Parameters that are not given keep the values that it was tuned at."""
        with errors_in_callers_words():
            result = self._tuning.result_at(params)
        warn_of(result.warnings, stacklevel=2)
        return result

    def value_and_gradient(self, x: ArrayLike) -> tuple[float | Floats, Floats]:
        """For `scipy.optimize.minimize(integrator.value_and_gradient, x0, jac=True)`.

        x has a value for each first derivative in `derivatives`, in that order. With several
        outputs, the value is a vector and the gradient their Jacobian.
        """
        wanted = self._tuning.job.derivatives
        table = np.reshape(self(**self._named(x)).estimate, (-1, 1 + len(wanted)))
        jacobian = table[:, [k for k, one in enumerate(wanted, 1) if len(one) == 1]]
        return (float(table[0, 0]), jacobian[0]) if len(table) == 1 else (table[:, 0], jacobian)

    def gradient(self, x: ArrayLike) -> Floats:
        """The second of those alone: the `jac` of `minimize`, `least_squares` and `root`."""
        return self.value_and_gradient(x)[1]

    def value(self, x: ArrayLike) -> float | Floats:
        """The first alone, which takes no derivatives."""
        with errors_in_callers_words():
            result = self._tuning.result_at(self._named(x), has_derivatives=False)
        warn_of(result.warnings, stacklevel=2)
        return result.estimate

    def _named(self, x: ArrayLike) -> Table:
        names = [one[0] for one in self._tuning.job.derivatives if len(one) == 1]
        if not names:
            raise UsageError('name the parameters of x, as in prepare(f, derivatives="vol,rate").')
        if len(numbers := np.ravel(x).tolist()) != len(names):
            raise UsageError(f"x must have one value for each of {', '.join(names)}.")
        return dict(zip(names, numbers, strict=True))

    def retune(self, /, **params: Any) -> Self:
        """Run a new pilot at these parameters, which become the defaults. Returns this object."""
        request, seed = self._tuning.request, self.tuned.seed
        changes = {"params": self.params | params, "seed": seed}
        layer = {k: v for k, v in request.layer.items() if k not in ("checkpoint", "exact")}
        settings = replace(request.settings, checkpoint=None, exact=None, **changes)  # type: ignore[arg-type]
        with errors_in_callers_words():
            self._tuning = _tuned(replace(request, settings=settings, layer=layer | changes), None)
        warn_of(self.warnings, stacklevel=2)
        return self

    @property
    def params(self) -> Table:
        """Those that it was tuned at, f's own defaults aside."""
        return dict(self._tuning.request.settings.params or {})

    @property
    def tuned(self) -> Result:
        """The result at those parameters, with what the pilot chose."""
        return self._tuning.result

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.tuned.warnings

    def __repr__(self) -> str:
        tuned = self.tuned
        return f"<Integrator of {tuned.integrand}: {tuned.replicates} x {tuned.n:,} points>"

    def __reduce__(self) -> tuple[Any, ...]:
        """f goes by value if need be, as it does to workers. The points are drawn again."""
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(replace(self._tuning)),)


def _unpickled(content: bytes) -> Integrator:
    return Integrator(pickle.loads(content))


@dataclass(frozen=True, eq=False)
class _Tuning:
    request: Request
    job: Job
    rule: Rule
    found: Assessment
    result: Result
    steps: dict[str, StepSize]  # of any derivatives

    def result_at(self, params: Table, has_derivatives: bool = True) -> Result:
        started, job, tuned = time.perf_counter(), self.job, self.result.report
        turn, [problem] = self._ready[2], job.problems
        with turn, job.request.running():
            integrand, points, reuse = self._at(params, {})
            with contextlib.closing(open_pool(job, problem, integrand, None)) as pool:
                values = points.evaluate(pool)
                found, spent = reuse.assess(integrand, values), values.evaluations
                room = job.settings.budget and kept_for_draws(job)
                draws, of_draws, for_draws = draw(job, pool, points.rule, room)
                if self.steps and has_derivatives:
                    found, spent = self._with_derivatives(pool, params, found, spent)
        heading = self.found.heading
        heading = heading._replace(labels=self._labels) if has_derivatives else heading
        notices = [*found.notices, *self._staleness(found), *of_draws, *pool.notices]
        settings, given = tuned.settings, tuned.given
        if params:  # an exact value was for the other parameters
            changed = {"params": {**given.get("params", {}), **params}}
            shown = plain(changed["params"], infinity=str)
            settings, given = {**settings, "params": shown}, {**given, **changed}
            inexact = [
                one._replace(exact=None) if one.exact is not None else one for one in heading.labels
            ]
            heading = heading._replace(labels=inexact)
        status = self._status(found, notices) if has_derivatives else "ok"
        rows = heading.rows(found.estimate, self.found.m, spent + for_draws, status)
        report = Report(
            "integrate",
            settings,
            time.perf_counter() - started,
            tuple(rows),
            warnings=notices_in_callers_words(notices),
            choices=tuned.choices,
            given=given,
            distributions=tuple(found.distributions),
            draws=tuple(draws),
            naming=tuned.naming,
        )
        return Result.of(report)

    def _at(self, params: Table, offsets: Table) -> tuple[Integrand, FixedPoints, Reuse]:
        [problem] = self.job.problems
        integrand = problem.integrand_at(params, offsets)
        inputs = problem.inputs_at(params, offsets)
        if inputs is problem.inputs:
            return integrand, *self._ready[:2]
        return integrand.under(inputs.measure), *self._under(inputs.measure)

    def _with_derivatives(
        self, pool: Dispatcher, params: Table, centre: Reassessed, spent: int
    ) -> tuple[Reassessed, int]:
        """Steps shrink as a parameter nears 0, and wherever f or a law fails."""
        [problem], wanted = self.job.problems, self.job.derivatives
        integrals: dict[Move, Estimate] = {(): centre.estimate}
        steps = {
            name: step.for_another(problem.size_of(name, params))
            for name, step in self.steps.items()
        }
        while missing := [one for one in moves(wanted, steps) if one not in integrals]:
            try:
                integrand, points, reuse = self._at(params, dict(move := missing[0]))
                values = points.evaluate(DerivedPool(pool, integrand))
            except (IntegrandError, UsageError) as error:
                steps = after_a_failure(steps, missing[0], error)
                continue
            integrals[move] = reuse.assess(integrand, values).estimate
            spent += values.evaluations
        found = differentiate(wanted, steps, lambda m, _: integrals[m], self.found.reading)
        notices = notices_with_derivatives(centre.notices, found, self._labels)
        return centre._replace(estimate=found.estimate, notices=notices), spent

    @functools.cached_property
    def _ready(self) -> tuple[FixedPoints, Reuse, contextlib.AbstractContextManager[Any]]:
        """With a lock, if f keeps state between its calls."""
        integrand = self.job.problems[0].probed.integrand
        turn = contextlib.nullcontext() if integrand.thread_safe else threading.RLock()
        return *self._under(self.rule.measure), turn

    def _under(self, measure: Measure) -> tuple[FixedPoints, Reuse]:
        """The same normals, as points of this measure."""
        integrand, found = self.job.problems[0].probed.integrand, self.found
        rule, reading = replace(self.rule, measure=measure), found.reading
        with one_blas_thread():
            points = FixedPoints(rule, Size(found.pooled.count, found.m), integrand)
        if measure.log_mass != self.rule.measure.log_mass:  # as when a limit has moved
            baseline = rule.method.baseline
            offset = None if baseline is None else baseline * mass_of(measure.log_mass)
            reading = reading._replace(offset=offset, is_a_probability=False)
        found = replace(found, reading=reading, words=found.words._replace(remedy=""))
        return points, Reuse(points, found, self.job.statistics)

    @functools.cached_property
    def _labels(self) -> list[Label]:
        return self.job.rows

    def _staleness(self, found: Reassessed) -> list[Notice]:
        causes, known = [*found.faults], self.result.warnings
        doubts = (notice.code for notice in found.notices if notice.undermines)
        if new := [code for code in doubts if all(code != notice.code for notice in known)]:
            causes.append(f"they now raise the warning {new[0]}")
        if not causes:
            return []
        remedy = "Call retune with these parameters."
        if not self.job.options[0].needs_pilot:
            remedy = "Prepare it with --option auto, at these parameters."
        opening = "The points that were prepared do not suit these parameters"
        return [Notice("stale", f"{opening}: {'; '.join(causes)}. {remedy}")]

    def _status(self, found: Reassessed, notices: list[Notice]) -> Status:
        if not has_tolerance(settings := self.job.settings):
            return "ok"
        rows = [label.name for label in self._labels]
        tolerance = Tolerance.of(settings.rtol, settings.atol, rows)
        unmet = tolerance.unmet(found.estimate, found.estimate.half_width)
        if not (unmet or any(notice.undermines for notice in notices)):
            return "converged"
        message = (
            "The prepared points do not reach the tolerance here. Call retune to size them anew."
        )
        notices.append(Notice("tolerance", message))
        return "budget"


def _tuned(request: Request, progress: Progress | None) -> _Tuning:
    settings = request.settings
    if (
        settings.dry_run
        or settings.levels
        or (settings.stats and read_statistics(settings).indices)
    ):
        what = "dry run" if settings.dry_run else "levels" if settings.levels else "Sobol' indices"
        raise UsageError(f"prepare gives no {what}. Use integrate for that.")
    with request.running():
        job = open_one(request)
        option, notices = _on_fixed_points(job)
        integration = replace(job, options=(option,)).sized(_run_of)
        journal, outcome = Journal(job), Outcome(notices=notices)
        size = integration.run(journal, progress, outcome)
    result = Result.of(outcome.report("integrate", job, journal, size._asdict()))
    series, found = integration.track.standing, integration.found
    assert series and found
    steps = integration.steps if isinstance(integration, WithDerivatives) else {}
    tuning = _Tuning(request, integration.job, series.rule, found, result, steps)
    tuning._ready  # noqa: B018, so that no call has to draw the points
    return tuning


def _run_of(job: Job) -> Integration | WithDerivatives:
    if job.derivatives:  # a call has all the points at every step
        return WithDerivatives(_within_a_call(job), nesting=(0,) * RUNGS)
    return Integration(_within_a_call(job), starts_small=False)


def _on_fixed_points(job: Job) -> tuple[Option, list[Notice]]:
    """The job's option, without a scheme whose points or fits follow f's values."""
    [problem], [option] = job.problems, job.options
    keys: Table = {"without": (*(option.settings.without or ()), *ADAPTIVE)}
    if (method := problem.rule(option, 1 << MAX_M, 0).method).scheme is not PLAIN:
        keys |= dict.fromkeys(("lines", "preintegration", "polynomial", "summed"))
        keys |= method.with_plain_points().frame.settings()
        keys["dither"] = method.dither or DITHER * (not method.scheme.keeps_values)
    option = replace(option, settings=replace(option.settings, **keys))
    return option, [_PLAIN_POINTS] * (method.scheme is not PLAIN)


def _within_a_call(job: Job) -> Job:
    """With a budget that leaves room for the auditors, and for every value to be held at once."""
    settings, budget = job.settings, job.settings.budget
    most = MAX_PREPARED_VALUES // (len(job.problems[0].labels) + 1)
    span = requested_span(settings)[0]
    asked = (settings.replicates or DEFAULT_SIZE.replicates) << (
        span[1] if span else DEFAULT_SIZE.m
    )
    if (min(budget or asked, asked) if span else budget or asked) > most:
        raise UsageError(
            f"a prepared call holds all of f's values at once, which allows {most:,} points for "
            "these outputs. Lower --budget or --m, or use integrate."
        )
    kept = kept_for_draws(job)  # it also refuses draws without a posterior
    if budget := (budget and budget - kept) or most * has_tolerance(settings):
        budget -= budget // (POINTS_PER_AUDITOR + 1)
    return job.with_settings(budget=budget or None)

"""The problems of every other benchmark as families, each with budgets, seeds and true values."""

import functools
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import bdis_cli
from bdis_cli.arrays import Floats

from . import (
    events,
    events_held_out,
    growth_held_out,
    laws,
    models,
    models_held_out,
    payoffs_problems,
    payoffs_references,
    posteriors_held_out,
    posteriors_references,
    sensitivities,
    suite,
)
from .coverage import is_warned
from .distributions import inputs_of
from .tools import fresh_seeds

_FLOOR = 1e-9  # relative errors below this count as equal; some references are no better
_FAR = 5  # standard errors


class Case(NamedTuple):
    settings: dict[str, Any]
    exact: Any  # of the last rows


class Family(NamedTuple):
    cases: dict[str, Case]
    seeds: int


class Outcome(NamedTuple):
    error: float  # relative
    is_honest: float  # the share of rows whose interval holds; 1 if the run is warned
    is_far_in_silence: bool


def _suite(budget: int) -> dict[str, Case]:
    return {
        name: Case({"f": f, "s": s, "budget": budget}, exact)
        for name, (_, s, f, exact) in suite.problems().items()
    }


def _with_laws(problems: dict[str, Any], **settings: Any) -> dict[str, Case]:
    return {
        name: Case({"f": f, **inputs_of(inputs), **settings}, exact)
        for name, (f, inputs, exact, *_) in problems.items()
    }


def _payoffs() -> dict[str, Case]:
    known = payoffs_references.stored()
    return {
        name: Case(payoff.settings | {"budget": 2**16}, known[name].value)
        for group in payoffs_problems.GROUPS.values()
        for name, payoff in group().items()
    }


def _evidences() -> dict[str, Case]:
    known = posteriors_references.stored()
    problems = {
        name: (posterior.log_likelihood, posterior.priors, known[name])
        for name, posterior in posteriors_held_out.every_posterior().items()
    }
    return _with_laws(problems, log=True, budget=2**16)


def _statistics() -> Iterator[tuple[str, Case]]:
    for name, case in laws.COVERAGE.items():
        truth = [case.truth(statistic) for statistic in case.stats.split(",")]
        yield name, Case(case.keywords | {"stats": case.stats, "budget": 2**14}, truth)


def _indices() -> Iterator[tuple[str, Case]]:
    for name, model in sensitivities.MODELS.items():
        settings = {"f": model.f, "marginals": [*model.laws], "stats": "sobol", "budget": 2**12}
        yield name, Case(settings, np.append(model.first, model.total))


def _plain_integrals() -> dict[str, Case]:
    flat = {"distribution": "lebesgue", "budget": 2**15}
    return {
        "a wide peak": Case(flat | {"expr": "exp(-sum(x^2) / 1e8)", "s": 3}, (np.pi * 1e8) ** 1.5),
        "a narrow peak": Case(flat | {"expr": "exp(-1e4 * sum(x^2))", "s": 2}, np.pi / 1e4),
        "power tails": Case(flat | {"expr": "1 / (1 + x1^2) / (4 + x2^2)"}, np.pi**2 / 2),
        "a kink": Case(flat | {"expr": "exp(-sum(abs(x)))", "s": 4}, 16.0),
        "growth about a level": Case(
            {"expr": "1000 + exp(x1 + x2 / 2)", "budget": 2**15}, 1000 + np.exp(5 / 8)
        ),
        "a far call": Case(
            {"expr": "max(sum(x) / sqrt(30) - 3, 0)", "s": 30, "budget": 2**12},
            stats.norm.pdf(3) - 3 * stats.norm.sf(3),
        ),
    }


@functools.cache
def families() -> dict[str, Family]:
    smooth = models.developed_on() | models_held_out.written_last()
    rare = events.developed_on() | events_held_out.written_last()
    return {
        "suite, 256": Family(_suite(2**8), 16),
        "suite, 4,096": Family(_suite(2**12), 8),
        "suite, 65,536": Family(_suite(2**16), 12),
        "growth": Family(_with_laws(growth_held_out.written_last(), budget=2**15), 12),
        "plain integrals and levels": Family(_plain_integrals(), 16),
        "smooth models": Family(_with_laws(smooth, budget=2**9), 6),
        "payoffs": Family(_payoffs(), 12),
        "events": Family(_with_laws(rare, below=0, budget=2**12), 16),
        "evidences": Family(_evidences(), 10),
        "statistics": Family(dict(_statistics()), 16),
        "indices": Family(dict(_indices()), 8),
    }


class Run(NamedTuple):
    family: str
    case: str
    seed: int


def runs(names: list[str]) -> list[Run]:
    return [
        Run(name, case, seed)
        for name in names or families()
        for case in families()[name].cases
        for seed in fresh_seeds(families()[name].seeds)
    ]


def outcome(run: Run, **more: Any) -> Outcome:
    settings, exact = families()[run.family].cases[run.case]
    with warnings.catch_warnings(action="ignore"):
        result = bdis_cli.integrate(**settings, **more, seed=run.seed, workers=1)
    exact = np.atleast_1d(exact)

    def last(column: str) -> Floats:
        return np.atleast_1d(getattr(result, column))[-len(exact) :]

    gaps = np.abs(np.nan_to_num(last("estimate")) - exact)
    is_absolute = settings.get("log") or settings.get("stats") == "sobol"
    sizes = np.ones(len(exact)) if is_absolute else np.where(exact, np.abs(exact), 1)
    slack = _FLOOR * sizes
    holds = (last("ci_low") - slack <= exact) & (exact <= last("ci_high") + slack)
    is_far = bool((gaps > _FAR * last("stderr") + slack).any())
    # One true error is a noisy figure. The error bar steadies it, and cannot hide it.
    errors = np.sqrt((gaps**2 + np.nan_to_num(last("stderr"), posinf=0) ** 2) / 2) / sizes
    error = float(np.exp(np.log(np.clip(errors, _FLOOR, 1)).mean()))
    warned = is_warned(result)
    return Outcome(error, 1.0 if warned else float(holds.mean()), is_far and not warned)

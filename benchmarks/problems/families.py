"""The problems of every other benchmark as families, each with budgets, seeds and true values."""

import functools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

import bdis_cli
from bdis_cli.arrays import Floats
from tests import known_indices, known_laws

from ..coverage import is_warned
from ..references import payoffs as payoffs_references
from ..references import posteriors as posteriors_references
from ..references.quadrature import over_a_normal
from ..tools import fresh_seeds
from . import (
    growth,
    more_events,
    more_models,
    more_posteriors,
    suite,
)
from . import payoffs as payoffs_problems
from .distributions import inputs_of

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
        for name, payoff in payoffs_problems.every_payoff().items()
    }


def _evidences() -> dict[str, Case]:
    known = posteriors_references.stored()
    problems = {
        name: (posterior.log_likelihood, posterior.priors, known[name])
        for name, posterior in more_posteriors.every_posterior().items()
    }
    return _with_laws(problems, log=True, budget=2**16)


def _statistics(cases: dict[str, known_laws.Case], budget: int) -> Iterator[tuple[str, Case]]:
    for name, case in cases.items():
        truth = [case.truth(statistic) for statistic in case.stats.split(",")]
        yield name, Case(case.keywords | {"stats": case.stats, "budget": budget}, truth)


def _spreads() -> Iterator[tuple[str, Case]]:
    variances = {
        "exp(x1 + x2 / 2)": math.expm1(1.25) * math.exp(1.25),
        "x1 * x2 + x3^2": 3.0,
        "x1 + exp(x2) / 5": 1 + math.expm1(1) * math.e / 25,
    }
    for expr, variance in variances.items():
        yield expr, Case({"expr": expr, "stats": "sd", "budget": 2**14}, math.sqrt(variance))


def _indices() -> Iterator[tuple[str, Case]]:
    for name, model in known_indices.MODELS.items():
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
            {"expr": "1000 + exp(x1 + x2 / 2 + x3 * x4 / 5)", "budget": 2**15},
            1000 + np.exp(5 / 8) / 0.96**0.5,
        ),
        "unlike units": Case(
            flat | {"expr": "exp(-(x1 / 1e15)^2 - abs(x2 * 1e9))"}, 2e6 * np.pi**0.5
        ),
        "tiny units": Case(
            flat | {"expr": "max(1 - sum(x^2) * 1e24, 0)", "s": 2}, 1e-24 * np.pi / 2
        ),
        "smooth in 3 inputs": Case(
            {"expr": "1 / (1 + x1^2 + x2^2 / 2 + 2 * x3^2)", "budget": 2**16},
            integrate.quad(
                lambda t: math.exp(-t) / math.sqrt((1 + 2 * t) * (1 + t) * (1 + 4 * t)), 0, np.inf
            )[0],
        ),
        "a far call": Case(
            {"expr": "max(sum(x) / sqrt(30) - 3, 0)", "s": 30, "budget": 2**12},
            stats.norm.pdf(3) - 3 * stats.norm.sf(3),
        ),
    }


def _few_inputs() -> dict[str, Case]:
    """Smooth, and at the default size, where a lattice can resolve them."""
    settings, exact = _plain_integrals()["smooth in 3 inputs"]
    return {
        "a ratio": Case({"expr": settings["expr"]}, exact),
        "waves": Case({"expr": "cos(5 * x1)^2 * sin(4 * x2 + x1)^2"}, 0.25),  # to 1e-15
    }


def _ways_to_fail() -> Iterator[tuple[str, Case]]:
    """Events whose design points are close, or lie beside a saddle, or all round."""
    tail = stats.norm.sf

    def case(expr: str, s: int, given_x2: Callable[[float], Any]) -> Case:
        return Case({"expr": expr, "s": s, "below": 0, "budget": 2**12}, over_a_normal(given_x2))

    for s in (2, 8):
        for slant in (0.2, 0.45, 0.8):
            expr = f"min(4 - x1, 30 * ({4 * math.hypot(1, slant)} - x1 - {slant} * x2))"
            edge = functools.partial(lambda k, y: tail(min(4, 4 * math.hypot(1, k) - k * y)), slant)
            yield f"two planes at a slant of {slant}, s = {s}", case(expr, s, edge)
        for bend in (0.15, 0.4):
            curve = functools.partial(lambda k, y: tail(5 - k * y * y), bend)
            yield f"a saddle of {bend}, s = {s}", case(f"5 - x1 - {bend} * x2^2", s, curve)
        for centre in (0.1, 0.3):

            def outside(y: float, centre: float = centre) -> Any:
                reach = math.sqrt(max(16 - y * y / 2, 0))
                return tail(reach + centre) + tail(reach - centre)

            expr = f"16 - (x1 - {centre})^2 - x2^2 / 2"
            yield f"an ellipse about {centre}, s = {s}", case(expr, s, outside)
    sphere = {"expr": "sum(x^2)", "s": 20, "above": 60, "budget": 2**12}
    yield "outside a sphere", Case(sphere, stats.chi2.sf(60, 20))


@functools.cache
def families() -> dict[str, Family]:
    smooth = more_models.every_model()
    rare = more_events.every_event()
    return {
        "suite, 256": Family(_suite(2**8), 16),
        "suite, 4,096": Family(_suite(2**12), 8),
        "suite, 65,536": Family(_suite(2**16), 12),
        "growth": Family(_with_laws(growth.problems(), budget=2**15), 12),
        "plain integrals and levels": Family(_plain_integrals(), 16),
        "few inputs": Family(_few_inputs(), 12),
        "smooth models": Family(_with_laws(smooth, budget=2**9), 6),
        "payoffs": Family(_payoffs(), 12),
        "events": Family(_with_laws(rare, below=0, budget=2**12), 16),
        "ways to fail": Family(dict(_ways_to_fail()), 16),
        "evidences": Family(_evidences(), 10),
        "statistics": Family(dict(_statistics(known_laws.COVERAGE, 2**14)), 16),
        "far tails": Family(dict(_statistics(known_laws.LOGNORMAL_SUMS, 2**15)), 8),
        "spreads": Family(dict(_spreads()), 12),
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

"""What each step of `auto` is worth: the error without it, over the error with it."""

import contextlib
import functools
import itertools
import pkgutil
import warnings
from collections.abc import Mapping
from typing import Any
from unittest import mock

import numpy as np
from scipy import stats

import bdis_cli
from bdis_cli.sampling.frames import Frame
from bdis_cli.tuning.learning.paths import principal_components
from bdis_cli.tuning.learning.tails import Tails

from . import models, payoffs_problems, posteriors, suite
from .tools import geometric_mean, in_parallel, table

BUDGET, SEEDS = 2**16, 2
_ROUNDING = 1e-12  # relative errors below this count as equal


def _gives(value: Any) -> Any:
    return lambda *_, **__: value


# What takes each one's place, under `bdis_cli.tuning`.
STEPS: dict[str, tuple[str, Any]] = {
    "scale of a plain integral": ("learning.landscape.find_unit", _gives(Frame())),
    "baseline": ("learning.survey.find_baseline", _gives(None)),
    "widened rounds": ("learning.landscape._look_further", _gives(None)),
    "rounds aimed at the mass": ("learning.landscape._look_closer", _gives(None)),
    "jumps": ("learning.landscape.find_faces", _gives([])),
    "modes": ("learning.landscape.find_modes", _gives([])),
    "tilts": ("learning.landscape.find_tilts", _gives([])),
    "gradients": ("learning.landscape.measure_gradients", _gives(None)),
    "Brownian constructions": ("learning.paths.path_axes", _gives([])),
    "Brownian bridge": ("learning.paths.bridge", principal_components),
    "radius": ("learning.landscape.Landscape.is_radial", _gives(False)),
    "tails": ("racing.setups.measure_tails", lambda *given: (Tails(), given[-1])),
    "Moebius map": ("racing.setups.Setup._for_power_tails", _gives(())),
    "variations": ("racing.setups._VARIATIONS", ()),
    "final": ("racing.race._FINALISTS", 1),
    "wider lattices": ("racing.widening._RESOLVABLE", 0),
    "stopping early": ("racing.race.Race.is_learning_nothing", False),
    "tempering": ("auto._maps_if_worthwhile", _gives([])),
    "Laplace fits along a scale": ("learning.tempering.profile", _gives(None)),
    "pre-integration": ("smoothing.choosing.fit_preintegration", _gives(None)),
    "single-index control variate": ("smoothing.choosing.fit_single_index", _gives(None)),
    "polynomial": ("auto._may_fit", _gives(False)),
}
_OF_THE_SUITE = (
    "product, M = 0.3, s = 30",
    "product, M = 0.4, shuffled",
    "lognormal diffusion",
    "sum of |x_j| / j",
    "rare half-space",
    "three regions",
    "narrow peak",
    "heavy-tailed peak",
    "Keister",
    "product of cosines",
)
_PAYOFFS = (
    "Asian digital, 32 increments",
    "down-and-out call, 32 increments",
    "best-of-five call",
    "basket call, 10 assets",
    "lookback call's delta, 32 increments",
)


@functools.cache
def _problems() -> dict[str, dict[str, Any]]:
    every, payoffs = suite.problems(), payoffs_problems.development()
    model, funnel = models.ISHIGAMI, posteriors.developed_on()["Neal's funnel"]
    return (
        {name: {"f": every[name][2], "s": every[name][1]} for name in _OF_THE_SUITE}
        | {name: payoffs[name].settings for name in _PAYOFFS}
        | {
            "Ishigami": {"f": model.f, "marginals": model.laws},
            "funnel": {
                "f": funnel.log_likelihood,
                "s": 10,
                "distribution": "lebesgue",
                "log": True,
            },
            "growth about a level": {"expr": "1000 + exp(x1 + x2 / 2 + x3 * x4 / 5)"},
            "smooth in 3 inputs": {"expr": "1 / (1 + x1^2 + x2^2 / 2 + 2 * x3^2 + x1 * x2)"},
            "a wide plain integral": {
                "expr": "exp(-sqrt(1 + sum(x^2) / 1e8))",
                "s": 3,
                "distribution": "lebesgue",
            },
            "power tails": {
                "expr": "1 / (1 + x1^2) / (1 + x2^2 + x1^2)",
                "distribution": "lebesgue",
            },
            "a far call, in 4,096": {
                "expr": "max(exp(sum(x) / 20) - 1.9, 0)",
                "s": 30,
                "budget": 4096,
            },
            "a kink under gammas": {
                "expr": "abs(x1 - x2) * exp(x3 / 3)",
                "marginals": [stats.gamma(2)] * 3,
            },
        }
    )


Trial = tuple[str, int]  # a problem's name, and a seed


def _error(trial: Trial, stand_ins: Mapping[str, Any]) -> float:
    """Relative. The replicates' spread is far less noisy than the error of a few runs."""
    settings: dict[str, Any] = {"budget": BUDGET} | _problems()[trial[0]]
    with warnings.catch_warnings(action="ignore"), contextlib.ExitStack() as patches:
        for step, stand_in in stand_ins.items():
            patches.enter_context(mock.patch(_path(step), stand_in))
        run = bdis_cli.integrate(**settings, seed=trial[1], workers=1)
    size = 1.0 if settings.get("log") else abs(float(run.estimate))
    error = run.replicate_estimates.std() / run.replicates**0.5 / size if size else 1.0
    return float(np.clip(error, _ROUNDING, 1))


def _path(step: str) -> str:
    return f"bdis_cli.tuning.{STEPS[step][0]}"


def _with_every_step(trial: Trial) -> tuple[float, set[str]]:
    """The error, and the steps that were never called. Leaving out one of those changes nothing."""
    uncalled = {step for step, (_, stand_in) in STEPS.items() if callable(stand_in)}

    def watched(step: str) -> Any:
        original = pkgutil.resolve_name(_path(step))

        def call(*given: Any, **named: Any) -> Any:
            uncalled.discard(step)
            return original(*given, **named)

        return call

    return _error(trial, {step: watched(step) for step in uncalled}), uncalled


def _without(case: tuple[str, Trial]) -> float:
    step, trial = case
    return _error(trial, {step: STEPS[step][1]})


def _ratios() -> dict[tuple[str, Trial], float]:
    trials = list(itertools.product(_problems(), range(SEEDS)))
    whole, uncalled = (
        dict(zip(trials, column, strict=True))
        for column in zip(*in_parallel(_with_every_step, trials), strict=True)
    )
    ratios = dict.fromkeys(itertools.product(STEPS, trials), 1.0)
    cases = [(step, trial) for step, trial in ratios if step not in uncalled[trial]]
    for (step, trial), error in zip(cases, in_parallel(_without, cases), strict=True):
        ratios[step, trial] = error / whole[trial]
    return ratios


def main() -> None:
    found, names, rows = _ratios(), list(_problems()), []
    for step in STEPS:
        ratios = np.array(
            [geometric_mean(found[step, (name, seed)] for seed in range(SEEDS)) for name in names]
        )
        most = f"{ratios.max():.2g}", names[int(ratios.argmax())]
        rows.append([step, geometric_mean(ratios), *most, f"{ratios.min():.2g}"])
    header = ["without", "geometric mean", "largest", "on", "least"]
    table(f"Error over that of the whole pilot, on {len(names)} problems", header, rows)


if __name__ == "__main__":
    main()

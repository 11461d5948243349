"""`levels` beside closed forms, the best single level, and QMCPy's multilevel quasi-Monte Carlo.

Work is counted in time steps. A difference takes those of both of its levels.
"""

import math
from typing import Any

import numpy as np

import bdis_cli

from .problems import discretised as problems
from .problems.discretised import MODELS, Model
from .tools import fresh_seeds, geometric_mean, in_parallel, table

_RUNS, _RUNS_FOR_WORK = 8, 3
_TIGHTER = 10  # times a model's moderate tolerance
_SDES = ("call, Milstein", "call, Euler", "Vasicek bond", "CIR bond")
_MOST_STEPS_RUN = 1024  # a finer single level is taken to need as many points as this one
_ASIAN = problems.MODELS["geometric Asian"]._replace(f=problems.arithmetic_asian, exact=None)
_OF_QMCPY: dict[str, tuple[Model, float, dict[str, str]]] = {
    "arithmetic Asian": (_ASIAN, 3e-4, {}),
    "geometric Asian": (MODELS["geometric Asian"], 3e-4, {"asian_mean": "GEOMETRIC"}),
    "the same, by right ends": (
        MODELS["the same, by right ends"],
        2e-3,
        {"asian_mean": "GEOMETRIC", "asian_mean_quadrature_rule": "RIGHT"},
    ),
    "lookback": (MODELS["lookback"], 0.3, {"option": "LOOKBACK"}),
}


def _run(model: Model, tolerance: float, seed: int) -> bdis_cli.Result:
    settings: dict[str, Any] = model.settings | {"atol": tolerance, "seed": seed, "workers": 1}
    result: bdis_cli.Result = bdis_cli.integrate(model.f, **settings)
    return result


def _work(model: Model, tolerance: float) -> tuple[float, bdis_cli.Result]:
    runs = [_run(model, tolerance, seed) for seed in fresh_seeds(_RUNS_FOR_WORK)]
    return geometric_mean(run.report.levels[0].work for run in runs), runs[0]


def _coverage(name: str) -> list[Any]:
    model = MODELS[name]
    runs = [_run(model, 3 * model.tolerance, seed) for seed in fresh_seeds(_RUNS)]
    converged = [run for run in runs if run.status == "converged"]
    truth = model.exact or float(runs[0].exact or 0)
    errors = [abs(float(run) - truth) for run in converged]
    return [
        name,
        3 * model.tolerance,
        len(converged),
        sum(e <= 3 * model.tolerance for e in errors),
    ]


def _beside_one_level(name: str) -> list[object]:
    """That level is run by `auto`, and is told its own bias."""
    model, tolerance = MODELS[name], MODELS[name].tolerance / _TIGHTER
    work, run = _work(model, tolerance)
    levels = run.report.levels[0].levels
    bias_times_steps = abs(levels[-1].mean) * levels[-1].params["s"]  # these are of order 1
    rivals = []
    for steps in (math.ceil(bias_times_steps / share / tolerance) for share in (0.3, 0.5, 0.7)):
        single = bdis_cli.integrate(
            model.f,
            distribution="brownian",
            construction="bridge",
            s=min(steps, _MOST_STEPS_RUN),
            atol=tolerance - bias_times_steps / steps,
            seed=run.seed,
            workers=1,
        )
        rivals.append(float(single.evaluations * steps))
    return [name, tolerance, work, min(rivals), min(rivals) / work]


def _beside_qmcpy(name: str) -> list[object]:
    """At the same confidence, and with the fewest replications and first points that serve."""
    import qmcpy

    model, tolerance, keywords = _OF_QMCPY[name]
    works = []
    for seed in fresh_seeds(_RUNS_FOR_WORK):
        option = qmcpy.FinancialOption(qmcpy.DigitalNetB2(seed=seed, replications=8), **keywords)
        stop = qmcpy.CubMLQMC(option, abs_tol=tolerance, alpha=0.05, n_init=16, levels_max=13)
        _, data = stop.integrate()
        steps = 2.0 ** np.arange(1, data.levels + 1)
        works.append(8 * data.n_level @ (steps + np.append(0, steps[:-1])))
    ours, theirs = _work(model, tolerance)[0], geometric_mean(works)
    return [name, tolerance, ours, theirs, theirs / ours]


def main() -> None:
    rows = in_parallel(_coverage, MODELS)
    rows.append(["all", "", *np.sum([row[2:] for row in rows], axis=0)])
    table(f"Of {_RUNS} runs", ["model", "tolerance", "converged", "within the tolerance"], rows)
    header = ["model", "tolerance", "work of levels"]
    rows = in_parallel(_beside_one_level, _SDES)
    table("Beside the best single level", [*header, "of one level", "gain"], rows)
    rows = in_parallel(_beside_qmcpy, _OF_QMCPY)
    table("Beside CubMLQMC", [*header, "of QMCPy", "gain"], rows)


if __name__ == "__main__":
    main()

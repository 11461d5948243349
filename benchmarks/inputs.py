"""Inputs that are not normal: the cost of drawing them, and the accuracy of `auto` under them."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc, sampling

import bdis_cli
from bdis_cli.arrays import block_size
from bdis_cli.config.measures.laws import read_laws
from bdis_cli.engine.executors.base import keep_freed_memory
from bdis_cli.problem.measures import Gaussian, Marginals, Measure
from bdis_cli.schemes.method import Method

from .drawing import Work, by_bdis, option_2
from .problems.regressions import regressions
from .tools import best_times, in_parallel, rmse, table

BUDGET, SEEDS = 2**17, 10  # of the evidences
DIMENSION, BLOCKS = 30, 4  # of one timing
_ROUNDS, _SLOW_ROUNDS = 60, 5
LAWS = {
    "uniform": stats.uniform(),
    "lognormal": stats.lognorm(0.5),
    "gamma": stats.gamma(2.5),
    "beta": stats.beta(2, 5),
    "t, 5 degrees": stats.t(5),
    "t, 4 degrees": stats.t(4),
    "Gumbel": stats.gumbel_r(),
    "half-Cauchy": stats.halfcauchy(),
    "triangular": stats.triang(0.3),
    "histogram of 30 bins": stats.rv_histogram((np.arange(1, 31), np.arange(31)), density=False)(),
}


def _evidence(name: str) -> list[object]:
    f, priors, reference = regressions()[name]
    exact = reference()
    runs = [
        bdis_cli.integrate(f, marginals=priors, log=True, budget=BUDGET, seed=seed, workers=1)
        for seed in range(SEEDS)
    ]
    worst = max(abs(float(run.estimate) - exact) for run in runs)
    held = sum(bool(run.ci_low <= exact <= run.ci_high) for run in runs)
    return [
        name,
        len(priors),
        f"{rmse([r.estimate for r in runs], exact):.0e}",
        f"{worst:.0e}",
        held,
    ]


def _quantiles(law: Any) -> dict[str, Callable[[Any], Any]]:
    """SciPy's ways. It has tables for some laws, and their set-up is not timed."""
    try:
        return {"ppf": law.ppf, "table": sampling.FastGeneratorInversion(law).ppf}
    except ValueError:
        return {"ppf": law.ppf}


def _speed(name: str) -> list[object]:
    law, block = LAWS[name], block_size(DIMENSION)
    sobol = qmc.Sobol(DIMENSION, rng=1)

    def ours(measure: Measure) -> Work:
        return by_bdis(DIMENSION, BLOCKS * block, measure, Method(option_2(DIMENSION)))

    def through(quantile: Callable[[Any], Any]) -> None:
        quantile(sobol.random(block))

    def tabulate() -> Measure:
        return Marginals(((read_laws({"distribution": law})[0].marginal, DIMENSION),))

    times = best_times({"law": ours(tabulate()), "normal": ours(Gaussian())}, _ROUNDS)
    times |= best_times({"set-up": tabulate}, _SLOW_ROUNDS)
    quantiles = {
        way: functools.partial(through, quantile) for way, quantile in _quantiles(law).items()
    }
    in_scipy = best_times(quantiles, _SLOW_ROUNDS)
    way = min(in_scipy, key=in_scipy.__getitem__)
    drawn, normal = (times[key] / (BLOCKS * block * DIMENSION) for key in ("law", "normal"))
    theirs = in_scipy[way] / (block * DIMENSION)
    set_up = times["set-up"] * 1e3
    return [name, drawn * 1e9, drawn / normal, theirs * 1e9, way, theirs / drawn, set_up]


def main() -> None:
    keep_freed_memory()
    header = ["law", "ns", "over normal", "SciPy's ns", "by", "speed-up", "set-up, ms"]
    table(f"Time per coordinate, option 2, s = {DIMENSION}", header, map(_speed, LAWS))
    header = ["model", "s", "RMSE", "largest error", f"covered, of {SEEDS}"]
    rows = in_parallel(_evidence, regressions())
    table(
        f"Log evidence in 2^{BUDGET.bit_length() - 1} evaluations, over {SEEDS} seeds", header, rows
    )


if __name__ == "__main__":
    main()

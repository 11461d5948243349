"""What `auto` loses against plain Sobol' points, where there is little to gain.

A few runs cannot tell a gain of 0.7 from one of 0.9. So each seed's choice of method and size is
run with many more replicates, which gives its true error. No polynomial is fitted.

python -m benchmarks.losses [BUDGET ...]
"""

import functools
import statistics
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special, stats

import bdis_cli

from .problems.awkward import problems
from .tools import fresh_seeds, in_parallel, rmse, table

BUDGETS = (256, 1024, 2048, 4096, 8192, 16384)
_PROBLEMS = problems()
_SEEDS, _REPLICATES, _PLAIN_REPLICATES = 12, 60, 1000
_REFERENCE_BLOCKS, _BLOCK = 256, 2**14
_LARGEST_GAIN = 10  # the reference is too rough for more


def _reference(name: str) -> float:
    s, f = _PROBLEMS[name]
    net = stats.qmc.Sobol(s, rng=0, bits=52)
    blocks = (f(special.ndtri(net.random(_BLOCK))) for _ in range(_REFERENCE_BLOCKS))
    return statistics.fmean(map(np.mean, blocks))


def _gains(budgets: list[int], name: str) -> list[float]:
    (s, f), exact = _PROBLEMS[name], _reference(name)
    run = functools.partial(bdis_cli.integrate, f, s=s, workers=1)

    def error(like: bdis_cli.Result, method: Mapping[str, Any], count: int, seed: int) -> float:
        many = run(**method, m=like.m, replicates=count, seed=seed)
        return float(rmse(many.replicate_estimates, exact) / like.replicates**0.5)

    gains, plain = [], {"option": "inversion"}
    for budget in budgets:
        errors = []
        for seed in fresh_seeds(_SEEDS):
            chosen = run(budget=budget, seed=seed, polynomial=False)
            assert chosen.choice
            errors.append(error(chosen, chosen.choice.method, _REPLICATES, seed))
        size = run(option="inversion", budget=budget, seed=0)
        gains.append(error(size, plain, _PLAIN_REPLICATES, 0) / rmse(errors, 0))
    return gains


def main(budgets: list[int]) -> None:
    found = in_parallel(functools.partial(_gains, budgets), _PROBLEMS)
    gains = dict(zip(_PROBLEMS, found, strict=True))
    rows = [[name, problem.s, *map(_shown, gains[name])] for name, problem in _PROBLEMS.items()]
    for title, level in (("least", 0), ("lower quartile", 0.25), ("median", 0.5)):
        rows.append([title, "", *map(_shown, np.quantile(found, level, axis=0))])
    table("Gain over plain Sobol' points", ["problem", "s", *map(str, budgets)], rows)


def _shown(gain: float) -> str:
    return f"{gain:.2f}" if gain < _LARGEST_GAIN else f"> {_LARGEST_GAIN}"


if __name__ == "__main__":
    main([*map(int, sys.argv[1:])] or list(BUDGETS))

"""At small budgets too: whether `auto`'s intervals hold or are warned of, and whether it gains.

python -m benchmarks.coverage [BUDGET ...]
"""

import functools
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import bdis_cli

from .problems.suite import problems
from .tools import geometric_mean, in_parallel, rmse, table

SEEDS = {2**8: 24, 2**10: 16, 2**12: 12, 2**16: 12}  # by budget
_FAR, _SMALL_ERROR, _CAP = 5, 0.01, 100


class Outcome(NamedTuple):
    holds: bool
    is_warned: bool
    is_far: bool  # over five standard errors out
    is_close: bool  # within 1%


class Summary(NamedTuple):
    is_honest: float  # the share of runs whose interval holds, or that are warned
    is_far_in_silence: float
    is_warned_in_vain: float  # of the runs whose interval holds and that are close

    def __str__(self) -> str:
        return (
            f"Held or warned: {self[0]:.1%}. Over 5 standard errors out with no warning: "
            f"{self[1]:.2%}. Warned, though right: {self[2]:.1%}."
        )


def is_warned(run: bdis_cli.Result) -> bool:
    """Only a warning that casts doubt on the interval excuses a miss."""
    return any(warning.undermines for warning in run.warnings)


def outcome_of(run: bdis_cli.Result, exact: float, is_log: bool = False) -> Outcome:
    error = abs(float(run.estimate) - exact)
    return Outcome(
        bool(run.ci_low <= exact <= run.ci_high),
        is_warned(run),
        bool(error > _FAR * float(run.stderr)),
        bool(error < _SMALL_ERROR * (1 if is_log else abs(exact))),
    )


def summarise(outcomes: Sequence[Outcome]) -> Summary:
    holds, warned, is_far, is_close = np.array(outcomes).T
    in_vain = warned[holds & is_close]
    return Summary(
        np.mean(holds | warned),
        np.mean(is_far & ~warned),
        in_vain.sum() / max(len(in_vain), 1),
    )


def plain_error(f: Any, exact: float, budget: int, **inputs: Any) -> float:
    """The RMSE of Sobol' points and the inverse CDF within this budget, from many such runs."""
    run: dict[str, Any] = {"option": "inversion", "seed": 0, "workers": 1} | inputs
    size = bdis_cli.integrate(f, budget=budget, **run)
    many = bdis_cli.integrate(f, m=size.m, replicates=min(6000, 2**22 >> size.m), **run)
    count = many.replicates // size.replicates
    runs = many.replicate_estimates[: count * size.replicates].reshape(count, -1)
    return rmse(runs.mean(axis=1), exact)


_problems = functools.cache(problems)


class _Measured(NamedTuple):
    outcomes: list[Outcome]
    gain: float  # over plain Sobol' points, from the runs' true errors
    replicates_gain: float  # from those of all their replicates, which is far less noisy


def _measure(case: tuple[str, int]) -> _Measured:
    (_, s, f, exact), budget = _problems()[case[0]], case[1]
    runs = [
        bdis_cli.integrate(f, s=s, budget=budget, seed=1000 + k, workers=1)
        for k in range(SEEDS[budget])
    ]
    each = (rmse(run.replicate_estimates, exact) / run.replicates**0.5 for run in runs)
    errors = rmse((run.estimate for run in runs), exact), rmse(each, 0)
    plain = plain_error(f, exact, budget, s=s)
    gains = (plain / max(error, plain / _CAP) for error in errors)
    return _Measured([outcome_of(run, exact) for run in runs], *gains)


def main(budgets: list[int]) -> None:
    rows, gains, true_gains = [], [], []
    for budget in budgets:
        found, true_gain, own = zip(
            *in_parallel(_measure, [(name, budget) for name in _problems()]), strict=True
        )
        gains.append(own)
        true_gains.append(geometric_mean(true_gain))
        least, name = min(
            zip((summarise(one).is_honest for one in found), _problems(), strict=True)
        )
        together = [outcome for one in found for outcome in one]
        honest, far, in_vain = summarise(together)
        held = np.mean([outcome.holds for outcome in together])
        shares = (
            f"{held:.1%}",
            f"{honest:.1%}",
            f"{least:.1%} ({name})",
            f"{far:.2%}",
            f"{in_vain:.1%}",
        )
        rows.append([budget, SEEDS[budget], *shares])
    header = [
        "budget",
        "seeds",
        "held",
        "held or warned",
        "worst problem",
        "far out in silence",
        "warned in vain",
    ]
    table(f"Coverage over {len(_problems())} problems", header, rows)
    by_problem = [
        [name, *(f"{gain:.2g}" if gain < _CAP - 1 else "> 100" for gain in own)]
        for name, *own in zip(_problems(), *gains, strict=True)
    ]
    by_problem.append(["geometric mean", *map(geometric_mean, gains)])
    by_problem.append(["the same, from whole runs", *true_gains])
    table("Gain over plain Sobol' points", ["problem", *map(str, budgets)], by_problem)


if __name__ == "__main__":
    main([*map(int, sys.argv[1:])] or list(SEEDS))

"""Statistics of an output: far tails, coverage, and Sobol' indices beside SciPy's.

Name parts to run only those: `python -m benchmarks.statistics_figures tails coverage indices`.
"""

import itertools
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

import bdis_cli
from tests.known_indices import MODELS
from tests.known_laws import COVERAGE, LOGNORMAL_SUMS, Case

from .coverage import is_warned
from .tools import in_parallel, table

TAIL_SEEDS = 8
COVERAGE_BUDGET, COVERAGE_SEEDS = 2**12, 24
INDEX_SEEDS = {2**7: 20, 2**10: 10, 2**13: 6}  # by SciPy's n
SCIPY_SEEDS = 100
_TRUTH_ERROR = 1e-9  # of a quadrature, for an interval of no width
INTERACTION_SEEDS, INTERACTION_BUDGETS = 20, (4096, 32768)


def _runs(seeds: int, **keywords: Any) -> list[bdis_cli.Result]:
    warnings.simplefilter("ignore", bdis_cli.BdisWarning)
    return [bdis_cli.integrate(**keywords, seed=seed, workers=1) for seed in range(seeds)]


def _of(runs: Sequence[bdis_cli.Result], column: str, count: int) -> Any:
    """(runs, count), from the last rows."""
    return np.array([getattr(run, column)[-count:] for run in runs])


def _held(runs: Sequence[bdis_cli.Result], truth: Any) -> Any:
    low, high = (_of(runs, column, len(truth)) for column in ("ci_low", "ci_high"))
    return (low - _TRUTH_ERROR <= truth) & (truth <= high + _TRUTH_ERROR)


def _warned(runs: Sequence[bdis_cli.Result]) -> str:
    return f"{np.mean([is_warned(run) for run in runs]):.0%}"


def _rms(errors: Any, axis: int | None = None) -> Any:
    return np.sqrt(np.mean(np.square(errors), axis=axis))


def _truths(case: Case) -> Any:
    return np.array([case.truth(name) for name in case.stats.split(",")])


def _tail_row(name: str) -> list[object]:
    case = LOGNORMAL_SUMS[name]
    truth, runs = _truths(case), _runs(TAIL_SEEDS, **case.keywords, stats=case.stats)
    plain = _runs(TAIL_SEEDS, **case.keywords, stats=case.stats, option=5)
    errors = (_rms(_of(each, "estimate", 2) / truth - 1, 0) for each in (runs, plain))
    cells = [f"{error:.1e}" for pair in errors for error in pair]
    return [name, *cells, f"{_held(runs, truth).mean():.0%}", _warned(runs)]


def tails() -> None:
    header = ["sum", "q0.999", "es0.999", "q0.999, option 5", "es0.999, option 5", "held", "warned"]
    rows = in_parallel(_tail_row, reversed(LOGNORMAL_SUMS))  # the dearest first
    table(f"Relative RMSE over {TAIL_SEEDS} seeds", header, reversed(rows))


def _coverage_row(name: str) -> list[object]:
    case = COVERAGE[name]
    runs = _runs(COVERAGE_SEEDS, **case.keywords, stats=case.stats, budget=COVERAGE_BUDGET)
    held, names = _held(runs, _truths(case)), case.stats.split(",")
    kinds = ([one.startswith(kind) for one in names] for kind in ("sd", "q", "es"))
    return [name, *(f"{held[:, kind].mean():.0%}" for kind in kinds), _warned(runs)]


def coverage() -> None:
    header = ["law", "sd", "quantiles", "shortfalls", "warned"]
    title = f"Intervals that held, budget {COVERAGE_BUDGET}, over {COVERAGE_SEEDS} seeds"
    table(title, header, in_parallel(_coverage_row, COVERAGE))


def _index_row(case: tuple[str, int]) -> list[object]:
    name, n = case
    model, seeds = MODELS[name], INDEX_SEEDS[n]
    s, truth = len(model.laws), np.append(model.first, model.total)
    budget = n * (s + 2)
    runs = _runs(seeds, f=model.f, marginals=[*model.laws], stats="sobol", budget=budget)
    peers = (
        stats.sobol_indices(func=lambda x: model.f(x.T), n=n, dists=model.laws, rng=seed)
        for seed in range(SCIPY_SEEDS)
    )
    found = _of(runs, "estimate", 2 * s), [[*p.first_order, *p.total_order] for p in peers]
    # An index that is undefined counts as 0.
    ours, theirs = (
        _rms((np.nan_to_num(each) - truth).reshape(-1, 2, s).swapaxes(0, 1).reshape(2, -1), 1)
        for each in found
    )
    gains = [f"{gain:.2g}" if gain < 100 else "over 100" for gain in theirs / ours]
    held = f"{_held(runs, truth).mean():.0%}"
    return [name, f"{budget:,}", seeds, f"{_rms(ours):.1e}", *gains, held, _warned(runs)]


def indices() -> None:
    header = ["function", "evaluations", "seeds", "RMSE", "gain, first", "gain, total"]
    table(
        f"Sobol' indices beside SciPy's, which has {SCIPY_SEEDS} seeds",
        [*header, "held", "warned"],
        in_parallel(_index_row, itertools.product(MODELS, INDEX_SEEDS)),
    )


def _interaction_row(case: tuple[str, int]) -> list[object]:
    name, budget = case
    model, s = MODELS[name], len(MODELS[name].laws)
    given = {"f": model.f, "marginals": list(model.laws), "budget": budget}
    # Every other input, so that each group has some that matter.
    members = np.arange(s) % 2 == np.arange(2)[:, None]
    groups = {f"g{k}": [f"x{j + 1}" for j in np.flatnonzero(u)] for k, u in enumerate(members)}
    grouped = _runs(INTERACTION_SEEDS, stats="sobol", groups=groups, **given)
    second = _runs(INTERACTION_SEEDS, stats="sobol2", **given)
    cells: list[object] = [name, f"{budget:,}"]
    for runs, truth in (
        (grouped, model.indices(members)),
        (second, model.indices(np.eye(s, dtype=bool), second=True)[2 * s :]),
    ):
        errors = _of(runs, "estimate", len(truth)) - truth
        cells += [f"{_rms(errors):.0e}", f"{_held(runs, truth).mean():.0%}"]
    return [*cells, _warned([*grouped, *second])]


def interactions() -> None:
    header = ["RMSE, groups", "held", "RMSE, second order", "held"]
    table(
        f"Indices of two groups, and of second order, over {INTERACTION_SEEDS} seeds",
        ["function", "evaluations", *header, "warned"],
        in_parallel(_interaction_row, itertools.product(MODELS, INTERACTION_BUDGETS)),
    )


if __name__ == "__main__":
    parts = {"tails": tails, "coverage": coverage, "indices": indices, "interactions": interactions}
    for part in sys.argv[1:] or parts:
        parts[part]()

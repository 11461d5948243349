"""`auto` against plain Sobol' on option payoffs, and whether its intervals hold.

python -m benchmarks.payoffs [SEEDS]
"""

import functools
import sys
import warnings
from typing import Any

import numpy as np

import bdis_cli
from bdis_cli.arrays import Floats

from .coverage import is_warned
from .peers.plain_sobol import plain_rmse
from .problems.payoffs import every_payoff
from .references.payoffs import stored
from .tools import GAIN_CAP, fresh_seeds, geometric_mean, in_parallel, table

BUDGET, PLAIN_NETS = 2**17, 128
SEEDS = 16
_HEADER = ["problem", "plain Sobol'", "auto", "gain", "lines", "single index", "held or warned"]


def _each(runs: list[bdis_cli.Result], name: str) -> Floats:
    return np.array([np.atleast_1d(getattr(run, name)) for run in runs])


def _row(seeds: int, name: str) -> list[Any]:
    """With several outputs, the errors are geometric means and the coverage is the worst."""
    payoff, exact = every_payoff()[name], np.array(stored()[name].value)
    warnings.simplefilter("ignore")
    runs = [
        bdis_cli.integrate(**payoff.settings, budget=BUDGET, seed=seed, workers=1)
        for seed in fresh_seeds(seeds)
    ]
    plain = geometric_mean(plain_rmse(payoff.settings, BUDGET, PLAIN_NETS) / abs(exact))
    auto = geometric_mean(np.sqrt(np.mean((_each(runs, "estimate") / exact - 1) ** 2, axis=0)))
    holds = (_each(runs, "ci_low") <= exact) & (exact <= _each(runs, "ci_high"))
    honest = (holds | [[is_warned(run)] for run in runs]).mean(axis=0).min()
    plans: list[Any] = [
        run.choice.method.get("preintegration", {}) if run.choice else {} for run in runs
    ]
    lines, index = (np.mean([key in plan for plan in plans]) for key in ("nodes", "link"))
    shares = (f"{share:.0%}" for share in (lines, index, honest))
    return [name, f"{plain:.1e}", f"{auto:.1e}", plain / auto, *shares]


def main(seeds: int) -> None:
    rows = in_parallel(functools.partial(_row, seeds), every_payoff())
    gains = [row[_HEADER.index("gain")] for row in rows]
    capped = geometric_mean(min(gain, GAIN_CAP) for gain in gains)
    means = f"Mean gain {geometric_mean(gains):.3g}, or {capped:.3g} capped at {GAIN_CAP:g}"
    table(f"Relative RMSE over {seeds} seeds. {means}", _HEADER, rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SEEDS)

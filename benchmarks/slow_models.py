"""Smooth models at the budgets that a slow solver allows, beside Sobol' points and OpenTURNS."""

import math
import time
from typing import NamedTuple

import numpy as np

import bdis_cli
from bdis_cli.arrays import Floats

from .coverage import Outcome, outcome_of, summarise
from .peers.for_models import with_chaos
from .peers.plain_sobol import plain_rmse
from .problems.more_models import every_model
from .tools import GAIN_CAP, ROUNDING, fresh_seeds, geometric_mean, in_parallel, rmse, table

SEEDS = {256: 12, 1024: 8, 4096: 4}  # by budget
CHAOS_SEEDS = {256: 3, 1024: 1, 4096: 1}  # a large fit takes several seconds
PLAIN_NETS = 512


class Measured(NamedTuple):
    sobol: float  # a relative RMSE
    chaos: Floats  # each run's relative error
    auto: Floats
    seconds: float  # of CPU, in a run of bdis
    outcomes: list[Outcome]


def _measure(case: tuple[str, int]) -> Measured:
    name, budget = case
    f, laws, exact = model = every_model()[name]
    chaos = [with_chaos(model, budget, k).estimate for k in range(CHAOS_SEEDS[budget])]
    started, seeds = time.process_time(), fresh_seeds(SEEDS[budget])
    runs = [bdis_cli.integrate(f, marginals=laws, budget=budget, seed=k, workers=1) for k in seeds]
    seconds = (time.process_time() - started) / len(runs)

    def errors(estimates: list[float]) -> Floats:
        return np.array([max(abs(one / exact - 1), ROUNDING) for one in estimates])

    return Measured(
        plain_rmse({"f": f, "marginals": laws}, budget, PLAIN_NETS).item() / abs(exact),
        errors(chaos),
        errors([float(run.estimate) for run in runs]),
        seconds,
        [outcome_of(run, exact) for run in runs],
    )


def _gain(found: list[Measured], tool: str) -> float:
    return geometric_mean(min(one.sobol / rmse(getattr(one, tool), 0), GAIN_CAP) for one in found)


def _over_chaos(found: list[Measured]) -> str:
    """Of the errors' geometric means, which unlike an RMSE do not flatter a tool with few seeds."""
    logs = np.array([np.log(one.chaos).mean() - np.log(one.auto).mean() for one in found])
    return f"{math.exp(np.median(logs)):.2g} ({np.count_nonzero(logs > 0)} of {len(logs)})"


def main() -> None:
    models = every_model()
    cases = [(name, budget) for budget in reversed(SEEDS) for name in models]
    found, summary = dict(zip(cases, in_parallel(_measure, cases), strict=True)), []
    rows = []
    for name, model in models.items():
        own = [found[name, budget] for budget in SEEDS]
        honest = summarise([outcome for one in own for outcome in one.outcomes]).is_honest
        cells = (
            f"{one.sobol:.0e} / {rmse(one.chaos, 0):.0e} / {rmse(one.auto, 0):.0e}" for one in own
        )
        rows.append([name, len(model.laws), *cells, f"{honest:.0%}"])
    header = ["model", "s", *map(str, SEEDS), "held or warned"]
    table("Relative RMSE of Sobol' / OpenTURNS / bdis", header, rows)
    for budget in SEEDS:
        own = [found[name, budget] for name in models]
        gains = _gain(own, "chaos"), _gain(own, "auto"), _over_chaos(own)
        summary.append([budget, *gains, max(one.seconds for one in own)])
    header = ["budget", "OpenTURNS", "bdis", "median gain over OpenTURNS (wins)"]
    title = f"Geometric mean gains over Sobol', each capped at {GAIN_CAP:.0f}"
    table(title, [*header, "bdis' CPU, s, at most"], summary)
    print(f"\n{summarise([outcome for one in found.values() for outcome in one.outcomes])}")


if __name__ == "__main__":
    main()

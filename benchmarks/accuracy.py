"""The error of `auto` over the suite, beside the fixed options."""

import functools
import math

import bdis_cli

from .peers.general import REPLICATES
from .problems.suite import problems
from .tools import GAIN_CAP, ROUNDING, geometric_mean, in_parallel, rmse, table

BUDGET, SEEDS = 2**18, 8
OPTIONS = {"5": "inversion", "2": "option 2", "7": "option 7"}
_NETS = SEEDS * REPLICATES  # for each option, as many as `auto` has in all
_problems = functools.cache(problems)


def _measure(name: str) -> dict[str, float]:
    _, s, f, exact = _problems()[name]
    runs = [
        bdis_cli.integrate(f, s=s, budget=BUDGET, seed=seed, workers=1) for seed in range(SEEDS)
    ]
    errors = {"auto": rmse((run.estimate for run in runs), exact)}
    m, options = int(math.log2(BUDGET / REPLICATES)), ",".join(OPTIONS)
    fixed = bdis_cli.compare(
        f, s=s, exact=exact, options=options, m=m, replicates=_NETS, seed=0, workers=1
    )
    # Nets are unbiased, so the RMSE of one gives that of a run's mean.
    errors |= {row.option: (row.rmse or 0) / math.sqrt(REPLICATES) for row in fixed.results}
    return {key: max(error / abs(exact), ROUNDING) for key, error in errors.items()}


def main() -> None:
    suite = _problems()
    found = in_parallel(_measure, suite)
    tools = [*OPTIONS, "auto"]
    rows = [
        [name, problem.kind, problem.s, *(f"{one[tool]:.0e}" for tool in tools)]
        for (name, problem), one in zip(suite.items(), found, strict=True)
    ]
    header = ["problem", "kind", "s", *OPTIONS.values(), "auto"]
    seeds = f"{SEEDS} seeds of auto and {_NETS} replicates of each option"
    table(f"Relative RMSE at {BUDGET} evaluations, from {seeds}", header, rows)

    def gain(tool: str) -> float:
        return geometric_mean(min(one["5"] / one[tool], GAIN_CAP) for one in found)

    summary = [(f"gain of {tool} over inversion", gain(tool)) for tool in tools[1:]]
    lead = min(min(one[option] for option in OPTIONS) / one["auto"] for one in found)
    summary.append(("auto's least gain over the best of options 2, 5 and 7", lead))
    table(f"Summary; geometric means, each gain capped at {GAIN_CAP:.0f}", ["", ""], summary)


if __name__ == "__main__":
    main()

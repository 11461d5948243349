"""Time to a true error of 1e-4 on the paper's test function, which `auto` was developed on.

Sizes are found as for the headline. Times are of whole processes, each on one core.
"""

import sys
import warnings
from functools import partial

from .ladder import FIRST_SEED, Crossing, OverNets, OverSeeds, climb
from .peers.general import BY_HAND, PAPERS_S, papers_function, with_vegas
from .peers.set_ups import SEEDS, with_bdis
from .tools import BDIS, best_times, in_parallel, run_job, table

TARGET, POWERS, FILE, PLAIN = 1e-4, range(14, 23), "integrands/product.py", "SciPy in blocks"
_ROUNDS = 5  # for a tool that reaches the target; the others run for seconds, and once


def _climb(name: str) -> Crossing:
    f = papers_function(name)
    runs = {"bdis": partial(with_bdis, {"f": FILE}), "vegas": partial(with_vegas, f, PAPERS_S)}
    errors = OverSeeds(runs[name], 1, SEEDS) if name in runs else OverNets(f, PAPERS_S, 1)
    with warnings.catch_warnings(action="ignore"):
        return climb(errors, TARGET, POWERS)


def _command(name: str, budget: int) -> list[object]:
    if name == "bdis":
        return [*BDIS, "integrate", FILE, "--budget", budget, "--seed", FIRST_SEED, "--workers", 1]
    return [sys.executable, "-m", "benchmarks.peers.general", name, budget, FIRST_SEED]


def main() -> None:
    names = ["vegas", PLAIN, "bdis", BY_HAND]  # the dearest first
    found = dict(zip(names, in_parallel(_climb, names), strict=True))
    found = {name: found[name] for name in ("bdis", BY_HAND, PLAIN, "vegas")}
    found["QMCPy"] = found[PLAIN]  # the same nets
    jobs = {name: partial(run_job, _command(name, one.budget)) for name, one in found.items()}
    times = best_times({name: jobs[name] for name in found if found[name].is_reached}, _ROUNDS)
    times |= best_times({name: jobs[name] for name in found if not found[name].is_reached}, 1)
    rows = [
        (name, one.evaluations, one.taking(times[name]), f"{one.last.error:.1e}", one.last.samples)
        for name, one in found.items()
    ]
    header = ["", "evaluations", "seconds", "RMSE at the last budget", "seeds or nets"]
    table(f"From start to exit, to an RMSE of {TARGET:g}", header, rows)


if __name__ == "__main__":
    main()

"""Log evidences of hard posteriors in 2^17 evaluations, beside the runs that `nested` has made."""

import time
from typing import Any, NamedTuple

import bdis_cli

from .coverage import Outcome, outcome_of, summarise
from .distributions import inputs_of
from .nested import BUDGET, PEERS, full_runs
from .posteriors import developed_on, turtles
from .posteriors_held_out import written_last
from .posteriors_references import stored
from .tools import geometric_mean, in_parallel, rmse, table

GROUPS = {"Developed on": developed_on() | turtles(), "Written last": written_last()}
SEEDS = {"Developed on": 7, "Written last": 10}


class Measured(NamedTuple):
    exact: float
    error: float
    seconds: float  # of CPU, outside the likelihood, in the slowest run
    outcomes: list[Outcome]


def _measure(case: tuple[str, str]) -> Measured:
    title, name = case
    posterior = GROUPS[title][name]
    inside = 0.0

    def timed(x: Any) -> Any:
        nonlocal inside
        started = time.process_time()
        values = posterior.log_likelihood(x)
        inside += time.process_time() - started
        return values

    runs, seconds, exact, measure = [], [], stored()[name], inputs_of(posterior.priors)
    for seed in range(SEEDS[title]):
        started, inside = time.process_time(), 0.0
        runs.append(
            bdis_cli.integrate(timed, log=True, budget=BUDGET, seed=seed, workers=1, **measure)
        )
        seconds.append(time.process_time() - started - inside)
    outcomes = [outcome_of(run, exact, is_log=True) for run in runs]
    return Measured(exact, rmse((run.estimate for run in runs), exact), max(seconds), outcomes)


def main() -> None:
    cases = [(title, name) for title, group in GROUPS.items() for name in group]
    found = dict(zip(cases, in_parallel(_measure, cases), strict=True))
    header = [
        "posterior",
        "s",
        *(f"{peer} (runs)" for peer in PEERS),
        "bdis",
        "own CPU, s",
        "held or warned",
    ]
    for title, group in GROUPS.items():
        rows, gains = [], {peer: list[float]() for peer in PEERS}
        for name, posterior in group.items():
            exact, error, seconds, outcomes = found[title, name]
            cells = []
            for peer in PEERS:
                theirs = [run.log_evidence for run in full_runs(name, peer)]
                gains[peer] += [rmse(theirs, exact) / error] if theirs else []
                cells.append(f"{rmse(theirs, exact):.0e} ({len(theirs)})" if theirs else "")
            honest = f"{summarise(outcomes).is_honest:.0%}"
            rows.append(
                [name, len(posterior.priors), *cells, f"{error:.0e}", f"{seconds:.1f}", honest]
            )
        means = (f"{geometric_mean(own):.3g} over {peer}" for peer, own in gains.items() if own)
        table(
            f"{title}: RMSE of the log evidence over {SEEDS[title]} seeds. "
            f"Geometric mean gain {', '.join(means)}",
            header,
            rows,
        )
    print(f"\n{summarise([one for measured in found.values() for one in measured.outcomes])}")


if __name__ == "__main__":
    main()

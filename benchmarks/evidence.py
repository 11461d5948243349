"""Log evidences of hard posteriors in 2^17 evaluations, beside the runs that `nested` has made."""

import time
from typing import Any, NamedTuple

import bdis_cli

from .coverage import Outcome, outcome_of, summarise
from .nested import BUDGET, PEERS, full_runs
from .problems.distributions import inputs_of
from .problems.more_posteriors import every_posterior
from .references.posteriors import stored
from .tools import geometric_mean, in_parallel, rmse, table

POSTERIORS, SEEDS = every_posterior(), 8


class Measured(NamedTuple):
    exact: float
    error: float
    seconds: float  # of CPU, outside the likelihood, in the slowest run
    outcomes: list[Outcome]


def _measure(name: str) -> Measured:
    posterior = POSTERIORS[name]
    inside = 0.0

    def timed(x: Any) -> Any:
        nonlocal inside
        started = time.process_time()
        values = posterior.log_likelihood(x)
        inside += time.process_time() - started
        return values

    runs, seconds, exact, measure = [], [], stored()[name], inputs_of(posterior.priors)
    for seed in range(SEEDS):
        started, inside = time.process_time(), 0.0
        runs.append(
            bdis_cli.integrate(timed, log=True, budget=BUDGET, seed=seed, workers=1, **measure)
        )
        seconds.append(time.process_time() - started - inside)
    outcomes = [outcome_of(run, exact, is_log=True) for run in runs]
    return Measured(exact, rmse((run.estimate for run in runs), exact), max(seconds), outcomes)


def main() -> None:
    found = dict(zip(POSTERIORS, in_parallel(_measure, POSTERIORS), strict=True))
    header = [
        "posterior",
        "s",
        *(f"{peer} (runs)" for peer in PEERS),
        "bdis",
        "own CPU, s",
        "held or warned",
    ]
    rows, gains = [], {peer: list[float]() for peer in PEERS}
    for name, posterior in POSTERIORS.items():
        exact, error, seconds, outcomes = found[name]
        cells = []
        for peer in PEERS:
            theirs = [run.log_evidence for run in full_runs(name, peer)]
            gains[peer] += [rmse(theirs, exact) / error] if theirs else []
            cells.append(f"{rmse(theirs, exact):.0e} ({len(theirs)})" if theirs else "")
        honest = f"{summarise(outcomes).is_honest:.0%}"
        rows.append([name, len(posterior.priors), *cells, f"{error:.0e}", f"{seconds:.1f}", honest])
    means = (f"{geometric_mean(own):.3g} over {peer}" for peer, own in gains.items() if own)
    table(
        f"RMSE of the log evidence over {SEEDS} seeds. Geometric mean gain {', '.join(means)}",
        header,
        rows,
    )
    print(f"\n{summarise([one for measured in found.values() for one in measured.outcomes])}")


if __name__ == "__main__":
    main()

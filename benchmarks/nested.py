"""Log evidences by nautilus and dynesty. A run takes minutes, so each is kept in `RESULTS`.

`python -m benchmarks.nested` makes the runs that are missing, and `evidence` reports them. Delete
the lines of a problem that you change.
"""

import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from bdis_cli.arrays import Floats

from .problems.distributions import columns_by_law
from .problems.more_posteriors import every_posterior
from .problems.posteriors import Posterior
from .tools import in_parallel

BUDGET, SEEDS = 2**17, 3
RESULTS = Path(__file__).with_name("nested_runs.jsonl")
_LONGEST = 1500  # CPU seconds; a run that is stopped short of the budget is not compared
_BETWEEN_LOOKS = 30  # seconds, at the CPU time
_SCALE = 3.0  # of the Cauchy prior that a plain integral is given
_FULL_SHARE = 0.7  # of the budget, for a run to be compared
_NORMALS = np.linspace(-8.5, 8.5, 100_001)


class Run(NamedTuple):
    problem: str
    peer: str
    seed: int
    log_evidence: float
    evaluations: int
    seconds: float  # of CPU


def with_priors(posterior: Posterior) -> Posterior:
    """A plain integral as an evidence, since the peers need a prior."""
    if posterior.priors[0] is not None:
        return posterior

    def log_likelihood(x: Floats) -> Any:
        return posterior.log_likelihood(x) + np.log(np.pi * (_SCALE + x * x / _SCALE)).sum(axis=1)

    priors = [stats.cauchy(scale=_SCALE)] * len(posterior.priors)
    return Posterior(log_likelihood, priors, posterior.reference)


class _OnTheCube:
    """Quantiles are tabulated to 1e-8, since SciPy's would take most of dynesty's time."""

    def __init__(self, posterior: Posterior) -> None:
        self.s, self._posterior, self.evaluations = len(posterior.priors), with_priors(posterior), 0
        laws, tails = self._posterior.priors, special.ndtr(-abs(_NORMALS))
        self._tables = [
            (columns, np.arcsinh(np.where(_NORMALS > 0, law.isf(tails), law.ppf(tails))))
            for law, columns in columns_by_law(laws).items()
        ]

    def prior(self, u: Floats) -> Floats:
        x = special.ndtri(u)
        for columns, table in self._tables:
            x[..., columns] = np.interp(x[..., columns], _NORMALS, table)
        return np.asarray(np.sinh(x))

    def log_likelihood(self, x: Floats) -> Any:
        self.evaluations += len(x)
        logs = self._posterior.log_likelihood(x)
        return np.where(logs > -1e300, logs, -1e300)


def with_nautilus(problem: _OnTheCube, seed: int) -> float:
    from nautilus import Sampler

    # Its default of 2000 live points would not finish exploring in many dimensions.
    live = 2000 if problem.s <= 10 else 1000 if problem.s <= 30 else 500
    sampler = Sampler(
        problem.prior, problem.log_likelihood, problem.s, n_live=live, vectorized=True, seed=seed
    )
    stop = time.process_time() + _LONGEST
    while problem.evaluations < BUDGET and time.process_time() < stop:
        sampler.run(
            n_eff=np.inf, n_like_max=BUDGET, timeout=_BETWEEN_LOOKS, discard_exploration=True
        )
    if not np.isfinite(sampler.log_z):  # exploring took the whole budget
        sampler.discard_exploration = False
    return float(sampler.log_z)


def with_dynesty(problem: _OnTheCube, seed: int) -> float:
    from dynesty import NestedSampler

    def run(live: int) -> float:
        problem.evaluations = 0
        sampler = NestedSampler(
            lambda x: problem.log_likelihood(x[None])[0],
            problem.prior,
            problem.s,
            nlive=live,
            sample="rwalk",  # its slice sampler needs several times the budget beyond s = 20
            rstate=np.random.default_rng(seed),
        )
        sampler.run_nested(maxcall=2 * BUDGET, print_progress=False)
        return float(sampler.results.logz[-1])

    # Smaller runs, which are not counted, show how many live points the budget pays for.
    found = run(live := max(2 * problem.s + 1, 25))
    while problem.evaluations < 0.75 * BUDGET:
        found = run(live := int(live * BUDGET / problem.evaluations))
    return found


PEERS: dict[str, Callable[[_OnTheCube, int], float]] = {
    "nautilus": with_nautilus,
    "dynesty": with_dynesty,
}


def finished_runs() -> list[Run]:
    lines = RESULTS.read_text(encoding="utf-8").splitlines() if RESULTS.exists() else []
    return [Run(*json.loads(line)) for line in lines]


def full_runs(problem: str, peer: str) -> list[Run]:
    """Those that were not stopped far short of the budget."""
    runs = (run for run in finished_runs() if run[:2] == (problem, peer))
    return [run for run in runs if run.evaluations > _FULL_SHARE * BUDGET]


def _run(case: tuple[str, str, int]) -> None:
    name, peer, seed = case
    problem, started = _OnTheCube(every_posterior()[name]), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        found = PEERS[peer](problem, seed)
    with RESULTS.open("a", encoding="utf-8") as file:
        run = Run(*case, found, problem.evaluations, time.process_time() - started)
        print(json.dumps(run), file=file)


def main() -> None:
    done = {run[:3] for run in finished_runs()}
    cases = [(name, peer, k) for k in range(SEEDS) for name in every_posterior() for peer in PEERS]
    in_parallel(_run, [case for case in cases if case not in done])


if __name__ == "__main__":
    main()

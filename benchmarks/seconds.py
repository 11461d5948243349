"""Time to a tolerance, beside a loop over SciPy's nets. Both have one core and the same f."""

import itertools
import math
import statistics
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import bdis_cli
from bdis_cli.arrays import Floats

from .problems import everyday
from .problems.everyday import Problem
from .tools import GAIN_CAP, fresh_seeds, geometric_mean, in_parallel, one_core_each, table

TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5)
_NETS, _FIRST_POINTS, _BLOCK = 8, 128, 2**16  # SciPy is quickest on so many numbers at a time
_T = float(stats.t.ppf(0.975, _NETS - 1))
_LONGEST = 10.0  # seconds for the loop; if it needs more, it is credited with the time so far
_MOST_NUMBERS = 2**28  # evaluations times s, for bdis
_SEEDS, _SEEDS_FOR_TRUST = 5, 100
_REPEATED = 0.5  # seconds: a run that takes longer is run for one seed
_BUDGETS = (2**8, 2**10, 2**12, 2**14, None)
_SLACK = 0.004  # seconds


class Run(NamedTuple):
    seconds: float
    evaluations: int
    has_converged: bool
    is_within: bool


def by_scipy(
    problem: Problem, seed: int, tolerances: tuple[float, ...], longest: float = _LONGEST
) -> Iterator[Run]:
    """One run passes through each of the falling tolerances."""
    started, block = time.perf_counter(), 1 << (_BLOCK // problem.s).bit_length() - 1
    rng = np.random.default_rng(seed)
    nets = [stats.qmc.Sobol(problem.s, rng=rng) for _ in range(_NETS)]
    sums, n, width = np.zeros(_NETS), 0, math.inf
    for rtol in tolerances:
        while not n or (
            width > rtol * abs(sums.mean()) and time.perf_counter() < started + longest
        ):
            more = n or _FIRST_POINTS
            for k, net in enumerate(nets):
                for _ in range(max(more // block, 1)):
                    u = net.random(min(more, block))
                    # Its 30 digits are now and then all 0.
                    x = u if problem.is_on_the_cube else special.ndtri(u + 2.0**-31, out=u)
                    sums[k] += problem.f(x).sum()
            n, width = n + more, _T * sums.std(ddof=1) / math.sqrt(_NETS)
        is_within = abs(sums.mean() / n / problem.exact - 1) <= rtol
        has_converged = bool(width <= rtol * abs(sums.mean()))
        yield Run(time.perf_counter() - started, _NETS * n, has_converged, is_within)


def by_bdis(problem: Problem, seed: int, rtol: float, most: int = 2**25) -> Run:
    budget, started = min(_MOST_NUMBERS // problem.s, most), time.perf_counter()
    result = bdis_cli.integrate(
        problem.f, **problem.settings, rtol=rtol, budget=budget, seed=seed, workers=1
    )
    seconds, is_within = (
        time.perf_counter() - started,
        abs(result.estimate / problem.exact - 1) <= rtol,
    )
    return Run(seconds, result.evaluations, result.status == "converged", bool(is_within))


def _median(runs: list[Run]) -> Run:
    return sorted(runs)[len(runs) // 2]


def _within(runs: list[Run]) -> str:
    verdicts = [run.is_within for run in runs if run.has_converged]
    return f"{statistics.fmean(verdicts):.1%} of {len(verdicts)}"


def times() -> None:
    rows, gains, slow, every = [], dict[float, list[float]](), [], dict[str, list[Run]]()
    for name, problem in everyday.problems().items():
        by_bdis(problem, 0, TOLERANCES[1])  # imports
        seeds, cells = fresh_seeds(_SEEDS), []
        firsts = [*by_scipy(problem, seeds[0], TOLERANCES)]
        for rtol, first in zip(TOLERANCES, firsts, strict=True):
            others = seeds[1:] if first.seconds < _REPEATED else ()
            theirs = [first, *(next(by_scipy(problem, seed, (rtol,))) for seed in others)]
            ours = [by_bdis(problem, seeds[0], rtol)]
            ours += [
                by_bdis(problem, seed, rtol) for seed in seeds[1:] if ours[0].seconds < _REPEATED
            ]
            every.setdefault("bdis", []).extend(ours)
            every.setdefault("SciPy", []).extend(theirs)
            own, peer = _median(ours), _median(theirs)
            if not (own.has_converged or peer.has_converged):
                cells.append("neither")
                continue
            gain = peer.seconds / own.seconds if own.has_converged else 1 / GAIN_CAP
            gains.setdefault(rtol, []).append(min(gain, GAIN_CAP))
            slow += [f"{name} at {rtol:g}"] * (own.seconds > 2 * peer.seconds + _SLACK)
            more = ">" * (not peer.has_converged)
            cells.append(f"{1e3 * own.seconds:.1f} / {more}{1e3 * peer.seconds:.1f}")
        rows.append([name, problem.s, *cells])
    rows.append(["**gain**", "", *(f"**{geometric_mean(own):.2g}**" for own in gains.values())])
    header = ["problem", "s", *(f"to {rtol:.0e}".replace("e-0", "e-") for rtol in TOLERANCES)]
    table("Milliseconds of bdis / of SciPy", header, rows)
    print(f"\nMean gain: {geometric_mean(itertools.chain(*gains.values())):.2g}.")
    print(f"Over twice SciPy's time plus 4 ms: {', '.join(slow) or 'none'}.")
    print(*(f"Within the tolerance, {tool}: {_within(runs)}." for tool, runs in every.items()))


def _own_seconds(problem: Problem, budget: int | None, seed: int) -> float:
    in_f = []

    def timed(x: Floats) -> Any:
        started, values = time.perf_counter(), problem.f(x)
        in_f.append(time.perf_counter() - started)
        return values

    started = time.perf_counter()
    bdis_cli.integrate(timed, **problem.settings, budget=budget, seed=seed, workers=1)
    return time.perf_counter() - started - sum(in_f)


def own_times() -> None:
    rows, small = [], [one for one in everyday.problems().values() if one.s <= 20]
    for budget in _BUDGETS:
        times = [min(_own_seconds(one, budget, seed) for seed in [1000] * 2) for one in small]
        figures = (f"{1e3 * x:.0f}" for x in (min(times), statistics.median(times), max(times)))
        rows.append([f"{budget:,}" if budget else "the default run", *figures])
    title = f"Milliseconds beside f, on the {len(small)} problems of up to 20 inputs"
    table(title, ["budget", "least", "median", "most"], rows)


def _both(case: tuple[str, int]) -> tuple[Run, Run]:
    kind, seed = case
    rng = np.random.default_rng(seed)
    if kind in everyday.HIDING:
        problem = everyday.hiding(kind, rng)
    else:
        problem = [*(listed := everyday.problems()).values()][seed % len(listed)]
    rtol = 10 ** rng.uniform(-3, -2)
    return by_bdis(problem, seed, rtol, 2**20), next(by_scipy(problem, seed, (rtol,), 0.2))


def trust() -> None:
    rows = []
    for kind, count in {"the problems above": 5, **dict.fromkeys(everyday.HIDING, 1)}.items():
        runs = in_parallel(_both, [(kind, seed) for seed in fresh_seeds(count * _SEEDS_FOR_TRUST)])
        rows.append([kind, len(runs), *(_within([*own]) for own in zip(*runs, strict=True))])
    table(
        "Converged runs that are within the tolerance", ["problems", "runs", "bdis", "SciPy"], rows
    )


if __name__ == "__main__":
    one_core_each()
    times()
    own_times()
    trust()

"""`auto` at a budget, beside the simple recipes that suit two kinds of problem best."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

import bdis_cli
from bdis_cli.arrays import Floats
from bdis_cli.problem.measures.brownian import brownian_factor

from .problems.everyday import Problem
from .tools import GAIN_CAP, fresh_seeds, geometric_mean, in_parallel, table

_SMOOTH_BUDGET, _PATH_BUDGET, _NETS_ON_A_BRIDGE = 2**14, 2**16, 16
_SMOOTH_COUNT, _RUNS, _NETS = 12, 4, 32  # problems for each s; runs of bdis and of SciPy for each
_NODES = {1: 400, 2: 200, 3: 72, 4: 36}  # by s, of a product rule for the reference


def smooth(s: int, seed: int) -> Problem:
    """On the cube or under normals: bumps, Genz's smooth families, and a ridge."""
    rng, is_on_the_cube = np.random.default_rng([s, seed]), seed % 3 > 0
    a = rng.uniform(2, 8, (2, s)) / s**0.5 / (1 if is_on_the_cube else 5)
    c = rng.uniform(0.1, 0.9, (2, s)) if is_on_the_cube else rng.normal(size=(2, s))
    kinds: list[Callable[[Floats], Any]] = [
        lambda x: sum(np.exp(-np.square(2 * a[k] * (x - c[k])).sum(axis=1)) for k in (0, 1)),
        lambda x: 1 / (1 + np.square(a[0] * (x - c[0]))).prod(axis=1),
        lambda x: 1.5 + np.cos((x - c[0]) @ a[0] * 2),
        lambda x: np.logaddexp(0, (x - c[0]) @ a[0]),
    ]
    f = kinds[seed % len(kinds)]
    if is_on_the_cube:
        nodes, weights = special.roots_sh_legendre(_NODES[s])
    else:
        nodes = np.linspace(-7, 7, _NODES[s] + 1)
        weights = stats.norm.pdf(nodes) * (nodes[1] - nodes[0])
    grid = np.indices((len(nodes),) * s).reshape(s, -1).T
    return Problem(s, f, float(f(nodes[grid]) @ weights[grid].prod(axis=1)), is_on_the_cube)


def gain_over_one_net(case: tuple[int, int]) -> float:
    problem = smooth(*case)
    points = (
        stats.qmc.Sobol(problem.s, bits=52, rng=k).random(_SMOOTH_BUDGET) for k in range(_NETS)
    )
    theirs = [problem.f(u if problem.is_on_the_cube else special.ndtri(u)).mean() for u in points]
    settings: dict[str, Any] = problem.settings | {"budget": _SMOOTH_BUDGET, "workers": 1}
    ours = [bdis_cli.integrate(problem.f, **settings, seed=k).estimate for k in fresh_seeds(_RUNS)]
    own, peer = (np.sqrt(np.mean(np.square(np.array(x) - problem.exact))) for x in (ours, theirs))
    return float(min(peer / max(own, 1e-16), GAIN_CAP))


@dataclass(frozen=True)
class Paths:
    """A payoff of (n, factors, steps) standard normal increments."""

    factors: int
    steps: int
    payoff: Callable[[Floats], Any]
    is_interleaved: bool = False

    def __call__(self, x: Floats) -> Any:
        if self.is_interleaved:
            return self.payoff(x.reshape(len(x), self.steps, self.factors).swapaxes(1, 2))
        return self.payoff(x.reshape(len(x), self.factors, self.steps))


def _heston(z: Floats) -> Floats:
    """(n, steps) prices by Euler's scheme with full truncation. A third factor drives the rate."""
    dt, rho = 1 / z.shape[2], -0.7
    log, variance, rate, logs = np.zeros(len(z)), np.full(len(z), 0.04), 0.03, []
    for own, of_variance, *of_rate in z.transpose(2, 1, 0) * math.sqrt(dt):
        vol = np.sqrt(np.maximum(variance, 0))
        log = (
            log
            + (rate - vol * vol / 2) * dt
            + vol * (rho * of_variance + (1 - rho**2) ** 0.5 * own)
        )
        variance = variance + 2 * (0.04 - vol * vol) * dt + 0.4 * vol * of_variance
        rate = rate + 0.5 * (0.03 - rate) * dt + 0.02 * sum(of_rate)
        logs.append(log)
    return np.exp(logs).T


def _worst_of(z: Floats) -> Floats:
    """(n, steps): the lowest of correlated lognormal prices."""
    mixed = np.linalg.cholesky(0.5 + 0.5 * np.eye(z.shape[1])) @ z
    logs = np.cumsum(0.25 * mixed / math.sqrt(z.shape[2]) - 0.001 / z.shape[2], axis=2)
    return np.asarray(np.exp(logs.min(axis=1)))


def _autocallable(prices: Floats) -> Any:
    """Quarterly calls with a coupon, and a put that a barrier knocks in."""
    called = prices[:, prices.shape[1] // 4 - 1 :: prices.shape[1] // 4] >= 1
    unlucky = np.where(prices.min(axis=1) < 0.7, np.minimum(prices[:, -1], 1), 1)
    return np.where(called.any(axis=1), 1 + 0.02 * (1 + called.argmax(axis=1)), unlucky)


def _cliquet(prices: Floats) -> Any:
    """Twelve returns, each capped and floored, with a floor on their sum."""
    fixings = prices[:, prices.shape[1] // 12 - 1 :: prices.shape[1] // 12]
    returns = fixings / np.column_stack([np.ones(len(prices)), fixings[:, :-1]]) - 1
    return np.maximum(np.clip(returns, -0.03, 0.04).sum(axis=1), 0)


PATHS = {
    "Heston call": Paths(2, 32, lambda z: np.maximum(_heston(z)[:, -1] - 1, 0)),
    "Heston call, interleaved": Paths(2, 250, lambda z: np.maximum(_heston(z)[:, -1] - 1, 0), True),
    "Heston Asian put, with a rate": Paths(
        3, 100, lambda z: np.maximum(1 - _heston(z).mean(axis=1), 0)
    ),
    "autocallable": Paths(1, 252, lambda z: _autocallable(_worst_of(z))),
    "autocallable on three": Paths(3, 52, lambda z: _autocallable(_worst_of(z)), True),
    "autocallable, Heston": Paths(2, 500, lambda z: _autocallable(_heston(z))),
    "cliquet": Paths(1, 360, lambda z: _cliquet(_worst_of(z))),
    "cliquet, Heston": Paths(2, 48, lambda z: _cliquet(_heston(z)), True),
}


def error_on_a_bridge(f: Paths, budget: int) -> float:
    """Of the mean of nets that fill the budget. Each factor's first normal comes first."""
    build, means = brownian_factor(np.arange(1.0, f.steps + 1), "bridge"), []
    for seed in range(_NETS):
        u = stats.qmc.Sobol(f.factors * f.steps, bits=52, rng=seed).random(
            budget // _NETS_ON_A_BRIDGE
        )
        z = special.ndtri(u).T.reshape(f.steps, -1)
        increments = np.diff(build(z), axis=0, prepend=0).reshape(f.steps, f.factors, -1)
        means.append(f.payoff(increments.T).mean())
    return float(np.std(means, ddof=1) / math.sqrt(_NETS_ON_A_BRIDGE))


def error_of_auto(f: Paths, budget: int, seeds: range) -> float:
    """Replicates are unbiased, so their spread gives it."""
    runs = (
        bdis_cli.integrate(f, s=f.factors * f.steps, budget=budget, seed=k, workers=1)
        for k in seeds
    )
    variances = [
        np.var(run.report.results[0].replicate_estimates, ddof=1) / run.replicates for run in runs
    ]
    return math.sqrt(np.mean(variances))


def _on_paths(name: str) -> list[object]:
    f = PATHS[name]
    ours, theirs = (
        error_of_auto(f, _PATH_BUDGET, fresh_seeds(_RUNS)),
        error_on_a_bridge(f, _PATH_BUDGET),
    )
    return [
        name,
        f"{f.factors} x {f.steps}",
        f"{ours:.1e}",
        f"{theirs:.1e}",
        f"{theirs / ours:.2g}",
    ]


def main() -> None:
    header = ["payoff", "increments", "bdis", "SciPy", "gain"]
    table("Errors beside nets on a Brownian bridge", header, in_parallel(_on_paths, PATHS))
    rows = []
    for s in _NODES:
        gains = in_parallel(gain_over_one_net, [(s, seed) for seed in fresh_seeds(_SMOOTH_COUNT)])
        figures = geometric_mean(gains), min(gains)
        rows.append([s, *(f"{x:.3g}" for x in figures), sum(gain < 1 for gain in gains)])
    header = ["s", "mean gain", "least", f"behind, of {_SMOOTH_COUNT}"]
    table("Smooth functions, beside one net of the whole budget", header, rows)


if __name__ == "__main__":
    main()

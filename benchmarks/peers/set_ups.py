"""The tools of the headline, set up for one problem each."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc, sampling

import bdis_cli
from bdis_cli.arrays import Floats

from ..ladder import NETS, Errors, OverNets, OverSeeds
from ..problems.distributions import NORMAL, columns_by_law
from ..tools import rmse
from . import general as peers
from .general import Function, Run

SEEDS = 10
SOBOL, QMCPY, VEGAS, BY_HAND = "SciPy", "QMCPy", "vegas", "by hand"
_CLOSED_FORMS = {"norm", "lognorm"}  # of a normal; no lognormal here is shifted
_SLOW_QUANTILES = {"beta", "gamma", "t"}  # measured: `ppf` takes over 20 times a table's time
_WIDENINGS = (0, 0), *itertools.product((0.1, 0.2, 0.4, 0.8, 1.6), (0, 0.5, 1, 2))
_SCAN_POINTS = 2**11


class Tool(NamedTuple):
    run: Callable[[int, int], Run]  # of a budget and a seed
    errors: Callable[[], Errors] | None  # None: those of SciPy, whose nets it shares
    powers: range  # of two, for its budgets


def by_seeds(run: Callable[[int, int], Run], exact: Any, powers: range, seeds: int = SEEDS) -> Tool:
    return Tool(run, lambda: OverSeeds(run, exact, seeds), powers)


def by_nets(f: Function, s: int, exact: Any, powers: range) -> Tool:
    return Tool(functools.partial(peers.with_scipy, f, s), lambda: OverNets(f, s, exact), powers)


def with_bdis(settings: dict[str, Any], budget: int, seed: int) -> Run:
    result = bdis_cli.integrate(**settings, budget=budget, seed=seed, workers=1)
    estimate = np.exp(result.estimate) if settings.get("log") else result.estimate
    return Run(estimate, int(np.max(result.evaluations)))


def general_peers(
    f: Function, s: int, exact: Any, powers: range, of_vegas: range
) -> dict[str, Tool]:
    """f is on the unit cube."""
    return {
        SOBOL: by_nets(f, s, exact, powers),
        QMCPY: Tool(functools.partial(peers.with_qmcpy, f, s), None, powers),
        VEGAS: by_seeds(functools.partial(peers.with_vegas, f, s), exact, of_vegas),
    }


@functools.cache
def _of_a_uniform(law: Any) -> Function:
    """The fastest quantile. A table is made here, so a peer's time leaves that out."""
    if law.dist.name in _CLOSED_FORMS:
        return peers.of_normals(_of_a_normal(law))
    if law.dist.name not in _SLOW_QUANTILES:
        return law.ppf  # type: ignore[no-any-return]
    standard = law.dist(*law.args[: law.dist.numargs])
    table, scale = sampling.FastGeneratorInversion(standard), law.std() / standard.std()
    shift = law.mean() - scale * standard.mean()
    return lambda u: shift + scale * table.ppf(u)


def _of_a_normal(law: Any) -> Function:
    if law.dist.name not in _CLOSED_FORMS:
        quantile = _of_a_uniform(law)
        return lambda z: quantile(np.minimum(special.ndtr(z), peers.BELOW_ONE))
    median, above = law.ppf(special.ndtr([0, 1]))
    if law.dist.name == "norm":
        return lambda z: median + (above - median) * z
    return lambda z: median * np.exp(np.log(above / median) * z)


def _by_law(map_for: Callable[[Any], Function], f: Function, laws: list[Any]) -> Function:
    parts = [(map_for(law), columns) for law, columns in columns_by_law(laws).items()]
    if len(parts) == 1:
        return lambda points: f(parts[0][0](points))

    def mapped(points: Floats) -> Any:
        x = np.empty_like(points)
        for to_law, columns in parts:
            x[:, columns] = to_law(points[:, columns])
        return f(x)

    return mapped


def on_the_cube(f: Function, laws: list[Any]) -> Function:
    return peers.of_normals(f) if set(laws) == {NORMAL} else _by_law(_of_a_uniform, f, laws)


def in_normals(f: Function, laws: list[Any]) -> Function:
    return f if set(laws) == {NORMAL} else _by_law(_of_a_normal, f, laws)


def along(axes: Floats, f: Function) -> Function:
    return lambda y: f(y @ axes.T)


def best_widening(f: Function, s: int, exact: float) -> Function:
    """Of standard normals, by 1 + a / j^b. An expert's search for a and b, which is not charged."""
    points = [qmc.Sobol(s, rng=seed).random(_SCAN_POINTS) for seed in range(NETS)]
    normals = special.ndtri(np.maximum(points, 2.0**-31))  # a 30-bit point can be 0
    candidates = (peers.widened(f, 1 + a / np.arange(1.0, s + 1) ** b) for a, b in _WIDENINGS)
    return peers.of_normals(
        min(candidates, key=lambda g: rmse(map(np.mean, map(g, normals)), exact))
    )

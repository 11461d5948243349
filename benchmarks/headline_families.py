"""The headline's five families: their problems, their targets, and the tools that apply."""

import functools
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bdis_cli.arrays import Floats

from . import events_held_out, growth_held_out, models_held_out, nested, posteriors_held_out
from .distributions import inputs_of
from .events import Event
from .growth_held_out import Growing
from .headline_tools import (
    BY_HAND,
    QMCPY,
    SEEDS,
    SOBOL,
    VEGAS,
    Tool,
    along,
    best_widening,
    by_nets,
    by_seeds,
    general_peers,
    in_normals,
    on_the_cube,
    principal_axes,
    with_bdis,
)
from .models import Model
from .payoffs_problems import GROUPS, Payoff, lookback_call
from .payoffs_references import principal_increments
from .payoffs_references import stored as stored_prices
from .peers import Function, of_normals
from .peers_for_events import PEERS as FOR_EVENTS
from .peers_for_models import with_chaos
from .posteriors import Posterior
from .posteriors_references import stored as stored_evidences

CHAOS = "chaos"
_EVENT_SEEDS = 20  # their errors have long tails
_LARGE, _OF_VEGAS = range(8, 22), range(11, 20)  # powers of two


class Family(NamedTuple):
    target: float  # a relative RMSE, fixed before the first run
    problems: Callable[[], Mapping[str, Any]]
    tools: Callable[[str, Any], dict[str, Tool]]  # for a problem's name and the problem
    general: tuple[str, ...]  # the summary takes the best of these on each problem,
    special: tuple[str, ...]  # and the best of these
    seeds: int = SEEDS
    stored_peers: tuple[str, ...] = ()


def _growth(name: str, problem: Growing) -> dict[str, Tool]:
    f, laws, exact, factor = problem
    plain, tuned, s = on_the_cube(f, laws), in_normals(f, laws), len(laws)
    tuned = tuned if factor is None else along(principal_axes(factor), tuned)
    return {
        "bdis": by_seeds(partial(with_bdis, {"f": f} | inputs_of(laws)), exact, range(6, 22)),
        **general_peers(plain, s, exact, _LARGE, _OF_VEGAS),
        BY_HAND: by_nets(best_widening(tuned, s, exact), s, exact, _LARGE),
    }


def _for_the_peers(name: str, settings: dict[str, Any]) -> tuple[Function, Floats]:
    """A payoff as the peers get it, and its principal axes."""
    s = settings["s"]
    if settings.get("distribution") == "brownian":
        # bdis is told of the paths, so every peer gets their principal components too.
        times = np.linspace(0, 1, s // len(settings["corr"]) + 1)[1:]
        values, vectors = np.linalg.eigh(np.kron(settings["corr"], np.minimum.outer(times, times)))
        return along((vectors * np.sqrt(values))[:, ::-1], settings["f"]), np.eye(s)
    basket = np.linspace(0.2, 0.3, 6)[:, None] * np.linalg.cholesky(0.6 + 0.4 * np.eye(6))
    f, axes = {
        "Asian put and delta, 52 increments": (None, principal_increments(52)),
        "basket digital, 6 assets": (None, principal_axes(basket)),
        "up-and-in call, 24 increments": (None, principal_increments(24)),
        "lookback call, formula, 20 increments": (lookback_call, principal_increments(20)),
        "best of two averages, 2 x 12 in blocks": (None, principal_increments(12, 2, False)),
        "Heston Asian digital, 2 x 24 interleaved": (None, principal_increments(24, 2)),
    }[name]
    return f or settings["f"], axes


def _payoffs(name: str, payoff: Payoff) -> dict[str, Tool]:
    (f, axes), exact = _for_the_peers(name, payoff.settings), np.array(stored_prices()[name].value)
    return {
        "bdis": by_seeds(partial(with_bdis, payoff.settings), exact, _LARGE),
        **general_peers(of_normals(f), len(axes), exact, _LARGE, _OF_VEGAS),
        BY_HAND: by_nets(of_normals(along(axes, f)), len(axes), exact, _LARGE),
    }


def _events(name: str, event: Event) -> dict[str, Tool]:
    runs = {"bdis": partial(with_bdis, {"f": event.margin, "below": 0} | inputs_of(event.laws))}
    runs |= {peer: partial(run, event) for peer, run in FOR_EVENTS.items()}
    return {
        tool: by_seeds(run, event.exact, range(7, 17), _EVENT_SEEDS) for tool, run in runs.items()
    }


def _evidences(name: str, posterior: Posterior) -> dict[str, Tool]:
    """The relative error of an evidence is, to first order, the error of its logarithm."""
    exact, powers = math.exp(stored_evidences()[name]), range(12, 19)
    settings = {"f": posterior.log_likelihood, "log": True} | inputs_of(posterior.priors)
    log_likelihood, priors, _ = nested.with_priors(posterior)

    def likelihood(x: Floats) -> Any:
        """Scaled to an integral of 1, since vegas squares it. Far out, a NaN stands for 0."""
        return np.nan_to_num(np.exp(log_likelihood(x))) / exact

    plain = on_the_cube(likelihood, priors)
    return {
        "bdis": by_seeds(partial(with_bdis, settings), exact, powers),
        **general_peers(plain, len(priors), 1.0, range(12, 20), _OF_VEGAS),
    }


def _slow_models(name: str, model: Model) -> dict[str, Tool]:
    f, laws, exact = model
    return {
        "bdis": by_seeds(partial(with_bdis, {"f": f, "marginals": laws}), exact, range(5, 20)),
        **general_peers(on_the_cube(f, laws), len(laws), exact, range(5, 20), range(9, 20)),
        CHAOS: by_seeds(partial(with_chaos, model), exact, range(4, 9)),  # larger fits take seconds
    }


_GENERAL = SOBOL, QMCPY, VEGAS
FAMILIES = {
    "growth": Family(5e-4, growth_held_out.written_last, _growth, _GENERAL, (BY_HAND,)),
    "payoffs": Family(5e-4, GROUPS["held-out"], _payoffs, _GENERAL, (BY_HAND,)),
    "events": Family(
        0.1, events_held_out.written_last, _events, (), tuple(FOR_EVENTS), _EVENT_SEEDS
    ),
    "evidences": Family(
        2e-3,  # about what nautilus reaches in its stored runs
        posteriors_held_out.written_last,
        _evidences,
        _GENERAL,
        (),
        stored_peers=tuple(nested.PEERS),
    ),
    "slow_models": Family(1e-3, models_held_out.written_last, _slow_models, _GENERAL, (CHAOS,)),
}


@functools.cache
def problems_of(family: str) -> Mapping[str, Any]:
    return FAMILIES[family].problems()


def tools_for(family: str, name: str) -> dict[str, Tool]:
    return FAMILIES[family].tools(name, problems_of(family)[name])

"""The headline's five families: their targets, and the tools that apply."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bdis_cli.arrays import Floats

from ..problems.distributions import inputs_of
from ..problems.drawn import Drawn
from ..problems.events import Event
from ..problems.models import Model
from .for_events import PEERS as FOR_EVENTS
from .for_models import with_chaos
from .general import of_normals
from .set_ups import (
    BY_HAND,
    SEEDS,
    Tool,
    along,
    best_widening,
    by_nets,
    by_seeds,
    general_peers,
    in_normals,
    on_the_cube,
    with_bdis,
)

CHAOS = "chaos"
_EVENT_SEEDS = 20  # their errors have long tails
_LARGE, _OF_VEGAS = range(8, 21), range(11, 20)  # powers of two


class Family(NamedTuple):
    target: float  # a relative RMSE
    tools: Callable[[Drawn], dict[str, Tool]]
    seeds: int = SEEDS


def _growth(problem: Drawn) -> dict[str, Tool]:
    f, laws, exact, axes = problem
    plain, tuned, s = on_the_cube(f, laws), in_normals(f, laws), len(laws)
    tuned = tuned if axes is None else along(axes, tuned)
    return {
        "bdis": by_seeds(partial(with_bdis, {"f": f} | inputs_of(laws)), exact, range(6, 21)),
        **general_peers(plain, s, exact, _LARGE, _OF_VEGAS),
        BY_HAND: by_nets(best_widening(tuned, s, exact), s, exact, _LARGE),
    }


def _payoffs(problem: Drawn) -> dict[str, Tool]:
    f, laws, exact, axes = problem
    assert axes is not None
    return {
        "bdis": by_seeds(partial(with_bdis, {"f": f, "s": len(laws)}), exact, _LARGE),
        **general_peers(of_normals(f), len(laws), exact, _LARGE, _OF_VEGAS),
        BY_HAND: by_nets(of_normals(along(axes, f)), len(laws), exact, _LARGE),
    }


def _events(problem: Drawn) -> dict[str, Tool]:
    event = Event(*problem[:3])
    runs = {"bdis": partial(with_bdis, {"f": event.margin, "below": 0} | inputs_of(event.laws))}
    runs |= {peer: partial(run, event) for peer, run in FOR_EVENTS.items()}
    return {
        tool: by_seeds(run, event.exact, range(7, 17), _EVENT_SEEDS) for tool, run in runs.items()
    }


def _evidences(problem: Drawn) -> dict[str, Tool]:
    """The relative error of an evidence is, to first order, the error of its logarithm."""
    f, laws, exact, _ = problem

    def likelihood(x: Floats) -> Any:
        """Scaled to an integral of 1, since vegas squares it. Far out, a NaN stands for 0."""
        return np.nan_to_num(np.exp(f(x))) / exact

    settings = {"f": f, "log": True} | inputs_of(laws)
    return {
        "bdis": by_seeds(partial(with_bdis, settings), exact, range(9, 19)),
        **general_peers(on_the_cube(likelihood, laws), len(laws), 1.0, range(12, 20), _OF_VEGAS),
    }


def _slow_models(problem: Drawn) -> dict[str, Tool]:
    f, laws, exact = model = Model(*problem[:3])
    return {
        "bdis": by_seeds(partial(with_bdis, {"f": f, "marginals": laws}), exact, range(5, 20)),
        **general_peers(on_the_cube(f, laws), len(laws), exact, range(5, 20), range(9, 20)),
        CHAOS: by_seeds(partial(with_chaos, model), exact, range(4, 9)),  # larger fits take seconds
    }


FAMILIES = {
    "growth": Family(5e-4, _growth),
    "payoffs": Family(5e-4, _payoffs),
    "events": Family(0.1, _events, _EVENT_SEEDS),
    "evidences": Family(2e-3, _evidences),
    "slow_models": Family(1e-3, _slow_models),
}

"""Integrands on which a pilot can learn little, or the wrong thing. All take standard normals."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bdis_cli.arrays import Floats

from .events import rotation


class Awkward(NamedTuple):
    s: int
    f: Callable[[Floats], Any]


def _walk(x: Floats) -> Floats:
    return np.asarray(np.cumsum(x, axis=1) / np.sqrt(x.shape[1]))


def _waiting_time(x: Floats) -> Floats:
    """Lindley's recursion, with lognormal times of service and between arrivals."""
    wait = np.zeros(len(x))
    for service, gap in np.exp(x.T / 2).reshape(-1, 2, len(x)):
        wait = np.maximum(wait + 0.8 * service - gap, 0)
    return wait


def _tranche(x: Floats) -> Floats:
    """Losses from 10% to 20% of a pool of loans with one common factor."""
    defaults = 0.5 * x[:, :1] + 0.866 * x[:, 1:] < -1.9
    return np.asarray(np.clip(defaults.mean(axis=1) - 0.1, 0, 0.1))


def _g_function(x: Floats) -> Floats:
    weights = np.arange(x.shape[1])
    return np.asarray(((np.abs(4 * special.ndtr(x) - 2) + weights) / (1 + weights)).prod(axis=1))


def _first() -> dict[str, Awkward]:
    normals, direction = rotation(12)[:, :5], rotation(30)[0]
    return {
        "largest of 12 lognormals": Awkward(12, lambda x: np.exp(1.2 * x).max(axis=1)),
        "best-of-five call": Awkward(
            5, lambda x: np.maximum(100 * np.exp(0.3 * x - 0.045).max(axis=1) - 110, 0)
        ),
        "far call": Awkward(30, lambda x: np.maximum(np.exp(0.3 * x @ direction) - 1.9, 0)),
        "far strangle": Awkward(8, lambda x: np.maximum(np.abs(_walk(x)[:, -1]) - 2.3, 0)),
        "stop loss": Awkward(15, lambda x: np.maximum(np.exp(0.8 * x).sum(axis=1) - 32, 0)),
        "waiting time": Awkward(20, _waiting_time),
        "credit tranche": Awkward(41, _tranche),
        "first passage": Awkward(40, lambda x: _walk(x).max(axis=1) > 2.2),
        "outside a ball": Awkward(10, lambda x: np.square(x).sum(axis=1) > 25),
        "five regions": Awkward(12, lambda x: (x @ normals > 2.7).any(axis=1)),
        "any of 30": Awkward(30, lambda x: (x > 3).any(axis=1)),
        "any of 12, rarer": Awkward(12, lambda x: (x > 3.5).any(axis=1)),
        "signs": Awkward(
            4, lambda x: np.sign((x[:, 0] + 0.3) * (x[:, 1] - 0.2)) * np.abs(x[:, 2]) + x[:, 3]
        ),
        "Sobol's g": Awkward(8, _g_function),
        "fast waves": Awkward(
            7, lambda x: 1 + np.sin(5 * x[:, 0] * x[:, 1]) + np.cos(9 * x[:, 2:].sum(axis=1))
        ),
    }


def _drawdown(x: Floats) -> Floats:
    path = _walk(x)
    return np.asarray((np.maximum.accumulate(path, axis=1) - path).max(axis=1))


def _project_delay(x: Floats) -> Floats:
    """Past a deadline, for four stages of three parallel lognormal tasks."""
    stages = np.exp(0.4 * x).reshape(len(x), 4, 3).max(axis=2)
    return np.asarray(np.maximum(stages.sum(axis=1) - 7.5, 0))


def problems() -> dict[str, Awkward]:
    return _first() | {
        "largest drawdown": Awkward(26, _drawdown),
        "project delay": Awkward(12, _project_delay),
        "far basket put": Awkward(
            14,
            lambda x: np.maximum(0.68 - np.exp(0.15 * x[:, :1] + 0.2 * x[:, 1:]).mean(axis=1), 0),
        ),
        "days in a range": Awkward(20, lambda x: (np.abs(_walk(x)) < 0.5).mean(axis=1)),
        "three of ten fail": Awkward(10, lambda x: (x > 1.7).sum(axis=1) >= 3),
        "spread of a sample": Awkward(7, lambda x: np.ptp(x, axis=1) ** 2),
        "unmet demand": Awkward(
            6,
            lambda x: np.maximum(np.exp(0.5 * x[:, :3]) - 2 - 0.3 * x[:, 3:], 0).sum(axis=1),
        ),
    }

"""Further smooth models. No reference uses bdis."""

import functools
import math
from typing import Any

import numpy as np
from scipy import stats

from bdis_cli.arrays import Floats

from ..references.quadrature import gauss_rule
from .distributions import boxes, gumbel, lognormal
from .models import Model, first_models, on_a_grid


def _truss() -> Model:
    """The sag at mid-span under six loads, by virtual work."""
    chords, diagonals = (
        np.array([36, 100, 140, 140, 100, 36]),
        np.array([2, 6, 10, 10, 6, 2]) * 2**0.5,
    )
    modulus, areas = lognormal(2.1e11, 2.1e10), [lognormal(2e-3, 2e-4), lognormal(1e-3, 1e-4)]

    def f(x: Floats) -> Any:
        return x[:, 4:] @ chords / (x[:, 0] * x[:, 2]) + x[:, 4:] @ diagonals / (x[:, 1] * x[:, 3])

    # A lognormal's mean reciprocal is (1 + cv^2) over its mean.
    exact = 5e4 * 1.01**2 / 2.1e11 * (chords.sum() / 2e-3 + diagonals.sum() / 1e-3)
    return Model(f, [modulus, modulus, *areas, *[gumbel(5e4, 7.5e3)] * 6], float(exact))


def _present_value() -> Model:
    """Of a cash flow with 15 yearly growth rates, at an uncertain discount rate."""
    rate, start, years = stats.triang(0.4, 0.04, 0.06), stats.norm(100, 15), np.arange(1, 16)
    nodes, weights = gauss_rule(rate, 12)

    def f(x: Floats) -> Any:
        return x[:, 1] * np.cumprod((1 + x[:, 2:]) / (1 + x[:, :1]), axis=1).sum(axis=1)

    exact = 100 * weights @ ((1.03 / (1 + nodes[:, None])) ** years).sum(axis=1)
    return Model(f, [rate, start, *[stats.norm(0.03, 0.05)] * 15], float(exact))


def _concentration(x: Floats) -> Any:
    """Of a drug, 4 hours after a dose by mouth."""
    dose, absorbed, uptake, clearance, volume = x.T
    gap = uptake - clearance / volume
    return dose * absorbed * uptake / volume * np.exp(-4 * uptake) * np.expm1(4 * gap) / gap


def _fin(x: Floats) -> Any:
    film, conductivity, diameter, length, base, air = x.T
    perimeter, area = math.pi * diameter, math.pi * diameter**2 / 4
    decay = np.sqrt(film * perimeter / (conductivity * area))
    return conductivity * area * decay * np.tanh(decay * length) * (base - air)


def _friedman(x: Floats) -> Any:
    return 10 * np.sin(math.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:] @ [10, 5]


def _robot_arm(x: Floats) -> Any:
    return np.abs((x[:, 4:] * np.exp(1j * np.cumsum(x[:, :4], axis=1))).sum(axis=1))


@functools.cache
def every_model() -> dict[str, Model]:
    drug = [stats.uniform(90, 20), stats.beta(8, 2), lognormal(1.2, 0.5), lognormal(5, 1.5)]
    fin = [gumbel(60, 12), stats.norm(200, 10), stats.triang(0.5, 0.004, 0.002)]
    fin += [*boxes((0.04, 0.08), (80, 120)), stats.norm(25, 4)]
    arm = boxes(*[(0, 2 * math.pi)] * 4, *[(0, 1)] * 4)
    return first_models() | {
        "a truss": _truss(),
        "present value": _present_value(),
        "drug concentration": on_a_grid(
            _concentration, [*drug, lognormal(40, 8)], [1, 1, 50, 30, 30]
        ),
        "a cooling fin": on_a_grid(_fin, fin, [40, 12, 10, 10, 1, 1]),
        "Friedman's function": on_a_grid(_friedman, boxes(*[(0, 1)] * 5), [16, 16, 2, 1, 1]),
        "a robot arm": on_a_grid(_robot_arm, arm, [1, 16, 16, 16, 5, 5, 5, 5]),
    }

"""Smooth models of up to 20 inputs, as their owners state them. No reference uses bdis."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from bdis_cli.arrays import Floats

from ..references.quadrature import gauss_rule
from .distributions import NORMAL, between, boxes, gumbel, lognormal


class Model(NamedTuple):
    f: Callable[[Floats], Any]
    laws: list[Any]  # frozen, and independent
    exact: float


def on_a_grid(f: Callable[[Floats], Any], laws: list[Any], counts: int | list[int]) -> Model:
    """With a product of Gauss rules as reference."""
    sizes = np.broadcast_to(counts, len(laws)).tolist()
    nodes, weights = zip(*map(gauss_rule, laws, sizes), strict=True)
    x = np.reshape(np.meshgrid(nodes[0][:1], *nodes[1:], indexing="ij"), (len(laws), -1)).T
    rest, means = functools.reduce(np.multiply.outer, weights[1:]).ravel(), []
    for x[:, 0] in nodes[0]:
        means.append(f(x) @ rest)
    return Model(f, laws, float(weights[0] @ means))


def _borehole(x: Floats) -> Any:
    rw, r, tu, hu, tl, hl, length, kw = x.T
    log = np.log(r / rw)
    return (
        2 * math.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))
    )


def _wing_weight(x: Floats) -> Any:
    area, fuel, aspect, sweep, pressure, taper, thickness, load, weight, paint = x.T
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    loads = fuel**0.0035 * pressure**0.006 * (load * weight) ** 0.49
    return 0.036 * area**0.758 * shape * loads + area * paint


def _circuit(x: Floats) -> Any:
    rb1, rb2, rf, rc1, rc2, gain = x.T
    base, b = 12 * rb2 / (rb1 + rb2), gain * (rc2 + 9)
    return ((base + 0.74) * b + 11.35 * rf + 0.74 * rf * b / rc1) / (b + rf)


def _piston(x: Floats) -> Any:
    mass, area, volume, spring, pressure, ambient, gas = x.T
    force, heat = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * heat * ambient) - force)
    return 2 * math.pi * np.sqrt(mass / (spring + area**2 * heat * ambient / swept**2))


def _flood(x: Floats) -> Any:
    flow, friction, down, up = x.T
    return down + (flow / (300 * friction * np.sqrt((up - down) / 5000))) ** 0.6


def _cantilever(x: Floats) -> Any:
    return 4e6 / (x[:, 0] * 8) * np.hypot(x[:, 2] / 4, x[:, 1] / 16)


def _ishigami(x: Floats) -> Any:
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


ISHIGAMI = Model(_ishigami, [between(-math.pi, math.pi)] * 3, 3.5)


def _engineering() -> dict[str, Model]:
    well = [between(0.05, 0.15), stats.lognorm(1.0056, scale=math.exp(7.71))]
    well += boxes(
        (63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)
    )
    wing = boxes((150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18))
    wing += boxes((2.5, 6), (1700, 2500), (0.025, 0.08))
    circuit = boxes((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
    piston = boxes((30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296))
    river = [stats.weibull_min(2, scale=1500), stats.beta(4, 4, 15, 30)]
    river += [stats.triang(0.5, 49, 2), stats.triang(0.5, 54, 2)]
    return {
        "borehole": on_a_grid(_borehole, well, [10, 14, 6, 1, 7, 1, 8, 6]),
        "wing weight": on_a_grid(_wing_weight, wing, [4, 4, 5, 4, 6, 6, 8, 7, 5, 1]),
        "transformerless circuit": on_a_grid(_circuit, circuit, 10),
        "piston": on_a_grid(_piston, [*piston, between(340, 360)], [8, 14, 14, 10, 5, 3, 4]),
        "river level": on_a_grid(_flood, river, [200, 16, 10, 10]),
        "cantilever": on_a_grid(
            _cantilever, [lognormal(2.9e7, 1.45e6), gumbel(1000, 100), stats.norm(500, 100)], 40
        ),
    }


def _analytic() -> dict[str, Model]:
    unit, slopes, rates = between(0, 1), 3 / np.arange(1, 11), 0.25 / np.arange(1, 7)
    widths, centres = np.linspace(4, 1.5, 6), np.linspace(0.3, 0.7, 6)
    peaks = widths * (np.arctan(widths * (1 - centres)) + np.arctan(widths * centres))
    decay = 0.6 / np.arange(1, 21)

    def through_a_rod(x: Floats) -> Any:
        """The flux through a rod whose log conductivity has 20 sine modes."""
        return 1 / np.exp(-x @ modes).mean(axis=1)

    modes = decay[:, None] * np.sin(np.outer(np.arange(1, 21), np.arange(0.5, 32) * math.pi / 32))
    return {
        "Ishigami": ISHIGAMI,
        "Genz's oscillation": Model(
            lambda x: np.cos(1 + x @ slopes),
            [unit] * 10,
            float(np.cos(1 + slopes.sum() / 2) * np.prod(np.sinc(slopes / 2 / math.pi))),
        ),
        "Genz's product peak": Model(
            lambda x: 1 / (widths**-2 + np.square(x - centres)).prod(axis=1),
            [unit] * 6,
            float(peaks.prod()),
        ),
        "exp of a sum of gammas": Model(
            lambda x: np.exp(x @ rates), [stats.gamma(2)] * 6, float(np.prod((1 - rates) ** -2.0))
        ),
        "a rod's resistance": Model(
            lambda x: 1 / through_a_rod(x),
            [NORMAL] * 20,
            float(np.exp(np.square(modes).sum(axis=0) / 2).mean()),
        ),
        "a logistic dose": Model(
            lambda x: special.expit(0.5 + x @ decay[:12]),
            [NORMAL] * 12,
            on_a_grid(
                lambda x: special.expit(0.5 + np.linalg.norm(decay[:12]) * x[:, 0]),
                [NORMAL] * 2,
                40,
            ).exact,
        ),
    }


@functools.cache
def first_models() -> dict[str, Model]:
    return _engineering() | _analytic()

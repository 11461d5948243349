"""Further events. No reference uses bdis."""

import functools
import math
from typing import Any

import numpy as np
from scipy import special, stats

from bdis_cli.arrays import Floats

from ..references.quadrature import over_a_normal, over_normals
from .distributions import NORMAL, gumbel, lognormal, quantile, tail
from .events import Event, first_events, rotation


def _with_one_left(margin: Any, laws: list[Any], given_the_rest: Any, nodes: int) -> Event:
    """`given_the_rest` is the probability over the first input, from the values of the others."""

    def given(z: Floats) -> Any:
        return given_the_rest(*(quantile(law, row) for law, row in zip(laws[1:], z, strict=True)))

    return Event(margin, laws, over_normals(given, len(laws) - 1, nodes))


def _engineering() -> dict[str, Event]:
    load, moment, crack = gumbel(40, 8), lognormal(250, 50), stats.weibull_min(1.5, scale=0.002)
    column = [moment, lognormal(40, 4), stats.norm(500, 100)]
    slope = [lognormal(12, 3), stats.beta(4, 4, 25, 14), stats.uniform(0, 0.4)]

    def friction(angle: Any, pore: Any) -> Any:
        return 60 * (1 - pore) * np.tan(np.radians(angle))

    def bending_left(strength: Any, force: Any) -> Any:
        return 18 * strength * (1 - np.square(force / (45 * strength)))

    return {
        "a buckling strut": _with_one_left(
            lambda x: math.pi**2 * x[:, 1] * x[:, 2] / x[:, 3] ** 2 - x[:, 0],
            [load, lognormal(210, 10), stats.norm(1.0, 0.05), stats.uniform(3.9, 0.2)],
            lambda e, i, length: load.sf(math.pi**2 * e * i / length**2),
            40,
        ),
        "a short column": _with_one_left(
            lambda x: bending_left(x[:, 1], x[:, 2]) - x[:, 0],
            column,
            lambda strength, force: moment.sf(bending_left(strength, force)),
            120,
        ),
        "a sliding slope": _with_one_left(
            lambda x: (x[:, 0] + friction(x[:, 1], x[:, 2])) / 26 - 1,
            slope,
            lambda angle, pore: slope[0].cdf(26 - friction(angle, pore)),
            40,
        ),
        "a brittle crack": _with_one_left(
            lambda x: x[:, 1] - 1.12 * x[:, 2] * np.sqrt(math.pi * x[:, 0]),
            [crack, lognormal(60, 9), gumbel(150, 20)],
            lambda toughness, stress: crack.sf(np.square(toughness / 1.12 / stress) / math.pi),
            120,
        ),
    }


def _many_inputs() -> dict[str, Event]:
    turn, weights = rotation(60), np.linspace(0.2, 1, 30)
    levels, means = np.array([2.2, 2.5, 2.0]), 1 / np.arange(1, 11)

    def portfolio(x: Floats) -> Any:
        return 14.5 - (0.5 * x[:, :1] + 0.75**0.5 * x[:, 1:] > 2.5).sum(axis=1)

    def in_both_faces(y: float) -> float:
        return float(np.prod(tail((levels - 0.4**0.5 * y) / 0.6**0.5)))

    def under_the_ripple(z: Floats) -> Any:
        return 4.8 + 0.4 * np.cos(z[0]) - 0.3 * np.tanh(z[1])

    return {
        "15 of 60 loans default": Event(
            portfolio,
            [NORMAL] * 61,
            over_a_normal(lambda y: stats.binom.sf(14, 60, tail((2.5 - 0.5 * y) / 0.75**0.5))),
        ),
        "a rippled plane": Event(
            lambda x: under_the_ripple((y := x @ turn[:, :3]).T[1:]) - y[:, 0],
            [NORMAL] * 60,
            over_normals(lambda z: tail(under_the_ripple(z)), 2, 150),
        ),
        "three correlated, in parallel": Event(
            lambda x: (levels - 0.4**0.5 * x[:, :1] - 0.6**0.5 * x[:, 1:]).max(axis=1),
            [NORMAL] * 4,
            over_a_normal(in_both_faces),
        ),
        "a product of 30 lognormals": Event(
            lambda x: 1e7 - x.prod(axis=1),
            [stats.lognorm(weight) for weight in weights],
            float(tail(math.log(1e7) / np.linalg.norm(weights))),
        ),
        # By Renyi's representation, this sum is the largest of ten standard exponentials.
        "ten stages overrun": Event(
            lambda x: 14 - x @ means,
            [stats.expon()] * 10,
            -math.expm1(10 * math.log1p(-(math.e**-14))),
        ),
        "one claim's share": Event(
            lambda x: 0.8 - x.max(axis=1) / x.sum(axis=1), [stats.expon()] * 8, 8 * 0.2**7
        ),
        "the third of 15 failures": Event(
            lambda x: np.sort(x)[:, 2] - 0.1,
            [stats.weibull_min(2)] * 15,
            float(stats.binom.sf(2, 15, -math.expm1(-0.01))),
        ),
        "outside an ellipse": Event(
            lambda x: 30 - np.square(x[:, 0] - 0.5) - 0.6 * np.square(x[:, 1:]).sum(axis=1),
            [NORMAL] * 5,
            over_a_normal(
                lambda y: special.chdtrc(4, max(30 - (y - 0.5) ** 2, 0) / 0.6),
                0.5 - 30**0.5,
                0.5 + 30**0.5,
            ),
        ),
        "a small ball off centre": Event(
            lambda x: np.square(x - 1.5).sum(axis=1) - 2,
            [NORMAL] * 8,
            float(stats.ncx2.cdf(2, 8, 18)),
        ),
        "a two-sided noncentral t": Event(
            lambda x: 7 - np.abs(x[:, 0] + 1) / np.sqrt(np.square(x[:, 1:]).mean(axis=1)),
            [NORMAL] * 25,
            float(stats.nct.sf(7, 24, 1) + stats.nct.sf(7, 24, -1)),
        ),
    }


@functools.cache
def every_event() -> dict[str, Event]:
    return first_events() | _engineering() | _many_inputs()

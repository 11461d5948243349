"""Events g(X) < 0, with probabilities from closed forms or from quadrature by SciPy.

Those named RP are from TNO's black-box reliability challenge, as otbenchmark states them.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats

from bdis_cli.arrays import Floats

from ..references.quadrature import over_a_normal, over_normals
from .distributions import NORMAL, gumbel, lognormal, quantile, tail


class Event(NamedTuple):
    margin: Callable[[Floats], Any]
    laws: list[Any]  # frozen, and independent
    exact: float


def rotation(s: int) -> Floats:
    return np.linalg.qr(np.random.default_rng(s).standard_normal((s, s)))[0]


def _shaft() -> Event:
    laws = [stats.uniform(70, 10), stats.norm(39, 0.1), gumbel(1500, 350), stats.norm(400, 0.1)]
    laws.append(stats.norm(250_000, 35_000))

    def given(z: Floats) -> Any:
        strength, d, length, torque = (quantile(laws[j], z[k]) for k, j in enumerate((0, 1, 3, 4)))
        squares = np.maximum((strength * math.pi * d**3 / 32) ** 2 - torque**2, 0)
        return laws[2].sf(4 * np.sqrt(squares) / length)

    def margin(x: Floats) -> Any:
        return x[:, 0] - 32 / (math.pi * x[:, 1] ** 3) * np.hypot(x[:, 2] * x[:, 3] / 4, x[:, 4])

    return Event(margin, laws, over_normals(given, 4, 30))


def _four_branches() -> Event:
    def margin(x: Floats) -> Any:
        u, v = np.abs(x[:, 0] + x[:, 1]) / 2**0.5, np.abs(x[:, 0] - x[:, 1]) / 2**0.5
        return np.minimum(3 + 0.2 * v * v - u, (3.5 - v) * 2**0.5)

    exact = over_a_normal(lambda v: 1 if abs(v) > 3.5 else 2 * tail(3 + 0.2 * v * v), -3.5, 3.5)
    return Event(margin, [NORMAL] * 2, exact)


def _geometries() -> dict[str, Event]:
    plane, turn, levels = [NORMAL] * 2, rotation(50), np.array([4.0, 4.1, 4.3, 4.6, 5.0])
    return {
        "RP14, a shaft": _shaft(),
        "RP25, two in parallel": Event(
            lambda x: np.maximum(x[:, 0] ** 2 - 8 * x[:, 1] + 16, x[:, 1] - 16 * x[:, 0] + 32),
            plane,
            over_a_normal(
                lambda y: max(tail(y * y / 8 + 2) - tail(16 * y - 32), 0), 64 - 3824**0.5
            ),
        ),
        "RP28, a product": Event(
            lambda x: x[:, 0] * x[:, 1] - 146.14,
            [stats.norm(78064, 11710), stats.norm(0.0104, 0.00156)],
            over_a_normal(
                lambda y: tail(np.sign(a := 78064 + 11710 * y) * (0.0104 - 146.14 / a) / 0.00156),
                -78064 / 11710,
            ),
        ),
        "RP53, a wave": Event(
            lambda x: np.sin(2.5 * x[:, 0]) + 2 - (x[:, 0] ** 2 + 4) * (x[:, 1] - 1) / 20,
            [stats.norm(1.5), stats.norm(2.5)],
            over_a_normal(
                lambda y: tail(20 * (math.sin(2.5 * (y + 1.5)) + 2) / ((y + 1.5) ** 2 + 4) - 1.5)
            ),
        ),
        "RP54, a small sum": Event(
            lambda x: x.sum(axis=1) - 8.951, [stats.expon()] * 20, float(stats.gamma.cdf(8.951, 20))
        ),
        "RP63, a paraboloid": Event(
            lambda x: 0.1 * np.square(x[:, 1:]).sum(axis=1) - x[:, 0] - 4.5,
            [NORMAL] * 100,
            over_a_normal(lambda y: stats.chi2.cdf(10 * y + 45, 99)),
        ),
        "RP111, four regions": Event(
            lambda x: 12.5 - np.abs(x[:, 0] * x[:, 1]),
            plane,
            over_a_normal(lambda y: 2 * tail(12.5 / max(abs(y), 1e-9))),
        ),
        "four branches": _four_branches(),
        "five in series": Event(
            lambda x: (levels - x @ turn[:, :5]).min(axis=1),
            [NORMAL] * 50,
            -math.expm1(special.log_ndtr(levels).sum()),
        ),
        "orthant": Event(lambda x: x.max(axis=1), [NORMAL] * 20, 2.0**-20),
        "curved, at 1e-40": Event(
            lambda x: 13 + 0.05 * np.square(x[:, 1:]).sum(axis=1) - x[:, 0],
            [NORMAL] * 6,
            integrate.quad(lambda q: tail(13 + 0.05 * q) * stats.chi2.pdf(q, 5), 0, 99, epsabs=0)[
                0
            ],
        ),
    }


def _structures() -> dict[str, Event]:
    levels, mix = np.linspace(3.6, 4.4, 8), np.linalg.cholesky(0.3 + 0.7 * np.eye(8))
    weibull, load, turn = stats.weibull_min(8, scale=10), gumbel(3, 0.5), rotation(40)

    def weakest_link(z: float) -> float:
        return -math.expm1(-15 * (float(quantile(load, np.array(z))) / 10) ** 8)

    def oscillator(x: Floats) -> Any:
        mass, stiffness, yielding, force, duration = x.T
        return 3 * yielding - np.abs(
            2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * duration / 2)
        )

    moments = (1, 0.05), (1.1, 0.1), (0.5, 0.05), (0.6, 0.1), (1, 0.2)
    parts = [stats.norm(*pair) for pair in moments]

    def given_all_but_the_yield(z: Floats) -> Any:
        x = np.insert(z.T, 2, 0, axis=1) * np.array(moments)[:, 1] + np.array(moments)[:, 0]
        x[:, :2] = np.abs(x[:, :2])  # at nodes of no weight
        return tail(oscillator(x) / 3 / moments[2][1])

    return {
        "an oscillator": Event(oscillator, parts, over_normals(given_all_but_the_yield, 4, 36)),
        "a chain of 15 links": Event(
            lambda x: x[:, 1:].min(axis=1) - x[:, 0],
            [load, *[weibull] * 15],
            over_a_normal(weakest_link),
        ),
        "eight correlated, in series": Event(
            lambda x: (levels - x @ mix.T).min(axis=1),
            [NORMAL] * 8,
            over_a_normal(
                lambda y: -math.expm1(special.log_ndtr((levels - 0.3**0.5 * y) / 0.7**0.5).sum())
            ),
        ),
        "a saddle": Event(
            lambda x: (
                4.5 - (y := x @ turn[:, :3])[:, 0] + 0.15 * y[:, 1] ** 2 - 0.08 * y[:, 2] ** 2
            ),
            [NORMAL] * 40,
            over_normals(lambda y: tail(4.5 + 0.15 * y[0] ** 2 - 0.08 * y[1] ** 2), 2, 120),
        ),
        "three out of five": Event(
            lambda x: 2.5 - np.sort(x)[:, 2], [NORMAL] * 5, float(stats.binom.sf(2, 5, tail(2.5)))
        ),
        "a product of betas": Event(
            lambda x: x.prod(axis=1) - 1e-7,
            [stats.beta(2, 1)] * 12,
            float(stats.gamma.sf(2 * math.log(1e7), 12)),
        ),
    }


def _systems() -> dict[str, Event]:
    turn, spreads, flow = rotation(25), 1 / np.sqrt(np.arange(1, 41)), gumbel(1335, 716)
    strengths, wind = lognormal(10, 1.5), stats.weibull_min(2, scale=2)

    def flood(x: Floats) -> Any:
        return 6.5 - x[:, 2] - (np.maximum(x[:, 0], 0) / (x[:, 1] * 9.5)) ** 0.6

    river = [flow, stats.uniform(20, 20), stats.triang(0.5, -1, 2)]
    nodes, weights = special.roots_legendre(60)
    roughness, bed = 30 + 10 * nodes[:, None], np.append(nodes - 1, nodes + 1) / 2
    chances = flow.sf(9.5 * roughness * (6.5 - bed) ** (1 / 0.6)) * (1 - np.abs(bed))

    def all_four_fail(z: float) -> float:
        return float(strengths.cdf(quantile(wind, np.array(z))) ** 4)

    def in_two_bands(y: float) -> float:
        return float(tail(3.5 + 0.1 * y * y) + tail(4 + 0.5 * math.sin(y)))

    return {
        "a flood": Event(flood, river, float(weights @ chances @ np.tile(weights, 2) / 4)),
        "fatigue life": Event(
            lambda x: x[:, 0] * x[:, 1] / x[:, 2] ** 3 - 0.05,
            [stats.lognorm(0.3), stats.lognorm(0.5), stats.gamma(50, scale=0.02)],
            over_a_normal(
                lambda y: tail(
                    -math.log(0.05 * quantile(stats.gamma(50, scale=0.02), np.array(y)) ** 3)
                    / math.hypot(0.3, 0.5)
                )
            ),
        ),
        "four ropes in parallel": Event(
            lambda x: x[:, 1:].max(axis=1) - x[:, 0],
            [wind, *[strengths] * 4],
            over_a_normal(all_four_fail),
        ),
        "two curved sides": Event(
            lambda x: np.minimum(
                3.5 + 0.1 * (y := x @ turn[:, :2])[:, 1] ** 2 - y[:, 0],
                4 + 0.5 * np.sin(y[:, 1]) + y[:, 0],
            ),
            [NORMAL] * 25,
            over_a_normal(in_two_bands),
        ),
        "a noncentral chi-square": Event(
            lambda x: 130 - np.square(x + spreads * 2).sum(axis=1),
            [NORMAL] * 40,
            float(stats.ncx2.sf(130, 40, 4 * spreads @ spreads)),
        ),
        "a ratio of variances": Event(
            lambda x: 12 - np.square(x[:, :3]).mean(axis=1) / np.square(x[:, 3:]).mean(axis=1),
            [NORMAL] * 23,
            float(stats.f.sf(12, 3, 20)),
        ),
        "two out of six": Event(
            lambda x: np.sort(x)[:, 1] - 0.003,
            [stats.expon()] * 6,
            float(stats.binom.sf(1, 6, -math.expm1(-0.003))),
        ),
        "three pairs in series": Event(
            lambda x: 2.8 - x.reshape(-1, 3, 2).min(axis=2).max(axis=1),
            [NORMAL] * 6,
            float(1 - (1 - tail(2.8) ** 2) ** 3),
        ),
        "a sum of 80 gammas": Event(
            lambda x: x.sum(axis=1) - 160, [stats.gamma(3)] * 80, float(stats.gamma.cdf(160, 240))
        ),
    }


def _counts_and_ratios() -> dict[str, Event]:
    """Design points describe these badly."""

    def correlation(x: Floats) -> Any:
        a, b = (half - half.mean(axis=1, keepdims=True) for half in np.hsplit(x, 2))
        return (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))

    def range_above(lowest: float) -> float:
        return float(12 * (tail(lowest) ** 11 - (tail(lowest) - tail(lowest + 7.5)) ** 11))

    return {
        "a t statistic": Event(
            lambda x: 6 - x.mean(axis=1) / x.std(axis=1, ddof=1) * 12**0.5,
            [NORMAL] * 12,
            float(stats.t.sf(6, 11)),
        ),
        "a sample correlation": Event(
            lambda x: 0.85 - correlation(x),
            [NORMAL] * 30,
            float(stats.t.sf(0.85 * (13 / (1 - 0.85**2)) ** 0.5, 13)),
        ),
        "five out of 20": Event(
            lambda x: 2 - np.sort(x)[:, -5], [NORMAL] * 20, float(stats.binom.sf(4, 20, tail(2)))
        ),
        "eight of 40 Bernoullis": Event(
            lambda x: 7.5 - x.sum(axis=1),
            [stats.bernoulli(0.03)] * 40,
            float(stats.binom.sf(7, 40, 0.03)),
        ),
        "the range of 12": Event(
            lambda x: 7.5 - np.ptp(x, axis=1), [NORMAL] * 12, over_a_normal(range_above)
        ),
        "a small cube": Event(
            lambda x: np.abs(x).max(axis=1) - 0.6, [NORMAL] * 12, float((1 - 2 * tail(0.6)) ** 12)
        ),
    }


@functools.cache
def first_events() -> dict[str, Event]:
    return _geometries() | _structures() | _systems() | _counts_and_ratios()

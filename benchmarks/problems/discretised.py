"""Discretised models whose limits have closed forms. Each is an ordinary function of one level."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad

from bdis_cli.arrays import Floats

_CDF = NormalDist().cdf
_PATH = {"distribution": "brownian"}
SPOT, STRIKE, VOL, BARRIER = 30.0, 35.0, 0.5, 38.0  # QMCPy's defaults, with no interest


class Model(NamedTuple):
    f: Callable[..., Any] | str
    exact: float | None  # None if it declares its own
    settings: dict[str, Any]
    tolerance: float  # a moderate one


def _black_scholes(spot: float, discounted_strike: float, sd: float) -> float:
    d = math.log(spot / discounted_strike) / sd + sd / 2
    return spot * _CDF(d) - discounted_strike * _CDF(d - sd)


def _final_price(w: Floats, is_milstein: bool) -> Any:
    dt, dw = 1 / w.shape[1], np.diff(w, prepend=0)
    return np.asarray(100 * (1 + 0.05 * dt + 0.2 * dw + is_milstein * 0.02 * (dw**2 - dt)).prod(1))


def milstein_call(w: Floats) -> Any:
    return math.exp(-0.05) * np.maximum(_final_price(w, True) - 100, 0)


def euler_call(w: Floats) -> Any:
    return math.exp(-0.05) * np.maximum(_final_price(w, False) - 100, 0)


def euler_digital(w: Floats) -> Any:
    return 1.0 * (_final_price(w, False) > 100)


def vasicek_bond(w: Floats) -> Any:
    """dr = 0.8 (0.06 - r) dt + 0.1 dW, from 0.02."""
    dt, rate, area = 1 / w.shape[1], np.full(len(w), 0.02), np.zeros(len(w))
    for dw in np.diff(w, prepend=0).T:
        area, rate = area + rate * dt, rate + 0.8 * (0.06 - rate) * dt + 0.1 * dw
    return np.exp(-area)


def cir_bond(w: Floats) -> Any:
    """dr = (0.1 - r) dt + 0.25 sqrt(r) dW, from 0.05."""
    dt, rate, area = 1 / w.shape[1], np.full(len(w), 0.05), np.zeros(len(w))
    for dw in np.diff(w, prepend=0).T:
        now = np.maximum(rate, 0)
        area, rate = area + now * dt, rate + (0.1 - now) * dt + 0.25 * np.sqrt(now) * dw
    return np.exp(-area)


def _bond_prices() -> tuple[float, float]:
    b = (1 - math.exp(-0.8)) / 0.8
    vasicek = math.exp((0.06 - 0.01 / 1.28) * (b - 1) - 0.01 * b * b / 3.2 - 0.02 * b)
    h = math.sqrt(1 + 2 * 0.25**2)
    below = 2 * h + (1 + h) * math.expm1(h)
    a = (2 * h * math.exp((1 + h) / 2) / below) ** (0.2 / 0.25**2)
    return vasicek, a * math.exp(-0.1 * math.expm1(h) / below)


def _log_prices(w: Floats) -> Any:
    return math.log(SPOT) + VOL * w - VOL**2 / 2 * np.arange(1, w.shape[1] + 1) / w.shape[1]


def _trapezoid(start: float, values: Floats) -> Any:
    return np.asarray((values.sum(axis=1) + (start - values[:, -1]) / 2) / values.shape[1])


def arithmetic_asian(w: Floats) -> Any:
    return np.maximum(_trapezoid(SPOT, np.exp(_log_prices(w))) - STRIKE, 0)


def geometric_asian(w: Floats) -> Any:
    return np.maximum(np.exp(_trapezoid(math.log(SPOT), _log_prices(w))) - STRIKE, 0)


def geometric_asian_by_right_ends(w: Floats) -> Any:
    return np.maximum(np.exp(_log_prices(w).mean(axis=1)) - STRIKE, 0)


def lookback(w: Floats) -> Any:
    logs = _log_prices(w)
    return np.asarray(np.exp(logs[:, -1]) - np.minimum(np.exp(logs.min(axis=1)), SPOT))


def barrier(w: Floats) -> Any:
    logs = _log_prices(w)
    return np.asarray(
        np.maximum(np.exp(logs[:, -1]) - STRIKE, 0) * (logs.max(1) >= math.log(BARRIER))
    )


def _path_prices() -> tuple[float, float]:
    """The lookback by the law of the minimum, and the barrier by a bridge's chance to cross."""
    end, top = NormalDist(-(VOL**2) / 2, VOL), math.log(BARRIER / SPOT)
    fall = quad(lambda y: math.exp(y) * end.cdf(y) + _CDF(y / VOL - VOL / 2), -20, 0)[0]

    def paid(y: float) -> float:
        crosses = math.exp(-2 * top * max(top - y, 0) / VOL**2)
        return (SPOT * math.exp(y) - STRIKE) * crosses * end.pdf(y)

    return SPOT * fall, quad(paid, math.log(STRIKE / SPOT), 8, points=[top])[0]


def nested_loss(x: Floats) -> Any:
    """E max(E[Y | X], 0), where Y is X plus noise. The first coordinate is X."""
    return np.maximum(x[:, 0] + 2 * x[:, 1:].mean(axis=1), 0)


def nested_probability(outer: Floats, inner: Floats) -> Any:
    return 1.0 * (outer + inner.mean(axis=1) > 1)


def rod(x: Floats, cells: int) -> Any:
    """u(1) for -(a u')' = 1 with a lognormal a, by the midpoint rule."""
    t, j = (np.arange(cells) + 0.5) / cells, np.arange(1, x.shape[1] + 1)[:, None]
    return np.asarray(np.exp(-x @ (1.5 * np.sin(np.pi * j * t) / j**1.5)) @ (1 - t) / cells)


def _rod_mean() -> float:
    j = np.arange(1, 9)

    def mean(t: float) -> float:
        return (1 - t) * math.exp(np.sum((1.5 * np.sin(np.pi * j * t)) ** 2 / j**3) / 2)

    return float(quad(mean, 0, 1)[0])


_STEPS = _PATH | {"levels": "s=2"}
_CALL = _black_scholes(100, 100 * math.exp(-0.05), 0.2)
_GEOMETRIC = _black_scholes(SPOT * math.exp(-(VOL**2) / 12), STRIKE, VOL / math.sqrt(3))
_INNER = {"distribution": "normal", "count": "draws"}
_NESTED = {"marginals": {"outer": {"distribution": "normal"}, "inner": _INNER}, "levels": "draws=2"}
MODELS = {
    "call, Milstein": Model(milstein_call, _CALL, _STEPS, 1e-3),
    "call, Euler": Model(euler_call, _CALL, _STEPS, 3e-3),
    "digital, Euler": Model(euler_digital, _CDF(0.15), _STEPS, 1e-3),
    "Vasicek bond": Model(vasicek_bond, _bond_prices()[0], _STEPS, 1e-5),
    "CIR bond": Model(cir_bond, _bond_prices()[1], _STEPS, 3e-5),
    "Heston call": Model("heston", None, {"levels": "steps=4"}, 1e-2),
    "geometric Asian": Model(geometric_asian, _GEOMETRIC, _STEPS, 1e-3),
    "the same, by right ends": Model(geometric_asian_by_right_ends, _GEOMETRIC, _STEPS, 2e-3),
    "lookback": Model(lookback, _path_prices()[0], _STEPS, 5e-2),
    "barrier": Model(barrier, _path_prices()[1], _STEPS, 1e-2),
    "nested loss": Model(nested_loss, 1 / math.sqrt(2 * math.pi), {"levels": "s=3"}, 3e-3),
    "nested probability": Model(nested_probability, _CDF(-1), _NESTED, 2e-3),
    "rod": Model(rod, _rod_mean(), {"s": 8, "levels": "cells=2"}, 1e-3),
}

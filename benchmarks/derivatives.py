"""Greeks by `derivatives`, beside closed forms and the best bump on SciPy's nets with a bridge."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy import special, stats

import bdis_cli
from bdis_cli.arrays import Floats
from bdis_cli.problem.measures.brownian import brownian_factor

from .tools import fresh_seeds, in_parallel, table

_BUDGET, _RUNS, _PEER_RUNS = 2**18, 12, 24
_SPOT, _VOL, _STRIKE, _BARRIER, _STEPS = 100.0, 0.25, 105.0, 88.0, 16
_GREEKS = {"delta": "spot", "gamma": "spot.spot", "vega": "vol"}
_BUMPS = 0.4 / 2 ** np.arange(0, 7, 0.5)  # of the parameter
_N = NormalDist()


def _logs(x: Floats, spot: float, vol: float, assets: int = 1) -> Floats:
    """(n, assets, steps) over a year, from independent increments."""
    z = x.reshape(len(x), assets, -1)
    dt = 1 / z.shape[2]
    return np.asarray(math.log(spot) + np.cumsum(vol * math.sqrt(dt) * z - vol**2 * dt / 2, axis=2))


def _lognormal(mean: float, sd: float, is_digital: bool) -> float:
    d = (mean - math.log(_STRIKE)) / sd
    return (
        _N.cdf(d)
        if is_digital
        else math.exp(mean + sd**2 / 2) * _N.cdf(d + sd) - _STRIKE * _N.cdf(d)
    )


@dataclass(frozen=True)
class Option:
    payoff: Callable[[Floats], Any]  # of the log prices
    price: Callable[[float, float], float]
    assets: int = 1
    steps: int = _STEPS

    def __call__(self, x: Floats, spot: float = _SPOT, vol: float = _VOL) -> Any:
        return self.payoff(_logs(x, spot, vol, self.assets))

    def greeks(self) -> Floats:
        h, k, price = 0.02, 1e-4, self.price
        down, middle, up = (price(_SPOT + j * h, _VOL) for j in (-1, 0, 1))
        vega = (price(_SPOT, _VOL + k) - price(_SPOT, _VOL - k)) / (2 * k)
        return np.array([(up - down) / (2 * h), (up - 2 * middle + down) / h**2, vega])


def _paid(log_price: Floats, is_digital: bool) -> Any:
    return (
        1.0 * (log_price > math.log(_STRIKE))
        if is_digital
        else np.maximum(np.exp(log_price) - _STRIKE, 0)
    )


def _european(is_digital: bool) -> Option:
    return Option(
        lambda logs: _paid(logs[:, 0, -1], is_digital),
        lambda spot, vol: _lognormal(math.log(spot) - vol**2 / 2, vol, is_digital),
        steps=1,
    )


def _geometric_asian(is_digital: bool) -> Option:
    mean, variance = (1 + 1 / _STEPS) / 2, (1 + 1 / _STEPS) * (2 + 1 / _STEPS) / 6
    return Option(
        lambda logs: _paid(logs[:, 0].mean(axis=1), is_digital),
        lambda spot, vol: _lognormal(
            math.log(spot) - vol**2 * mean / 2, vol * variance**0.5, is_digital
        ),
    )


def _nodes(low: float, high: float) -> tuple[Floats, Floats]:
    nodes, weights = special.roots_sh_legendre(240)
    return low + (high - low) * nodes, (high - low) * weights


def _knock_out(is_digital: bool) -> Option:
    """The survivors' density is carried from date to date by quadrature."""

    def price(spot: float, vol: float) -> float:
        sd = vol / math.sqrt(_STEPS)
        y, mass = np.array([math.log(spot)]), np.ones(1)
        for low in [_BARRIER] * (_STEPS - 1) + [_STRIKE]:
            nodes, weights = _nodes(math.log(low), math.log(_SPOT) + 2)
            y, mass = nodes, weights * (stats.norm.pdf(nodes[:, None], y - sd**2 / 2, sd) @ mass)
        return float(mass @ _paid(y, is_digital))

    return Option(
        lambda logs: (
            _paid(logs[:, 0, -1], is_digital) * (logs.min(axis=(1, 2)) > math.log(_BARRIER))
        ),
        price,
    )


def _best_of(assets: int, is_digital: bool) -> Option:
    def price(spot: float, vol: float) -> float:
        y, weights = _nodes(math.log(_STRIKE), math.log(_SPOT) + 3)
        law = stats.norm(math.log(spot) - vol**2 / 2, vol)
        return float(
            weights * assets * law.cdf(y) ** (assets - 1) * law.pdf(y) @ _paid(y, is_digital)
        )

    return Option(lambda logs: _paid(logs[..., -1].max(axis=1), is_digital), price, assets, 1)


OPTIONS = {
    "call": _european(False),
    "digital": _european(True),
    "Asian call": _geometric_asian(False),
    "Asian digital": _geometric_asian(True),
    "knock-out call": _knock_out(False),
    "knock-out digital": _knock_out(True),
    "best of 3": _best_of(3, False),
    "best of 8": _best_of(8, False),
    "best of 5, digital": _best_of(5, True),
}


def by_bdis(option: Option, seeds: range) -> tuple[Floats, int]:
    """Relative RMS errors, and how many intervals held."""
    truth, errors, held = option.greeks(), [], 0
    for seed in seeds:
        result = bdis_cli.integrate(
            option,
            s=option.assets * option.steps,
            derivatives=[*_GREEKS.values()],
            budget=_BUDGET,
            seed=seed,
            workers=1,
        )
        estimate, low, high = np.array([result.estimate, result.ci_low, result.ci_high])[:, 1:]
        slack = 1e-6 * np.abs(truth)  # of the reference
        errors.append(estimate / truth - 1)
        held += int(np.sum((low - slack <= truth) & (truth <= high + slack)))
    return np.sqrt(np.mean(np.square(errors), axis=0)), held


def by_bumps(option: Option) -> Floats:
    """Central differences on a fifth of the budget each, with hindsight's step for each Greek.

    It has 13 nets, since 16 would exceed the budget. So it has an error bar too.
    """
    truth, build = option.greeks(), brownian_factor(np.arange(1.0, option.steps + 1), "bridge")
    errors = []
    for seed in range(_PEER_RUNS):
        u = stats.qmc.Sobol(option.assets * option.steps, bits=52, rng=seed).random(2**12)
        paths = build(special.ndtri(u).T.reshape(option.steps, -1))
        moves = np.diff(paths, axis=0, prepend=0).reshape(option.steps, option.assets, -1).T
        x, own = moves.reshape(len(moves), -1), []
        for bump in _BUMPS:
            h, k = bump * _SPOT, bump * _VOL
            down, middle, up = (option(x, _SPOT + j * h).mean() for j in (-1, 0, 1))
            vega = (option(x, vol=_VOL + k).mean() - option(x, vol=_VOL - k).mean()) / (2 * k)
            own.append([(up - down) / (2 * h), (up - 2 * middle + down) / h**2, vega])
        errors.append(own / truth - 1)
    biases = np.array([_differenced(option, bump) for bump in _BUMPS]) / truth - 1
    return np.asarray(np.sqrt(np.var(errors, axis=0, ddof=1) / 13 + biases**2).min(axis=0))


def _differenced(option: Option, bump: float) -> list[float]:
    h, k = bump * _SPOT, bump * _VOL
    down, middle, up = (option.price(_SPOT + j * h, _VOL) for j in (-1, 0, 1))
    vega = (option.price(_SPOT, _VOL + k) - option.price(_SPOT, _VOL - k)) / (2 * k)
    return [(up - down) / (2 * h), (up - 2 * middle + down) / h**2, vega]


def _row(name: str) -> list[object]:
    (ours, held), theirs = by_bdis(OPTIONS[name], fresh_seeds(_RUNS)), by_bumps(OPTIONS[name])
    figures = [*(f"{x:.0e}" for x in ours), *(f"{x:.2g}" for x in theirs / ours)]
    return [name, *figures, f"{held} of {_RUNS * len(_GREEKS)}"]


def main() -> None:
    header = ["option", *_GREEKS, *(f"gain, {name}" for name in _GREEKS), "intervals that hold"]
    table("Relative errors, and gains over the best bump", header, in_parallel(_row, OPTIONS))


if __name__ == "__main__":
    main()

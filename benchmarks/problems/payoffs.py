"""Option payoffs, stated as a quant would state them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bdis_cli.arrays import Floats

from ..references import payoffs as references
from ..references.payoffs import Reference, by_sobol, exactly, principal_increments
from .markets import DISCOUNT, SPOT, Prices, assets, black_scholes, heston, on_path


class Payoff(NamedTuple):
    settings: dict[str, Any]  # of `integrate`
    reference: Callable[[], Reference]


def _on_an_average(prices: Prices, strike: float, *kinds: str) -> Callable[[Floats], Any]:
    def f(x: Floats) -> Any:
        mean = prices(x).reshape(len(x), -1).mean(axis=1)
        values = {
            "call": np.maximum(mean - strike, 0),
            "digital": mean > strike,
            "delta": (mean > strike) * mean / SPOT,
        }
        return DISCOUNT * np.column_stack([values[kind] for kind in kinds])

    return f


def _average(prices: Prices, strike: float, *kinds: str, axes: Floats, along: int = 0) -> Payoff:
    return Payoff(
        {"f": _on_an_average(prices, strike, *kinds), "s": len(axes)},
        lambda: references.on_an_average(prices, strike, kinds, axes, along),
    )


def _asian(sigma: float, s: int, strike: float, *kinds: str, brownian: bool = False) -> Payoff:
    payoff = _average(black_scholes(sigma), strike, *kinds, axes=principal_increments(s))
    if not brownian:
        return payoff
    f = _on_an_average(lambda w: on_path(w, sigma), strike, *kinds)
    return payoff._replace(settings={"f": f, "s": s, "distribution": "brownian"})


def _knock_out(sigma: float, s: int, low: float, high: float, brownian: bool = False) -> Payoff:
    def f(x: Floats) -> Any:
        prices = on_path(x, sigma) if brownian else black_scholes(sigma)(x)
        is_alive = (prices.min(axis=1) > low) & (prices.max(axis=1) < high)
        return DISCOUNT * is_alive * np.maximum(prices[:, -1] - SPOT, 0)

    return Payoff(
        {"f": f, "s": s} | ({"distribution": "brownian"} if brownian else {}),
        lambda: exactly(references.surviving(sigma, s, low, high, SPOT)),
    )


def _sampled(f: Callable[[Floats], Any], axes: Floats, m: int = 19) -> Payoff:
    return Payoff({"f": f, "s": len(axes)}, lambda: by_sobol(f, axes, m))


def _first() -> dict[str, Payoff]:
    def floating_lookback(z: Floats) -> Any:
        prices = black_scholes(0.25)(z)
        return DISCOUNT * (np.maximum(prices.max(axis=1), SPOT) - prices[:, -1])

    def lookback_delta(z: Floats) -> Any:
        highest = black_scholes(0.2)(z).max(axis=1)
        return DISCOUNT * (highest > 115) * highest / SPOT

    five, three = assets(np.full(5, 0.2), 0.3), assets(np.array([0.2, 0.25, 0.3]), 0.5)

    def best_of_five(z: Floats) -> Any:
        return DISCOUNT * np.maximum(five(z).max(axis=(1, 2)) - SPOT, 0)

    def best_of_three_delta(z: Floats) -> Any:
        prices = three(z)[:, :, 0]
        return DISCOUNT * (prices[:, 0] >= prices.max(axis=1, initial=SPOT)) * prices[:, 0] / SPOT

    ten, four = assets(np.linspace(0.15, 0.4, 10), 0.4), assets(np.linspace(0.2, 0.35, 4), 0.5)
    blocks = heston(0.3, -0.5, interleaved=False)
    digital_put = "exp(-0.05) * (mean(100 * exp(0.005 * j / 16 + 0.3 * x)) < 95)"
    return {
        "Asian call, 32 increments": _asian(0.2, 32, 100, "call"),
        "Asian digital, 32 increments": _asian(0.2, 32, 100, "digital"),
        "Asian delta, 64 increments": _asian(0.3, 64, 110, "delta"),
        "Asian call and delta, path of 16": _asian(0.2, 16, 100, "call", "delta", brownian=True),
        "Asian digital put, formula, path of 16": Payoff(
            {"expr": digital_put, "s": 16, "distribution": "brownian"},
            lambda: references.on_an_average(
                black_scholes(0.3), 95, ("digital put",), principal_increments(16)
            ),
        ),
        "basket call, 10 assets": _average(ten, 100, "call", axes=np.eye(10)),
        "Asian basket delta, 4 x 12 interleaved": _average(
            four, 100, "delta", axes=principal_increments(12, 4)
        ),
        "down-and-out call, 32 increments": _knock_out(0.2, 32, 90, 1e9),
        "up-and-out call, path of 16": _knock_out(0.2, 16, 1e-9, 135, brownian=True),
        "floating lookback put, 64 increments": Payoff(
            {"f": floating_lookback, "s": 64},
            lambda: exactly(DISCOUNT * references.mean_maximum(0.25, 64) - SPOT),
        ),
        "lookback call's delta, 32 increments": _sampled(
            lookback_delta, principal_increments(32), 20
        ),
        "best-of-five call": _sampled(best_of_five, np.eye(5), 21),
        "best-of-three call's first delta": _sampled(best_of_three_delta, np.eye(3), 23),
        "Heston Asian call, 2 x 32 interleaved": _average(
            heston(0.3, -0.7, interleaved=True),
            100,
            "call",
            axes=principal_increments(32, 2),
            along=1,
        ),
        "Heston call's delta, 2 x 16 in blocks": _average(
            lambda z: blocks(z)[:, -1],
            100,
            "delta",
            axes=principal_increments(16, 2, interleaved=False),
            along=1,
        ),
    }


def lookback_call(z: Floats) -> Any:
    """The lookback's formula, in NumPy."""
    return DISCOUNT * np.maximum(black_scholes(0.3)(z).max(axis=1) - 110, 0)


def _further() -> dict[str, Payoff]:
    weekly, six = black_scholes(0.35), assets(np.linspace(0.2, 0.3, 6), 0.6)
    two, sigmas = assets(np.array([0.2, 0.3]), 0.4, interleaved=False), np.array([0.2, 0.25, 0.3])

    def asian_put(z: Floats) -> Any:
        mean = weekly(z).mean(axis=1)
        return DISCOUNT * np.column_stack([np.maximum(92 - mean, 0), (mean < 92) * mean / -SPOT])

    def asian_basket(w: Floats) -> Any:
        prices = on_path(w.reshape(len(w), 3, -1), sigmas[:, None])
        return DISCOUNT * np.maximum(prices.mean(axis=(1, 2)) - 105, 0)

    def up_and_in(z: Floats) -> Any:
        prices = black_scholes(0.25)(z)
        return DISCOUNT * (prices.max(axis=1) >= 125) * np.maximum(prices[:, -1] - SPOT, 0)

    def best_average(z: Floats) -> Any:
        return DISCOUNT * np.maximum(two(z).mean(axis=2).max(axis=1) - 105, 0)

    def knocked_out_at(high: float) -> float:
        return references.surviving(0.25, 24, 1e-9, high, SPOT)

    correlated = {"distribution": "brownian", "corr": (0.3 + 0.7 * np.eye(3)).tolist()}
    formula = (
        "exp(-0.05) * max(max(100 * exp(0.005 * j / 20 + 0.3 * cumsum(x) / sqrt(20))) - 110, 0)"
    )
    return {
        "Asian put and delta, 52 increments": Payoff(
            {"f": asian_put, "s": 52},
            lambda: references.on_an_average(
                weekly, 92, ("put", "put's delta"), principal_increments(52)
            ),
        ),
        "basket digital, 6 assets": _average(six, 112, "digital", axes=np.eye(6)),
        "Asian basket call, 3 paths of 8": Payoff(
            {"f": asian_basket, "s": 24} | correlated,
            lambda: references.on_an_average(
                assets(sigmas, 0.3), 105, ("call",), principal_increments(8, 3)
            ),
        ),
        "up-and-in call, 24 increments": Payoff(
            {"f": up_and_in, "s": 24}, lambda: exactly(knocked_out_at(1e9) - knocked_out_at(125))
        ),
        "lookback call, formula, 20 increments": Payoff(
            {"expr": formula, "s": 20}, lambda: by_sobol(lookback_call, principal_increments(20))
        ),
        "best of two averages, 2 x 12 in blocks": _sampled(
            best_average, principal_increments(12, 2, interleaved=False)
        ),
        "Heston Asian digital, 2 x 24 interleaved": _average(
            heston(0.25, -0.6, interleaved=True),
            103,
            "digital",
            axes=principal_increments(24, 2),
            along=1,
        ),
    }


def every_payoff() -> dict[str, Payoff]:
    return _first() | _further()

"""A prepared integrator: what a call costs, a calibration, and parameters far from the tuned ones.

python -m benchmarks.prepared [cost] [calibration] [moved]
"""

import functools
import math
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

import bdis_cli
from bdis_cli.arrays import Floats
from bdis_cli.engine.executors.base import keep_freed_memory

from .coverage import outcome_of, summarise
from .tools import best_times, fresh_seeds, in_parallel, one_core_each, table

POINTS, ROUNDS, CALIBRATION_SEEDS, MOVED_SEEDS = 4096, 2000, 100, 40
_STRIKES = np.array([80.0, 90, 100, 110, 120])
_CLOSES = 12


def _log_mean(x: Floats, spot: float, vol: float) -> Any:
    """The log of the geometric mean of monthly closes, from the increments."""
    drift = (0.05 - vol**2 / 2) * (_CLOSES + 1) / (2 * _CLOSES)
    return math.log(spot) + drift + vol * np.cumsum(x, axis=1).mean(axis=1) / math.sqrt(_CLOSES)


def _its_law(spot: float, vol: float) -> tuple[float, float]:
    mean = float(_log_mean(np.zeros((1, _CLOSES)), spot, vol)[0])
    return mean, float(np.linalg.norm(_log_mean(np.eye(_CLOSES), spot, vol) - mean))


def digital(x: Floats, spot: float = 100.0) -> Any:
    return 1.0 * (_log_mean(x, spot, 0.2) > math.log(100))


def calls(x: Floats, spot: float = 100.0, vol: float = 0.2, strike: Any = 100.0) -> Any:
    return np.maximum(np.subtract.outer(np.exp(_log_mean(x, spot, vol)), strike), 0)


def _exact_digital(spot: float) -> float:
    return float(stats.norm.sf(math.log(100), *_its_law(spot, 0.2)))


def _exact_calls(spot: float = 100.0, vol: float = 0.2, strike: Any = 100.0) -> Any:
    mean, sd = _its_law(spot, vol)
    d = (mean - np.log(strike)) / sd
    return math.exp(mean + sd**2 / 2) * special.ndtr(d + sd) - strike * special.ndtr(d)


def _basket(x: Floats, vol: float = 0.2) -> Any:
    return np.maximum(np.exp(vol * x).mean(axis=1) - 1, 0)


def _exponential(x: Floats, vol: float = 0.2) -> Any:
    return np.exp(vol * x.sum(axis=1) / math.sqrt(x.shape[1]))


def cost() -> None:
    one_core_each()
    keep_freed_memory()
    rows, five = [], functools.partial(calls, strike=_STRIKES)
    cases: list[tuple[str, Callable[..., Any], int]] = [
        ("an exponential", _exponential, 1),
        ("an exponential", _exponential, 16),
        ("an exponential", _exponential, 100),
        ("an Asian call", calls, _CLOSES),
        ("five strikes of it", five, _CLOSES),
        ("a basket call", _basket, 100),
    ]
    for name, f, s in cases:
        prepared = bdis_cli.prepare(f, s=s, n=POINTS // 16, seed=1)
        x = np.random.default_rng(0).standard_normal((POINTS, s))
        work = {
            "rows": functools.partial(f, x, vol=0.22),
            "columns": functools.partial(f, np.asfortranarray(x), vol=0.22),
            "call": functools.partial(prepared, vol=0.22),
        }
        times = {key: 1e6 * best_times({key: job}, ROUNDS)[key] for key, job in work.items()}
        alone = min(times["rows"], times["columns"])
        rows.append([name, s, *(round(t) for t in (alone, times["call"], 1.3 * alone + 200))])
    header = ["f", "s", "f alone", "prepared call", "1.3 f + 200"]
    table(f"Microseconds at {POINTS} points, the least of {ROUNDS}", header, rows)
    rows = []
    for s in (1, 4, 30):
        run = functools.partial(bdis_cli.integrate, _exponential, s=s, option=2)
        sizes = {size: functools.partial(run, m=m) for size, m in (("in all", 6), ("each", 10))}
        rows.append([s, *(f"{1e3 * t:.1f}" for t in best_times(sizes, ROUNDS // 10).values())])
    header = ["s", "1,024 points in all", "16 replicates of 1,024"]
    table("Milliseconds for `integrate` with option 2, f included", header, rows)


def _calibrated(seed: int) -> tuple[float, int]:
    """The largest relative error of the fitted parameters, and the calls made."""
    quotes, truth, count = _exact_calls(103, 0.31, _STRIKES), np.array([103, 0.31]), 0
    price = bdis_cli.prepare(calls, s=_CLOSES, params={"strike": _STRIKES}, budget=2**14, seed=seed)

    def residuals(guess: Floats) -> Any:
        nonlocal count
        count += 1
        return price(spot=guess[0], vol=guess[1]).estimate - quotes

    fit = optimize.least_squares(residuals, [100, 0.2])
    return float(np.abs(fit.x / truth - 1).max()) if fit.success else math.inf, count


def calibration() -> None:
    errors, counts = np.array(in_parallel(_calibrated, fresh_seeds(CALIBRATION_SEEDS))).T
    row = [len(errors), np.isfinite(errors).sum(), f"{errors.max():.0e}", int(counts.max())]
    header = ["seeds", "succeeded", "largest relative error", "most calls"]
    table("Spot and volatility from five prices, by least_squares", header, [row])


class Moving(NamedTuple):
    settings: dict[str, Any]
    parameter: str
    values: tuple[float, ...]  # it is tuned at the first
    exact: Callable[[float], float]


def _moving(f: Any, s: int, values: tuple[float, ...], exact: Any, **settings: Any) -> Moving:
    return Moving({"f": f, "s": s} | settings, "a", values, exact)


_tail = stats.norm.sf
MOVING = {
    "a digital's spot": Moving(
        {"f": digital, "s": _CLOSES}, "spot", (100, 95, 85, 70, 60, 130, 160), _exact_digital
    ),
    "a call's strike": Moving(
        {"f": calls, "s": _CLOSES},
        "strike",
        (100, 110, 130, 160, 200, 70, 20),
        lambda strike: _exact_calls(strike=strike),
    ),
    "a far call's volatility": Moving(
        {"f": functools.partial(calls, strike=150.0), "s": _CLOSES},
        "vol",
        (0.2, 0.25, 0.5, 1, 2, 0.15, 0.1),
        lambda vol: _exact_calls(vol=vol, strike=150.0),
    ),
    "growth": _moving(
        lambda x, a: np.exp(a * x[:, 0] ** 2) + x[:, 1],
        2,
        (0.02, 0.1, 0.2, 0.3, 0.4, 0.48, -1),
        lambda a: (1 - 2 * a) ** -0.5,
    ),
    "an exponential's slope": _moving(
        lambda x, a: np.exp(a * x.sum(axis=1) / 5),
        25,
        (1, 1.2, 2, 4, 6, 0.1, -1),
        lambda a: math.exp(a * a / 2),
    ),
    "the input that matters": _moving(
        lambda x, a: np.exp(2 * math.cos(a) * x[:, 0] + 2 * math.sin(a) * x[:, 7]),
        8,
        (0, 0.1, 0.4, 0.8, 1.6, 2.4, 3.1),
        lambda a: math.exp(2),
    ),
    "a failure's level": _moving(
        lambda x, a: a - x.sum(axis=1) / 3, 9, (4, 4.3, 5, 7, 3, 1, -2), _tail, below=0
    ),
    "a second way to fail": _moving(
        lambda x, a: np.minimum(3.5 - x[:, 0], a + x[:, 0] * 0.6 + x[:, 1] * 0.8),
        4,
        (12, 8, 5, 4, 3.5, 3, 2),
        lambda a: _tail(3.5) + _tail(a),  # both at once is below 1e-9
        below=0,
    ),
    "a rare loss": _moving(
        lambda x, a: np.cos(x[:, 0]) + 1e4 * (x[:, 1] > a),
        3,
        (12, 7, 5, 4.5, 4, 3.5, 3),
        lambda a: math.exp(-0.5) + 1e4 * _tail(a),
    ),
    "a likelihood's centre": _moving(
        lambda x, a: -50 * np.square(x - a).sum(axis=1),
        4,
        (1, 1.03, 1.1, 1.3, 2, 0.5, -1),
        lambda a: -2 * math.log(101) - 200 * a * a / 101,
        log=True,
    ),
    "a likelihood's width": _moving(
        lambda x, a: -np.square((x - 1) / a).sum(axis=1) / 2,
        4,
        (0.1, 0.12, 0.2, 0.5, 3, 0.05, 0.01),
        lambda a: -2 * math.log(1 + a**-2) - 2 / (1 + a * a),
        log=True,
    ),
    "a plain integral's scale": _moving(
        lambda x, a: np.exp(-np.square(x / a).sum(axis=1)),
        2,
        (1, 1.2, 3, 10, 100, 0.3, 0.01),
        lambda a: math.pi * a * a,
        distribution="lebesgue",
    ),
}


def _moved_row(name: str) -> list[object]:
    settings, parameter, values, exact = MOVING[name]
    outcomes, stale = [], []
    for seed in fresh_seeds(MOVED_SEEDS):
        tuned = {parameter: values[0]}
        prepared = bdis_cli.prepare(**settings, params=tuned, budget=2**13, seed=seed, workers=1)
        runs = [prepared(**{parameter: value}) for value in values]
        outcomes += [outcome_of(run, exact(at)) for run, at in zip(runs, values, strict=True)]
        stale.append([any(note.code == "stale" for note in run.warnings) for run in runs])
    honest, far, _ = summarise(outcomes)
    shares = np.mean(stale, axis=0)
    return [name, f"{honest:.1%}", f"{far:.1%}", f"{shares[0]:.0%}", f"{shares[1:].mean():.0%}"]


def moved() -> None:
    header = ["what moves", "held or warned", "far out in silence", "stale at home", "stale away"]
    title = f"Seven values each, in a budget of 8,192, over {MOVED_SEEDS} seeds"
    table(title, header, in_parallel(_moved_row, MOVING))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bdis_cli.BdisWarning)
    parts = {"cost": cost, "calibration": calibration, "moved": moved}
    for part in sys.argv[1:] or parts:
        parts[part]()

"""Ordinary simulations, unchanged, by `default_rng` and by bdis for the same time on one core."""

import argparse
import inspect
import math
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

import bdis_cli
from bdis_cli.arrays import Floats

from .tools import fresh_seeds, one_core_each, table

_BATCH, _LOOP = 2**13, 256  # outcomes between looks at the clock, for arrays and for a loop


def asian_option(rng: Generator, n: int) -> Floats:
    dt, rate, vol = 1 / 52, 0.05, 0.2
    steps = rng.normal((rate - vol**2 / 2) * dt, vol * dt**0.5, (n, 52))
    prices = 100 * np.exp(steps.cumsum(axis=1))
    return np.asarray(math.exp(-rate) * np.maximum(prices.mean(axis=1) - 100, 0))


def project_delay(rng: Generator, n: int) -> Floats:
    design = rng.triangular(4, 6, 12, n)
    permits = rng.gamma(3, 2, n)
    parts = rng.lognormal(1.8, 0.4, n) + 5 * (rng.random(n) < 0.15)
    building = 10 + 12 * rng.beta(2, 4, n)
    software = rng.weibull(2, n) * 18
    faults = rng.poisson(2, n)
    end = design + np.maximum(np.maximum(permits, parts) + building, software) + 0.5 * faults
    return np.asarray(np.maximum(end - 32, 0))


def stop_loss(rng: Generator) -> float:
    total = 0.0
    for _ in range(rng.poisson(4)):
        total += min(rng.lognormal(0, 1), 20)
    return max(total - 10, 0)


def waiting_in_a_queue(rng: Generator) -> float:
    """The total wait of a morning's customers, at one server."""
    arrival, free, waited = rng.exponential(1.0), 0.0, 0.0
    while arrival < 12:
        start = max(arrival, free)
        waited += start - arrival
        free = start + rng.exponential(0.8)
        arrival += rng.exponential(1.0)
    return waited


def inventory_cost(rng: Generator) -> float:
    stock, cost, due = 40, 0.0, -1
    for week in range(12):
        stock += 40 * (week == due)
        demand = rng.poisson(12)
        cost += 5 * max(demand - stock, 0)
        stock = max(stock - demand, 0)
        cost += 0.2 * stock
        if stock < 20 and due <= week:
            due, cost = week + int(rng.integers(1, 4)), cost + 10
    return cost


def stop_loss_in_one_array(rng: Generator, n: int) -> Floats:
    counts = rng.poisson(4, n)
    claims = np.minimum(rng.lognormal(0, 1, counts.sum()), 20)
    return np.asarray(np.maximum(np.bincount(np.repeat(np.arange(n), counts), claims, n) - 10, 0))


SIMULATIONS: tuple[Callable[..., Any], ...] = (
    asian_option,
    project_delay,
    stop_loss,
    waiting_in_a_queue,
    inventory_cost,
    stop_loss_in_one_array,
)


def _takes_n(f: Callable[..., Any]) -> bool:
    return "n" in inspect.signature(f).parameters


def _by_default_rng(f: Callable[..., Any], seconds: float) -> Floats:
    rng, outcomes, end = np.random.default_rng(0), [], time.process_time() + seconds
    takes_n = _takes_n(f)
    while time.process_time() < end:
        outcomes.append(f(rng, _BATCH) if takes_n else np.array([f(rng) for _ in range(_LOOP)]))
    return np.concatenate(outcomes)


def _row(f: Callable[..., Any], budget: int, seeds: int) -> list[object]:
    """The error of bdis is the spread of its estimates over seeds, and not its own error bar."""
    bdis_cli.integrate(f, budget=2**12, seed=0, workers=1)  # imports and tables
    started = time.process_time()
    runs = [bdis_cli.integrate(f, budget=budget, seed=k, workers=1) for k in fresh_seeds(seeds)]
    seconds = (time.process_time() - started) / seeds
    estimates = [float(run.estimate) for run in runs]
    mean, error = statistics.fmean(estimates), statistics.stdev(estimates)
    outcomes = _by_default_rng(f, seconds * seeds)
    theirs = float(outcomes.std()) / math.sqrt(len(outcomes) / seeds)
    return [
        f.__name__.replace("_", " "),
        "f(rng, n)" if _takes_n(f) else "f(rng)",
        runs[0].s,
        seconds,
        len(outcomes) / seeds / statistics.fmean(run.evaluations for run in runs),
        f"{theirs / mean:.1e}",
        f"{error / mean:.1e}",
        theirs / error,
        error / statistics.fmean(float(run.stderr) for run in runs),
        f"{(mean - outcomes.mean()) * math.sqrt(seeds) / math.hypot(theirs, error):.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--m", type=int, default=17, help="2^m outcomes; 8 times more for arrays")
    parser.add_argument("--seeds", type=int, default=16)
    given = parser.parse_args()
    one_core_each()
    header = ["simulation", "written as", "s", "seconds", "default_rng's outcomes per one of bdis"]
    header += ["default_rng's relative error", "bdis's", "times smaller", "error / error bar"]
    header += ["gap of the means, in standard errors"]
    rows = (_row(f, 2 ** (given.m + 3 * _takes_n(f)), given.seeds) for f in SIMULATIONS)
    table(f"At equal time, the pilot included, over {given.seeds} seeds", header, rows)


if __name__ == "__main__":
    main()

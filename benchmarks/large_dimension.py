"""What a polynomial adds in 360 dimensions, on functions that are nearly quadratic.

Every method is unbiased, so the spread of its estimates over seeds is its error.
"""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import bdis_cli
from bdis_cli.arrays import Floats

from .tools import fresh_seeds, in_parallel, table

MONTHS, BUDGET, SEEDS = 360, 2**16, 6
_RATE, _VOLATILITY = 0.007, 0.02  # for a month
METHODS: dict[str, dict[str, Any]] = {
    "plain Sobol'": {"option": "inversion"},
    "auto": {},
    "auto with `--polynomial`": {"polynomial": True},
}


def _mortgages(level: float, swing: float, steepness: float, offset: float, z: Floats) -> Any:
    """A pool's present value. The share that is repaid early is an arctangent of the rate."""
    rates = _RATE * np.exp(np.cumsum(_VOLATILITY * z - _VOLATILITY**2 / 2, axis=1))
    repaid = level + swing * np.arctan(steepness * rates + offset)
    owed = np.cumsum((1 + _RATE) ** -np.arange(MONTHS))[::-1]
    kept = np.cumprod((1 - repaid[:, :-1]) / (1 + rates[:, :-1]), axis=1)
    paid = 1 - repaid + repaid * owed
    return (paid[:, 0] + (kept * paid[:, 1:]).sum(axis=1)) / (1 + _RATE)


PROBLEMS: dict[str, Callable[[Floats], Any]] = {
    "mortgage pool, mild repayment": functools.partial(_mortgages, 0.01, -0.005, 10, 0.5),
    "mortgage pool, steep repayment": functools.partial(_mortgages, 0.04, 0.0222, -1500, 7),
    "sum of x_j^2 + x_j x_(j+1)": lambda x: (
        (x * x).sum(axis=1) + (x[:, 1:] * x[:, :-1]).sum(axis=1)
    ),
}


def _cell(case: tuple[str, str]) -> str:
    f, started = PROBLEMS[case[0]], time.process_time()
    run: dict[str, Any] = {"s": MONTHS, "budget": BUDGET, "workers": 1} | METHODS[case[1]]
    found = [float(bdis_cli.integrate(f, seed=k, **run).estimate) for k in fresh_seeds(SEEDS)]
    seconds = (time.process_time() - started) / SEEDS
    return f"{np.std(found, ddof=1) / np.mean(found):.0e} in {seconds:.1f} s"


def main() -> None:
    cases = [(name, method) for name in PROBLEMS for method in METHODS]
    cells = dict(zip(cases, in_parallel(_cell, cases), strict=True))
    rows = [[name, *(cells[name, method] for method in METHODS)] for name in PROBLEMS]
    table(f"Relative error and CPU time, over {SEEDS} seeds", ["problem", *METHODS], rows)


if __name__ == "__main__":
    main()

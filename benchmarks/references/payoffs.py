"""Reference values for `payoffs`, from NumPy and SciPy alone. Running this stores those missing."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bdis_cli.arrays import Floats

from ..problems.markets import DISCOUNT, RATE, SPOT, Prices

STORE = Path(__file__).with_suffix(".json")
_REPLICATES, _BLOCK, _NEWTON_STEPS, _NODES = 8, 2**12, 6, 600


class Reference(NamedTuple):
    value: list[float]  # for each output
    stderr: list[float]


def exactly(*values: float) -> Reference:
    return Reference([float(value) for value in values], [0.0] * len(values))


def principal_increments(steps: int, paths: int = 1, interleaved: bool = True) -> Floats:
    """An orthogonal matrix whose columns are the increments of the paths' principal components."""
    sums = np.tri(steps)
    modes = np.linalg.eigh(sums.T @ sums)[1][:, ::-1]
    both = np.kron(modes * np.sign(modes[0]), np.eye(paths))
    return (
        both if interleaved else both.reshape(steps, paths, -1).swapaxes(0, 1).reshape(both.shape)
    )


def by_sobol(f: Callable[[Floats], Floats], axes: Floats, m: int = 19) -> Reference:
    """The mean of f(axes y) over standard normals y."""
    means = []
    for seed in range(_REPLICATES):
        net = stats.qmc.Sobol(axes.shape[1], bits=52, seed=seed)
        blocks = (special.ndtri(net.random(_BLOCK)) @ axes.T for _ in range(2**m // _BLOCK))
        means.append(np.mean([np.atleast_2d(f(z)).mean(axis=1) for z in blocks], axis=0))
    stderr = np.std(means, axis=0, ddof=1) / np.sqrt(_REPLICATES)
    return Reference(np.mean(means, axis=0).tolist(), stderr.tolist())


def on_an_average(
    prices: Prices, strike: float, kinds: tuple[str, ...], axes: Floats, along: int = 0
) -> Reference:
    """Of payoffs on the mean price. Every log price must rise linearly along that one of the axes.

    That axis is then integrated in closed form, from the root that Newton's method finds.
    """

    def conditional(z: Floats) -> Floats:
        at_zero = prices(z).reshape(len(z), -1)
        slopes = np.log(prices(z + axes[:, along]).reshape(len(z), -1) / at_zero)
        root = np.zeros((len(z), 1))
        for _ in range(_NEWTON_STEPS):
            there = at_zero * np.exp(slopes * root)
            mean, slope = (a.mean(axis=1, keepdims=True) for a in (there, there * slopes))
            root = np.clip(root - np.log(mean / strike) * mean / slope, -40, 40)
        chance = special.ndtr(-root[:, 0])
        means = at_zero * np.exp(slopes**2 / 2)
        above = (means * special.ndtr(slopes - root)).mean(axis=1)
        below = means.mean(axis=1) - above
        values = {
            "call": above - strike * chance,
            "digital": chance,
            "digital put": 1 - chance,
            "delta": above / SPOT,
            "put": strike * (1 - chance) - below,
            "put's delta": -below / SPOT,
        }
        return np.array([DISCOUNT * values[kind] for kind in kinds])

    return by_sobol(conditional, np.delete(axes, along, axis=1), m=17)


def surviving(sigma: float, steps: int, low: float, high: float, strike: float) -> float:
    """A call that needs every price between two barriers, by Gauss-Legendre rules step by step."""
    drift, sd = (RATE - sigma**2 / 2) / steps, sigma / np.sqrt(steps)
    nodes, weights = special.roots_legendre(_NODES)
    levels, mass = np.zeros(1), np.ones(1)
    for step in range(1, steps + 1):
        least = max(low, strike) if step == steps else low
        start, end = np.clip(np.log(np.array([least, high]) / SPOT), -9 * sigma, 9 * sigma)
        grid = start + (end - start) * (nodes + 1) / 2
        density = stats.norm.pdf(grid[:, None] - levels, drift, sd) @ mass
        levels, mass = grid, density * weights * (end - start) / 2
    return float(DISCOUNT * mass @ (SPOT * np.exp(levels) - strike))


def mean_maximum(sigma: float, steps: int) -> float:
    """Of the price, the spot included, by Spitzer's identity for a random walk's maximum."""
    times = np.arange(1, steps + 1) / steps
    d = (RATE - sigma**2 / 2) * np.sqrt(times) / sigma
    gains = special.ndtr(-d) + np.exp(RATE * times) * special.ndtr(d + sigma * np.sqrt(times))
    means = [1.0]
    for k in range(1, steps + 1):
        means.append(float(gains[:k] @ means[::-1]) / k)
    return SPOT * means[-1]


def stored() -> dict[str, Reference]:
    return {name: Reference(**entry) for name, entry in json.loads(STORE.read_text()).items()}


def main() -> None:
    from ..problems.payoffs import every_payoff

    known = stored() if STORE.exists() else {}
    for name, problem in every_payoff().items():
        known[name] = known.get(name) or problem.reference()
        entries = {name: reference._asdict() for name, reference in known.items()}
        STORE.write_text(json.dumps(entries, indent=1) + "\n")


if __name__ == "__main__":
    main()

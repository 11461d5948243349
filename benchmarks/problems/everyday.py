"""Problems of the kind that a dozen lines of SciPy would serve, and some that hide their mass."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bdis_cli.arrays import Floats

from . import suite

_FROM_THE_SUITE = (
    "product, M = 0.3, s = 5",
    "product, M = 0.3, s = 30",
    "lognormal diffusion",
    "exp(a.x)",
    "Asian call, increments",
    "Asian call, PCA",
    "geometric Asian, far strike",
    "sum of |x_j| / j",
    "half-space",
    "corner",
    "logistic evidence",
    "Keister",
    "cos(a.x)",
)


class Problem(NamedTuple):
    s: int
    f: Callable[[Floats], Any]
    exact: float
    is_on_the_cube: bool = False  # or else under standard normals

    @property
    def settings(self) -> dict[str, Any]:
        return {"s": self.s} | ({"lower": 0, "upper": 1} if self.is_on_the_cube else {})


def call_value(forward: float, strike: float, spread: float) -> float:
    d = math.log(forward / strike) / spread + spread / 2
    return float(forward * special.ndtr(d) - strike * special.ndtr(d - spread))


def _call(loadings: Floats, strike: float) -> Problem:
    """On a lognormal of mean 100."""
    spread = float(np.linalg.norm(loadings))
    return Problem(
        len(loadings),
        lambda x: np.maximum(100 * np.exp(x @ loadings - spread**2 / 2) - strike, 0),
        call_value(100, strike, spread),
    )


def _bond(steps: int = 100, pull: float = 0.3, vol: float = 0.02, years: float = 5) -> Problem:
    """Vasicek's short rate by Euler's scheme, from its mean of 4%."""
    dt = years / steps

    def f(x: Floats) -> Any:
        rate, area = np.zeros(len(x)), np.zeros(len(x))
        for shock in x.T:
            rate += vol * math.sqrt(dt) * shock - pull * dt * rate
            area += rate
        return np.exp(-0.04 * years - dt * area)

    loadings = -np.log(f(np.eye(steps))) - 0.04 * years
    return Problem(steps, f, math.exp(-0.04 * years + loadings @ loadings / 2))


def _on_the_cube() -> dict[str, Problem]:
    """Genz's families, Sobol's g-function and Ishigami's."""
    a, c = 6 / np.arange(1.0, 7), np.linspace(0.3, 0.7, 6)
    peak = a * (np.arctan(a * c) + np.arctan(a * (1 - c)))
    bell = math.sqrt(math.pi) / (2 * a) * (special.erf(a * c) + special.erf(a * (1 - c)))
    cusp = (2 - np.exp(-a * c) - np.exp(-a * (1 - c))) / a
    wave = np.prod((np.exp(0.3j * a) - 1) / (0.3j * a)).real
    weights = np.arange(1.0, 21)

    def ishigami(u: Floats) -> Any:
        x = math.pi * (2 * u.T - 1)
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    listed: dict[str, tuple[int, Callable[[Floats], Any], Any]] = {
        "Gaussian peak": (2, lambda u: np.exp(-((u - c[:2]) ** 2) @ a[:2] ** 2), bell[:2].prod()),
        "Ishigami": (3, ishigami, 3.5),
        "product peak": (
            4,
            lambda u: 1 / (a[:4] ** -2 + (u - c[:4]) ** 2).prod(axis=1),
            peak[:4].prod(),
        ),
        "cusp": (6, lambda u: np.exp(-np.abs(u - c) @ a), cusp.prod()),
        "wave": (6, lambda u: np.cos(u @ (0.3 * a)), wave),
        "g-function": (20, lambda u: ((abs(4 * u - 2) + weights) / (1 + weights)).prod(axis=1), 1),
    }
    return {name: Problem(s, f, float(exact), True) for name, (s, f, exact) in listed.items()}


@functools.cache
def problems() -> dict[str, Problem]:
    known = suite.problems()
    return {
        "lognormal mean": Problem(1, lambda x: np.exp(x[:, 0]), math.exp(0.5)),
        "European call": _call(np.array([0.2]), 105),
        "geometric basket": _call(np.array([0.15, 0.1, 0.08, 0.06, 0.05]), 100),
        "Vasicek bond": _bond(),
        "softplus of a sum": Problem(
            50,
            lambda x: np.logaddexp(0, x.sum(axis=1) / math.sqrt(50)),
            suite.expectation(lambda t: float(np.logaddexp(0, t))),
        ),
        **_on_the_cube(),
        **{name: Problem(*known[name][1:]) for name in _FROM_THE_SUITE},
    }


def hiding(kind: str, rng: np.random.Generator) -> Problem:
    """From 2% to half of its value lies where 1,000 plain points seldom go."""
    s, depth = int(rng.choice([1, 2, 5, 10, 30, 100])), rng.uniform(3.2, 5.2)
    near, far = (a / np.linalg.norm(a) for a in rng.normal(size=(2, s)) * rng.random((2, s)) ** 4)
    hidden, rate = 10 ** rng.uniform(-1.7, 0), rng.uniform(1, 3)
    tails: dict[str, tuple[Callable[[Floats], Any], float]] = {
        "rare large loss": (lambda t: t > depth, special.ndtr(-depth)),
        "late growth": (
            lambda t: np.expm1(rate * np.maximum(t - depth, 0)),
            math.exp(rate * (rate / 2 - depth)) * special.ndtr(rate - depth) - special.ndtr(-depth),
        ),
        "far strike under a constant": (
            lambda t: np.maximum(np.exp(t / 4 - 1 / 32) - math.exp(depth / 4), 0),
            call_value(1, math.exp(depth / 4), 1 / 4),
        ),
    }
    tail, mean = tails[kind]
    slope = 0.2 * (kind != "far strike under a constant")
    return Problem(s, lambda x: 1 + slope * (x @ near) + hidden / mean * tail(x @ far), 1 + hidden)


HIDING = ("rare large loss", "late growth", "far strike under a constant")

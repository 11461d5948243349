"""Functions whose Sobol' indices are known in closed form, or by quadrature in one dimension."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats


class Model(NamedTuple):
    f: Callable[[Any], Any]  # of (n, s) points
    laws: Sequence[Any]  # SciPy's
    closed: Callable[[Any], float]  # the share of the variance due to the inputs of a mask alone

    def indices(self, members: Any, second: bool = False) -> Any:
        """Of these disjoint (k, s) sets: first order, total, and then second order if wanted."""
        pairs = itertools.combinations(members, 2) if second else ()
        return np.array(
            [self.closed(u) for u in members]
            + [1 - self.closed(~u) for u in members]
            + [self.closed(u | v) - self.closed(u) - self.closed(v) for u, v in pairs]
        )

    @property
    def first(self) -> Any:
        return self.indices(np.eye(len(self.laws), dtype=bool))[: len(self.laws)]

    @property
    def total(self) -> Any:
        return self.indices(np.eye(len(self.laws), dtype=bool))[len(self.laws) :]


def ishigami() -> Model:
    a, b, pi4 = 7, 0.1, math.pi**4
    v1, v2, v13 = (1 + b * pi4 / 5) ** 2 / 2, a**2 / 8, 8 * (b * pi4) ** 2 / 225

    def f(x: Any) -> Any:
        return np.sin(x[:, 0]) * (1 + b * x[:, 2] ** 4) + a * np.sin(x[:, 1]) ** 2

    def closed(u: Any) -> float:
        return float(v1 * u[0] + v2 * u[1] + v13 * u[0] * u[2]) / (v1 + v2 + v13)

    return Model(f, [stats.uniform(-math.pi, 2 * math.pi)] * 3, closed)


def product(f: Callable[[Any], Any], law: Any, squared_cvs: Any) -> Model:
    """Of independent factors, with these variances over their squared means."""
    v = np.asarray(squared_cvs, float)
    whole = np.prod(1 + v)
    return Model(f, [law] * len(v), lambda u: float((np.prod(1 + v[u]) - 1) / (whole - 1)))


def sobol_g(a: Sequence[float]) -> Model:
    shifts = np.array(a)

    def f(x: Any) -> Any:
        return np.prod((np.abs(4 * x - 2) + shifts) / (1 + shifts), axis=1)

    return product(f, stats.uniform(), 1 / (3 * (1 + shifts) ** 2))


def lognormal(sigmas: Sequence[float]) -> Model:
    return product(lambda x: np.exp(x @ sigmas), stats.norm(), np.expm1(np.square(sigmas)))


def corner(sides: Sequence[float]) -> Model:
    return product(
        lambda x: 1.0 * (x < sides).all(axis=1), stats.uniform(), 1 / np.array(sides) - 1
    )


def cantilever() -> Model:
    """Load times length^3 over stiffness."""
    laws = [stats.gumbel_r(1340, 270), stats.uniform(2, 1), stats.lognorm(0.1)]
    load, stiffness = laws[0].var() / laws[0].mean() ** 2, math.expm1(0.01)
    length = (3**7 - 2**7) / 7 / ((3**4 - 2**4) / 4) ** 2 - 1
    model = product(lambda x: x[:, 0] * x[:, 1] ** 3 / x[:, 2], None, [load, length, stiffness])
    return model._replace(laws=laws)


def call(weights: Sequence[float]) -> Model:
    """max(S, 0) for a weighted sum S of normals, whose covariance at a correlation is known."""
    shares = np.square(weights) / np.square(weights).sum()

    def covariance(rho: Any) -> Any:
        return np.sqrt(1 - rho**2) + rho * (math.pi - np.arccos(rho)) - 1

    def closed(u: Any) -> float:
        return float(covariance(min(shares[u].sum(), 1.0)) / covariance(1.0))

    return Model(lambda x: np.maximum(x @ weights, 0), [stats.norm()] * len(shares), closed)


def peak(widths: Sequence[float]) -> Model:
    """Genz's product peak."""

    def moment(width: float, power: int) -> float:
        return float(integrate.quad(lambda u: (width**2 + (u - 0.4) ** 2) ** -power, 0, 1)[0])

    def f(x: Any) -> Any:
        return 1 / np.prod(np.square(widths) + np.square(x - 0.4), axis=1)

    return product(f, stats.uniform(), [moment(w, 2) / moment(w, 1) ** 2 - 1 for w in widths])


MODELS = {
    "Ishigami, s = 3": ishigami(),
    "a cantilever, s = 3": cantilever(),
    "Genz's product peak, s = 6": peak([0.2, 0.3, 0.4, 0.6, 0.8, 1.0]),
    "a lognormal, s = 5": lognormal([0.6, 0.4, 0.3, 0.2, 0.1]),
    "Sobol's g, s = 8": sobol_g([0, 1, 4.5, 9, 99, 99, 99, 99]),
    "Sobol's g, s = 6, all a = 0": sobol_g([0] * 6),
    "a call, s = 20": call([1 / j for j in range(1, 21)]),
    "a corner's indicator, s = 3": corner([0.3, 0.6, 0.9]),
}

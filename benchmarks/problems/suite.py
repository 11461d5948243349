"""Problems with known values, all under independent standard normals."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special, stats

from bdis_cli.arrays import Floats
from bdis_cli.config.integrands.catalogue import find_builtin
from bdis_cli.config.integrands.pyfile import PythonFile

from .events import rotation


class Problem(NamedTuple):
    kind: str
    s: int
    f: Callable[[Floats], Any]
    exact: float


def builtin(name: str) -> Any:
    return PythonFile(find_builtin(name, (".py",)), import_siblings=False).module


def _product(
    kind: str, s: int, growth: float, mix: Callable[[Floats], Floats] = np.asarray
) -> Problem:
    f = builtin("product").f
    return Problem(kind, s, lambda x: f(mix(x), growth), 1.0)


def _asian(name: str, s: int, strike: float, pca: bool) -> Problem:
    module, times = builtin(name), np.arange(1, s + 1) / s
    covariance = np.minimum.outer(times, times)
    values, vectors = np.linalg.eigh(covariance)
    factor = (vectors * np.sqrt(values))[:, ::-1] if pca else np.linalg.cholesky(covariance)
    exact = module.exact(s, 100, strike, 0.05, 0.2)
    return Problem("kink", s, lambda x: module.f(x @ factor.T, strike=strike), exact)


def expectation(f: Callable[[float], float], law: Any = stats.norm) -> float:
    ends = law.ppf(1e-30), law.isf(1e-30)
    return integrate.quad(lambda x: f(x) * law.pdf(x), *ends, epsabs=0, epsrel=1e-13, limit=500)[0]


def _bumps(s: int, centres: list[Floats], widths: Floats) -> Problem:
    """A likelihood that is a sum of Gaussian peaks, with axes that are not the coordinates'."""
    turn = rotation(s)

    def f(x: Floats) -> Any:
        return sum(np.exp(-0.5 * np.sum(((x @ turn - c) / widths) ** 2, axis=1)) for c in centres)

    heights = widths / np.sqrt(1 + widths**2)
    exact = sum(np.prod(heights * np.exp(-0.5 * c**2 / (1 + widths**2))) for c in centres)
    return Problem("peak", s, f, float(exact))


def _student_peak(s: int) -> Problem:
    """A likelihood whose tails are far heavier than its curvature suggests."""
    centres, turn = np.linspace(-1, 1, s), rotation(s)

    def bump(x: Any) -> Any:
        return (1 + (x / 0.3) ** 2 / 8) ** -4.5

    exact = math.prod(expectation(lambda x, c=c: bump(x - c)) for c in centres)  # type: ignore[misc]
    return Problem("peak", s, lambda x: bump(x @ turn - centres).prod(axis=1), exact)


def _logistic() -> Problem:
    module = builtin("logistic")
    return Problem(
        "peak",
        3,
        lambda x: np.exp(module.f(x, 40)["log_likelihood"]),
        math.exp(module.exact(3, 40)[0]),
    )


def problems() -> dict[str, Problem]:
    tail = stats.norm.sf
    shuffle, turn8, turn10, turn20 = (
        np.random.default_rng(0).permutation(30),
        *map(rotation, (8, 10, 20)),
    )
    diffusion, keister, exponential = map(builtin, ("diffusion", "keister", "exponential"))
    waves, slopes = 2 / np.arange(1.0, 13), 0.6 ** np.arange(10.0)
    bend = expectation(lambda y: tail(3 + 0.2 * y * y))
    shuffle20 = np.random.default_rng(1).permutation(20)
    corners = 2 / math.pi * integrate.quad(special.k0, 12.5, np.inf, epsabs=0, epsrel=1e-12)[0]
    return {
        "product, M = 0.3, s = 1": _product("growth", 1, 0.3),
        "product, M = 0.3, s = 5": _product("growth", 5, 0.3),
        "product, M = 0.3, s = 30": _product("growth", 30, 0.3),
        "product, M = 0.45, s = 30": _product("growth", 30, 0.45),
        "product, M = 0.25, s = 128": _product("growth", 128, 0.25),
        "lognormal diffusion": Problem("growth", 32, diffusion.f, diffusion.exact(32, 2.0, 1.5)),
        "exp(a.x)": Problem("growth", 64, exponential.f, exponential.exact(64, 1.0, 1.0)),
        "product, shuffled": _product("shuffled", 30, 0.3, lambda x: x[:, shuffle]),
        "product, M = 0.4, shuffled": _product("shuffled", 20, 0.4, lambda x: x[:, shuffle20]),
        "product, rotated": _product("rotated", 10, 0.3, lambda x: x @ turn10),
        "Asian call, increments": _asian("asian_arithmetic", 16, 100, pca=False),
        "Asian call, PCA": _asian("asian_arithmetic", 16, 100, pca=True),
        "geometric Asian, far strike": _asian("asian_geometric", 64, 130, pca=False),
        "sum of |x_j| / j": Problem(
            "kink",
            20,
            lambda x: np.abs(x) @ (1 / np.arange(1, 21)),
            math.sqrt(2 / math.pi) * sum(1 / j for j in range(1, 21)),
        ),
        "half-space": Problem("indicator", 8, lambda x: x @ turn8[0] > 0.7, tail(0.7)),
        "rare half-space": Problem("indicator", 100, lambda x: x.sum(axis=1) > 40, tail(4)),
        "corner": Problem("indicator", 3, lambda x: (x > 1).all(axis=1), tail(1) ** 3),
        "paraboloid": Problem(
            "indicator", 8, lambda x: x @ turn8[0] > 3 + 0.2 * (x @ turn8[1]) ** 2, bend
        ),
        "two-sided": Problem(
            "regions", 10, lambda x: np.abs(x @ turn10[0] - 0.2) > 3.5, tail(3.7) + tail(3.3)
        ),
        "three regions": Problem(
            "regions",
            20,
            lambda x: (x @ turn20[:, :3] > [3.0, 3.2, 3.5]).any(axis=1),
            1 - math.prod(1 - tail(level) for level in (3.0, 3.2, 3.5)),
        ),
        "four regions": Problem("regions", 2, lambda x: np.abs(x[:, 0] * x[:, 1]) > 12.5, corners),
        "two discs": Problem(
            "regions",
            2,
            lambda x: (
                (np.hypot(x[:, 0] - 3, x[:, 1]) < 1) | (np.hypot(x[:, 0] + 2, x[:, 1] - 3) < 1)
            ),
            stats.ncx2.cdf(1, 2, 9) + stats.ncx2.cdf(1, 2, 13),
        ),
        "narrow peak": _bumps(6, [np.linspace(-1, 1.5, 6)], np.geomspace(0.03, 0.3, 6)),
        "two peaks": _bumps(4, [np.full(4, 0.8), np.full(4, -0.6)], np.full(4, 0.15)),
        "heavy-tailed peak": _student_peak(5),
        "logistic evidence": _logistic(),
        "Keister": Problem("oscillation", 9, keister.f, keister.exact(9)),
        "cos(a.x)": Problem(
            "oscillation", 12, lambda x: np.cos(x @ waves), math.exp(-(waves @ waves) / 2)
        ),
        "product of cosines": Problem(
            "oscillation",
            10,
            lambda x: np.cos(2 * slopes * x).prod(axis=1),
            math.exp(-2 * slopes @ slopes),
        ),
        "(x3 x7 x9)^2": Problem(
            "zero on axes", 10, lambda x: x[:, [2, 6, 8]].prod(axis=1) ** 2, 1.0
        ),
        "x1 x2 sinh(x1 x2 / 3)": Problem(
            "zero on axes",
            4,
            lambda x: x[:, 0] * x[:, 1] * np.sinh(x[:, 0] * x[:, 1] / 3),
            (1 / 3) * (1 - 1 / 9) ** -1.5,
        ),
    }

"""Rules for the problems' reference values. None uses bdis."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, special

from bdis_cli.arrays import Floats

from ..problems.distributions import NORMAL, quantile


def over_a_normal(f: Callable[[float], Any], *kinks: float) -> float:
    def weighted(y: float) -> float:
        return float(f(y) * NORMAL.pdf(y))

    breaks = sorted({*kinks, *range(-12, 13, 2)})
    return integrate.quad(weighted, -14, 14, points=breaks, epsabs=0, epsrel=1e-11, limit=500)[0]


def over_normals(f: Callable[[Floats], Any], s: int, nodes: int) -> float:
    """By a tensor Gauss-Hermite rule."""
    x, weights = special.roots_hermitenorm(nodes)
    grid = np.indices([nodes] * s).reshape(s, -1)
    return float(f(x[grid]) @ (weights / weights.sum())[grid].prod(axis=0))


def gauss_rule(law: Any, count: int) -> tuple[Floats, Floats]:
    """For any continuous law: Golub and Welsch's rule, from Lanczos' steps on a fine grid in z."""
    z = np.linspace(-9, 9, 36_001)
    x, weights = quantile(law, z), NORMAL.pdf(z) / NORMAL.pdf(z).sum()
    is_long = max(abs(x[[0, -1]] - law.mean())) > 20 * law.std()
    t = z if is_long else (x - law.mean()) / law.std()
    vectors = [np.sqrt(weights)]
    for _ in range(count - 1):
        following = t * vectors[-1]
        for _ in range(2):
            following -= np.array(vectors).T @ (np.array(vectors) @ following)
        vectors.append(following / np.linalg.norm(following))
    nodes, eigenvectors = np.linalg.eigh(np.array(vectors) * t @ np.array(vectors).T)
    nodes = quantile(law, nodes) if is_long else law.mean() + law.std() * nodes
    return nodes, np.square(eigenvectors[0])

"""Loops that draw n points in blocks, to be timed."""

from collections.abc import Callable

from scipy.special import ndtri
from scipy.stats import qmc

from bdis_cli.arrays import block_size
from bdis_cli.problem.measures import Measure
from bdis_cli.sampling.sampler import Sampler
from bdis_cli.sampling.transports.damping import Damping, decaying_theta
from bdis_cli.schemes.method import Method

SCIPY = "SciPy Sobol + ndtri"
Work = Callable[[], object]


def option_2(s: int) -> Damping:
    return Damping(decaying_theta(s, 0.1, 2))


def by_bdis(s: int, n: int, measure: Measure, method: Method) -> Work:
    sampler, block = Sampler(s, measure, method, seed=1), block_size(s)

    def draw() -> None:
        for start in range(0, n, block):
            sampler.draw(0, start, block)

    return draw


def normals_by_scipy(s: int, n: int, block: int) -> Work:
    sobol = qmc.Sobol(s, rng=1)

    def draw() -> None:
        for _ in range(n // block):
            u = sobol.random(block)
            ndtri(u, out=u)

    return draw

"""The general peers. Each integrates a function over the unit cube in a given budget.

`python -m benchmarks.peers.general NAME EVALUATIONS SEED` integrates the paper's test function.
A peer is imported when it is called, so that such a run pays for no other.
"""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Function = Callable[[NDArray[np.float64]], Any]  # of (n, s) points, to (n,) or (n, outputs)
REPLICATES = 16  # as bdis has by default, for an error bar of the same worth
_BLOCK = 2**13  # measured: in cache, which is faster than one call
_BITS = 32  # measured: SciPy takes four times as long to scramble 53
_HALF_A_CELL = 2.0 ** -(_BITS + 1)  # keeps a point off 0
BELOW_ONE = 1 - 2.0**-53


class Run(NamedTuple):
    estimate: Any
    evaluations: int


class Net:
    """One of SciPy's scrambled Sobol' nets, which keeps its sum as it grows."""

    def __init__(self, f: Function, s: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._f, self._points, self._sum = f, qmc.Sobol(s, bits=_BITS, rng=rng), 0.0

    def mean(self, n: int) -> Any:
        for start in range(self._points.num_generated, n, _BLOCK):
            u = self._points.random(min(n - start, _BLOCK))
            u += _HALF_A_CELL
            self._sum = self._sum + self._f(u).sum(axis=0)
        return self._sum / n


def nets(f: Function, s: int, count: int, seed: int) -> list[Net]:
    return [Net(f, s, stream) for stream in np.random.default_rng(seed).spawn(count)]


def with_scipy(f: Function, s: int, budget: int, seed: int) -> Run:
    n = budget // REPLICATES
    means = [net.mean(n) for net in nets(f, s, REPLICATES, seed)]
    return Run(np.mean(means, axis=0), n * REPLICATES)


def with_qmc_quad(f: Function, s: int, budget: int, seed: int) -> Run:
    """It draws each net whole, and so is slower than `with_scipy` on a large one."""
    from scipy import integrate, stats

    def inside(u: NDArray[np.float64]) -> Any:
        # It first tries the corners, and a 30-bit point can be 0.
        return f(np.clip(u.reshape(s, -1).T, 2.0**-31, 1 - 2.0**-31))

    sizes: dict[str, Any] = {"n_estimates": REPLICATES, "n_points": budget // REPLICATES}
    points = stats.qmc.Sobol(s, rng=seed)
    found = integrate.qmc_quad(inside, np.zeros(s), np.ones(s), qrng=points, **sizes)
    return Run(found.integral, budget)


def with_qmcpy(f: Function, s: int, budget: int, seed: int) -> Run:
    """The same nets as SciPy's, scrambled in the same way. Gray code order allows blocks."""
    import qmcpy

    points = qmcpy.DigitalNetB2(s, replications=REPLICATES, seed=seed, order="GRAY")
    n, step, total = budget // REPLICATES, _BLOCK // REPLICATES, 0.0
    for start in range(0, n, step):
        u = points.gen_samples(n_min=start, n_max=min(start + step, n))
        total = total + f(u.reshape(-1, s)).sum(axis=0)
    return Run(total / (n * REPLICATES), n * REPLICATES)


def with_vegas(f: Function, s: int, budget: int, seed: int) -> Run:
    """In batch mode. As its manual advises, it adapts first and discards those iterations."""
    import vegas

    evaluations = 0

    def counted(u: NDArray[np.float64]) -> Any:
        nonlocal evaluations
        evaluations += len(u)
        return f(np.clip(u, 1e-300, BELOW_ONE))

    batches, random = vegas.lbatchintegrand(counted), np.random.default_rng(seed).random
    integrator = vegas.Integrator(s * [[0, 1]], ran_array_generator=random)
    integrator(batches, nitn=10, neval=budget // 40)
    # It goes on adapting, which was measured to give less error than `adapt=False`.
    found = integrator(batches, nitn=10, neval=3 * budget // 40)
    return Run(np.squeeze([output.mean for output in np.ravel(found)]), evaluations)


def of_normals(f: Function) -> Function:
    """Through `ndtri`, which is several times as fast as QMCPy's `Gaussian`."""
    from scipy.special import ndtri

    return lambda u: f(ndtri(u))


def widened(f: Function, widths: NDArray[np.float64]) -> Function:
    """Importance sampling from wider normals. It takes and gives a function of standard ones."""
    exponents, volume = (1 - widths**2) / 2, widths.prod()
    return lambda y: f(y * widths) * (np.exp(np.square(y) @ exponents) * volume)


def papers_function(name: str) -> Function:
    """On the cube, as this peer gets it. The widths were fitted to it by hand."""
    from integrands.product import f

    widths = 1 + 0.55 / np.arange(1, PAPERS_S + 1) ** 0.7
    return of_normals(widened(f, widths) if name == BY_HAND else f)


PAPERS_S, BY_HAND = 30, "SciPy, widened by hand"
PEERS: dict[str, Callable[[Function, int, int, int], Run]] = {
    "SciPy": with_qmc_quad,
    "SciPy in blocks": with_scipy,
    BY_HAND: with_scipy,
    "QMCPy": with_qmcpy,
    "vegas": with_vegas,
}

if __name__ == "__main__":
    peer, *numbers = sys.argv[1:]
    print(PEERS[peer](papers_function(peer), PAPERS_S, *map(int, numbers)).estimate)

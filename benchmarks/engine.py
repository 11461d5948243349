"""Points, frame, measure and sums on one thread, beside SciPy's plain Sobol' and ndtri."""

import functools

import numpy as np
from scipy import stats
from scipy.special import ndtri
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from bdis_cli.arrays import Floats, block_size, power_of_two_below
from bdis_cli.config.measures.brownian import BrownianRecipe
from bdis_cli.config.measures.laws import read_laws
from bdis_cli.config.measures.normal import NormalRecipe
from bdis_cli.engine.executors.base import keep_freed_memory
from bdis_cli.engine.units import sum_unit
from bdis_cli.problem.estimands.mean import Mean
from bdis_cli.problem.integrand import Integrand
from bdis_cli.problem.measures import Gaussian, Marginals, Measure
from bdis_cli.sampling.frames import Frame, Mixture, Proposal
from bdis_cli.sampling.frames.conditional import ConditionalNormal
from bdis_cli.sampling.frames.spline import KNOTS, Spline
from bdis_cli.sampling.frames.triangular import Step, Triangular
from bdis_cli.sampling.transports.damping import Damping
from bdis_cli.schemes.base import Unit
from bdis_cli.schemes.method import Method, Rule

from .drawing import SCIPY, Work, normals_by_scipy, option_2
from .tools import best_times, table

DIMENSIONS = (32, 360)
_COORDINATES = 3 * 2**20  # in one timing, at most
_ROUNDS = 10
_SCIPY_BLOCKS = (2**8, 2**11)  # the better of them counts
_NODES = 9
_LAWS = {"normal": stats.norm(), "uniform": stats.uniform(1, 2), "lognormal": stats.lognorm(0.5)}


def _funnel(s: int, rng: np.random.Generator) -> Triangular:
    """Each mean is linear in two coordinates, and each spread depends on the first."""

    def step(j: int) -> Step:
        spline = Spline(np.exp(0.02 * KNOTS**2 + 0.01 * rng.normal() * KNOTS))
        if not j:
            return Step(j, {}, {}, spline)
        return Step(j, {(): 0.1, (0,): 0.2, (j - 1,): 0.3}, {(): -0.2, (0,): 0.1}, spline)

    return Triangular(np.full(s, 0.1), np.ones(s), tuple(map(step, range(s))))


def _conditional(s: int, rng: np.random.Generator) -> Triangular:
    means, log_sds = 0.05 * rng.normal(size=(2, _NODES, s - 1))
    lowers = np.eye(s - 1) + np.tril(rng.normal(size=(_NODES, s - 1, s - 1)), -1) / s
    normal = ConditionalNormal(
        0, np.arange(1, s), np.linspace(-4, 4, _NODES), means, log_sds, lowers
    )
    steps = tuple(Step(j, {}, {}, Spline(np.ones(len(KNOTS)))) for j in range(s))
    return Triangular(np.zeros(s), np.ones(s), steps, normal)


def _cases(s: int) -> dict[str, tuple[Proposal, Measure]]:
    rng, falling = np.random.default_rng(1), 1 / np.arange(1, s + 1)
    axes = np.linalg.qr(rng.normal(size=(s, s)))[0]

    def turned(k: int, side: float = 1.0) -> Frame:
        """Shifted and widened along k axes, as `auto` does it."""
        own = axes[:, :k].copy()
        scale = np.eye(s) + own * 0.3 * falling[:k] @ own.T
        return Frame(side * own @ falling[:k], scale, own)

    frames: dict[str, Proposal] = {
        "no frame": Frame(),
        "shift and scale by coordinate": Frame(falling, 1 + 0.3 * falling),
        "shift, scale and rotation, 1 direction": turned(1),
        "the same, 4 directions": turned(4),
        "the same, 16 directions": turned(16),
        "dense scale": Frame(falling, np.eye(s) + 0.1 * axes * falling),
        "shift, scale and full rotation": turned(s),
    }
    measures: dict[str, BrownianRecipe | NormalRecipe] = {
        "Brownian, PCA": BrownianRecipe({}),
        "Brownian, bridge": BrownianRecipe({"construction": "bridge"}),
        "correlated": NormalRecipe({"cov": (0.5 + np.diag(falling)).tolist(), "mean": [1.0]}),
    }
    cases: dict[str, tuple[Proposal, Measure]] = {
        name: (frame, Gaussian()) for name, frame in frames.items()
    }
    for label, recipe in measures.items():
        measure = recipe.build(s).measure
        chosen = {"no frame": Frame(), "4 directions": turned(4), "full rotation": turned(s)}
        cases |= {f"{label}: {name}": (frame, measure) for name, frame in chosen.items()}
    first, second, third = turned(2), turned(2, -1), turned(1, 2)
    others: dict[str, Proposal] = {
        "mixture of 3 in 4 turns": Mixture((first, first, second, third)),
        "triangular map": _funnel(s, rng),
    }
    if s == DIMENSIONS[0]:
        others["conditional normal"] = _conditional(s, rng)
    return cases | {name: (frame, Gaussian()) for name, frame in others.items()}


def _first(x: Floats) -> Floats:
    return x[:, 0]


def _ours(
    s: int, n: int, frame: Proposal, measure: Measure, damping: Damping | None = None
) -> Work:
    sampler = Rule(s, measure, Method(damping or option_2(s), frame=frame), seed=1)
    integrand = Integrand(_first, "rows", 1, False, Mean(), block_size(s), True, np.zeros(1))
    return functools.partial(sum_unit, integrand, sampler, Unit(0, 0, n))


def _nanoseconds(s: int) -> dict[str, float]:
    """For each coordinate of a point."""
    n = power_of_two_below(_COORDINATES / s)
    peers = {f"SciPy {block}": normals_by_scipy(s, n, block) for block in _SCIPY_BLOCKS}
    ours = {name: _ours(s, n, *case) for name, case in _cases(s).items()}
    matrix, y = np.ones((s, s)), np.ones((s, block_size(s)))
    floor = {
        "floor: an s x s product alone": lambda: [(matrix @ y).size for _ in range(n // y.shape[1])]
    }
    times = best_times(peers | ours | floor, _ROUNDS)
    times = {SCIPY: min(times.pop(name) for name in peers)} | times
    return {name: seconds / (n * s) * 1e9 for name, seconds in times.items()}


def _of_a_law(name: str, s: int) -> list[object]:
    """Beside SciPy's quickest way through that law's quantile."""
    law, n = _LAWS[name], power_of_two_below(_COORDINATES / s)
    measure: Measure = Gaussian()
    if name != "normal":
        measure = Marginals(((read_laws({"distribution": law})[0].marginal, s),))
    quantile = (lambda u: ndtri(u, out=u)) if name == "normal" else law.ppf
    sobol = qmc.Sobol(s, rng=1)
    work: dict[str, Work] = {
        str(block): lambda block=block: [  # type: ignore[misc]
            quantile(sobol.random(block))[:, 0].sum() for _ in range(n // block)
        ]
        for block in _SCIPY_BLOCKS
    }
    work["damped"] = _ours(s, n, Frame(), measure)
    work["plain"] = _ours(s, n, Frame(), measure, Damping(np.zeros(s)))
    times = best_times(work, _ROUNDS)
    ours = times.pop("plain"), times.pop("damped")
    peer = min(times.values())
    return [name, s, *(f"{t / (n * s) * 1e9:.1f} ({peer / t:.1f}x)" for t in ours)]


def main() -> None:
    keep_freed_memory()
    with threadpool_limits(1):
        laws = [*(_of_a_law(name, 8) for name in _LAWS), _of_a_law("normal", 30)]
        table(
            "ns per coordinate (speed-up over SciPy)", ["law", "s", "inversion", "option 2"], laws
        )
        columns = [_nanoseconds(s) for s in DIMENSIONS]
    rows = [
        [
            name,
            *(f"{c[name]:.1f} ({c[SCIPY] / c[name]:.1f}x)" if name in c else "" for c in columns),
        ]
        for name in columns[0]
    ]
    header = ["", *(f"s = {s}" for s in DIMENSIONS)]
    table("ns per coordinate through the engine (speed-up over SciPy)", header, rows)


if __name__ == "__main__":
    main()

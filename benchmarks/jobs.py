"""Whole jobs, from the start of the process to its exit."""

import compileall
import functools
import math
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .peers.general import REPLICATES
from .tools import BDIS, best_times, run_job, table


class Formula(NamedTuple):
    expr: str
    in_numpy: str  # the source of the same f
    settings: str  # the rest of its spec


FORMULAS = {
    "test function, s = 30": Formula(
        "prod(1 + (sqrt(0.4) * exp(0.3 * x^2) - 1) / j^2)",
        """def f(x):
    j = np.arange(1, x.shape[1] + 1)
    return np.prod(1 + (np.sqrt(0.4) * np.exp(0.3 * x**2) - 1) / j**2, axis=1)
""",
        "s = 30",
    ),
    "Asian call, 16 dates": Formula(
        "exp(-0.05) * max(mean(100 * exp(cumsum(0.03 / 16 + 0.05 * x))) - 100, 0)",
        """def f(x):
    prices = 100 * np.exp(np.cumsum(0.03 / 16 + 0.05 * x, axis=1))
    return np.exp(-0.05) * np.maximum(prices.mean(axis=1) - 100, 0)
""",
        "s = 16",
    ),
    "cantilever, 5 named inputs": Formula(
        "4 * 100^3 / (E * w * t) * sqrt((Fy / t^2)^2 + (Fx / w^2)^2)",
        """def f(E, w, t, Fx, Fy):
    return 4 * 100**3 / (E * w * t) * np.sqrt((Fy / t**2) ** 2 + (Fx / w**2) ** 2)
""",
        """[measure.marginals]
E = { distribution = "normal", mean = 2.9e7, sd = 1.45e6 }
w = { distribution = "normal", mean = 2.5, sd = 0.05 }
t = { distribution = "normal", mean = 3.9, sd = 0.05 }
Fx = { distribution = "normal", mean = 500, sd = 100 }
Fy = { distribution = "normal", mean = 1000, sd = 100 }
""",
    ),
}
# Each is the m of 16 replicates. Start-up is at most a fifth of a job beside the peers.
_M_BESIDE_PEERS, _M_FOR_WORKERS, _M_FOR_FORMULAS = 18, 21, 20
_ROUNDS, _SMALL_JOB_ROUNDS = 4, 7
SCALING = (30, 19, 16), (30, 22, 20), (300, 19, 16)  # s, m, replicates
INTEGRATE = [*BDIS, "integrate", "--seed", 1]
PRODUCT = [*INTEGRATE, "integrands/product.py"]
DAMPED = [*PRODUCT, "--option", 2]
HOLDS_THE_GIL = """import math
def f(x):
    return sum(math.cos(k * float(x[0])) for k in range(2000))
"""


def _evaluations(m: int) -> str:
    return f"2^{math.log2(REPLICATES << m):.0f} evaluations"


def _side_by_side(title: str, jobs: Mapping[str, Sequence[object]], rounds: int = _ROUNDS) -> None:
    times = best_times(
        {name: functools.partial(run_job, job) for name, job in jobs.items()}, rounds
    )
    first = next(iter(times.values()))
    table(title, ["", "seconds", "over the first"], [(k, t, t / first) for k, t in times.items()])


def _formulas(folder: Path) -> None:
    job, rows = [*INTEGRATE, "--option", 2, "--m", _M_FOR_FORMULAS, "--workers", 1], []
    for name, formula in FORMULAS.items():
        (folder / "same.py").write_text(f"import numpy as np\n{formula.in_numpy}")
        runs = {}
        for key, value in (("file", "same.py"), ("expr", formula.expr)):
            spec = folder / f"{key}.toml"
            spec.write_text(f'[integrand]\n{key} = "{value}"\n{formula.settings}')
            runs[key] = functools.partial(run_job, [*job, spec])
        times = best_times(runs, _ROUNDS)
        rows.append((name, times["file"], times["expr"], times["file"] / times["expr"]))
    header = ["", "NumPy file, seconds", "formula, seconds", "gain"]
    table(f"One formula, option 2, {_evaluations(_M_FOR_FORMULAS)}, one core", header, rows)


def _beside_the_peers(m: int) -> None:
    def peer(name: str) -> list[object]:
        return [sys.executable, "-m", "benchmarks.peers.general", name, REPLICATES << m, 1]

    jobs = {
        "bdis, option 2": [*DAMPED, "--m", m, "--workers", 1],
        "bdis, auto": [*PRODUCT, "--m", m, "--workers", 1],
        "scipy.integrate.qmc_quad": peer("SciPy"),
        "SciPy in blocks": peer("SciPy in blocks"),
        "QMCPy": peer("QMCPy"),
    }
    _side_by_side(f"The test function, s = 30, {_evaluations(m)}, one core", jobs)


def _second_worker(title: str, job: Sequence[object]) -> None:
    _side_by_side(title, {"2 workers": [*job, "--workers", 2], "1 worker": [*job, "--workers", 1]})


def _small_jobs() -> None:
    jobs: dict[str, Sequence[object]] = {
        "import qmcpy": [sys.executable, "-c", "import qmcpy"],
        "bdis integrate product --option 2 --m 10": [*DAMPED, "--m", 10],
        "bdis integrate product": PRODUCT,
        "bdis --help": [*BDIS, "--help"],
    }
    _side_by_side("A small job", jobs, _SMALL_JOB_ROUNDS)


def _pure_python(folder: Path) -> None:
    (model := folder / "slow.py").write_text(HOLDS_THE_GIL)
    _second_worker("A pure Python model", [*INTEGRATE, model, "--option", 2, "--s", 1, "--m", 10])


def _scaling() -> None:
    rows = []
    for s, m, replicates in SCALING:
        job = run_job([*DAMPED, "--s", s, "--m", m, "--replicates", replicates])
        rows.append((s, f"{replicates} x 2^{m}", job.seconds, job.megabytes))
    table("Scaling, option 2", ["s", "evaluations", "seconds", "peak MB"], rows)


def main() -> None:
    compileall.compile_dir("bdis_cli", quiet=1)  # as installing does
    run_job(PRODUCT)  # compiles the kernel
    _beside_the_peers(_M_BESIDE_PEERS)
    _second_worker(f"Option 2, {_evaluations(_M_FOR_WORKERS)}", [*DAMPED, "--m", _M_FOR_WORKERS])
    _small_jobs()
    with tempfile.TemporaryDirectory() as folder:
        _formulas(Path(folder))
        _pure_python(Path(folder))
    _scaling()


if __name__ == "__main__":
    main()

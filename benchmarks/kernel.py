"""Points, transport and weights on one thread, beside SciPy's Sobol' and ndtri."""

import re
import sys
import tempfile
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np

from bdis_cli.arrays import block_size
from bdis_cli.engine.executors.base import keep_freed_memory
from bdis_cli.problem.measures import Gaussian
from bdis_cli.sampling.transports.damping import Damping
from bdis_cli.sampling.transports.mobius import Mobius
from bdis_cli.sampling.transports.truncation import Truncation
from bdis_cli.schemes.method import Method

from .drawing import SCIPY, Work, by_bdis, normals_by_scipy, option_2
from .tools import best_times, run_job, table

DIMENSIONS = (5, 30, 128)
_COORDINATES = 2**22  # in one timing, at most
_ROUNDS = 20


def _contenders(s: int, n: int) -> dict[str, Work]:
    methods = {
        "option 2": Method(option_2(s)),
        "option 2, lattice": Method(option_2(s), "lattice"),
        "option 2, owen": Method(option_2(s), "owen"),
        "option 1": Method(Damping(np.full(s, 0.1))),
        "inversion": Method(Damping(np.zeros(s))),
        "Moebius": Method(Mobius()),
        "truncation": Method(Truncation(4.0)),
    }
    ours = {name: by_bdis(s, n, Gaussian(), method) for name, method in methods.items()}
    return {SCIPY: normals_by_scipy(s, n, block_size(s))} | ours


def _nanoseconds(s: int) -> dict[str, float]:
    """For each coordinate of a point."""
    n = _COORDINATES // s // block_size(s) * block_size(s)
    times = best_times(_contenders(s, n), _ROUNDS)
    return {name: seconds / (n * s) * 1e9 for name, seconds in times.items()}


def _multiply_adds() -> list[tuple[str, int]]:
    with tempfile.TemporaryDirectory() as folder:
        assembly = Path(folder, "kernels.s")
        run_job([sys.executable, "-m", "bdis_cli.kernels.build", assembly])
        text = assembly.read_text()
    kinds = {"512-bit": "pd.*zmm", "256-bit": "pd.*ymm", "128-bit": "pd.*xmm", "scalar": "sd"}
    return [
        (kind, len(re.findall(rf"vfn?m(?:add|sub)\d+{end}", text))) for kind, end in kinds.items()
    ]


def main() -> None:
    keep_freed_memory()
    columns = [_nanoseconds(s) for s in DIMENSIONS]
    rows = [
        [name, *(f"{c[name]:.2f} ({c[SCIPY] / c[name]:.1f}x)" for c in columns)]
        for name in columns[0]
    ]
    table("ns per coordinate (speed-up over SciPy)", ["", *(f"s = {s}" for s in DIMENSIONS)], rows)
    table(
        f"Multiply-adds in the code for {llvm.get_host_cpu_name()}",
        ["width", "count"],
        _multiply_adds(),
    )


if __name__ == "__main__":
    main()

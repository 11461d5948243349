"""What every part shares: timing, running on all cores, summaries and Markdown tables."""

import itertools
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
BDIS = [sys.executable, "-m", "bdis_cli"]
GAIN_CAP = 100.0  # so that a few nearly exact results do not decide a mean gain
ROUNDING = 1e-16  # the least relative error that is reported
_FIRST_FRESH_SEED = 1000


class Job(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def run_job(command: Sequence[object]) -> Job:
    """From the start of a process to its exit."""
    with tempfile.TemporaryFile("w+") as messages:
        started = time.perf_counter()
        with subprocess.Popen(
            list(map(str, command)), text=True, stdout=subprocess.PIPE, stderr=messages
        ) as process:
            output = "".join(process.stdout or ())
            _, status, usage = os.wait4(process.pid, 0)  # `wait` does not give the peak memory
            seconds = time.perf_counter() - started
        if status:
            messages.seek(0)
            raise RuntimeError(f"{command} failed:\n{messages.read()}")
    return Job(seconds, usage.ru_maxrss / 1024, output)


def best_times(work: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The least of several runs each, taken in turn so that a busy spell hits all alike."""
    times = dict.fromkeys(work, float("inf"))
    for _ in range(rounds):
        for name, task in work.items():
            started = time.perf_counter()
            task()
            times[name] = min(times[name], time.perf_counter() - started)
    return times


def one_core_each() -> None:
    """For the linear algebra of this process, and of those that it starts."""
    from threadpoolctl import threadpool_limits

    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    threadpool_limits(1)


def in_parallel(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Workers are forked, so they inherit the imports and any references already computed."""
    one_core_each()
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        return list(pool.map(function, items))


def fresh_seeds(count: int) -> range:
    """None that the method was developed with."""
    return range(_FIRST_FRESH_SEED, _FIRST_FRESH_SEED + count)


def rmse(estimates: Iterable[Any], exact: float) -> float:
    return math.sqrt(statistics.fmean((float(estimate) - exact) ** 2 for estimate in estimates))


def geometric_mean(ratios: Iterable[float]) -> float:
    return statistics.geometric_mean(list(ratios))


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        cells = (
            f"{cell:.3g}" if isinstance(cell, float) else str(cell).replace("|", r"\|")
            for cell in row
        )
        print("| " + " | ".join(cells) + " |", flush=True)

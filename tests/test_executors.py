"""Threads and processes give the same bits, and stop cleanly."""

import json
import os
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import bdis_json, finish, start, wait_until, write

from bdis_cli import integrate

MODEL = """
    from dataclasses import dataclass
    import numpy as np
    from sibling import growth

    @dataclass
    class Scale:
        value: float = 0.2

    f = lambda x: np.exp(Scale().value * growth(x))
    s = 4

    if __name__ == "__main__":
        raise SystemExit("not to be run")
"""


def replicates(*arguments):
    return bdis_json("integrate", *arguments, "--seed", 1)["results"][0]["replicate_estimates"]


@pytest.mark.parametrize("option", [2, "auto"])
def test_every_executor_gives_the_same_bits(option):
    write("sibling.py", "def growth(x): return x[:, 0] ** 2 + x[:, 1] * x[:, 2]")
    run = [write("model.py", MODEL), "--option", option, "--m", 15]
    serial = replicates(*run, "--workers", 1)
    assert replicates(*run, "--workers", 3, "--executor", "threads") == serial
    assert replicates(*run, "--workers", 2, "--executor", "processes") == serial


def test_the_batch_size_does_not_change_the_bits():
    run = ["--expr", "exp(x1) * x2^2", "--option", 1, "--m", 11, "--cov", "1,0.3;0.3,2"]
    assert replicates(*run, "--batch", 1, "--replicates", 2) == replicates(*run, "--replicates", 2)


def test_a_lambda_can_go_to_other_processes():
    settings = {"s": 2, "option": 2, "m": 8, "seed": 1}
    far, near = (
        integrate(lambda x: x[:, 0] ** 2, workers=2, executor=kind, **settings)
        for kind in ("processes", "threads")
    )
    assert far.estimate == near.estimate


def test_a_scratch_buffer_is_not_corrupted_by_the_default():
    scratch = np.empty(2**14)

    def f(x):
        scratch[: len(x)] = x[:, 0] ** 2
        time.sleep(0.005)
        return scratch[: len(x)]

    settings = {"s": 1, "option": 2, "m": 16, "seed": 1}
    assert (
        integrate(f, workers=4, **settings).estimate == integrate(f, workers=1, **settings).estimate
    )


def test_a_function_declared_unsafe_is_never_called_from_a_thread():
    threads = set()

    def f(x):
        threads.add(threading.get_ident())
        time.sleep(0.02)
        return x[:, 0]

    integrate(f, s=1, option=5, m=15, workers=2, thread_safe=False)
    assert threads == {threading.get_ident()}


def test_a_slow_model_uses_every_worker():
    source = """
        import os, threading, time
        def f(x):
            open(f"worker-{os.getpid()}-{threading.get_ident()}", "w").close()
            time.sleep(0.03)
            return float(x[0])
    """
    flags = ["--s", 1, "--option", 5, "--m", 3, "--workers", 3, "--layout", "point"]
    replicates(write("slow.py", source), *flags)
    assert len(list(Path().glob("worker-*"))) >= 4  # and the main thread, which probes


def test_a_worker_that_dies_is_an_error_and_not_a_hang():
    source = """
        import os
        def f(x):
            if len(x) > 100:
                os._exit(9)
            return x[:, 0]
    """
    flags = ["--s", 1, "--option", 5, "--executor", "processes"]
    assert (
        "worker process died"
        in finish(start("integrate", write("crash.py", source), *flags), status=1)[1]
    )


@pytest.mark.parametrize("executor", ["threads", "processes"])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_writes_whole_nets(stop, executor):
    source = """
        import time
        def f(x):
            time.sleep(0.002)
            with open("calls", "a") as log:
                log.write(".")
            return x[:, 0] ** 2
    """
    run = [write("long.py", source), "--s", 1, "--option", 2, "--replicates", 4, "--batch", 64]
    process = start(
        "integrate",
        *run,
        "--m",
        30,
        "--seed",
        1,
        "--executor",
        executor,
        "--format",
        "json",
        start_new_session=True,
    )
    wait_until(lambda: Path("calls").exists() and Path("calls").stat().st_size > 900)
    os.killpg(process.pid, stop)  # to every process, as a terminal or a batch system does
    row = json.loads(finish(process, status=130)[0])["results"][0]
    assert row["status"] == "interrupted"
    assert row["replicate_estimates"] == replicates(*run, "--m", row["m"])[: row["replicates"]]


def test_processes_end_on_a_machine_without_pgrep():
    flags = ["--option", 2, "--m", 6, "--executor", "processes", "--format", "json"]
    out, err = finish(start("integrate", "keister", *flags, env=os.environ | {"PATH": ""}))
    assert (json.loads(out)["settings"]["executor"], "psutil" in err) == ("processes", False)

"""Calls that run at once never corrupt each other unseen."""

import multiprocessing
import sys
import time

import pytest
from conftest import codes, write
from threadpoolctl import threadpool_info, threadpool_limits

from bdis_cli import IntegrandError, integrate
from bdis_cli.engine.executors import pool
from bdis_cli.engine.executors.blas import one_blas_thread

RUN = {"s": 1, "option": 5, "m": 6, "replicates": 4, "seed": 1, "workers": 2}
THROUGH_A_FILE = """
    import os, tempfile, time
    layout = "point"
    def f(x):
        with tempfile.TemporaryDirectory() as own:
            name = {name}
            with open(name, "w") as file:
                file.write(repr(float(x[0])))
            time.sleep(0.003)
            with open(name) as file:
                return float(file.read()) * float(x[0])
"""


@pytest.fixture(autouse=True)
def _eager_for_processes(monkeypatch):
    monkeypatch.setattr(pool, "_WORTH_PROCESSES", 0.0)


def right_answer(**changes):
    return integrate(expr="x1 * x1", **RUN | changes).estimate


@pytest.mark.parametrize(
    "settings",
    [{}, {"thread_safe": False}, {"executor": "processes"}, {"executor": "threads"}],
    ids=str,
)
def test_a_fixed_file_name_gives_the_right_answer(settings):
    model = write("model.py", THROUGH_A_FILE.format(name='"input.txt"'))
    assert integrate(model, **RUN | settings).estimate == right_answer()


def test_a_shared_file_is_named_with_the_remedy():
    model = write("model.py", THROUGH_A_FILE.format(name='"input.txt"'))
    (warning,) = integrate(model, executor="threads", **RUN).warnings
    assert "input.txt" in warning.message
    assert "TemporaryDirectory" in warning.message


@pytest.mark.parametrize(
    ("name", "executor"), [("str(os.getpid())", "processes"), ('own + "/input.txt"', "threads")]
)
def test_separate_scratch_files_keep_their_workers(name, executor):
    result = integrate(write("m.py", THROUGH_A_FILE.format(name=name)), executor=executor, **RUN)
    assert (result.estimate, result.report.settings["executor"]) == (right_answer(), executor)
    assert not codes(result)


def test_the_fixed_file_of_another_program_is_found_even_on_a_small_budget():
    source = """
        import subprocess
        layout = "point"
        def f(x):
            script = f"echo {float(x[0])!r} > input.txt; sleep 0.02; cat input.txt"
            return float(subprocess.check_output(script, shell=True)) * float(x[0])
    """
    size = {"m": 3, "budget": 100}
    result = integrate(write("model.py", source), executor="threads", **RUN | size)
    assert (result.estimate, codes(result)) == (right_answer(m=3), {"not_thread_safe"})


def test_a_random_integrand_may_use_processes():
    source = """
        import numpy as np, time
        def f(x):
            time.sleep(0.005)
            return x[:, 0] + np.random.default_rng().normal(size=len(x))
    """
    result = integrate(write("m.py", source), layout="rows", batch=1, executor="processes", **RUN)
    assert result.report.settings["executor"] == "processes"


def test_a_module_changed_by_the_caller_is_never_integrated_as_it_was(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    write("adjustable.py", "height = 1\ndef f(x): return height * x[:, 0] ** 2")
    import adjustable

    adjustable.height = 2
    try:
        with pytest.raises(IntegrandError, match="a worker's copy of the integrand gives"):
            integrate(adjustable.f, executor="processes", **RUN)
    finally:
        del sys.modules["adjustable"]


def holds_the_gil(x):
    end = time.thread_time() + 0.003
    while time.thread_time() < end:
        pass
    return float(x[0]) * float(x[0])


def estimate_with(executor):
    pool._WORTH_PROCESSES = 0.0
    return integrate(holds_the_gil, executor=executor, **RUN | {"m": 7}).estimate


def test_a_worker_of_multiprocessing_starts_no_processes():
    with multiprocessing.get_context("spawn").Pool(1) as workers:
        assert workers.map(estimate_with, ["auto", "processes"]) == [right_answer(m=7)] * 2


def test_blas_stays_on_one_thread_until_the_last_of_two_runs_ends():
    def counts():
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2):
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert counts() == {1}
        assert counts() == {2}

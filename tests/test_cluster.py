"""Runs on a Dask cluster that the tests start on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT, bdis, bdis_json, codes, finish, start, wait_until, write
from distributed import Client

from bdis_cli import IntegrandError, UsageError, integrate

RUN = {"s": 1, "option": 5, "m": 6, "replicates": 8, "seed": 1}

MODEL = """
    import os, time
    from sibling import square
    s = 2
    def f(x):
        if "WORKER" in os.environ:
            with open(os.environ["WORKER"], "a") as log:
                log.write(".")
            time.sleep(0.02)
        return square(x)
"""


@contextlib.contextmanager
def dask(home, workers="ab", threads=1, scheduler_path=None, worker_path=None):
    """A scheduler's address and its worker processes, all on loopback."""
    processes = []
    (home / "cluster").mkdir()

    def launch(role, path, *arguments, **variables):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *arguments]
        variables["PYTHONPATH"] = os.pathsep.join(map(str, filter(None, [path, ROOT])))
        place = {"cwd": home / "cluster", "env": os.environ | variables}
        processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL, **place))

    try:
        launch("scheduler", scheduler_path, "--port", "0", "--scheduler-file", "address.json")
        file = home / "cluster" / "address.json"
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        address = json.loads(file.read_text())["address"]
        for name in workers:
            flags = ["--nthreads", str(threads), "--no-nanny"]
            launch("worker", worker_path, address, *flags, WORKER=str(home / name))
        with Client(address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == len(workers))
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def cluster(tmp_path):
    with dask(tmp_path) as started:
        yield started


@pytest.fixture(scope="module")
def reused(tmp_path_factory):
    """Two workers of four threads, which can import from the folder that comes with them."""
    home = tmp_path_factory.mktemp("reused")
    with dask(home, threads=4, worker_path=home) as (address, _):
        yield address, home


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(cluster):
    address, workers = cluster
    write("job/sibling.py", "def square(x): return x[:, 0] ** 2 * abs(x[:, 1])")
    run = ["integrate", write("job/model.py", MODEL), "--m", 18, "--seed", 1, "--batch", 2**14]
    local = bdis_json(*run)["results"]

    process = start(*run, "--scheduler", address, "--format", "json")
    wait_until(lambda: all(Path(name).exists() and Path(name).stat().st_size > 20 for name in "ab"))
    workers[0].kill()
    assert process.poll() is None
    report = json.loads(finish(process)[0])
    assert (report["results"], report["settings"]["executor"]) == (local, "cluster")


def test_workers_need_no_copy_of_the_file(reused):
    source = """
        import os
        from sibling import square
        def f(x):
            if "WORKER" not in os.environ:  # spoil the copy on disk
                open(__file__, "w").write("raise SystemExit")
            return square(x)
    """
    write("sibling.py", "def square(x): return x[:, 0] ** 2")
    flags = ["--s", 1, "--option", 2, "--seed", 1, "--scheduler", reused[0]]
    report = bdis_json("integrate", write("model.py", source), *flags)
    assert report["results"][0]["estimate"] == pytest.approx(1, abs=1e-4)


def test_an_unreachable_scheduler_is_an_error():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert (
            "cannot reach" in bdis("integrate", "keister", "--scheduler", address, status=2).stderr
        )


@pytest.mark.parametrize("kind", ["file", "sibling", "module"])
def test_reused_workers_load_the_model_afresh(reused, kind, monkeypatch):
    address, home = reused
    # The change is far out, where no check of values would see it.
    source = f"""
        height = float(open({str(home / "height.txt")!r}).read())
        def f(x): return 1 + height * (x[:, 0] > 3.6)
    """
    write(home / f"reads_{kind}.py", source)
    write(home / "front.py", "def f(x):\n    import reads_sibling\n    return reads_sibling.f(x)")
    target = {"file": home / "reads_file.py", "sibling": home / "front.py"}.get(kind)
    if kind == "module":
        monkeypatch.syspath_prepend(home)
    results = []
    for height in (1, 5):
        write(home / "height.txt", str(height))
        sys.modules.pop("reads_module", None)
        run = integrate(target or "reads_module:f", scheduler=address, **RUN | {"m": 14})
        results.append(run.estimate - 1)
    assert results[1] == pytest.approx(5 * results[0]) != 0


def test_a_worker_whose_copy_gives_other_values_is_refused(reused):
    source = 'import os\ndef f(x): return x[:, 0] + ("WORKER" in os.environ)'
    with pytest.raises(IntegrandError, match="a worker's copy of the integrand gives"):
        integrate(write("model.py", source), scheduler=reused[0], **RUN)


def through_a_file(name):
    source = f"""
        import os, time
        def f(x):
            name = f{str(name)!r}
            with open(name, "w") as file:
                file.write(repr(float(x[0])))
            time.sleep(0.001)
            with open(name) as file:
                return float(file.read()) * float(x[0])
    """
    return write("model.py", source)


def test_a_scratch_file_for_each_process_is_safe_on_threaded_workers(reused, tmp_path):
    result = integrate(through_a_file(tmp_path / "{os.getpid()}"), scheduler=reused[0], **RUN)
    assert result.estimate == integrate(expr="x1 * x1", **RUN).estimate
    assert "not_thread_safe" in codes(result)


@pytest.mark.parametrize("declared", [{}, {"thread_safe": False}])
def test_one_scratch_file_for_all_workers_is_refused(reused, tmp_path, declared):
    with pytest.raises(IntegrandError, match=r"overwrites .*input\.txt.*TemporaryDirectory"):
        integrate(through_a_file(tmp_path / "input.txt"), scheduler=reused[0], **RUN | declared)


@pytest.mark.parametrize(
    ("where", "stand_in", "cause"),
    [
        ("scheduler_path", "raise ImportError('absent')", "scheduler at .* cannot import bdis"),
        ("worker_path", "__version__ = '0.0.0'", r"worker at .* has bdis 0\.0\.0"),
    ],
)
def test_a_cluster_without_this_bdis_is_refused_on_connecting(tmp_path, where, stand_in, cause):
    write("other/bdis_cli.py", stand_in)
    workers = "a" if where == "worker_path" else ""
    with (
        dask(tmp_path, workers, **{where: tmp_path / "other"}) as (address, _),
        pytest.raises(UsageError, match=cause),
    ):
        integrate("keister", scheduler=address)

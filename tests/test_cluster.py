import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import bdis, bdis_json, finish, start, wait_until, write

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


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """A scheduler's address and two worker processes, all on loopback."""
    home, processes = tmp_path / "cluster", []
    home.mkdir()

    def launch(role, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *arguments]
        processes.append(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))

    try:
        launch("scheduler", "--port", "0", "--scheduler-file", "address.json")
        file = home / "address.json"
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        address = json.loads(file.read_text())["address"]
        for name in "ab":
            with monkeypatch.context() as marked:
                marked.setenv("WORKER", str(tmp_path / name))
                launch("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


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


def test_workers_need_no_copy_of_the_file(cluster):
    source = """
        import os
        from sibling import square
        def f(x):
            if "WORKER" not in os.environ:  # spoil the copy on disk
                open(__file__, "w").write("raise SystemExit")
            return square(x)
    """
    write("sibling.py", "def square(x): return x[:, 0] ** 2")
    report = bdis_json(
        "integrate", write("model.py", source), "--s", 1, "--option", 2, "--scheduler", cluster[0]
    )
    assert report["results"][0]["estimate"] == pytest.approx(1, abs=1e-4)


def test_an_unreachable_scheduler_is_an_error():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert (
            "cannot reach" in bdis("integrate", "keister", "--scheduler", address, status=2).stderr
        )

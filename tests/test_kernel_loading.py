"""The kernels are built once and loaded safely, and NumPy stands in when they cannot be."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from conftest import ROOT, bdis_json, finish, start, write

from bdis_cli.kernels import cache
from bdis_cli.kernels.host import host_description

RUN = ["integrate", "keister", "--m", "8", "--option", "2", "--seed", "1"]


@pytest.mark.parametrize(
    ("numba", "cause"),
    [
        ("raise ImportError('Numba needs an older NumPy')", "Numba needs an older NumPy"),
        ("import os; os.kill(os.getpid(), 9)", "signal 9"),
    ],
)
def test_a_failed_build_gives_its_cause_once_and_the_same_result(numba, cause):
    write("broken/numba.py", numba)
    path = os.pathsep.join([str(Path("broken").resolve()), str(ROOT)])
    variables = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": "empty"}
    out, err = finish(start(*RUN, "--format", "json", "--executor", "processes", env=variables))
    assert err.count(cause) == err.count("NumPy code stands in") == 1
    estimate = json.loads(out)["results"][0]["estimate"]
    assert estimate == pytest.approx(bdis_json(*RUN)["results"][0]["estimate"], rel=1e-12)


def test_a_build_finds_what_pythonpath_finds():
    venv.create("bare", symlinks=True)
    installed = Path(sysconfig.get_path("purelib"))
    for item in installed.iterdir():
        home = Path("numpy_module" if item.name.startswith("numpy") else "others")
        home.mkdir(exist_ok=True)
        (home / item.name).symlink_to(item)
    path = os.pathsep.join([str(ROOT), "numpy_module", "others"])
    variables = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": "kept"}
    command = [Path("bare/bin", Path(sys.executable).name), "-m", "bdis_cli", *RUN]
    first, second = (
        subprocess.run(command, env=variables, capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    )
    assert (len(first.splitlines()), second) == (1, "")


@pytest.mark.parametrize("mode", [0o664, 0o646])
def test_code_that_others_can_write_is_not_loaded(mode):
    path, umask = Path("code.bin"), os.umask(0)
    try:
        assert cache.write(path, b"code")
    finally:
        os.umask(umask)
    assert cache.read(path) == b"code"
    path.chmod(mode)
    assert cache.read(path) is None


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_code_that_another_user_owns_is_not_loaded():
    assert cache.write(Path("code.bin"), b"code")
    os.chown("code.bin", 12345, -1)
    assert cache.read(Path("code.bin")) is None


def test_code_that_cannot_be_linked_leaves_the_twins(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "kept")
    assert cache.write(cache.cache_paths(host_description())[0], b"not machine code")
    (note,) = finish(start(*RUN))[1].splitlines()
    assert "NumPy code stands in" in note

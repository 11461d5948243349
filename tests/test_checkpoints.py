"""A checkpoint resumes its own run to the same bits, and no other run."""

import json
import shutil
from pathlib import Path

import pytest
from conftest import bdis, bdis_json, finish, start, wait_until, write

from bdis_cli import UsageError, integrate

MODEL = """
    import os, time
    import numpy as np
    s = 3
    def f(x, a=0.2):
        with open("points", "a") as log:
            print(len(x), file=log)
        time.sleep(float(os.environ.get("PAUSE", 0)))
        return np.exp(a * x[:, 2] ** 2) * np.abs(x[:, 0] + x[:, 1])
"""
KEEP = ["--checkpoint", "run.json"]


def results(*arguments):
    Path("points").unlink(missing_ok=True)
    rows = bdis_json(*arguments)["results"]
    return rows, sum(map(int, Path("points").read_text().split()))


@pytest.mark.parametrize(
    "flags", ["--m 18", "--m 18 --option 2", "--rtol 1e-6 --budget 2^22 --option 2"]
)
def test_a_killed_run_resumes_to_the_result_of_an_unbroken_one(flags, monkeypatch):
    run = [
        "integrate",
        write("model.py", MODEL),
        *flags.split(),
        "--seed",
        1,
        "--batch",
        4096,
        "--format",
        "json",
    ]
    with monkeypatch.context() as slowed:
        slowed.setenv("PAUSE", "0.01")
        process = start(*run, *KEEP, "--workers", 1)
    wait_until(lambda: Path("run.json").exists() and "prefixes" in Path("run.json").read_text())
    process.kill()
    finish(process, status=-9)
    status = 3 if "rtol" in flags else 0
    resumed, unbroken = (json.loads(bdis(*run, *keep, status=status).stdout) for keep in (KEEP, []))
    assert resumed["results"] == unbroken["results"]


@pytest.mark.parametrize(("command", "option"), [("integrate", "auto"), ("compare", "2,4")])
def test_a_finished_run_is_extended_without_recomputing(command, option):
    run = [command, write("model.py", MODEL), "--option", option, "--seed", 1, "--replicates", 16]
    first = results(*run, "--m", "13:14", *KEEP)[1]
    extended, added = results(*run, "--m", "13:15", *KEEP)
    fresh, whole = results(*run, "--m", "13:15")
    assert extended == fresh
    assert added < whole - first / 2


def test_a_run_without_a_seed_resumes_with_the_stored_one():
    run = ["integrate", write("model.py", MODEL), "--m", 8, *KEEP]
    assert results(*run)[0] == results(*run)[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda: ["--s", 4],
        lambda: ["--param", "a=0.1"],
        lambda: ["--sd", 2],
        lambda: ["--p", 2],
        lambda: ["--seed", 2],
        lambda: write("model.py", MODEL.replace("np.abs", "2 * np.abs")) and [],
        lambda: write("run.json", Path("run.json").read_text()[:-40]) and [],
        lambda: (
            write(
                "run.json", Path("run.json").read_text().replace('"nonzero": [', '"nonzero": [1', 1)
            )
            and []
        ),
        lambda: write("run.json", "my notes") and [],
    ],
    ids=["s", "param", "measure", "method", "seed", "edited", "cut", "altered", "other"],
)
def test_a_checkpoint_that_does_not_belong_is_refused_and_left_untouched(change):
    run = ["integrate", write("model.py", MODEL), "--option", 2, "--m", 6, "--seed", 1, *KEEP]
    bdis(*run)
    flags = change()
    before = Path("run.json").read_bytes()
    assert "left untouched" in bdis(*run, *flags, status=2).stderr
    assert Path("run.json").read_bytes() == before


@pytest.mark.parametrize("option", [5, "auto"])
@pytest.mark.parametrize(("first", "second"), [(2, 3), (3, 3.05), (9, 3)])
def test_sums_for_another_captured_value_are_refused(first, second, option):
    def run(t):
        return integrate(lambda x: x[:, 0] > t, s=1, option=option, checkpoint="run.json", seed=1)

    assert run(first).estimate == run(first).estimate
    before = Path("run.json").read_bytes()
    with pytest.raises(UsageError, match="another problem"):
        run(second)
    assert Path("run.json").read_bytes() == before


def test_sums_for_another_data_file_are_refused():
    model = "def f(x, t=float(open('t.txt').read())): return (x[:, 0] - t).clip(0)"
    run = ["integrate", write("model.py", model), "--s", 1, "--m", 10, *KEEP]
    write("t.txt", "3.5")
    bdis(*run)
    write("t.txt", "3.6")
    assert "data file" in bdis(*run, status=2).stderr


def test_a_checkpoint_that_cannot_be_saved_does_not_cost_the_result():
    def f(x):
        shutil.rmtree("folder", ignore_errors=True)
        return x[:, 0] ** 2

    def after_the_probe(x):
        return f(x) if len(x) > 20 else x[:, 0] ** 2

    Path("folder").mkdir()
    result = integrate(after_the_probe, s=1, m=10, checkpoint="folder/run.json", seed=1)
    assert result.estimate == pytest.approx(1, abs=1e-4)
    assert [warning.code for warning in result.warnings] == ["checkpoint"]

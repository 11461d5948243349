import json
from pathlib import Path

import pytest
from conftest import bdis, bdis_json, finish, start, wait_until, write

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

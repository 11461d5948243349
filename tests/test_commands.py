"""An executable as the integrand."""

import math
import signal
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest
from conftest import bdis, bdis_json, finish, start, wait_until, write

from bdis_cli import IntegrandError, UsageError, compare, integrate
from bdis_cli.config.programs import supervisor
from bdis_cli.config.programs.printed import UnreadableError, read_outputs

TINY = {"option": 2, "m": 2, "replicates": 2, "seed": 1}
MARGINALS = {"E": {"lower": 1, "upper": 2}, "b": {"distribution": "normal", "count": 2}}


def script(name, body):
    write(name, f"#!/bin/sh\n{body}\n")
    Path(name).chmod(0o755)
    return f"./{name}"


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def recorded_pids():
    return [int(pid) for pid in Path("pids").read_text().split()] if Path("pids").exists() else []


@pytest.fixture
def scratch(monkeypatch):
    folder = Path("scratch").resolve()
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


def test_a_program_beside_its_spec_gives_the_numbers_of_its_formula(scratch):
    write("model/beam.awk", 'BEGIN { print "step 1"; printf "%.17g %.17g\\n", k * E, b1 - b2 }')
    script(
        "model/solver",
        'test -z "$(ls)" || exit 9; touch result\nawk -v E=$2 -v b1=$3 -v b2=$4 -v k=$5 -f "$1"',
    )
    spec = """
        [integrand]
        command = ["./solver", "beam.awk", "{E}", "{b}", "{k}"]
        params = { k = 3 }
        [measure.marginals]
        E = { lower = 1, upper = 2 }
        b = { distribution = "normal", count = 2 }
    """
    run = TINY | {"m": 3}
    result = integrate(write("model/spec.toml", spec), **run, workers=2)
    formula = integrate(expr="3 * E, b1 - b2", marginals=MARGINALS, **run)
    np.testing.assert_array_equal(result.replicate_estimates, formula.replicate_estimates)
    assert not list(scratch.iterdir())
    assert not Path("model/result").exists()


def test_strips_comparisons_saved_specs_and_processes_take_a_command():
    run = TINY | {"command": ["echo", "{a}", "{x1}"], "option": 5}
    strip = integrate(**run, sweep={"a": [1, 2]}, executor="processes", workers=2)
    assert list(strip["f1"].estimate) == [1, 2]
    assert compare(**run, params={"a": 1}).results[-1].estimate == strip["f2(a=2)"].estimate
    flags = "--command", f"{script('solver', 'echo $1')} {{x1}}", "--m", 2, "--replicates", 2
    Path("elsewhere").mkdir()
    [first] = bdis_json("integrate", *flags, "--save-spec", "elsewhere/saved.toml")["results"]
    [again] = bdis_json("integrate", "elsewhere/saved.toml")["results"]
    assert again["estimate"] == first["estimate"]


def test_arguments_arrive_as_they_were_written():
    logger = script("logger", f'printf "%s\\n" "$@" > "{Path.cwd()}/arguments"; echo 1')
    words = ["$(touch hacked); *", "{{E}}", '{"a": {"n": {hits}}}', "{ print $1 }", "E={E:.1f}"]
    marginals = {
        "E": {"lower": 1, "upper": 1.01},
        "hits": {"distribution": "poisson", "mean": 1e-9},
    }
    params = {"name": "a {b}", "v": [1, 2.5], "fast": True}
    command = [logger, *words, "{name}", "{v}", "<{v}>", "{fast}"]
    integrate(command=command, marginals=marginals, params=params, dry_run=True)
    assert Path("arguments").read_text().splitlines() == [
        *["$(touch hacked); *", "{E}", '{"a": {"n": 0}}', "{ print $1 }", "E=1.0"],
        *["a {b}", "1", "2.5", "<1 2.5>", "true"],
    ]


@pytest.mark.parametrize(
    ("text", "outputs"),
    [
        ("iteration 1\n7\nconverged\n  1.0D+3  -.5\r\n2.5-100\n\n", [1000, -0.5, 2.5e-100]),
        ("[1] 1.5 2\n", [1.5, 2]),
        ("(1.5, -Infinity)", [1.5, -math.inf]),
        ("1.5,2;3", [1.5, 2, 3]),
        ("solving\nstress = 2e8\nmax sag: 0.1", {"stress": 2e8, "max sag": 0.1}),
    ],
)
def test_outputs_are_read_as_programs_print_them(text, outputs):
    assert read_outputs(text, (), is_first=True) == outputs


@pytest.mark.parametrize(
    "text", ["", "100\ndiverged", "1.5\n*****", "1,5", "1,5E-3", "3.2\nelapsed: 0.1", "2024-101"]
)
def test_output_that_could_be_misread_is_refused(text):
    with pytest.raises(UnreadableError):
        read_outputs(text, (), is_first=True)


def test_outputs_chooses_among_named_numbers():
    command = ["printf", "steps: 9\\nsag = 2\\nstress = 3\\n%.0s", "{x1}"]
    result = integrate(command=command, outputs="stress,sag", **TINY | {"option": 5})
    assert dict(zip(result.output, result.estimate, strict=True)) == {"stress": 3, "sag": 2}


def test_the_probe_runs_a_program_only_twice():
    counter = script("counter", f'echo >> "{Path.cwd()}/calls"; echo 0')
    integrate(command=[counter, "{x1}"], **TINY)
    assert len(Path("calls").read_text()) == 2 + 8


def test_calls_run_at_once():
    """After the probe's two, each waits for a second to have started."""
    here = Path.cwd()
    body = f"""echo >> "{here}/calls"
        while [ $(wc -l < "{here}/calls") = 3 ]; do sleep 0.01; done; echo $1"""
    result = integrate(command=[script("pair", body), "{x1}"], **TINY, workers=2, timeout=60)
    assert result.estimate == integrate(expr="x1", **TINY).estimate


def test_a_failure_shows_the_point_and_the_end_of_standard_error():
    solver = script("solver", "case $1 in -*) seq 100 >&2; echo 1; exit 3;; esac; echo 1")
    with pytest.raises(IntegrandError) as failure:
        integrate(
            command=[solver, "{load}"], marginals={"load": {"distribution": "normal"}}, **TINY
        )
    lines = str(failure.value).splitlines()
    assert lines[0] == "solver exited with status 3."
    assert lines[1].startswith("  at load = -")
    assert [line.strip() for line in lines[-2:]] == ["99", "100"]
    assert len(lines) < 20


def test_a_failed_run_can_be_tried_again():
    flaky = script("flaky", f'mkdir "{Path.cwd()}/seen$1" && exit 1; echo $1')
    result = integrate(command=[flaky, "{x1}"], retries=1, **TINY)
    assert result.estimate == integrate(expr="x1", **TINY).estimate


SLEEPER = 'sleep 300 & echo $! $$ >> "{}/pids"; wait'


def test_a_time_out_kills_the_program_and_its_children(scratch):
    sleeper = script("sleeper", SLEEPER.format(Path.cwd()))
    with pytest.raises(IntegrandError, match=r"stopped after 1 s.*\n  at x = "):
        integrate(command=[sleeper, "{x1}"], timeout=1)
    assert recorded_pids()
    wait_until(lambda: all(map(is_gone, recorded_pids())))
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_no_child_outlives_bdis(scratch, sent, status):
    calls = Path("calls").resolve()
    probed = f'echo >> "{calls}"; [ $(wc -l < "{calls}") -le 2 ] && echo $1 && exit'
    sleeper = script("sleeper", f"{probed}\n{SLEEPER.format(Path.cwd())}")
    flags = "--workers", 2, "--option", 2, "--budget", 1000
    process = start("integrate", "--command", f"{sleeper} {{x1}}", *flags)
    try:
        wait_until(lambda: len(recorded_pids()) == 4)
    finally:
        process.send_signal(sent)
    finish(process, status)
    wait_until(lambda: all(map(is_gone, recorded_pids())) and not list(scratch.iterdir()))
    assert len(recorded_pids()) == 4


def test_a_checkpoint_notices_a_changed_program():
    run = TINY | {"command": [script("solver", "echo $1"), "{x1}"], "checkpoint": "run.json"}
    assert integrate(**run).estimate == integrate(**run).estimate
    script("solver", "case $1 in 4*) echo 0;; *) echo $1;; esac")
    with pytest.raises(UsageError, match="its integrand differs"):
        integrate(**run)


def test_a_file_that_all_calls_would_write_is_noticed():
    solver = script("solver", 'echo $1 > "$2"; cat "$2"')
    assert integrate(command=[solver, "{x1}", "out.txt"], **TINY).status == "ok"
    with pytest.raises(IntegrandError, match=r"out\.txt changed during the run"):
        integrate(command=[solver, "{x1}", write("out.txt", "old")], **TINY)


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("./absent {x1}", 2, "there is no program"),
        ("./plain {x1}", 2, "chmod +x"),
        ("./headless {x1}", 1, "#!/bin/sh"),
        ("echo {x1} {laod}", 2, "--param laod=VALUE"),
        ("echo 1", 2, "passes no input"),
        ("echo {x1} | tail", 2, "no shell"),
        ("echo '{x1}", 2, "quote"),
        ("echo result {x1}", 1, "did not end its output with numbers"),
        ("sh -c 'case {x1} in -*) echo 1 2;; *) echo 1;; esac'", 1, "at first, and now"),
        ("sh -c 'kill -9 $$ # {x1}'", 1, "signal 9"),
    ],
)
def test_a_wrong_command_is_explained(command, status, message):
    write("plain", "echo 1")
    Path(write("headless", "echo 1")).chmod(0o755)
    assert message in bdis("integrate", "--command", command, "--s", 1, status=status).stderr


@pytest.mark.parametrize("name", ["integrate", "compare", "rate"])
def test_a_program_as_target_points_to_command(name):
    Path("binary").write_bytes(b"\x7fELF\x02\x01\x01\x00\xff")
    for target in (script("solver", "echo 1"), "./binary"):
        assert f'command = ["{target}", ' in bdis(name, target, status=2).stderr


def test_a_program_that_prints_without_end_is_stopped(monkeypatch):
    monkeypatch.setattr(supervisor, "MOST_PRINTED_BYTES", 2**12)
    endless = script("endless", "while true; do echo a line of its log; done")
    with pytest.raises(IntegrandError, match="stopped after printing"):
        integrate(command=f"{endless} {{x1}}", s=1, timeout=30, **TINY)

import json
import math
import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from typer.testing import CliRunner

from bdis_cli.cli.main import app

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "bdis_cli"]


@pytest.fixture(autouse=True)
def _as_a_user_would(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for name in ("PYTHONUNBUFFERED", "NO_COLOR", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def nothing_is_slow(monkeypatch):
    """A run to a tolerance times f to choose its first size, which a busy machine would change."""
    monkeypatch.setattr("bdis_cli.tuning.prices.SLOW_SECONDS", math.inf)


def bdis(*arguments, status=0, stdin=None):
    """Run a command in this process."""
    result = CliRunner().invoke(app, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def bdis_json(*arguments, **keywords):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(
        bdis(*arguments, "--format", "json", **keywords).stdout, parse_constant=refuse
    )


def start(*arguments, **keywords):
    """Start a command in a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | keywords)


def finish(process, status=0):
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == status, err
    assert "Traceback" not in (err or "")
    return out, err


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(textwrap.dedent(text), encoding="utf-8")
    return name


def codes(result):
    return {warning.code for warning in result.warnings}


def close_to(result, truth, precision):
    """Within five standard errors of the truth, and those are small."""
    error = np.abs(np.asarray(result.estimate) - truth)
    return bool(np.all(error <= 5 * result.stderr + 1e-12) and np.all(result.stderr <= precision))


def holds(result, truth):
    """For each output, whether its interval has the truth."""
    return (result.ci_low <= truth) & (truth <= result.ci_high)


def modules_after(code):
    """What a new interpreter has imported once it has run this."""
    script = f"{code}\nimport sys; print(); print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    return set(printed.splitlines()[-1].split())


class Counted:
    """A function that counts the points that it is given."""

    def __init__(self, function):
        self.function, self.points = function, 0

    def __call__(self, x):
        self.points += len(x) if x.ndim == 2 else 1
        return self.function(x)

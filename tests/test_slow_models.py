"""A slow model's evaluations are not lost, and not spent before they are needed."""

import json
import math
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import close_to

from bdis_cli import Interrupted, integrate
from bdis_cli.tuning import prices


class Solver:
    """It takes one point at a time, and is interrupted at a given call."""

    def __init__(self, stop_at=None, pause=3e-4):
        self.points, self.stop_at, self.pause = [], stop_at, pause

    def __call__(self, x):
        if len(self.points) == self.stop_at:
            raise KeyboardInterrupt
        if self.pause:
            time.sleep(self.pause)
        self.points.append(tuple(x))
        return math.exp(0.3 * x[0] ** 2) + abs(x[1])


RUN = {"s": 2, "layout": "point", "batch": 1, "workers": 1, "seed": 1}
TO_A_TOLERANCE = RUN | {"rtol": 4e-4, "batch": 64}
EXACT = 0.4**-0.5 + math.sqrt(2 / math.pi)


@pytest.mark.parametrize("stop_at", [100, 500])
def test_an_interrupted_run_repeats_only_the_checks_of_its_checkpoint(stop_at):
    whole, first, second = Solver(), Solver(stop_at), Solver()
    expected = integrate(whole, budget=1024, **RUN)
    assert 100 < expected.choice.evaluations < 500
    with pytest.raises(Interrupted):
        integrate(first, budget=1024, checkpoint="run.json", **RUN)
    resumed = integrate(second, budget=1024, checkpoint="run.json", **RUN)
    assert (resumed.estimate, resumed.evaluations) == (expected.estimate, expected.evaluations)
    rechecked = max(stop_at - expected.choice.evaluations, 0) / 4
    unfinished = 8 + 32 * bool(rechecked)  # the probe, and the block that was under way
    assert len(first.points) + len(second.points) - len(whole.points) <= unfinished + rechecked
    assert json.loads(Path("run.json").read_text())["state"]["calls"].keys() == {"s=2/auto/audit"}


@pytest.fixture
def everything_is_slow(monkeypatch):
    monkeypatch.setattr(prices, "SLOW_SECONDS", 0.0)


@pytest.mark.usefixtures("everything_is_slow")
def test_a_run_to_a_tolerance_starts_small():
    result = integrate(lambda x: np.exp(0.1 * x).sum(axis=1), s=4, rtol=1e-4, seed=1)
    assert result.status == "converged"
    assert result.evaluations < 1100
    assert close_to(result, 4 * math.exp(0.005), 4e-4)


@pytest.mark.usefixtures("everything_is_slow")
def test_it_tunes_again_as_it_grows_and_counts_every_evaluation():
    solver = Solver(pause=0)
    result = integrate(solver, **TO_A_TOLERANCE)
    assert result.status == "converged"
    assert result.choice.evaluations > 500
    assert close_to(result, EXACT, 1e-3)
    assert len(solver.points) == pytest.approx(result.evaluations, rel=0.01)


def test_a_checkpoint_decides_how_the_run_started(monkeypatch):
    run = TO_A_TOLERANCE
    monkeypatch.setattr(prices, "SLOW_SECONDS", 0.0)
    expected = integrate(Solver(pause=0), **run)
    with pytest.raises(Interrupted):
        integrate(Solver(expected.evaluations - 100, 0), checkpoint="run.json", **run)
    monkeypatch.setattr(prices, "SLOW_SECONDS", math.inf)
    resumed = integrate(Solver(pause=0), checkpoint="run.json", **run)
    assert (resumed.estimate, resumed.evaluations) == (expected.estimate, expected.evaluations)

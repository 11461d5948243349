"""Ctrl-C in a run that tunes again as it grows leaves the last whole estimate."""

import numpy as np
import pytest

from bdis_cli import Interrupted, integrate
from bdis_cli.tuning import prices

RUN = {"s": 2, "batch": 64, "workers": 1, "polynomial": False, "seed": 1, "rtol": 4e-4}
FIRST_STAGE = 8 * 2**7  # points, when the pilot starts


class Model:
    def __init__(self, stop_at=np.inf):
        self.calls, self.stop_at = 0, stop_at

    def __call__(self, x):
        if self.calls + len(x) > self.stop_at:
            raise KeyboardInterrupt
        self.calls += len(x)
        return np.exp(0.3 * x[:, 0] ** 2) + np.abs(x[:, 1])


@pytest.fixture(autouse=True)
def _everything_is_slow(monkeypatch):
    monkeypatch.setattr(prices, "SLOW_SECONDS", 0.0)


def interrupted(stop_at, **keywords):
    with pytest.raises(Interrupted) as caught:
        integrate(Model(stop_at), **RUN, **keywords)
    return caught.value.report


def test_a_new_method_takes_over_only_when_its_first_size_is_whole():
    whole = integrate(Model(), **RUN)
    in_the_pilot = interrupted(FIRST_STAGE + 300)
    [before] = in_the_pilot.results
    assert (before.m, before.replicates) == (7, 8)
    assert in_the_pilot.choices[0].method != whole.choice.method
    pilots_end = before.evaluations + whole.choice.evaluations
    for calls in (pilots_end + 50, pilots_end + 200):
        report = interrupted(calls)
        [row] = report.results
        assert row.replicate_estimates == before.replicate_estimates
        assert (row.status, report.choices) == ("interrupted", in_the_pilot.choices)
        assert calls - 300 < row.evaluations <= calls  # an unfinished block is not counted


def test_the_checkpoint_still_resumes_with_the_new_method():
    whole = integrate(Model(), **RUN)
    report = interrupted(FIRST_STAGE + whole.choice.evaluations + 150, checkpoint="run.json")
    assert report.results[0].m == 7
    resumed = integrate(Model(), checkpoint="run.json", **RUN)
    assert (resumed.estimate, resumed.evaluations) == (whole.estimate, whole.evaluations)

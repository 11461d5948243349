"""A run to a tolerance starts small, buys what pays, and still sees what hides in the tails."""

import math

import numpy as np
import pytest
from conftest import Counted, bdis, bdis_json, close_to
from scipy import special

from bdis_cli import Interrupted, UsageError, integrate

pytestmark = pytest.mark.usefixtures("nothing_is_slow")


def gentle(x):
    return np.exp(x.sum(axis=1) / 8)


def growing(x):
    return math.sqrt(0.4) * np.exp(0.3 * x[:, 0] ** 2) + x[:, 1] / 3


def test_a_loose_tolerance_needs_no_pilot():
    f = Counted(gentle)
    result = integrate(f, s=4, rtol=1e-2, seed=1)
    assert (result.status, result.choice.evaluations) == ("converged", 0)
    assert f.points < 1400
    assert close_to(result, math.exp(4 / 128), 5e-3)


def test_a_tight_tolerance_buys_a_pilot():
    result = integrate(growing, s=2, rtol=1e-5, seed=1)
    assert result.status == "converged"
    assert 0 < result.choice.evaluations < result.evaluations < 10**6
    assert result.estimate == pytest.approx(1, rel=1e-5)


def test_a_dear_function_stops_after_fewer_evaluations():
    cheap, dear = (integrate(gentle, s=4, rtol=1e-4, seed=1, cost=cost) for cost in (None, 0.1))
    assert dear.status == cheap.status == "converged"
    assert 20 * dear.evaluations < cheap.evaluations
    assert dear.estimate == pytest.approx(math.exp(4 / 128), rel=1e-4)


def test_a_given_cost_overrides_the_clock(monkeypatch):
    run = {"s": 4, "rtol": 1e-3, "seed": 1, "cost": 1e-7}
    quick = integrate(gentle, **run)
    monkeypatch.setattr("bdis_cli.tuning.prices.SLOW_SECONDS", 0.0)
    assert integrate(gentle, **run).report.results == quick.report.results


FAR = special.ndtr(-4.2)
HIDDEN = {  # each has the mean 1
    "a rare large loss": lambda t: (t > 4.2) / FAR,
    "late growth": lambda t: (
        np.expm1(2 * np.maximum(t - 4.2, 0)) / (math.exp(-6.4) * special.ndtr(-2.2) - FAR)
    ),
}


@pytest.mark.parametrize("s", [1, 10, 60])
@pytest.mark.parametrize("kind", HIDDEN)
def test_a_small_start_does_not_converge_without_what_lies_far_out(kind, s):
    def f(x):
        return 1 + x[:, 0] / 5 + HIDDEN[kind](x.sum(axis=1) / math.sqrt(s)) / 10

    for seed in range(3):
        result = integrate(f, s=s, rtol=1e-2, budget=2**19, seed=seed)
        assert result.choice.evaluations > 0
        assert result.status != "converged" or result.estimate == pytest.approx(1.1, rel=1e-2)


def test_converged_runs_are_within_the_tolerance():
    def call(x):
        return np.maximum(np.exp(x @ [0.2, 0.1, 0.2] - 0.045) - 1, 0)

    truth, tolerances = 2 * special.ndtr(0.15) - 1, np.geomspace(2e-3, 3e-2, 100)
    runs = [integrate(call, s=3, rtol=rtol, seed=k) for k, rtol in enumerate(tolerances)]
    errors = np.abs([run.estimate / truth - 1 for run in runs])
    assert np.mean(errors <= tolerances) >= 0.97


@pytest.mark.parametrize("stop_at", [500, 3000, 9000, 20_000])
def test_a_run_resumes_alike_from_before_and_after_its_pilot(stop_at):
    limit = [math.inf]

    def f(x):
        limit[0] -= len(x)
        if limit[0] < 0:
            raise KeyboardInterrupt
        return growing(x)

    run = {"s": 2, "rtol": 1e-5, "seed": 1, "workers": 1, "thread_safe": True}
    whole = integrate(f, **run)
    limit[0] = stop_at
    with pytest.raises(Interrupted):
        integrate(f, **run, checkpoint="run.json")
    limit[0] = math.inf
    assert integrate(f, **run, checkpoint="run.json").report.results == whole.report.results


TWO = {"expr": "[exp(x1 / 4), x1 > 1]", "outputs": "smooth,step", "seed": 1}


def test_a_table_holds_only_the_rows_that_it_names_to_their_tolerances():
    one = integrate(**TWO, rtol={"smooth": 1e-3})
    both = integrate(**TWO, rtol={"smooth": 1e-3}, atol={"step": 1e-5})
    assert one.status == both.status == "converged"
    assert both["step"].stderr < 5e-6 < one["step"].stderr


def test_a_flag_takes_tolerances_by_row_even_where_a_name_has_commas():
    strip = "--expr", "exp(a * x1) + b", "--param", "a=0.1,1", "--param", "b=0,1", "--seed", 1
    rows = bdis_json("integrate", *strip, "--rtol", "f(a=0.1, b=0)=1e-3,f(a=1, b=1)=0.1")["results"]
    assert {row["status"] for row in rows} == {"converged"}


@pytest.mark.parametrize(
    ("given", "words"),
    [({"smoth": 0.1}, "no row 'smoth'.*smooth"), ({"step": 0}, "rtol"), ({}, "name each row")],
)
def test_a_wrong_table_is_refused(given, words):
    with pytest.raises(UsageError, match=words):
        integrate(**TWO, rtol=given)


@pytest.mark.parametrize("size", [("--rtol", 0.01), ("--rtol", 1e-6), ("--budget", 2048)], ids=str)
def test_the_saved_spec_repeats_the_run(size):
    problem = "--expr", "1 / (1 + sum(x / j))", "--s", 4, "--lower", 0, "--upper", 1, "--seed", 1
    first = bdis_json("integrate", *problem, *size, "--save-spec", "tuned.toml")
    again = bdis_json("integrate", "tuned.toml")
    assert again["results"][0]["estimate"] == first["results"][0]["estimate"]
    assert "--cost" in bdis("integrate", "--help-all").output

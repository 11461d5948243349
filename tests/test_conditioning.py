"""on_failure = "condition", against the truncated normal law."""

import math
import pickle

import numpy as np
import pytest
from conftest import bdis, bdis_json, close_to, holds, write
from scipy import stats

import bdis_cli

EDGE = 0.8  # f fails where x1 is above this
FAILED, GIVEN_SUCCESS = stats.norm.sf(EDGE), stats.truncnorm(-np.inf, EDGE, loc=100)
RUN = {"on_failure": "condition", "budget": 2**12, "seed": 1, "workers": 1}


def with_nan(x, edge=EDGE):
    return np.where(x[:, 0] > edge, np.nan, 100 + x[:, 0])


def raising_for_a_batch(x):
    if (x[:, 0] > EDGE).any():
        raise np.linalg.LinAlgError("singular")
    return 100 + x[:, 0]


def of_a_float(x):
    return 100 + x + 0 * math.sqrt(EDGE - x)


def giving_none(x):
    return None if float(x[0]) > EDGE else {"f": 100 + x[0]}


def simulated(rng):
    return of_a_float(rng.normal())


def simulated_in_batches(rng, n):
    return raising_for_a_batch(rng.normal(size=(n, 1)))


@pytest.mark.parametrize(
    "f", [with_nan, raising_for_a_batch, of_a_float, giving_none, simulated, simulated_in_batches]
)
def test_results_are_given_success_however_it_fails(f):
    result = bdis_cli.integrate(f, s=1, **RUN)
    assert result.output == ("f", "failed")
    assert close_to(result, [GIVEN_SUCCESS.mean(), FAILED], 2e-3)
    with pytest.raises(bdis_cli.IntegrandError, match=r"on_failure|None"):
        bdis_cli.integrate(f, s=1, **RUN | {"on_failure": "error"})


@pytest.mark.parametrize("method", [{}, {"option": 2, "shift": 0.4, "baseline": [90, 0.5]}])
def test_intervals_cover(method):
    def f(x):
        return with_nan(x @ [[0.6], [0.8]], edge=-0.5)

    truth = [stats.truncnorm(-np.inf, -0.5, loc=100).mean(), stats.norm.sf(-0.5)]
    runs = [bdis_cli.integrate(f, s=2, **RUN | method | {"seed": seed}) for seed in range(20)]
    assert np.sum([holds(run, truth) for run in runs], axis=0).min() >= 17
    assert max(run.stderr.max() for run in runs) < 0.1


def test_a_threshold_and_statistics_are_given_success():
    event = bdis_cli.integrate(with_nan, s=1, below=96, **RUN)
    assert close_to(event, [GIVEN_SUCCESS.cdf(96), FAILED], [3e-6, 5e-3])
    result = bdis_cli.integrate(with_nan, s=1, stats="sd,q0.05", **RUN | {"budget": 2**14})
    assert result.output == ("f", "f.sd", "f.q0.05", "failed")
    truth = [GIVEN_SUCCESS.mean(), GIVEN_SUCCESS.std(), GIVEN_SUCCESS.ppf(0.05), FAILED]
    assert close_to(result, truth, 5e-3)


def test_each_value_of_a_strip_or_a_prepared_call_has_its_own_failures():
    def truth(edge):
        return [stats.truncnorm(-np.inf, edge, loc=100).mean(), stats.norm.sf(edge)]

    strip = bdis_cli.integrate(with_nan, s=1, sweep={"edge": [-1, 1]}, **RUN)
    assert close_to(strip, truth(-1) + truth(1), 0.01)
    prepared = pickle.loads(pickle.dumps(bdis_cli.prepare(with_nan, s=1, **RUN)))
    assert close_to(prepared(edge=0.5), truth(0.5), 5e-3)


def test_a_function_that_never_fails_loses_little():
    result = bdis_cli.integrate(lambda x: np.exp(x[:, 0] / 2), s=1, exact=math.exp(1 / 8), **RUN)
    assert close_to(result, [math.exp(1 / 8), 0], 1e-5)
    assert not any(notice.undermines for notice in result.warnings)


def test_a_program_may_exit_or_print_nan():
    script = "BEGIN { if ({x1} > 0.75) exit 3; if ({x1} < 0.25) print \"nan\"; else print {x1}, 1 }"
    write(
        "solver.toml",
        f"""
        [integrand]
        command = ["awk", '{script}']
        [measure]
        distribution = "uniform"
        lower = 0
        upper = 1
        """,
    )
    command = ("integrate", "solver.toml", "--option", 5, "--m", 4, "--replicates", 4, "--seed", 1)
    rows = bdis_json(*command, "--on-failure", "condition")["results"]
    assert [row["estimate"] for row in rows] == pytest.approx([0.5, 1, 0.5], abs=0.02)
    assert 'on_failure = "condition"' in bdis(*command, status=1).stderr


@pytest.mark.parametrize(
    ("f", "keywords", "message"),
    [
        (lambda x: np.nan * x[:, 0], {}, "no success"),
        (lambda x: 1 // 0, {}, "(?s)ZeroDivisionError.*no success"),
        (lambda x: np.where(x[:, 0] > 2, np.inf, 1), {}, "infinite"),
        (lambda x: {"failed": x[:, 0]}, {}, "Rename"),
        (with_nan, {"log": True}, "-inf"),
        (with_nan, {"lower": 0, "upper": 2}, "no probabilities"),
        (with_nan, {"stats": "sobol"}, "dependent given success"),
        (with_nan, {"control": {"f": 1}}, "control"),
    ],
)
def test_what_has_no_answer_is_refused(f, keywords, message):
    with pytest.raises(bdis_cli.BdisError, match=message):
        bdis_cli.integrate(f, s=1, **RUN | keywords)

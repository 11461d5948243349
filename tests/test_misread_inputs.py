"""Inputs that could be taken for something else, and messages that must point to the real cause."""

import json
import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import COMMAND, ROOT, bdis, bdis_json, close_to, codes, write
from scipy import optimize, stats

from bdis_cli import BdisWarning, IntegrandError, UsageError, compare, integrate, points
from bdis_cli.problem.measures.gaussian import covariance_factor
from bdis_cli.storage.checkpoint import digest

QUICK = {"option": 5, "m": 8, "seed": 1}


@pytest.mark.parametrize("layout", [None, "point"])
def test_the_output_called_log_likelihood_is_that_wherever_it_stands(layout):
    def f(mu):
        return {"mu": mu, "log_likelihood": -((mu - 1) ** 2) / 2}

    result = integrate(f, marginals={"mu": stats.norm()}, ratio=True, layout=layout, **QUICK)
    assert result.output == ("log_evidence", "mu")
    assert close_to(result, [-0.25 - math.log(2) / 2, 0.5], 1e-3)


def test_a_bound_that_names_an_input_is_not_taken_for_the_constant():
    inputs = {"pi": {"lower": 0, "upper": 1}, "y": {"lower": 0, "upper": "pi"}}
    with pytest.raises(UsageError, match="y uses pi, which is an input too"):
        integrate(expr="y", marginals=inputs)
    inputs = {"e": {"lower": 0, "upper": "2e0"}, "y": {"lower": 0, "upper": "pi"}}
    assert close_to(integrate(expr="y", marginals=inputs, **QUICK), math.pi / 2, 1e-3)


@pytest.mark.parametrize(
    ("word", "text", "passed"),
    [("{K}", "007", "007"), ("{K}", "1.10", "1.10"), ("{K:.3f}", "1.10", "1.100")],
)
def test_a_program_gets_a_parameter_as_it_was_typed(word, text, passed):
    Path(write("run", f'#!/bin/sh\necho "$1" > "{Path.cwd()}/seen"; echo $2')).chmod(0o755)
    flags = ["--param", f"K={text}", "--option", 5, "--m", 1, "--replicates", 2, "--workers", 1]
    bdis("integrate", "--command", f"./run {word} {{x1}}", *flags, "--save-spec", "saved.toml")
    assert Path("seen").read_text().strip() == passed
    Path("seen").unlink()
    bdis("integrate", "saved.toml", "--workers", 1)
    assert Path("seen").read_text().strip() == passed


def test_a_function_gets_such_a_parameter_as_a_number():
    write("f.py", "def f(x, K):\n    return K + 0 * x[:, 0]")
    report = bdis_json("integrate", "f.py", "--s", 1, "--param", "K=007,1.10", "--m", 3)
    assert [row["estimate"] for row in report["results"]] == pytest.approx([7, 1.1])


@pytest.mark.parametrize("order", [["y", "x3"], ["x3", "y"]])
def test_a_column_of_values_that_is_named_like_an_input_is_kept_or_noted(order):
    table = points(s=2, option=5, m=6, replicates=8, seed=1).to_pandas()
    values = {"y": table.x1 * table.x2, "x3": table.x1**2 + table.x2}
    result = integrate(table.assign(**{name: values[name] for name in order}))
    assert "columns" in codes(result)
    assert order[0] == "x3" or result.output == ("y", "x3")


@pytest.mark.parametrize("seed", range(3))
def test_the_quantiles_of_a_constant_and_of_a_rare_event(seed):
    run = {"stats": "q0.99", "budget": 4096, "seed": seed}
    both = integrate(expr="x1, 1", **run)
    assert close_to(both["f1.q0.99"], stats.norm.ppf(0.99), 0.05)
    assert both["f2.q0.99"].estimate == 1
    assert integrate(expr="x1 + x2 > 5", **run)["f.q0.99"].estimate == 0


@pytest.mark.parametrize("option", ["auto", 2])
def test_a_constant_output_gets_a_note_and_does_not_hold_up_a_tolerance(option):
    result = integrate(expr="0 * x1, exp(x1)", atol=1e-2, option=option, seed=1)
    [note] = result.warnings
    assert (result.status, result.evaluations < 2**19) == ("converged", True)
    assert (note.code, note.rows, note.undermines) == ("all_zero", ("f1",), False)


def test_a_rare_event_that_was_never_met_is_no_constant():
    run = {"atol": 1e-2, "option": 5, "budget": 2**16, "seed": 1}
    result = integrate(expr="1.0 * (x1 > 6), x1", **run)
    assert result.status == "budget"
    assert result.warnings[0].undermines


@pytest.mark.parametrize(
    "cov",
    [np.minimum.outer(*[np.arange(1, 17.0)] * 2), 0.3 + 0.7 * np.eye(5)],
    ids=["signs tie", "sizes tie"],
)
def test_principal_components_do_not_depend_on_rounding(cov):
    factor, rng = covariance_factor(cov, "pca"), np.random.default_rng(1)
    np.testing.assert_allclose(factor @ factor.T, cov, atol=1e-12)
    for noise in rng.normal(size=(8, *cov.shape)):
        rounded = cov * (1 + 1e-15 * (noise + noise.T))
        np.testing.assert_allclose(covariance_factor(rounded, "pca"), factor, atol=1e-9)


def test_a_checkpoint_carries_over_between_processors():
    """Where OpenBLAS knows these two names."""
    flags = "--expr exp(x1/9+x5/9) --distribution brownian --s 16 --m 6"
    flags += " --seed 1 --option 2 --format json"

    def estimate(processor, *more):
        environment = os.environ | {"OPENBLAS_CORETYPE": processor}
        arguments = [*COMMAND, "integrate", *flags.split(), *more]
        return json.loads(subprocess.check_output(arguments, env=environment))["results"][0]

    first = estimate("Haswell", "--checkpoint", "run.json")["estimate"]
    assert estimate("Sandybridge")["estimate"] == pytest.approx(first, rel=1e-10)
    assert estimate("Sandybridge", "--checkpoint", "run.json")["estimate"] == first


def test_older_checkpoints_and_methods_keep_the_components_that_they_were_made_with():
    run = {"expr": "exp(x1 + x2 / 2) + abs(x3)", "corr": 0.3, "s": 3, "seed": 1, "m": 9}
    old = integrate(**run, settled_ties=False, checkpoint="run.json")
    new = integrate(**run)
    assert old.estimate != new.estimate
    document = json.loads(Path("run.json").read_text())
    del document["state"]["settled_ties"]
    document |= {"bdis_checkpoint": 3, "sha256": digest(document["state"])}
    write("run.json", json.dumps(document))
    assert integrate(**run, checkpoint="run.json").estimate == old.estimate
    for made in (old, new):
        assert integrate(**run, **made.choice.method).estimate == made.estimate


def test_a_version_4_checkpoint_extends_its_runs():
    samples = ROOT / "tests" / "samples" / "v4"
    shutil.copy(samples / "apart.checkpoint", "run.json")
    report = bdis_json("integrate", samples / "apart.toml", "--checkpoint", "run.json")
    stored = json.loads((samples / "estimates.json").read_text())
    assert [row["estimate"] for row in report["results"]] == pytest.approx(stored, rel=1e-8)
    assert len(report["choices"]) == 2


def test_bounds_of_one_value_each_give_a_function_its_dimension():
    assert close_to(integrate(lambda x: x[:, 0] ** 2, lower=[0], upper=[1], **QUICK), 1 / 3, 1e-3)
    assert integrate(lambda x: x.sum(axis=1), lower=[0], upper=[1], s=3, **QUICK).s == 3


@pytest.mark.parametrize(
    "text",
    [
        ",A,B\nb,0.5,1\na,1,0.5",
        "a,b,name\n0.5,1,b\n1,0.5,a",
        "a;b;\n1;0,5;A\n0,5;1;B",
        "1,0.5,a\n0.5,1,b",
    ],
)
def test_the_labels_of_a_correlation_may_differ_in_case_or_come_last(text):
    inputs = {"c": stats.norm(), "b": stats.norm(), "a": stats.norm()}
    result = integrate(expr="a * b, a * c", marginals=inputs, corr=write("c.csv", text), **QUICK)
    assert close_to(result, [0.5, 0], 0.02)


def with_noise(generator):
    return lambda x: x[:, 0] + generator().normal(size=len(x))


def test_an_f_with_random_numbers_of_its_own_is_told_so():
    rng = np.random.default_rng(1)
    with pytest.raises(IntegrandError, match=r"draws random numbers.*layout='rows'"):
        integrate(with_noise(lambda: rng), s=2)
    accepted = integrate(with_noise(lambda: rng), s=2, layout="rows", **QUICK)
    assert close_to(accepted, 0, 0.03)
    assert not accepted.warnings


def test_a_fixed_seed_inside_f_is_refused_or_warned_of():
    f = with_noise(lambda: np.random.default_rng(1))
    with pytest.raises(IntegrandError, match="fixed seed"):
        integrate(f, s=2)
    with pytest.warns(BdisWarning, match="shared_noise.*fixed seed"):
        integrate(f, s=2, layout="rows", **QUICK)


def test_an_optimiser_around_integrate_is_pointed_to_prepare():
    def residual(a, **more):
        return integrate(expr="exp(a * x1)", params={"a": a[0]}, m=4, seed=1, **more).estimate - 1.1

    with pytest.warns(BdisWarning, match="rough.*prepare") as caught:
        optimize.least_squares(residual, [0.3], max_nfev=1)
        count = len(caught)
        optimize.least_squares(residual, [0.3], max_nfev=1, kwargs={"option": 2})
    assert not any("rough" in str(one.message) for one in caught[count:])


@pytest.mark.parametrize("change", [{"above": 2}, {"above": None, "log": True}])
def test_a_checkpoint_names_the_flags_that_change_what_is_estimated(change):
    run = QUICK | {"expr": "x1", "above": 1, "checkpoint": "run.json"}
    integrate(**run)
    with pytest.raises(UsageError, match=r"choice of log.*above.* differs"):
        integrate(**run | change)


@pytest.mark.parametrize(
    ("command", "run"),
    [
        (integrate, {"f": lambda x: x[:, 0], "s": 2}),
        (integrate, {"expr": "x1 * x2", "replicates": 50}),
        (integrate, {"expr": "x1 * x2", "stats": "sobol"}),
        (integrate, {"expr": "x1 * K", "sweep": {"K": [1, 2, 3]}}),
        (compare, {"expr": "x1 * x2"}),
    ],
)
def test_a_budget_that_is_too_small_is_told_the_least_one(command, run):
    with pytest.raises(UsageError, match="at least") as refusal:
        command(**run, budget=4, seed=1)
    least = int(re.search(r"to at least (\d+)\.$", str(refusal.value))[1])
    command(**run, budget=least, seed=1)
    with pytest.raises(UsageError, match="too small"):
        command(**run, budget=least - 1, seed=1)


def test_a_list_for_a_setting_of_one_value_is_not_blamed_on_a_decimal_comma_alone():
    message = bdis("compare", "--rho", "2,4", status=2).stderr
    assert "It takes one value" in message

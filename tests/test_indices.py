"""Sobol' indices, against functions whose indices are known in closed form."""

import math
from pathlib import Path

import numpy as np
import pytest
from conftest import Counted, bdis, bdis_json, close_to, codes, holds, write
from known_indices import MODELS
from scipy import stats

from bdis_cli import IntegrandError, Interrupted, UsageError, integrate

SMALL = {"stats": "sobol", "seed": 1, "workers": 1, "budget": 2000}


def indices_of(model, **keywords):
    return integrate(model.f, marginals=list(model.laws), **SMALL | keywords)


@pytest.mark.parametrize("name", MODELS)
def test_indices_are_right_and_as_accurate_as_scipys_at_equal_cost(name):
    model, n, seeds = MODELS[name], 256, range(3)
    truth = np.append(model.first, model.total)
    ours = [indices_of(model, budget=n * (len(model.laws) + 2), seed=seed) for seed in seeds]
    theirs = (
        stats.sobol_indices(func=lambda x: model.f(x.T), n=n, dists=model.laws, rng=seed)
        for seed in range(20)
    )
    assert all((np.abs(one.estimate[1:] - truth) <= 5 * one.stderr[1:]).all() for one in ours)
    squares = [np.square(np.append(one.first_order, one.total_order) - truth) for one in theirs]
    assert np.mean([np.square(one.estimate[1:] - truth) for one in ours]) < np.mean(squares)


def test_intervals_hold():
    model = MODELS["a lognormal, s = 5"]
    truth = np.append(model.first, model.total)
    results = [indices_of(model, budget=600, seed=seed) for seed in range(40)]
    assert np.mean([(r.ci_low[1:] <= truth) & (truth <= r.ci_high[1:]) for r in results]) > 0.92


@pytest.mark.parametrize("name", ["Sobol's g, s = 8", "a corner's indicator, s = 3"])
def test_intervals_of_groups_and_of_second_order_hold(name):
    model = MODELS[name]
    places = np.arange(len(model.laws))
    members = np.array([places == 0, places == 1, places > 1])
    groups = {"rest": [f"x{j + 1}" for j in places[2:]]}
    results = [indices_of(model, stats="sobol2", groups=groups, seed=seed) for seed in range(8)]
    assert results[0].output[-3:] == ("f.second.x1.x2", "f.second.x1.rest", "f.second.x2.rest")
    truth = model.indices(members, second=True)
    assert np.mean([(r.ci_low[1:] <= truth) & (truth <= r.ci_high[1:]) for r in results]) > 0.9
    assert np.mean([r.estimate[1:] for r in results], axis=0) == pytest.approx(truth, abs=0.03)


def test_a_polynomial_gives_second_order_exactly_and_leaves_out_the_third():
    result = integrate(expr="x1 + 2 * x1 * x2 + 3 * x1 * x2 * x3", **SMALL | {"stats": "sobol2"})
    assert close_to(result, np.array([0, 1, 0, 0, 14, 13, 9, 4, 0, 0]) / 14, 1e-6)
    assert len(result.plot().axes) == 2


def test_groups_may_name_vectors_and_may_overlap():
    laws = {"a": stats.norm(), "b": {"distribution": "normal", "count": 2}}
    keywords = SMALL | {"stats": "sobol2", "groups": {"soil": "b", "top": ["b1"]}}
    result = integrate(expr="a * b1 + 2 * b2", marginals=laws, **keywords)
    assert result.output[-2:] == ("f.second.a.soil", "f.second.a.top")
    assert close_to(result, np.array([0, 0, 4, 0, 1, 5, 1, 1, 1]) / 5, 1e-6)


@pytest.mark.parametrize("more", [{}, {"construction": "pca"}, {"distribution": "lognormal"}])
def test_inputs_may_be_dependent_within_a_group(more):
    corr = [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]
    expr = "log(x1 * x2^2 * x3)" if "distribution" in more else "x1 + 2 * x2 + x3"
    more = more | {"distribution_params": {"mu": 0, "sigma": 1}} if "distribution" in more else more
    result = integrate(expr=expr, corr=corr, groups={"soil": "x1,x3"}, **SMALL | more)
    assert close_to(result, np.array([0, 3, 4, 3, 4]) / 7, 1e-6)


def test_a_hierarchy_and_a_multivariate_t_may_each_be_a_group():
    laws = {
        "v": stats.multivariate_t([0, 0], df=8),
        "tau": stats.uniform(1, 1),
        "b": {"distribution": "normal", "sd": "tau"},
    }
    keywords = SMALL | {"expr": "v1 + b", "marginals": laws, "budget": 8000}
    result = integrate(groups={"v": "v", "both": "tau,b"}, **keywords)
    assert close_to(result, np.array([0, 4, 7, 4, 7]) / 11, 1e-2)
    with pytest.raises(UsageError, match="tau and b are dependent"):
        integrate(groups={"v": "v"}, **keywords)


def test_groups_go_from_flags_into_the_note_the_saved_spec_and_the_checkpoint():
    flags = ["--expr", "abs(x1) + x2 * x3", "--stats", "sobol2", "--budget", 1000, "--seed", 1]
    flags += ["--checkpoint", "run.json"]
    table = bdis("integrate", *flags, "--groups", "g=x2,x3", "--save-spec", "saved.toml").stdout
    assert "6 evaluations each" in " ".join(table.split())
    assert bdis("integrate", "saved.toml").stdout == table
    assert "groups differs" in bdis("integrate", *flags, "--groups", "g=x1,x2", status=2).stderr


def test_an_event_has_a_deviation_and_indices():
    p = stats.norm.sf(3.5)
    rare = integrate(expr="x1", above=3.5, **SMALL | {"stats": "sd", "budget": 8192})
    assert close_to(rare, [p, math.sqrt(p * (1 - p))], 1e-3)
    both = integrate(expr="min(x1, x2)", above=0, **SMALL | {"stats": "sobol2", "budget": 4000})
    assert close_to(both, [1 / 4, 1 / 3, 1 / 3, 2 / 3, 2 / 3, 1 / 3], 0.15)


def test_rows_are_by_output_and_by_the_name_of_the_input():
    laws = {"a": stats.norm(1, 2), "b": stats.triang(0.5)}
    result = integrate(
        expr={"u": "a * b", "v": "b"}, marginals=laws, **SMALL | {"stats": "sd,sobol"}
    )
    suffixes = ["", ".sd", ".first.a", ".first.b", ".total.a", ".total.b"]
    assert result.output == tuple(output + suffix for output in "uv" for suffix in suffixes)
    u = [0.5, math.sqrt(29 / 24), 24 / 29, 1 / 29, 28 / 29, 5 / 29]
    assert close_to(result, [*u, 0.5, math.sqrt(1 / 24), 0, 1, 0, 1], 1e-3)


def test_an_exact_fit_raises_no_alarm():
    slopes = np.linspace(0.1, 1, 30)
    result = integrate(lambda x: x[:, :1] * slopes + x[:, 1:], s=2, **SMALL)
    assert result.estimate[1::5] == pytest.approx(slopes**2 / (1 + slopes**2))
    assert not result.warnings


def test_every_call_is_counted_and_within_the_budget():
    f = Counted(lambda x: np.exp(x[:, 0]) + x[:, 1])
    result = integrate(f, s=2, **SMALL | {"stats": "q0.9,sobol", "budget": 5000})
    assert result.evaluations <= f.points <= min(5000, result.evaluations + 100)


def test_quantiles_come_from_a_run_of_their_own():
    result = integrate(expr="3 * x1 + 4 * x2", **SMALL | {"stats": "sd,q0.9,sobol", "budget": 9000})
    assert close_to(result, [0, 5, 5 * stats.norm.ppf(0.9), 0.36, 0.64, 0.36, 0.64], 0.1)
    assert len(result.plot().axes) == 3


def test_a_diagonal_covariance_keeps_each_index_with_its_input():
    result = integrate(expr="x1 + x2 + x3", cov=np.diag([1, 0, 9]), **SMALL)
    assert close_to(result, [0, 0.1, 0, 0.9, 0.1, 0, 0.9], 1e-6)


def test_a_box_gives_its_integral_beside_the_indices():
    result = integrate(expr="x1 * x2", lower=0, upper=3, **SMALL)
    assert close_to(result, [81 / 4, 3 / 7, 3 / 7, 4 / 7, 4 / 7], 1e-6)


def test_a_law_that_is_sampled_with_weights_gives_its_own_indices():
    law = stats.zipf(7)
    result = integrate(
        expr="x1 + x2 / 10", marginals=[law, stats.norm()], **SMALL | {"budget": 10**5}
    )
    share = law.var() / (law.var() + 0.01)
    assert close_to(result, [law.mean(), share, 1 - share, share, 1 - share], 0.03)


def test_a_model_that_fails_only_far_out_is_not_taken_there():
    result = integrate(expr="sqrt(x1 + 5.5)^2 + x2", **SMALL | {"budget": 20000})
    assert close_to(result, [5.5, 0.5, 0.5, 0.5, 0.5], 1e-6)


def test_a_failure_in_the_bulk_shows_the_models_own_point():
    with pytest.raises(IntegrandError, match=r"NaN at a = -[\d.]+, b = "):
        integrate(expr="sqrt(a + 1) + b", marginals={"a": stats.norm(), "b": stats.norm()}, **SMALL)


def test_an_input_that_seldom_matters_is_not_said_to_be_idle():
    result = integrate(expr="(x1 > 0) + (x2 > 3.5)", **SMALL | {"budget": 600})["f.total.x2"]
    p = stats.norm.sf(3.5)
    assert holds(result, p / (p + 0.25))


def test_a_tolerance_is_in_shares_of_the_variance():
    model = MODELS["a corner's indicator, s = 3"]
    result = indices_of(model, rtol=0.03, m=4, budget=None)
    assert result.status == "converged"
    assert result.m > 4
    assert result.estimate[1:] == pytest.approx(np.append(model.first, model.total), abs=0.03)
    missed = indices_of(model, rtol=1e-4)
    assert (missed.status, codes(missed)) == ("budget", {"tolerance"})


@pytest.mark.parametrize(
    ("keywords", "code"),
    [
        ({"expr": "3 + 0 * x1"}, "all_zero"),
        ({"expr": "x1 / x2"}, "few_points"),
        ({"expr": "exp(x1) + x2", "budget": 100}, "few_points"),
    ],
)
def test_a_variance_that_is_none_infinite_or_barely_seen_is_warned_of(keywords, code):
    assert code in codes(integrate(**SMALL | keywords))


@pytest.mark.parametrize("how", [{"executor": "threads"}, {"executor": "processes"}, {"batch": 2}])
def test_the_bits_do_not_depend_on_who_computes(how):
    keywords = SMALL | {"expr": "abs(x1) * exp(x2) + x3"}
    alone, shared = integrate(**keywords), integrate(**keywords | how | {"workers": 2})
    assert alone.report.results == shared.report.results


def test_an_interrupted_run_resumes_to_the_same_bits():
    keywords = SMALL | {"expr": "abs(x1) * x2 + x1", "stats": "q0.9,sobol", "batch": 32}

    def stop(done, expected):
        if done > 700 and "indices" in Path("run.json").read_text():
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stopped:
        integrate(**keywords, checkpoint="run.json", progress=stop)
    assert {row.status for row in stopped.value.report.results} == {"interrupted"}
    resumed = integrate(**keywords, checkpoint="run.json")
    assert resumed.report.results == integrate(**keywords).report.results


def test_a_saved_spec_repeats_the_run_and_saved_results_give_the_bars():
    flags = ["--expr", "abs(x1) + x2", "--stats", "sobol", "--budget", 1000]
    bdis("integrate", *flags, "--save-spec", "saved.toml", "--output", "run.json")
    again = bdis_json("integrate", "saved.toml")
    assert f'"estimate": {again["results"][1]["estimate"]!r}' in Path("run.json").read_text()
    bdis("plot", "run.json", "bars.svg")
    assert "share of the variance of f" in Path("bars.svg").read_text()


def test_a_strip_has_indices_at_each_value():
    result = integrate(expr="x1 + K * x2", sweep={"K": [1, 2]}, **SMALL)
    assert close_to(result["f.total.x2"], [0.5, 0.8], 1e-6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"corr": 0.3}, "x1 and x2 are dependent"),
        ({"distribution": "brownian"}, "x1 and x2 are dependent"),
        ({"distribution": "uniform", "corr": 0.3}, "x1 and x2 are dependent"),
        ({"expr": "x1, x2", "ratio": True}, "under a posterior they are dependent"),
        ({"budget": 20}, r"s \+ 2 = 4 evaluations"),
        ({"s": 3, "corr": 0.3, "groups": {"g": "x1,x2"}}, "x1 and x3 are dependent"),
        ({"groups": {"g": ["x1", "y"]}}, "the group g names no input 'y'"),
        ({"groups": {"g": []}}, "the group g is empty"),
        ({"groups": {"x2": "x1"}}, "has the name of another input"),
        ({"groups": {"a.b": "x1"}}, "no dot"),
        ({"groups": {"g": "x1"}, "stats": "sd"}, "groups is for Sobol' indices"),
        ({"s": 101, "stats": "sobol2"}, "up to 100 inputs or groups"),
        ({"s": 1001}, "s up to 1,000"),
    ],
)
def test_indices_are_refused_with_the_reason(keywords, message):
    with pytest.raises(UsageError, match=message):
        integrate(**SMALL | {"expr": "x1 + x2"} | keywords)


def test_a_table_of_values_has_no_indices():
    table = write("values.csv", "replicate,weight,x1,y\n1,1,0.1,1\n1,1,0.7,2\n")
    assert "pairs of points" in bdis("integrate", table, "--stats", "sobol", status=2).stderr


@pytest.mark.parametrize(
    ("settings", "released"),
    [
        ({"m": 8}, 0.19296730506531384),
        ({"budget": 8000}, 0.196779512939683),
        ({"m": 7, "distribution": "poisson", "mean": 3}, 0.7924339217743038),
        ({"budget": 30000, "stats": "sobol,q0.9"}, 0.1951481687679859),
    ],
)
def test_a_fixed_option_gives_the_index_of_release_1d35ec2(settings, released):
    run = {"expr": "exp(x1/2)*abs(x2+1)+x3", "stats": "sobol", "option": 2, "seed": 1}
    assert integrate(**run | settings)["f.first.x1"].estimate == pytest.approx(released, rel=1e-8)

"""Standard deviations, quantiles and shortfalls, against laws that are known without bdis."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from conftest import bdis, bdis_json, close_to, codes, holds, write
from known_laws import COVERAGE, LOGNORMAL_SUMS
from scipy import stats

import bdis_cli
from bdis_cli import UsageError, integrate
from bdis_cli.engine.sketch import Sketch
from bdis_cli.problem.estimands.statistics.clusters import Focus

SMALL = {"seed": 1, "workers": 1, "budget": 2**13}


def truths(case):
    return np.array([case.truth(name) for name in case.stats.split(",")])


def statistics_of(result):
    return [row for row in result.report.results if "." in row.output]


@pytest.mark.parametrize("name", COVERAGE)
def test_statistics_match_known_laws(name):
    case = COVERAGE[name]
    result = integrate(**case.keywords, stats=case.stats, **SMALL)
    for row, truth in zip(statistics_of(result), truths(case), strict=True):
        assert close_to(row, truth, 0.1 * case.truth("sd")), row


def test_the_default_run_finds_the_far_tail_of_a_lognormal_sum():
    case = LOGNORMAL_SUMS["5 terms, sigma 1"]
    result = integrate(**case.keywords, stats=case.stats, seed=1, workers=1)
    assert result.estimate[1:] == pytest.approx(truths(case), rel=1e-3)
    assert not result.warnings


def test_intervals_hold():
    case, runs = COVERAGE["a chi-square, s = 8"]._replace(stats="sd,q0.9,es0.9"), 60
    results = (
        integrate(**case.keywords, stats=case.stats, option=5, m=4, seed=seed, workers=1)
        for seed in range(runs)
    )
    truth = truths(case)
    held = sum((r.ci_low[1:] <= truth) & (truth <= r.ci_high[1:]) for r in results)
    assert (held >= 0.87 * runs).all()


def test_clusters_give_what_the_points_themselves_give():
    keywords = {"s": 2, "option": 5, "m": 15, "replicates": 4, "seed": 1}
    x = bdis_cli.points(**keywords).to_pandas()
    values = np.sort(np.exp(x.x1) + x.x2)
    result = integrate(expr="exp(x1) + x2", stats="sd,q0.75,es0.75", **keywords)
    tail = values[3 * len(values) // 4 - 1 :]
    assert result["f.sd"].estimate == pytest.approx(values.std(), rel=1e-12)
    for name, direct in (("f.q0.75", tail[0]), ("f.es0.75", tail[1:].mean())):
        assert abs(result[name].estimate - direct) < 0.1 * result[name].stderr


def test_a_sketch_grows_only_with_the_logarithm_of_n():
    def clusters(m):
        points = np.array([np.random.default_rng(1).normal(size=2**m), np.zeros(2**m)])
        return len(Sketch.of(points, Focus((0.01,), 0.0), True).clusters(m)[0].values)

    assert clusters(20) < 2 * clusters(14) < 1200


def test_an_atom_is_a_quantile_exactly_and_a_shortfall_takes_its_share_of_it():
    result = integrate(expr="max(x1 - 1, 0)", stats="q0.5,es0.5", **SMALL)
    assert (result["f.q0.5"].estimate, result["f.q0.5"].stderr) == (0, 0)
    assert close_to(result["f.es0.5"], 2 * (stats.norm.pdf(1) - stats.norm.sf(1)), 1e-3)


def test_a_comparison_has_the_statistics_of_its_indicator():
    p = stats.norm.sf(2)
    result = integrate(expr="x1 > 2", stats="sd,q0.99", **SMALL)
    assert close_to(result, [p, math.sqrt(p * (1 - p)), 1], 1e-3)


def test_a_box_gives_the_integral_and_the_law_under_uniform_inputs():
    result = integrate(expr="x1", lower=0, upper=3, stats="sd,q0.25", **SMALL)
    assert close_to(result, [4.5, 3 / math.sqrt(12), 0.75], 1e-2)
    assert result.report.distributions[0].mean == pytest.approx(1.5, abs=0.01)


def test_each_output_has_its_rows_and_a_tolerance_holds_for_all():
    def f(x):
        return {"a": 5 + x[:, 0], "b": np.exp(x[:, 1])}

    result = integrate(f, s=2, stats=["sd", "q0.9"], option=2, rtol=1e-3, seed=1)
    assert result.output == ("a", "a.sd", "a.q0.9", "b", "b.sd", "b.q0.9")
    z, law = stats.norm.ppf(0.9), stats.lognorm(1)
    assert result.estimate == pytest.approx([5, 1, 5 + z, law.mean(), law.std(), np.exp(z)], 1e-3)
    assert result.status == "converged"
    assert (result.ci_high - result.ci_low <= 2e-3 * result.estimate).all()
    assert list(result.to_pandas().output) == list(result.output)


def test_a_strip_has_statistics_at_each_value():
    result = integrate(expr="K * x1", sweep={"K": [1, 3]}, stats="sd", **SMALL)
    assert close_to(result["f.sd"], [1, 3], 1e-2)
    assert [law.output for law in result["K=3"].report.distributions] == ["f"]


def test_the_bits_do_not_depend_on_who_computes():
    keywords = {"expr": "exp(x1) + x2", "stats": "sd,q0.99,es0.01", "m": 15, "replicates": 2}
    alone = integrate(**keywords, seed=1, workers=1)
    for how in ({"executor": "threads", "batch": 1024}, {"executor": "processes"}):
        assert (
            integrate(**keywords, seed=1, workers=2, **how).report.results == alone.report.results
        )


def test_a_checkpoint_extends_to_the_same_bits_and_is_for_its_own_statistics():
    keywords = {"expr": "exp(x1) + x2", "option": 2, "replicates": 3, "seed": 1}
    for m in (6, 14, 15):
        resumed = integrate(**keywords, stats="sd,es0.99", m=m, checkpoint="run.json")
    assert resumed.report.results == integrate(**keywords, stats="sd,es0.99", m=15).report.results
    for other in ("q0.9", None):
        with pytest.raises(UsageError, match="set of statistics differs"):
            integrate(**keywords, stats=other, m=15, checkpoint="run.json")


def test_a_saved_spec_repeats_the_run():
    flags = ["--expr", "exp(x1) + exp(x2)", "--stats", "sd,q0.99", "--budget", 20000]
    first = bdis_json("integrate", *flags, "--save-spec", "saved.toml")
    again = bdis_json("integrate", "saved.toml")
    assert [row["estimate"] for row in first["results"]] == [
        row["estimate"] for row in again["results"]
    ]


def test_a_table_of_values_gives_what_a_run_on_its_points_gives():
    keywords = {"s": 2, "option": 5, "m": 8, "replicates": 8, "seed": 1}
    table = bdis_cli.points(**keywords).to_pandas().eval("f = exp(x1) + x2")
    run = integrate(expr="exp(x1) + x2", stats="sd,q0.9,es0.9", **keywords)
    found = integrate(table, stats="sd,q0.9,es0.9")
    assert found.output == run.output
    assert found.estimate == pytest.approx(run.estimate, rel=1e-12)
    assert found.stderr == pytest.approx(run.stderr, rel=0.2)


def test_a_quantile_of_rounded_values_is_no_better_than_their_digits():
    table = bdis_cli.points(s=1, m=10, replicates=8, seed=1).to_pandas()
    table.assign(f=table.x1.round(1)).to_csv("values.csv", index=False)
    result = integrate("values.csv", stats="q0.9")["f.q0.9"]
    assert holds(result, stats.norm.ppf(0.9))


def test_a_payoff_is_not_preintegrated_when_its_law_is_wanted():
    result = integrate(expr="max(sum(x) - 1, 0)", s=4, stats="q0.9", **SMALL | {"budget": 2**15})
    assert close_to(result["f.q0.9"], 2 * stats.norm.ppf(0.9) - 1, 0.01)


def test_a_quantile_beyond_the_points_is_open_ended_and_warned_of():
    result = integrate(expr="x1", stats="q0.999999", option=5, m=6, seed=1)
    assert (result["f.q0.999999"].ci_high, codes(result)) == (math.inf, {"few_points"})


def test_a_missing_moment_is_warned_of_by_the_name_of_its_row():
    result = integrate(expr="x1 / x2", stats="sd,q0.75", **SMALL)
    assert close_to(result["f.q0.75"], 1, 0.05)
    messages = " ".join(warning.message for warning in result.warnings)
    assert "f.sd" in messages
    assert "f.q0.75" not in messages


def test_a_discrete_law_raises_no_false_alarm():
    case = COVERAGE["a sum of 3 Poissons"]
    assert not integrate(**case.keywords, stats="sd", option=5, m=9, seed=1).warnings


def test_a_normal_posterior_raises_no_false_alarm():
    case = COVERAGE["a normal posterior, s = 5"]
    assert not integrate(**case.keywords, stats="es0.99", budget=4096, seed=1).warnings


def test_the_picture_is_of_the_law_and_can_be_drawn_from_saved_results():
    result = integrate(expr="exp(x1)", stats="sd,q0.99", **SMALL)
    [law] = result.report.distributions
    assert law.levels == pytest.approx(stats.lognorm(1).cdf(law.values), abs=0.01)
    assert [axes.get_ylabel() for axes in result.plot().axes] == ["density", "tail probability"]
    bdis("plot", write("run.json", result.to_json()), "a.svg")
    assert "tail probability" in Path("a.svg").read_text()
    damaged = json.loads(result.to_json())
    damaged["distributions"][0]["levels"].pop()
    refusal = bdis("plot", write("run.json", json.dumps(damaged)), "a.svg", status=2)
    assert "not laid out" in refusal.stderr


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"stats": "q99"}, r"as in q0\.99"),
        ({"stats": "median"}, r"Write q0\.5"),
        ({"stats": "CVaR97.5"}, r"Write es0\.975"),
        ({"stats": "kurtosis"}, "Choose from sd"),
        ({"stats": "sd", "log": True}, "Remove log=True"),
        ({"stats": "q0.9", "above": 2}, "indicator"),
        ({"stats": "sd", "distribution": "lebesgue"}, "no law"),
        ({"stats": "q0.9", "exact": {"f.q0.99": 1}}, r"did you mean f\.q0\.9"),
    ],
)
def test_what_cannot_be_given_is_refused_with_a_remedy(keywords, message):
    with pytest.raises(UsageError, match=message):
        integrate(expr="x1", **keywords)

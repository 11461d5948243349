"""Probabilities from a margin: `below`, `above`, and formulas that are tests."""

import math
from pathlib import Path

import numpy as np
import pytest
from conftest import Counted, bdis, bdis_json, close_to, codes, holds, write
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate as quadrature
from scipy import stats

from bdis_cli import IntegrandError, UsageError, integrate
from bdis_cli.config.formulas.expression import Expression

TAIL = stats.norm.sf
SMALL = {"budget": 4096, "seed": 1}
TWO_LOGNORMALS = {
    "R": {"distribution": "lognormal", "mean": 300, "sd": 20},
    "S": {"distribution": "lognormal", "mean": 100, "sd": 20},
}


def over_a_normal(f):
    return quadrature.quad(lambda y: f(y) * stats.norm.pdf(y), -12, 12, epsabs=0, limit=200)[0]


def either(*chances):
    return -math.expm1(np.log1p(-np.array(chances)).sum())


@pytest.mark.parametrize(
    ("expr", "s", "truth", "precision"),
    [
        ("sum(x) > 130", 100, TAIL(13), 1e-6),
        ("x1 > 3 + x2^2 / 5", 2, over_a_normal(lambda y: TAIL(3 + y * y / 5)), 2e-3),
        ("x1 + x2^2 / 5 > 4", 2, over_a_normal(lambda y: TAIL(4 - y * y / 5)), 2e-2),
        ("x1 > 4 or x2 + x3 < -6 or x4 > 4.5", 30, either(TAIL(4), TAIL(18**0.5), TAIL(4.5)), 1e-3),
        ("x1 > 2 and x2 > 2.5 and not x3 < 1", 6, TAIL(2) * TAIL(2.5) * TAIL(1), 5e-3),
        ("(x1 > 3) * (x2 > 3)", 2, TAIL(3) ** 2, 5e-3),
        ("max(x) < 0", 20, 2.0**-20, 5e-3),
        ("all(x < 0.5)", 40, TAIL(-0.5) ** 40, 5e-3),
        ("any(x > 5)", 60, either(*[TAIL(5)] * 60), 1e-3),
        ("abs(x1 * x2) > 12.5", 2, 8.035086e-7, 2e-2),
        ("norm(x) > 7", 10, stats.chi.sf(7, 10), 5e-3),
        ("norm(x) < 1", 12, stats.chi.cdf(1, 12), 5e-2),
        ("3.95 < x1 + 0 * x2 < 4.05", 2, TAIL(3.95) - TAIL(4.05), 1e-2),
        ("1e9 * x1 > 3.5e9 or 1e-3 * x2 > 3.8e-3", 8, either(TAIL(3.5), TAIL(3.8)), 5e-3),
        ("exp(8 * x1 + 6 * x2) > exp(50)", 2, TAIL(5), 1e-3),
        ("x1 + x2^2 / 10 > 0.5", 2, over_a_normal(lambda y: TAIL(0.5 - y * y / 10)), 5e-3),
    ],
)
def test_an_event_is_found_in_few_evaluations(expr, s, truth, precision):
    result = integrate(expr=expr, s=s, **SMALL)
    assert abs(result.estimate - truth) < 5 * result.stderr < 5 * precision * truth
    assert not result.warnings
    assert result.evaluations <= SMALL["budget"]


@pytest.mark.parametrize(
    ("problem", "truth", "precision"),
    [
        ({"expr": "R < S", "marginals": TWO_LOGNORMALS}, 4.61388e-8, 1e-3),
        ({"expr": "sum(x) < 9", "marginals": [stats.expon()] * 20}, stats.gamma.cdf(9, 20), 2e-2),
        (
            {"expr": "sum(x) > 1e5", "marginals": [stats.cauchy()] * 12},
            stats.cauchy.sf(1e5 / 12),
            1e-2,
        ),
        (
            {"expr": "sum(x) >= 41", "marginals": [stats.poisson(2)] * 10},
            stats.poisson.sf(40, 20),
            0.5,
        ),
        ({"expr": "x1 + x2 > 1.99", "lower": [0, -1], "upper": 1}, 5e-5, 1e-2),
        (
            {"expr": "min(x) > 2", "s": 12, "corr": 0.5},
            over_a_normal(lambda y: TAIL(8**0.5 - y) ** 12),
            1e-2,
        ),
    ],
)
def test_any_inputs_will_do(problem, truth, precision):
    result = integrate(**problem, **SMALL)
    assert abs(result.estimate - truth) < 5 * result.stderr + 1e-6 * truth < 5 * precision * truth


@pytest.mark.parametrize(
    ("margin", "truth"),
    [
        (lambda x: 12.5 - abs(x[:, 0] * x[:, 1]), 8.035086e-7),
        (lambda x: np.hypot(x[:, 0] - 3, x[:, 1]) - 1, stats.ncx2.cdf(1, 2, 9)),
    ],
)
def test_intervals_hold(margin, truth):
    runs = [integrate(margin, s=2, below=0, budget=4096, seed=seed) for seed in range(30)]
    assert sum(holds(run, truth) for run in runs) >= 25
    assert all(abs(run.estimate - truth) < 5 * run.stderr for run in runs)


@pytest.mark.parametrize(
    "expr", ["x1 > 2", "x1 > 2 and not 2.2 < x1 + x2 / 9 < 2.6", "x1 > 2 or x1 < -1", "x1 < 9"]
)
def test_lines_are_unbiased_for_an_event_that_they_were_not_laid_for(expr):
    method = integrate(expr="x1 > 2.3 + x2^2 / 20", **SMALL).choice.method
    wrong = integrate(expr=expr, s=2, **method, m=12, seed=1)
    plain = integrate(expr=expr, s=2, option=5, m=16, seed=1)
    assert abs(wrong.estimate - plain.estimate) < 4 * math.hypot(wrong.stderr, plain.stderr)


@pytest.mark.parametrize("seed", range(4))
def test_two_ways_to_fail_that_one_load_drives_are_two_regions(seed):
    load, strengths = stats.gumbel_r(9, 1.5), [stats.lognorm(0.07, scale=36), stats.norm(38, 3)]
    problem = {"expr": "x1 > x2 or 50 * x1 > 50 * x3", "marginals": [load, *strengths]}
    truth = quadrature.quad(
        lambda y: load.pdf(y) * either(*(law.cdf(y) for law in strengths)), 5, 55, epsabs=0
    )[0]
    result = integrate(**problem, budget=4096, seed=seed)
    assert abs(result.estimate - truth) < 4 * result.stderr < 0.04 * truth
    assert (len(result.choice.regions), codes(result)) == (2, set())


@pytest.mark.parametrize(
    ("cosine", "levels", "units"),
    [(0.92, [4.5, 4.6], 1), (0.97, [5, 5], [1, 1e6]), (0.95, [4.5, 4.9], 1), (0.9, [4.5] * 3, 1)],
    ids=["close", "in unlike units", "one design point within the other part", "three"],
)
def test_the_close_parts_of_a_minimum_each_get_their_design_point(cosine, levels, units):
    levels, common, own = np.array(levels), cosine**0.5, (1 - cosine) ** 0.5

    def margin(x):
        return (units * (levels - common * x[:, :1] - own * x[:, 1 : 1 + len(levels)])).min(axis=1)

    truth = over_a_normal(lambda y: 1 - stats.norm.cdf((levels - common * y) / own).prod())
    result = integrate(margin, s=8, below=0, **SMALL)
    assert abs(result.estimate - truth) < 4 * result.stderr < 0.05 * truth
    distances = sorted(region.distance for region in result.choice.regions)
    assert distances == pytest.approx(levels, abs=0.01)


def test_the_flanks_of_a_curved_part_are_not_taken_for_further_parts():
    expr = "x1 + 0.3 * x2 > 4.7 or 20 * (x1 + 0.3 * x3 + 0.04 * x4^2) > 96"
    assert len(integrate(expr=expr, **SMALL).choice.regions) == 2


def test_a_probability_near_1_keeps_the_digits_of_its_complement():
    result = integrate(lambda x: x[:, 0] + x[:, 1] / 2, s=2, below=6, **SMALL)
    assert 1 - result.estimate == pytest.approx(TAIL(6 / 1.25**0.5), rel=1e-5)
    assert result.choice.regions[0].complement


def test_each_output_has_its_own_threshold_and_regions():
    result = integrate(lambda x: (x[:, 0], abs(x[:, 1])), s=2, above=[5, 4], **SMALL)
    assert result.estimate == pytest.approx([TAIL(5), 2 * TAIL(4)], rel=1e-2)
    assert [region.output for region in result.choice.regions] == ["f1", "f2", "f2"]


def test_design_points_are_given_in_the_users_own_inputs_with_their_shares():
    marginals = TWO_LOGNORMALS | {"L": stats.norm(1, 2)}
    problem = {"expr": "R < S or L > 12", "marginals": marginals}
    first, second = integrate(**problem, **SMALL).choice.regions
    assert first.design_point["R"] == pytest.approx(first.design_point["S"], rel=1e-3)
    assert first.distance == pytest.approx(stats.norm.isf(4.61388e-8), abs=1e-3)
    assert second.design_point["L"] == pytest.approx(12, abs=1e-2)
    assert second.share == pytest.approx(TAIL(5.5) / (TAIL(5.5) + 4.61388e-8), abs=0.01)


def test_the_table_and_the_json_show_the_design_points():
    flags = ["--expr", "x1 + x2", "--above", 6, "--budget", 4096, "--seed", 1]
    table = " ".join(bdis("integrate", *flags).stdout.split())
    assert "probability of a value above 6" in table
    assert "100% at x1 = 3, x2 = 3 (beta 4.24)" in table
    [region] = bdis_json("integrate", *flags)["choices"][0]["regions"]
    assert region["design_point"] == pytest.approx({"x1": 3, "x2": 3}, abs=1e-3)


@pytest.mark.parametrize("threshold", [{}, {"above": 0.5}])
def test_a_function_of_0_and_1_works_and_is_told_of_its_margin(threshold):
    result = integrate(lambda x: x.sum(axis=1) > 6, s=4, **threshold, budget=2**14, seed=1)
    assert close_to(result, TAIL(3), 2e-5)
    assert "margin" in result.choice.hint
    assert not result.warnings


def test_other_functions_get_no_hint():
    assert integrate(expr="2 * (x1 > 1)", **SMALL).choice.hint is None
    assert integrate(expr="x1 > 1", **SMALL).choice.hint is None


@pytest.mark.parametrize("option", [2, 5, "auto"])
def test_a_tie_is_neither_below_nor_above(option):
    run = {"marginals": [stats.poisson(3)], "option": option, "m": 10, "seed": 1}
    assert close_to(integrate(expr="x1", below=2, **run), stats.poisson.cdf(1, 3), 1e-3)
    assert close_to(integrate(expr="x1", above=2, **run), stats.poisson.sf(2, 3), 1e-3)
    assert close_to(integrate(expr="x1 <= 2", **run), stats.poisson.cdf(2, 3), 1e-3)


TESTS = st.recursive(
    st.sampled_from(
        [
            "x1 < x2",
            "x1 <= 0",
            "log(x2) > 0",
            "x2 >= x1",
            "all(x > 0)",
            "any(x >= 1)",
            "0 < x1 <= 1",
        ]
    ),
    lambda parts: (
        st.builds("not ({})".format, parts)
        | st.builds("({}) {} ({})".format, parts, st.sampled_from(["and", "or", "*"]), parts)
    ),
    max_leaves=5,
)


@given(TESTS)
def test_a_formulas_margin_is_negative_just_where_it_holds(expr):
    x = np.array([[a, b] for a in (-1, 0, 0.5, 1, 2) for b in (-1, 0, 0.5, 1, 2)], float)
    formula = Expression(expr, 2, {})
    with np.errstate(all="ignore"):
        (holds,), (margin,) = formula(x), formula.margins()(x)
    assert np.array_equal(np.sign(margin), 1 - 2 * holds)


@pytest.mark.parametrize("budget", [200, 1000, 5000])
@pytest.mark.parametrize(
    "margin", [lambda x: 3 - x[:, 0] * x[:, 1], lambda x: np.floor(4 - x[:, 0])]
)
def test_every_call_is_within_the_budget(margin, budget):
    counted = Counted(margin)
    integrate(counted, s=3, below=0, budget=budget, seed=1, workers=1)
    assert budget / 3 < counted.points <= budget


def test_regions_that_the_budget_cannot_find_are_warned_of_and_the_advice_helps():
    warned = [codes(integrate(expr="max(x) > 5", s=100, budget=1024, seed=k)) for k in range(4)]
    assert all(warned)
    assert "unseen_mass" in set().union(*warned)
    assert close_to(integrate(expr="max(x) > 5", s=100, **SMALL), either(*[TAIL(5)] * 100), 1e-7)


def test_a_margin_that_fails_far_out_still_gives_the_probability():
    def margin(x):
        return 3 - x[0] + 0 * math.sqrt(7 - x[0])

    result = integrate(margin, s=2, below=0, **SMALL)
    assert close_to(result, TAIL(3), 1e-6)


def test_a_margin_that_is_undefined_in_the_bulk_is_an_error():
    with pytest.raises(IntegrandError, match="NaN"):
        integrate(expr="log(x1)", above=1, **SMALL)


def test_an_impossible_event_is_not_convergence():
    result = integrate(expr="x1 + x2 > 3", marginals=[stats.uniform()] * 2, atol=1e-3, **SMALL)
    assert (result.estimate, result.status) == (0, "budget")
    assert "all_zero" in codes(result)


def test_a_tolerance_is_reached_along_lines():
    result = integrate(expr="x1 > 3 + x2^2 / 5", rtol=1e-8, m=8, seed=1)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(over_a_normal(lambda y: TAIL(3 + y * y / 5)), rel=1e-8)


@pytest.mark.parametrize("expr", ["x1 * x2 > 6 + x3", "min(x) > 1", "norm(x) > 6"])
def test_lines_give_the_same_bits_from_a_spec_a_checkpoint_and_any_executor(expr):
    flags = ["--expr", expr, "--s", 4, "--m", 9, "--seed", 1, "--checkpoint", "run.json"]
    first = bdis_json("integrate", *flags, "--save-spec", "tuned.toml", "--workers", 1)
    assert "lines" in first["choices"][0]["method"]
    resumed = bdis_json("integrate", *flags)
    threaded = bdis_json("integrate", "tuned.toml", "--executor", "threads", "--workers", 2)
    estimates = [
        report["results"][0]["replicate_estimates"] for report in (first, resumed, threaded)
    ]
    assert estimates[0] == estimates[1] == estimates[2]
    assert resumed["choices"] == first["choices"]


def test_a_checkpoint_of_another_threshold_is_refused():
    integrate(expr="x1", above=3, m=6, checkpoint="run.json")
    with pytest.raises(UsageError, match="another problem"):
        integrate(expr="x1", above=4, m=6, checkpoint="run.json")


def test_points_of_a_spec_with_lines_are_aimed_at_the_event():
    bdis("integrate", "--expr", "x1 + x2 > 7", "--m", 8, "--seed", 1, "--save-spec", "tuned.toml")
    rows = np.loadtxt(bdis("points", "tuned.toml").stdout.splitlines(), delimiter=",", skiprows=1)
    estimate = np.mean(rows[:, 1] * (rows[:, 2] + rows[:, 3] > 7))
    assert estimate == pytest.approx(TAIL(7 / 2**0.5), rel=0.05)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("cost = 4", "cost = 3"),
        ("slope = ", "slope = -"),
        ("output = 0", "output = 1"),
        ("> 7", "- 7"),
        ("wide", "tall"),
    ],
)
def test_lines_that_were_edited_are_refused(old, new):
    bdis("integrate", "--expr", "x1 + x2 > 7", "--m", 8, "--seed", 1, "--save-spec", "tuned.toml")
    write("edited.toml", Path("tuned.toml").read_text().replace(old, new, 1))
    assert "lines are" in bdis("integrate", "edited.toml", status=2).stderr


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"below": 0, "above": 1}, "either below or above"),
        ({"below": 0, "log": True}, "either below or log"),
        ({"above": "1,5"}, "2 values"),
    ],
)
def test_a_threshold_that_is_unclear_is_refused(settings, words):
    with pytest.raises(UsageError, match=words):
        integrate(expr="x1", **settings)


def test_a_files_exact_mean_is_not_taken_for_a_probability():
    assert integrate("product", s=2, above=1.5, m=6).exact is None
    assert integrate("system", below=0.1, m=6).exact is None


def test_a_system_of_many_corners_is_right_or_warned_of():
    truth = stats.binom.sf(2, 5, TAIL(2.5))
    for seed in range(6):
        result = integrate(lambda x: np.sort(x)[:, 2], s=5, above=2.5, budget=4096, seed=seed)
        assert result.warnings or abs(result.estimate - truth) < 5 * result.stderr
    larger = integrate(lambda x: np.sort(x)[:, 2], s=5, above=2.5, budget=2**15, seed=1)
    assert close_to(larger, truth, 0.01 * truth)
    assert len(larger.choice.regions) == 10


@pytest.mark.parametrize(
    ("margin", "s", "exact"),
    [
        (
            lambda x: 12 - (x[:, :3] ** 2).mean(1) / (x[:, 3:] ** 2).mean(1),
            23,
            stats.f.sf(12, 3, 20),
        ),
        (lambda x: np.abs(x).max(axis=1) - 0.6, 12, (2 * stats.norm.cdf(0.6) - 1) ** 12),
    ],
)
def test_where_design_points_fail_a_proposal_is_fitted_level_by_level(margin, s, exact):
    result = integrate(margin, s=s, below=0, budget=4096, seed=1)
    assert "cross-entropy" in result.choice.summary
    assert close_to(result, exact, 0.15 * exact)
    assert result.evaluations <= 4096


def test_the_far_side_of_an_ellipse_is_a_region_too():
    result = integrate(
        expr="(x1 - 0.5)^2 + 0.6 * (x2^2 + x3^2 + x4^2 + x5^2) > 30", budget=4096, seed=0
    )
    ends = sorted(region.design_point["x1"] for region in result.choice.regions)
    assert ends == pytest.approx([0.5 - 30**0.5, 0.5 + 30**0.5], abs=0.05)


@pytest.mark.parametrize("seed", [26, 72])
def test_lines_that_never_meet_the_event_are_given_up(seed):
    def margin(x):
        return 12 - np.square(x[:, :3]).mean(axis=1) / np.square(x[:, 3:]).mean(axis=1)

    result = integrate(margin, s=23, below=0, budget=4096, seed=seed)
    assert close_to(result, stats.f.sf(12, 3, 20), 5e-5)


@pytest.mark.parametrize("seed", [0, 31])
def test_a_trough_of_a_wave_is_not_taken_for_a_corner(seed):
    def limit(x):
        return 1 + 20 * (np.sin(2.5 * x) + 2) / (x * x + 4)

    truth = quadrature.quad(lambda x: stats.norm.pdf(x, 1.5) * stats.norm.sf(limit(x), 2.5), -8, 11)
    result = integrate(
        lambda x: np.sin(2.5 * x[:, 0]) + 2 - (x[:, 0] ** 2 + 4) * (x[:, 1] - 1) / 20,
        below=0,
        marginals=[stats.norm(1.5), stats.norm(2.5)],
        budget=4096,
        seed=seed,
    )
    assert abs(result.estimate - truth[0]) < 3 * result.stderr


def test_a_budget_too_small_for_saved_lines_is_refused():
    bdis(
        "integrate",
        "--expr",
        "x1 + x2^2 / 9 > 3",
        "--m",
        8,
        "--save-spec",
        "lines.toml",
        "--seed",
        1,
    )
    assert "Raise --budget" in bdis("integrate", "lines.toml", "--budget", 100, status=2).output

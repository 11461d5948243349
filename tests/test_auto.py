"""The pilot finds a method that beats plain points, within its share of the budget."""

import math

import numpy as np
import pytest
from conftest import Counted, bdis, bdis_json, close_to, write
from scipy import stats

from bdis_cli import compare, integrate

TAIL = stats.norm.sf
GROWTH = "prod(1 + (sqrt(0.4) * exp(0.3 * x^2) - 1) / {}^2)"
PEAK = "exp(-50 * sum((x - {})^2))"


def peak(centre, s):
    return (math.exp(-50 * centre**2 / 101) / math.sqrt(101)) ** s


@pytest.mark.parametrize(
    ("expr", "s", "truth", "gain"),
    [
        (GROWTH.format("(s + 1 - j)"), 12, 1, 10),
        ("exp(sum(x) / 2)", 16, math.exp(2), 100),
        ("max(sum(x) - 1, 0)", 9, 3 * stats.norm.pdf(1 / 3) - TAIL(1 / 3), 100),
        ("sum(x) > 30", 50, TAIL(30 / 50**0.5), 100),
        (
            "x1 + x2 > 5 or x3 - x4 > 4.6",
            6,
            1 - (1 - TAIL(5 / 2**0.5)) * (1 - TAIL(4.6 / 2**0.5)),
            20,
        ),
        ("norm(x) > 5", 6, stats.chi.sf(5, 6), 50),
        (PEAK.format(1), 7, peak(1, 7), 100),
        (f"{PEAK.format(1)} + {PEAK.format(-0.8)}", 3, peak(1, 3) + peak(0.8, 3), 100),
        ("cos(sum(x))", 5, math.exp(-2.5), 100),
        ("(x4 * x7)^2", 8, 1, 100),
    ],
)
def test_auto_beats_inversion_and_is_right(expr, s, truth, gain):
    settings = {"expr": expr, "s": s, "exact": truth, "budget": 2**18}
    plain = integrate(option=5, seed=0, **settings)
    for seed in range(2):
        result = integrate(seed=seed, **settings)
        assert abs(result.estimate - truth) < 5 * result.stderr
        assert result.stderr * gain < plain.rmse / 4
        assert not result.warnings


@pytest.mark.parametrize(("expr", "s"), [("max(x)", 5), ("sum(abs(x) / j)", 10), ("min(x) > 0", 3)])
def test_auto_loses_little_where_inversion_is_best(expr, s):
    plain, tuned = (
        np.mean(
            [
                integrate(expr=expr, s=s, option=option, budget=2**18, seed=k).stderr
                for k in range(4)
            ]
        )
        for option in (5, "auto")
    )
    assert tuned < 2 * plain


@pytest.mark.parametrize("budget", [40, 300, 5000, 2**17])
@pytest.mark.parametrize("s", [1, 40])
def test_the_pilot_is_counted_and_takes_at_most_a_quarter(budget, s):
    f = Counted(lambda x: np.exp(x[:, -1]) * (x[:, 0] > -1))
    result = integrate(f, s=s, budget=budget, seed=1)
    audited = result.evaluations - result.choice.evaluations - result.replicates * result.n
    assert 0 < audited <= max(budget / 16, 8)
    assert result.evaluations <= f.points <= budget
    assert 4 * result.choice.evaluations <= result.evaluations


def test_auto_copes_with_a_large_dimension():
    assert close_to(integrate("product", s=3000, m=8, seed=1), 1, 0.01)


def test_auto_finds_the_coordinate_that_grows_under_other_marginals():
    settings = {"expr": "exp(0.7 * x6) + x1 / 10", "distribution": "expon", "m": 12, "seed": 1}
    result = integrate(**settings)
    assert close_to(result, 1 / 0.3 + 0.1, 1e-3)
    assert 100 * result.stderr < integrate(**settings, option=5).stderr


def test_auto_serves_every_output():
    result = integrate(expr="x1 > 4, x1 < -4, x2^2", seed=1)
    assert close_to(result, [TAIL(4), TAIL(4), 1], np.array([1e-6, 1e-6, 1e-3]))


def test_auto_keeps_away_from_where_the_integrand_is_undefined():
    assert close_to(integrate(expr="sqrt(6.5 + x1)^2", seed=1), 6.5, 1e-4)


def test_what_the_user_fixes_stays_fixed():
    method = integrate("product", s=3, points="owen", order=[3, 2, 1], m=10, seed=1).choice.method
    assert (method["points"], method["order"]) == ("owen", [3, 2, 1])


@pytest.mark.parametrize("option", [1, 2, 3, 4, 5])
def test_recentring_works_with_any_option(option):
    assert close_to(
        integrate("tail", s=3, recentre=True, option=option, m=12, seed=1), TAIL(4), 1e-6
    )


@pytest.mark.parametrize("expr", ["exp(x1 + x2^2 / 4)", "abs(x1 + x2) > 5", "cos(norm(x))"])
def test_a_saved_spec_repeats_the_result_without_a_pilot(expr):
    first = bdis_json("integrate", "--expr", expr, "--s", 3, "--m", 12, "--save-spec", "tuned.toml")
    again = bdis_json("integrate", "tuned.toml")
    assert again["results"][0]["replicate_estimates"] == first["results"][0]["replicate_estimates"]
    assert (again["results"][0]["evaluations"], again["choices"]) == (16 * 2**12, [])
    assert bdis("points", "tuned.toml", "--m", 5).stdout.startswith("replicate,weight,x1,x2,x3\n")


def test_a_saved_spec_finds_its_files_from_another_folder():
    write("model.py", "def f(x, a=1): return a * x[:, 0] * x[:, 1]")
    write("out/cov.csv", "1,0.5\n0.5,1")
    flags = ["--cov", "out/cov.csv", "--param", "a=2", "--m", 8]
    first = bdis_json("integrate", "model.py", *flags, "--save-spec", "out/tuned.toml")["results"]
    assert (
        bdis_json("integrate", "out/tuned.toml")["results"][0]["estimate"] == first[0]["estimate"]
    )


def test_auto_is_an_option_of_compare():
    report = compare("diffusion", options="5,auto", m="8:11", seed=1)
    plain, tuned = (row.rmse for row in report.results if row.m == 11)
    assert 10 * tuned < plain


@pytest.mark.parametrize("settings", [{"distribution": "norm"}, {"order": [1]}])
@pytest.mark.parametrize(
    ("expr", "truth"), [("exp(sum(x))", math.exp(3)), ("sum(x) > 12", TAIL(24**0.5))]
)
def test_a_setting_that_changes_nothing_costs_auto_none_of_its_steps(settings, expr, truth):
    assert close_to(integrate(expr=expr, s=6, **settings, m=10, seed=1), truth, 1e-4 * truth)


def test_a_lattice_is_widened_until_it_resolves_a_smooth_integrand():
    result = integrate(expr="cos(5 * x1)^2 * sin(4 * x2 + x1)^2", seed=1)
    cosine = (math.exp(-32 - 32) + math.exp(-72 - 32)) / 2  # of 10 x1, times that of 8 x2 + 2 x1
    assert close_to(result, (1 + math.exp(-50) - math.exp(-34) - cosine) / 4, 1e-12)

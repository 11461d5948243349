"""Standard errors, intervals and tolerances, and the warnings when they fail."""

import math

import numpy as np
import pytest
from conftest import Counted, bdis, bdis_json, codes, holds
from scipy import stats

from bdis_cli import IntegrandError, compare, integrate
from bdis_cli.analysis.student import t_multiplier
from bdis_cli.api.points import weighted_points


@pytest.mark.parametrize("dof", [1, 2, 3, 15, 29, 9999])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_the_t_quantile_equals_scipys(confidence, dof):
    assert t_multiplier(confidence, dof) == pytest.approx(
        stats.t.isf((1 - confidence) / 2, dof), rel=1e-9
    )


def test_a_row_is_the_textbook_summary_of_its_exported_points():
    settings = {"s": 2, "m": 7, "replicates": 5, "option": 1, "seed": 3}
    table = np.array(list(weighted_points(None, settings, unit=False).rows()))
    means = (table[:, 1] * np.exp(table[:, 2] - table[:, 3] / 2)).reshape(5, -1).mean(axis=1)
    result = integrate(expr="exp(x1 - x2/2)", exact=2, confidence=0.9, **settings)
    interval = stats.t.interval(0.9, 4, means.mean(), stats.sem(means))
    assert result.replicate_estimates == pytest.approx(means, rel=1e-13)
    assert (result.stderr, result.ci_low, result.ci_high) == pytest.approx(
        (stats.sem(means), *interval)
    )
    assert result.rmse == pytest.approx(np.sqrt(np.mean((means - 2) ** 2)))
    assert result.median_error == pytest.approx(np.median(np.abs(means - 2)))
    assert integrate(expr="exp(x1 - x2/2)", **settings).rmse == pytest.approx(means.std(ddof=1))


def test_one_pass_gives_every_size_and_options_share_scrambles():
    rows = compare(s=3, options="2,6", m="4:9", replicates=4, seed=1).results
    alone = integrate("product", s=3, option=2, m=6, replicates=4, seed=1)
    assert [row.estimate for row in rows if row.m == 6] == [alone.estimate] * 2


def test_one_replicate_has_no_error_bar():
    row = bdis_json("integrate", "--expr", "x1", "--replicates", 1, "--m", 6)["results"][0]
    assert (row["stderr"], row["ci_low"], row["rmse"]) == (None, None, None)


@pytest.mark.parametrize(
    ("target", "settings"),
    [
        ("product", {"s": 5, "option": 2, "params": {"M": 0.45}}),
        ("product", {"s": 5, "polynomial": False}),
        ("tail", {"s": 1, "params": {"threshold": 0.4}}),
        ("tail", {"s": 1, "params": {"threshold": 0.002}, "option": 5}),
    ],
)
def test_intervals_hold_the_truth(target, settings):
    runs = [integrate(target, m=9, seed=seed, **settings) for seed in range(100)]
    assert sum(holds(run, run.exact) for run in runs) >= 88


def test_a_converged_run_is_within_its_tolerance():
    for seed in range(20):
        result = integrate("product", s=5, option=2, atol=3e-4, seed=seed)
        assert result.status == "converged"
        assert abs(result.estimate - 1) <= 3e-4


@pytest.mark.usefixtures("nothing_is_slow")
def test_growing_to_a_tolerance_recomputes_nothing_and_keeps_to_the_budget():
    f = Counted(lambda x: np.abs(x).prod(axis=1))
    result = integrate(f, s=6, rtol=1e-9, budget=300_000, seed=1)
    assert result.status == "budget"
    assert result.evaluations <= f.points <= min(result.evaluations + 300_000 // 100, 300_000)


def test_a_zero_mean_cannot_meet_a_relative_tolerance():
    flags = ["--rtol", 1e-3, "--budget", 2**20, "--seed", 1]
    result = bdis("integrate", "--expr", "x1", *flags, status=3)
    assert "--atol" in result.stderr


def test_an_exhausted_budget_still_gives_the_result():
    flags = ["--expr", "where(x1+x2>1, 1, 0)", "--atol", 1e-12, "--budget", 20000, "--seed", 1]
    row = bdis_json("integrate", *flags, status=3)["results"][0]
    assert row["estimate"] == pytest.approx(0.2397500611, abs=2e-3)
    assert (row["status"], row["evaluations"] <= 20000) == ("budget", True)


def test_seeing_nothing_is_not_convergence():
    result = integrate(expr="x1 > 7", option=5, atol=1e-3, budget=2**16, seed=1)
    assert result.status == "budget"
    assert "all_zero" in codes(result)


def test_inversion_warns_where_its_error_bar_fails():
    runs = [
        integrate("product", s=5, params={"M": 0.45}, option=5, m=10, seed=k) for k in range(40)
    ]
    assert sum(bool(codes(run) & {"heavy_tail", "few_points"}) for run in runs) >= 36


@pytest.mark.parametrize("option", [1, 2, 3, 5, "auto"])
@pytest.mark.parametrize("expr", ["exp(0.6*x1^2)", "exp(0.5*x1^2)", "exp(1000*x1)"])
def test_a_divergent_or_overflowing_integral_is_never_a_quiet_number(expr, option):
    try:
        message = " ".join(w.message for w in integrate(expr=expr, option=option, seed=1).warnings)
    except IntegrandError as error:
        message = str(error)
    assert "diverge" in message


def test_weights_that_miss_the_measure_are_warned_of():
    assert "weight_mean" in codes(integrate("product", option=4, m=10, seed=1))


def test_a_few_points_that_carry_the_sum_are_warned_of():
    assert "few_points" in codes(
        integrate(expr="exp(-500*sum((x-1)^2))", s=4, option=5, m=10, seed=1)
    )


@pytest.mark.parametrize("m", [10, 14])
@pytest.mark.parametrize(
    "settings",
    [
        {"f": "product", "option": 2},
        {"f": "product", "option": 2, "s": 5, "params": {"M": 0.45}},
        {"f": "asian_arithmetic", "option": 5},
        {"f": "keister", "option": 5},
        {"expr": "exp(x1)", "option": 5},
        {"expr": "x1^2", "option": 5},
        {"expr": "x1 > 1", "option": 2},
    ],
    ids=str,
)
def test_tame_integrands_and_cured_growth_get_no_warning(settings, m):
    assert not set().union(*(codes(integrate(m=m, seed=seed, **settings)) for seed in range(3)))


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_the_error_bar_scales_with_the_integrand(size):
    plain, scaled = (
        integrate(lambda x, c=c: c * np.cos(x[:, 0]), s=1, option=2, m=8, seed=1) for c in (1, size)
    )
    assert math.isclose(scaled.stderr, size * plain.stderr, rel_tol=1e-9)

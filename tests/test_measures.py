"""Each kind of measure has the moments that it was given."""

import math

import numpy as np
import pytest
from conftest import bdis, bdis_json, close_to, codes, write
from scipy import stats

from bdis_cli import UsageError, integrate

COV = np.array([[4.0, 1.2, 0.0], [1.2, 1.0, -0.3], [0.0, -0.3, 0.5]])
QUICK = {"m": 12, "seed": 1}


def products(x):
    return (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)


@pytest.mark.parametrize("option", [1, 2, 3, 4, 5, "auto"])
@pytest.mark.parametrize("construction", ["pca", "cholesky"])
def test_a_normal_has_its_mean_and_covariance(option, construction):
    mean = np.array([1.0, -2.0, 0.5])
    result = integrate(
        products, mean=mean, cov=COV, construction=construction, option=option, **QUICK
    )
    assert close_to(result, (COV + np.outer(mean, mean)).ravel(), 0.05)


@pytest.mark.parametrize("construction", ["pca", "bridge", "increments"])
def test_brownian_motion_has_covariance_min(construction):
    times = [0.1, 0.5, 0.6, 1.7, 2.0]
    result = integrate(products, times=times, construction=construction, option=5, **QUICK)
    assert close_to(result, np.minimum.outer(times, times).ravel(), 0.002)


def test_a_singular_covariance_works_and_an_indefinite_one_is_refused():
    assert close_to(integrate(expr="x1*x2", cov=[[1, 1], [1, 1]], **QUICK), 1, 1e-6)
    with pytest.raises(UsageError, match="not positive semidefinite"):
        integrate(expr="x1*x2", cov=[[1, 2], [2, 1]])


def test_a_covariance_may_be_inline_or_in_a_file():
    np.save("cov.npy", [[2, 0.5], [0.5, 1]])
    write("plain.csv", "2,0.5\n0.5,1\n")
    write("sheet.csv", "Covariance\n;a;b\na;2;0,5\nb;0,5;1\n")
    rows = [
        bdis_json("integrate", "--expr", "x1*x2", "--cov", cov, "--option", 5, "--seed", 1)[
            "results"
        ]
        for cov in ("2,0.5;0.5,1", "cov.npy", "plain.csv", "sheet.csv")
    ]
    assert rows[0][0]["estimate"] == pytest.approx(0.5, abs=1e-3)
    assert all(row == rows[0] for row in rows)


@pytest.mark.parametrize("option", [2, 5, "auto"])
@pytest.mark.parametrize(
    "law",
    [
        stats.chi2(2),
        stats.skewnorm(4),
        stats.beta(0.5, 3),
        stats.gumbel_r(),
        stats.lognorm(0.5),
        stats.t(7),
        stats.norminvgauss(1.25, 0.5),
    ],
    ids=lambda law: law.dist.name,
)
def test_scipy_distributions_have_their_moments(law, option):
    result = integrate(expr="x1, x1^2", distribution=law, option=option, m=10, seed=1)
    assert close_to(result, [law.mean(), law.moment(2)], 0.03)


def test_damping_reaches_far_into_a_skewed_tail():
    result = integrate(expr="exp(0.9*x1)", distribution="expon", theta=0.5, **QUICK)
    assert close_to(result, 10, 0.02)


def test_a_quantile_that_scipy_gets_wrong_far_out_is_guarded():
    class Careless(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x)

        def _logpdf(self, x):
            return -x

        def _ppf(self, q):  # and isf(q) is then ppf(1 - q), which is infinite below 1e-16
            return -np.log1p(-q)

    law = Careless(a=0, name="careless")()
    assert close_to(integrate(expr="exp(0.9*x1)", distribution=law, theta=0.5, **QUICK), 10, 0.02)


def test_each_coordinate_may_have_its_own_distribution():
    spec = """
        [integrand]
        expr = "sum(x^2)"
        [measure]
        marginals = [
            { distribution = "normal", count = 3 },
            { distribution = "chi2", params = { df = 2 } },
        ]
    """
    assert close_to(integrate(write("mixed.toml", spec), **QUICK), 11, 0.01)


def test_only_power_tails_are_outside_the_theory():
    def warned(law):
        return "outside_theory" in codes(integrate(expr="sin(x1)", distribution=law, option=2, m=6))

    assert warned(stats.t(3))
    assert warned(stats.pareto(4))
    assert not any(map(warned, (stats.expon(), stats.logistic(), stats.uniform())))


@pytest.mark.parametrize("option", [1, 2, 3, 4, 5, "auto"])
def test_lebesgue_gives_the_plain_integral(option):
    result = integrate(expr="exp(-sum(x^2))", s=3, distribution="lebesgue", option=option, **QUICK)
    assert close_to(result, math.pi**1.5, 0.03)


@pytest.mark.parametrize(
    ("expr", "truth"),
    [
        ("1/(1+x1^2)", math.pi),
        ("exp(-(x1/100)^2)", 100 * math.pi**0.5),
        ("exp(-(x1-50)^2)", math.pi**0.5),
    ],
)
def test_auto_finds_a_plain_integrals_scale_and_tails(expr, truth):
    assert close_to(integrate(expr=expr, distribution="lebesgue", seed=1), truth, 1e-6)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--distribution logistic --option 4", "--half-width"),
        ("--distribution gama", "did you mean gamma?"),
        ("--distribution t", "--distribution-param df=VALUE"),
        ("--distribution lebesgue --mean 1", "does not apply"),
        ("--sd -1", "negative"),
        ("--s 2 --mean 1,2,3", "3 values"),
    ],
)
def test_what_makes_no_sense_is_refused(flags, cause):
    assert cause in bdis("integrate", "--expr", "x1", *flags.split(), status=2).stderr


@pytest.mark.parametrize("option", [2, 3, 5])
@pytest.mark.parametrize(
    "method",
    [
        {"shift": [0.5, -0.2], "scale": [[1.3, 0.2], [0.0, 1.2]], "rotation": [0.6, 0.8]},
        {"mixture": [{"shift": 1.0}, {"shift": -1.0, "scale": 1.2}]},
        {"radial": True, "scale": 1.1},
        {"dither": 0.3, "order": 2},
    ],
    ids=lambda method: next(iter(method)),
)
def test_no_change_of_proposal_changes_the_integral(method, option):
    method = method | {"option": option} | QUICK
    assert close_to(integrate(expr="exp(x1) + x2^2", **method), math.exp(0.5) + 1, 0.01)
    assert close_to(
        integrate(expr="exp(-x1^2-x2^2)", distribution="lebesgue", **method), math.pi, 0.01
    )

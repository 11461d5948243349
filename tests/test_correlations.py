"""Correlated inputs: covariances, copulas and several Brownian motions."""

import math

import numpy as np
import pandas as pd
import pytest
from conftest import bdis, bdis_json, close_to, write
from scipy import special, stats

from bdis_cli import UsageError, integrate

QUICK = {"m": 12, "seed": 1}
UNIFORMS = dict.fromkeys("abc", stats.uniform(-0.5, 1))
CORR = np.array([[1, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 1]])


def spearman(rho):
    return 6 / math.pi * math.asin(rho / 2)


@pytest.mark.parametrize(
    "corr",
    [
        CORR,
        "shuffled.csv",
        pd.DataFrame(CORR[::-1, ::-1], list("cba"), list("cba")),
        {"b": {"a": 0.5, "c": -0.3}},
    ],
    ids=["in order", "file", "frame", "pairs"],
)
def test_a_copula_gives_its_rank_correlations_to_the_inputs_that_it_names(corr):
    write("shuffled.csv", ",c,a,b\nc,1,0,-0.3\na,0,1,0.5\nb,-0.3,0.5,1\n")
    result = integrate(expr="12*a*b, 12*b*c, 12*a*c", marginals=UNIFORMS, corr=corr, **QUICK)
    assert close_to(result, [spearman(0.5), spearman(-0.3), 0], 1e-3)


def test_inputs_that_a_labelled_matrix_leaves_out_are_independent():
    write("job/corr.csv", "x,c,a\nc,1,0.8\na,0.8,1\n")
    spec = """
        [integrand]
        expr = "a * c, a * b"
        [measure]
        corr = "corr.csv"
        marginals = { a = "normal", b = "normal", c = "normal" }
    """
    assert close_to(integrate(write("job/a.toml", spec), **QUICK), [0.8, 0], 1e-3)


@pytest.mark.parametrize("construction", ["pca", "bridge", "increments"])
def test_correlated_motions_have_the_product_covariance(construction):
    times, sd = np.array([0.2, 0.5, 2]), np.array([1, 2, 0.5])
    result = integrate(
        lambda x: (x[:, :, None] * x[:, None, :]).reshape(len(x), -1),
        times=times,
        sd=sd,
        corr=CORR,
        construction=construction,
        option=5,
        **QUICK,
    )
    truth = np.kron(CORR * np.outer(sd, sd), np.minimum.outer(times, times))
    assert close_to(result, truth.ravel(), 0.01)


def test_an_exchange_option_on_two_motions_has_margrabes_price():
    def payoff(W1, W2):
        return np.maximum(np.exp(0.3 * W1[:, -1] - 0.045) - np.exp(0.2 * W2[:, -1] - 0.02), 0)

    result = integrate(payoff, distribution="brownian", corr=0.4, s=8, **QUICK)
    assert close_to(result, 2 * stats.norm.cdf(math.sqrt(0.13 - 0.048) / 2) - 1, 1e-5)


@pytest.mark.parametrize(
    ("corr", "cause"),
    [
        ({"a": {"b": 1.2}}, "corr of a and b is 1.2"),
        ({"a": {"d": 0.2}}, "no input 'd'"),
        ({"a": {"b": 0.2}, "b": {"a": 0.3}}, "corr of a and b is 0.2"),
        (np.diag([1, 4, 1]), "corr of b and itself is 4"),
        ({"a": {"b": 0.9, "c": 0.9}, "b": {"c": -0.9}}, "of a, b, c cannot all hold"),
        (np.eye(2), "needs a 3 x 3"),
    ],
)
def test_an_impossible_matrix_is_refused_with_the_inputs_at_fault(corr, cause):
    with pytest.raises(UsageError, match=cause):
        integrate(expr="a", marginals=UNIFORMS, corr=corr)


def test_a_correlated_normal_is_not_quietly_truncated_margin_by_margin():
    flags = ["--expr", "x1 * x2", "--corr", 0.5, "--lower", 0]
    assert "copula" in bdis("integrate", *flags, status=2).stderr


@pytest.mark.parametrize("text", ["2\n0.5,1\n", "0,1\n2,0.5\n0.5,1\n", ",0,1\n0,2,50%\n1,50%,1\n"])
def test_a_covariance_may_be_a_triangle_or_come_from_pandas(text):
    flags = ["--cov", write("cov.csv", text), "--m", 10, "--seed", 1]
    report = bdis_json("integrate", "--expr", "x1 * x2", *flags)
    assert report["results"][0]["estimate"] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("power", [2.5, 4.5])
def test_a_power_law_on_the_integers_keeps_its_copula(power):
    law = stats.zipf(power)
    result = integrate(
        expr="b, a == 1, (a > 1) * b", marginals={"a": law, "b": "normal"}, corr=0.8, **QUICK
    )
    edge = stats.norm.ppf(law.pmf(1))
    assert close_to(result, [0, law.pmf(1), 0.8 * stats.norm.pdf(edge)], 2e-3)


def test_a_power_law_under_a_copula_is_right_beyond_its_listed_values():
    law = stats.zipf(1.2)
    marginals = {"a": law, "b": "normal"}
    result = integrate(expr="a > 1e7", marginals=marginals, corr=0.5, option=5, **QUICK)
    assert close_to(result, special.zeta(1.2, 1e7 + 1) / special.zeta(1.2), 1e-4)

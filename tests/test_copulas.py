"""The t copula, and correlations that are the inputs' own."""

import math

import numpy as np
import pytest
from conftest import bdis_json, close_to
from scipy import stats

from bdis_cli import integrate, points
from bdis_cli.errors import UsageError

QUICK = {"option": 2, "m": 12, "seed": 1, "workers": 1}
STUDENT = {"copula": "t", "copula_df": 4}


def test_a_t_copula_of_t_laws_is_the_multivariate_t():
    shape = [[1, 0.5], [0.5, 1]]
    truth = stats.multivariate_t(shape=shape, df=4).cdf([-2, -1], maxpts=10**5, random_state=1)
    settings = {"marginals": [stats.t(4)] * 2, "corr": 0.5, **STUDENT, **QUICK}
    result = integrate(expr="x1 < -2 and x2 < -1", **settings)
    assert result.estimate == pytest.approx(truth, abs=5 * result.stderr + 1e-5)
    assert result.stderr < 3e-4


def test_a_t_copula_joins_only_the_inputs_that_corr_names():
    marginals = {name: stats.t(12) for name in "abc"}
    settings = {"marginals": marginals, "corr": {"a": {"b": 0}}, "copula": "t", "copula_df": 12}
    assert close_to(integrate(expr="a^2 * b^2, a^2 * c^2", **settings, **QUICK), [1.8, 1.44], 0.02)


def test_flags_give_normals_a_t_copula():
    flags = "--s", 2, "--corr", 0.5, "--copula", "t", "--copula-df", 3, "--budget", 2**14
    [row] = bdis_json("integrate", "--expr", "sum(x^2)", *flags, "--seed", 1)["results"]
    assert row["s"] == 2
    assert row["estimate"] == pytest.approx(2, abs=min(5 * row["stderr"], 0.01))


@pytest.mark.parametrize(
    ("one", "other", "value", "copula"),
    [
        (stats.lognorm(0.8), stats.lognorm(0.5), -0.4, {}),
        (stats.gumbel_r(), stats.triang(0.2), 0.7, {}),
        (stats.poisson(2), stats.bernoulli(0.3), 0.6, {}),
        (stats.expon(), stats.uniform(), 0.6, STUDENT),
        (stats.expon(), stats.gamma(2), 0, STUDENT),
    ],
)
def test_pearson_values_are_the_inputs_own(one, other, value, copula):
    def product(x):
        return (x[:, 0] - one.mean()) * (x[:, 1] - other.mean()) / (one.std() * other.std())

    settings = {"marginals": [one, other], "corr": value, "corr_kind": "pearson", **copula}
    assert close_to(integrate(product, **settings, **QUICK), value, 1e-3)


def test_nataf_agrees_with_the_formula_for_lognormals():
    parameter = math.log1p(0.5 * math.sqrt(math.expm1(1) * math.expm1(0.25))) / 0.5
    settings = {"marginals": [stats.lognorm(1), stats.lognorm(0.5)], "m": 4, "seed": 1}
    own = points(corr=0.5, corr_kind="pearson", **settings).x
    assert own == pytest.approx(points(corr=parameter, **settings).x, rel=1e-9)


@pytest.mark.parametrize("copula", [{}, {"copula": "t", "copula_df": 2}])
@pytest.mark.parametrize(
    ("kind", "of"), [("spearman", stats.spearmanr), ("kendall", stats.kendalltau)]
)
def test_rank_correlations_are_the_inputs_own(kind, of, copula):
    laws = [stats.cauchy(), stats.expon()]
    x = points(marginals=laws, corr=0.6, corr_kind=kind, option=5, m=15, seed=1, **copula).x
    assert of(*x.T).statistic == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"corr": -0.5, "corr_kind": "pearson"}, r"a and b .* -0.5: their laws allow -0.3679 to 1"),
        ({"corr": {"a": {"c": 0.1}}, "corr_kind": "pearson"}, "cauchy has no variance"),
        ({"corr": {"a": {"k": 0.1}}, "corr_kind": "kendall"}, "a and k .* is discrete"),
        (
            {"corr": {"a": {"b": -0.4, "c": -0.4}, "b": {"c": -0.4}}, "corr_kind": "kendall"},
            "cannot all hold",
        ),
        ({"corr": {"a": {"y": 0.1}}}, "corr ties y to another input"),
        ({"corr": 0, "copula": "t"}, "copula_df go together"),
        (STUDENT, "a t copula needs corr"),
    ],
)
def test_what_the_laws_cannot_reach_is_refused(settings, message):
    marginals = {"a": stats.lognorm(1), "b": stats.lognorm(1)}
    if settings.get("corr") != -0.5:
        marginals |= {"c": "cauchy", "k": stats.poisson(2), "y": {"mean": "b"}}
    with pytest.raises(UsageError, match=message):
        integrate(lambda x: np.ones(len(x)), marginals=marginals, **settings)

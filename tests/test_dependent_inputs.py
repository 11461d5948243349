"""Laws that depend on other inputs and on parameters, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from conftest import bdis, bdis_json, close_to, codes, write
from scipy import special, stats

from bdis_cli import compare, integrate, points, prepare
from bdis_cli.config.measures.recipe import MeasureRecipe
from bdis_cli.config.settings.declarations import Settings
from bdis_cli.errors import UsageError

QUICK = {"option": 2, "m": 11, "replicates": 8, "seed": 1, "workers": 1}
AUTO = {"budget": 2**14, "seed": 1, "workers": 1}
UNIT = {"lower": 0, "upper": 1}
FLAT = {"distribution": "flat"}


def law(distribution, **keys):
    return {"distribution": distribution, **keys}


def mapped(marginals, z):
    return MeasureRecipe(Settings(marginals=marginals)).build(len(z)).measure.from_normal(z).x


@pytest.mark.parametrize(
    "keys",
    [
        law("normal", mean=1.5, sd=2),
        law("normal", mean=-3, cv=0.2, lower=-3.5, upper=1),
        law("normal", mu=0.5, sigma=1, lower=9),
        law("lognormal", mean=2, cv=0.3),
        law("lognormal", mu=0.2, sigma=0.7),
        law("gamma", mean=3, sd=2, loc=0.5),
        law("gamma", shape=0.4, rate=2, upper=1),
        law("inverse-gamma", mean=2, cv=0.5),
        law("weibull", shape=1.5, mean=2),
        law("gumbel", mean=10, sd=2),
        law("exponential", mean=3),
        law("student", nu=4, mean=1, sd=2),
        law("beta", alpha=2, beta=3),
        law("beta", mean=3, sd=0.5, lower=2, upper=6),
        law("triangular", lower=1, mode=2, upper=5),
        law("loguniform", lower=0.1, upper=30),
        law("poisson", rate=3.5),
        law("poisson", rate=3.5, lower=0.5, upper=6),
        law("binomial", n=12, p=0.3),
        {"lower": -1, "upper": 3},
    ],
    ids=lambda keys: " ".join(map(str, [keys.get("distribution"), *keys])),
)
def test_a_formula_means_what_its_number_would(keys):
    z = np.array([np.zeros(21), np.linspace(-4.9, 5, 21)])
    fixed = mapped({"a": 0, "y": keys}, z.copy())
    names = [key for key in keys if key != "distribution"]
    for varying in (names, names[:1]):
        own = keys | {key: f"{keys[key]} + a" for key in varying}
        assert mapped({"a": 0, "y": own}, z.copy()) == pytest.approx(fixed, rel=1e-7)


MOMENTS = {
    "hierarchy": (
        {
            "b": law("normal", mean="mu", sd="tau", count=3),  # before those that it uses
            "mu": law("normal", mean=1, sd=2),
            "tau": law("half-normal"),
        },
        "b1, b1 * b2, b3^2",
        [1, 5, 6],
    ),
    "compound": (
        {"r": law("gamma", shape=3, rate=2), "n": law("poisson", rate="r")},
        "n, n == 0",
        [1.5, (2 / 3) ** 3],
    ),
    "bounds": ({"a": UNIT, "b": {"lower": "a", "upper": 1}}, "b, a * b", [3 / 4, 5 / 12]),
    "lists": (
        {"a": UNIT, "b": {"mean": ["a", 2]}, "c": {"value": "b * j", "count": 2}},
        "c1, c2",
        [0.5, 4],
    ),
    "frozen": ({"a": UNIT, "b": law(stats.expon(), lower="a")}, "b", 1.5),
    "choice": (
        {"w": stats.dirichlet([1, 2, 5]), "k": {"values": [1, 2, 4], "probabilities": "w"}},
        "k",
        25 / 8,
    ),
    "ordered": ({"u": UNIT | {"count": 3, "ordered": True}}, "u1, u3, u1 * u2", [0.25, 0.75, 0.15]),
    "ordered below a parent": (
        {"a": UNIT, "c": law("normal", mean="a", count=2, ordered=True)},
        "c2, c1 < c2",
        [0.5 + math.pi**-0.5, 1],
    ),
    "dirichlet": (
        {"w": law("dirichlet", params={"alpha": [1, 2, 3]})},
        "w1, w2 * w3, sum(w), log(w1)",
        [1 / 6, 1 / 7, 1, special.digamma(1) - special.digamma(6)],
    ),
    "sparse dirichlet": ({"w": law("dirichlet", alpha=1e-3, count=2)}, "w1^2", 0.5 * 1.001 / 1.002),
    "concentration": (
        {"k": UNIT, "w": law("dirichlet", alpha="k / 2", count=2)},
        "w1^2",
        (1 + math.log(2)) / 4,
    ),
    "t": (
        {"y": stats.multivariate_t([1, 2], [[2, 1], [1, 3]], df=10)},
        "y1, y1 * y2, (y1 - 1)^2 * (y2 - 2)^2 / 20",
        [1, 3.25, 100 / 48 * 8 / 20],
    ),
    "t of varying df": (
        {"d": {"lower": 8, "upper": 9}, "y": law("multivariate_t", df="d", count=2)},
        "y2^2",
        1 + 2 * math.log(7 / 6),
    ),
    **{
        f"sphere {k}": ({"v": law("sphere", count=k)}, "norm(v), v1^4", [1, 3 / k / (k + 2)])
        for k in (1, 2, 3, 5)
    },
    "ball": (
        {"r": UNIT, "v": law("ball", radius="r", centre=[0, 0, 1])},
        "v3, v1^2, v3^2",
        [1, 1 / 15, 16 / 15],
    ),
    "paths": (
        {"a": {}, "W": law("brownian", steps=4, horizon=2, count=2, corr=-0.7, sd=[1, 3])},
        "W1[-1] * W2[-1], W1_1 * W1_4, a * W2_1",
        [-4.2, 0.5, 0],
    ),
    "random horizon": (
        {"T": law("exponential", mean=2), "W": law("brownian", steps=2, horizon="T")},
        "W1 * W2",
        1,
    ),
    "beside a copula": (
        {"a": {}, "b": {}, "c": {"mean": "a + b"}},
        "c^2 / 4",
        1,
        {"corr": {"a": {"b": 0.5}}, "construction": "pca"},
    ),
}


@pytest.mark.parametrize("case", MOMENTS.values(), ids=MOMENTS)
def test_moments_are_the_closed_forms(case):
    marginals, expr, truth, *more = case
    result = integrate(expr=expr, marginals=marginals, **QUICK, **dict(*more))
    assert close_to(result, truth, 0.02)


@pytest.mark.parametrize(
    ("settings", "truth"),
    [
        ({"expr": "x3", "lower": 0, "upper": "1,x1,x1+x2"}, 7 / 24),
        ({"expr": "1", "lower": "-1,-sqrt(1-x1^2)", "upper": "1,sqrt(1-x1^2)"}, math.pi),
        ({"expr": "exp(-x1 - x2)", "lower": [0, "x1"]}, 0.5),
        ({"expr": "exp(-x1^2)", "lower": "-inf,0", "upper": "inf,min(abs(x1), 9)"}, 1),
        ({"expr": "x2 > 0.1", "lower": 0, "upper": "1,x1"}, 0.405),  # mostly true, and no mass of 1
        ({"expr": "3 + max(x2 - 0.5, 0)", "lower": 0, "upper": "1,x1"}, 1.5 + 1 / 48),
        ({"expr": "x1", "lower": 0, "upper": "x2,c", "params": {"c": 2}}, 4 / 3),
        ({"expr": "x2", "distribution": "uniform", "lower": 0, "upper": "1,x1"}, 0.25),
        ({"expr": "x1^2", "distribution": "ball", "s": 2}, 0.25),
        ({"expr": "x1", "distribution": stats.dirichlet([1, 3])}, 0.25),
        (
            {"expr": "exp(-sum(c^2))", "marginals": {"c": FLAT | {"count": 2, "ordered": True}}},
            math.pi / 2,
        ),
        (
            {
                "expr": "exp(sum(c)) * c1",
                "marginals": {"c": FLAT | {"count": 2, "ordered": True, "upper": 0}},
            },
            -0.75,
        ),
        ({"expr": "c1", "marginals": {"c": FLAT | UNIT | {"count": 2, "ordered": True}}}, 1 / 6),
        ({"expr": "a * b^2", "marginals": {"a": FLAT | {"lower": 1, "upper": 3}, "b": {}}}, 4),
    ],
)
def test_limits_and_flat_inputs_give_the_integral(settings, truth):
    assert close_to(integrate(**settings, **AUTO), truth, 1e-3)


@pytest.mark.filterwarnings("ignore::bdis_cli.errors.BdisWarning")
@pytest.mark.parametrize(
    ("settings", "truth"),
    [
        ({"lower": "1,0", "upper": "2,x1"}, 10 * (2**1.1 - 1) / 1.1),
        ({"marginals": [UNIT, {"lower": 0, "upper": "x1"}]}, 100),
    ],
)
def test_a_singularity_at_an_end_that_moves_is_in_the_error_bar(settings, truth):
    result = integrate(expr="(x1 - x2)^-0.9", **settings, **AUTO)
    assert "unreachable" in codes(result)
    assert result.ci_low < truth < result.ci_high


def test_a_flat_prior_beside_proper_ones_gives_the_posterior():
    y = np.array([128.0, 131, 125, 136])

    def f(mu, b):
        return {"log_likelihood": stats.norm.logpdf(y, b).sum(axis=1), "mu": mu, "b": b[:, 0]}

    marginals = {"mu": FLAT, "b": {"mean": "mu", "sd": 3, "count": 4}}
    evidence = stats.norm.logpdf(y, y.mean(), 10**0.5).sum() + math.log(2 * math.pi * 10 / 4) / 2
    result = integrate(f, marginals=marginals, ratio=True, **AUTO)
    assert close_to(result, [evidence, 130, 128.2], 0.01)


def test_f_gets_paths_in_their_shape_and_no_hidden_coordinate():
    def f(W, y):
        assert W.shape[-2:] == (2, 3) and y.shape[-1] == 2
        return W[..., 0, -1] * W[..., 1, 0] + y[..., 0] ** 2

    paths = law("brownian", times=[1, 2, 3], corr=0.5, construction="bridge")
    marginals = {"y": law("multivariate_t", df=12, count=2), "W": paths}
    assert close_to(integrate(f, marginals=marginals, **QUICK), 1.7, 0.01)
    assert close_to(integrate(f, marginals=marginals, layout="point", **QUICK | {"m": 6}), 1.7, 0.2)
    joint = stats.multivariate_t(shape=np.eye(3), df=12)
    whole = integrate(lambda x: (x * x).sum(axis=1), distribution=joint, **QUICK)
    assert close_to(whole, 3.6, 0.01)
    assert whole.s == points(distribution=joint).x.shape[1] == 3


def growth(W, vol=0.2, horizon=1.0):
    return np.exp(vol * W[:, -1])


PATH = {"W": law("brownian", steps="2 * steps", horizon="horizon")}


def test_a_prepared_call_moves_the_laws_with_the_parameters():
    mean = prepare(growth, marginals=PATH, params={"steps": 2}, **AUTO)
    assert close_to(mean(), math.exp(0.02), 1e-4)
    assert close_to(mean(horizon=1.5, vol=0.3), math.exp(0.0675), 1e-4)
    assert pickle.loads(pickle.dumps(mean))(horizon=2).estimate == mean(horizon=2).estimate
    assert mean(horizon=1).estimate == mean().estimate
    with pytest.raises(UsageError, match=r"steps, the inputs have other sizes.*retune"):
        mean(steps=3)
    assert mean.retune(steps=3)().s == 6


def test_a_prepared_limit_moves_the_mass_of_a_baseline():
    settings = {"lower": 0, "upper": "c", "params": {"c": 1}, "baseline": 100, "stats": "q0.5"}
    area = prepare(expr="100 + x1", **settings, **QUICK)
    assert close_to(area(c=2), [202, 101], 0.01)


def test_a_sweep_of_a_law_is_compared_and_is_no_strip():
    settings = {"expr": "x1^2", "sd": "2 * c", "sweep": {"c": [1, 2]}, "m": 10, "seed": 1}
    rows = compare(**settings, options=2).results
    assert [row.estimate for row in rows] == pytest.approx([4, 16], rel=1e-3)
    with pytest.raises(UsageError, match="a law uses c"):
        integrate(**settings)


SPEC = """
    [integrand]
    expr = "sum(x^2) + v1 * b"
    params = { spread = 2 }
    [measure.marginals]
    v = { distribution = "ball", count = 4 }
    b = { mean = "v1", sd = "spread" }
    """


def test_a_spec_is_described_saved_and_resumed():
    assert "normal(mean=v1, sd=2)" in bdis("integrate", write("a.toml", SPEC), "--dry-run").stdout
    flags = "--budget", 2**13, "--seed", 1, "--checkpoint", "c.json"
    [first] = bdis_json("integrate", "a.toml", *flags, "--save-spec", "b.toml")["results"]
    assert first["estimate"] == pytest.approx(5, abs=5 * first["stderr"])
    for again in (("b.toml",), ("a.toml", *flags)):
        assert bdis_json("integrate", *again)["results"][0]["estimate"] == first["estimate"]
    other = write("a.toml", SPEC.replace('"v1"', '"v2"'))
    assert "measure" in bdis("integrate", other, *flags, status=2).stderr


def test_a_polynomial_is_unbiased_where_a_dependence_shows_only_far_out():
    marginals = {"a": {}, "b": {"lower": 0, "upper": "max(a, 1.5)"}}
    truth = (1.5 * stats.norm.cdf(1.5) + stats.norm.pdf(1.5)) / 2
    result = integrate(expr="b", marginals=marginals, polynomial=True, **QUICK | {"option": 5})
    assert close_to(result, truth, 1e-3)


def test_indices_refuse_a_dependence_that_seldom_shows():
    marginals = {"a": UNIT, "k": law("bernoulli", p="0.01 + a / 100")}
    with pytest.raises(UsageError, match="a and k are dependent"):
        integrate(expr="a + k", marginals=marginals, stats="sobol")


@pytest.mark.parametrize(
    ("marginals", "message"),
    [
        ({"a": {"mean": "b"}, "b": {"sd": "a"}}, "input a depends on the input b, which .* a"),
        ({"a": {"mean": "a + 1"}}, "the input a depends on itself"),
        ({"tau": UNIT, "a": {"sd": "tua"}}, "sd of the input a.* name 'tua'.*tau"),
        ({"b": UNIT, "a": {"sd": "b +"}}, "sd of the input a, cannot read"),
        ({"b": {"mean": 3}, "a": {"sd": "b"}}, r"input a cannot have sd = -.* at b = -"),
        ({"b": FLAT, "a": {"sd": "b"}}, r"input a cannot have sd = -.* at b = -"),
        ({"b": {}, "a": law("bernoulli", p="b")}, "input a cannot have p = "),
        ({"b": {}, "a": {"lower": 0, "upper": "b"}}, "input a cannot have lower = 0 and upper = -"),
        ({"b": {}, "a": FLAT | {"lower": 0, "upper": "b"}}, "input a cannot have lower = 0 and"),
        ({"b": UNIT, "a": law("gamma", shap="b")}, "input a is gamma.*did you mean shape"),
        ({"b": UNIT, "a": {"count": "b"}}, "input a has count = 'b', which may use only"),
        ({"b": {"count": 3}, "a": {"mean": "b"}}, "input a has 1 .* count = 3"),
        ({"b": UNIT, "a": law("beta", a=1, b=2, upper="b")}, "input a is a beta whose bounds"),
        ({"a": {"mean": [1, 2], "count": 2, "ordered": True}}, "input a is ordered"),
        ({"a": law("dirichlet", alpha=[1, -1])}, "input a is dirichlet, whose alpha"),
        ({"a": law("sphere", count=2, radius=-1)}, "input a cannot have radius = -1"),
        ({"a": law("brownian", steps=2, horizon=-1)}, "input a cannot have horizon = -1"),
        ({"a": law("multivariate_t", df=-1, count=2)}, "input a has a bad parameter"),
    ],
)
def test_a_fault_names_the_input(marginals, message):
    with pytest.raises(UsageError, match=message):
        integrate(expr="1", marginals=marginals, **QUICK)


def test_an_impossible_parameter_of_no_probability_is_let_pass():
    marginals = {"b": {"mean": 1, "sd": 0.1}, "a": {"sd": "b"}}
    assert close_to(integrate(expr="a^2", marginals=marginals, **AUTO), 1.01, 1e-3)

"""One input's law: its table against mpmath and SciPy, and the ways to state it."""

import math

import mpmath as mp
import numpy as np
import pytest
from conftest import bdis, close_to, write
from scipy import special, stats

from bdis_cli import UsageError, integrate
from bdis_cli.config.measures.laws import read_laws

QUICK = {"m": 12, "seed": 1}


def mapped(law, z):
    x, log_weight = np.array([z], float), np.zeros(len(z))
    read_laws({"distribution": law})[0].marginal.transform(x, log_weight)
    return x[0], log_weight


def summary(**keys):
    return integrate(expr="a", marginals={"a": keys}, dry_run=True).inputs[0]


def gamma_tail(a):
    return lambda x, z: mp.gammainc(a, *((0, x) if z < 0 else (x, mp.inf)), regularized=True)


@pytest.mark.parametrize(
    ("law", "tail", "reach"),
    [
        (stats.uniform(), lambda x, z: x if z < 0 else 1 - x, (-36, 2)),
        (stats.lognorm(2), lambda x, z: mp.ncdf(-abs(mp.log(x)) / 2), (-36, 36)),
        (stats.gamma(0.5), gamma_tail(0.5), (-21, 36)),
        (stats.gamma(7), gamma_tail(7), (-36, 36)),
        (
            stats.beta(2, 5),
            lambda x, z: mp.betainc(2, 5, *((0, x) if z < 0 else (x, 1)), regularized=True),
            (-20, 5),
        ),
        (
            stats.t(3),
            lambda x, z: mp.betainc(1.5, 0.5, 0, 3 / (3 + x * x), regularized=True) / 2,
            (-20, 20),
        ),
        (stats.halfcauchy(), lambda x, z: 2 / mp.pi * mp.atan(x if z < 0 else 1 / x), (-36, 22)),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", ""),
)
def test_a_table_keeps_the_digits_of_far_tails(law, tail, reach):
    z = np.append(np.linspace(*reach, 41), np.random.default_rng(0).uniform(-2, 2, 23))
    x, log_weight = mapped(law, z)
    with mp.workdps(40):
        errors = [tail(mp.mpf(a), b) / mp.ncdf(-abs(b)) - 1 for a, b in zip(x, z, strict=True)]
    # An error e in z changes the tail's probability by a share of about e |z|.
    assert np.all(np.abs(np.array(errors, float)) < 1e-13 * (1 + z * z))
    assert np.abs(log_weight).max() < 1e-12


@pytest.mark.parametrize(
    "law",
    [
        stats.triang(0.3),
        stats.laplace(),
        stats.beta(0.5, 0.1),
        stats.weibull_min(0.4),
        stats.dgamma(3),
    ],
    ids=lambda law: law.dist.name,
)
def test_the_kernel_equals_its_twin_and_scipy_across_kinks_and_poles(law):
    z = np.random.default_rng(0).uniform(-4, 4, 5001)
    x, _ = mapped(law, z)
    twin = read_laws({"distribution": law})[0].marginal.pieces(z)[0]
    np.testing.assert_allclose(x, twin, rtol=1e-12, atol=1e-14)
    np.testing.assert_allclose(x, law.ppf(special.ndtr(z)), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("spread", [{"sd": 0.9}, {"cv": 0.3}])
@pytest.mark.parametrize(
    "name",
    [
        "normal",
        "lognormal",
        "Gumbel",
        "gumbel-min",
        "weibull",
        "gamma",
        "uniform",
        "logistic",
        "frechet",
        "inverse gamma",
        "laplace",
        "exponential",
    ],
)
def test_a_law_has_the_moments_that_it_was_given(name, spread):
    result = integrate(expr="x1, (x1 - 3)^2", distribution=name, mean=3, **spread | QUICK)
    assert close_to(result, [3, 0.81], 1e-4)


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ({"lower": 2, "upper": "pi"}, stats.uniform(2, math.pi - 2)),
        ({"mean": 1, "sd": 2, "lower": 0}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"distribution": "normal", "lower": 30, "upper": "inf"}, stats.truncnorm(30, np.inf)),
        ({"distribution": "exponential", "mean": 2, "upper": 6}, stats.truncexpon(3, scale=2)),
        (
            {"distribution": "beta", "mean": 3, "sd": 1, "lower": 0, "upper": 10},
            stats.beta(6, 14, 0, 10),
        ),
        (
            {"distribution": "beta", "params": {"a": 2, "b": 3}, "lower": 1, "upper": 5},
            stats.beta(2, 3, 1, 4),
        ),
        (
            {"distribution": "triangular", "lower": 1, "mode": 2, "upper": 5},
            stats.triang(0.25, 1, 4),
        ),
        ({"distribution": "log-uniform", "lower": 1, "upper": 50}, stats.loguniform(1, 50)),
        ({"distribution": "lognormal", "mu": 1, "sigma": 0.5}, stats.lognorm(0.5, scale=math.e)),
        ({"distribution": "gamma", "params": {"shape": 2, "rate": 4}}, stats.gamma(2, scale=0.25)),
        (
            {"distribution": "weibull", "shape": 2, "scale": "pi"},
            stats.weibull_min(2, scale=math.pi),
        ),
        ({"distribution": "t", "df": 5, "mean": 1, "sd": 2}, stats.t(5, 1, 2 * 0.6**0.5)),
        ({"distribution": "poisson", "mean": 3}, stats.poisson(3)),
        ({"distribution": "binomial", "n": 10, "p": 0.3}, stats.binom(10, 0.3)),
        ({"distribution": "geometric", "p": 0.2, "lower": 3.5}, stats.geom(0.2, loc=3)),
        ({"values": [0, 1], "probabilities": [0.7, 0.3]}, stats.bernoulli(0.3)),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
def test_a_law_is_the_one_that_a_textbook_means(keys, law):
    found = summary(**keys)
    assert (found.mean, found.sd) == pytest.approx((law.mean(), law.std()), rel=1e-6)
    assert (found.lower, found.upper) == pytest.approx(law.support())


def test_a_moment_that_does_not_exist_is_not_shown_as_a_number():
    assert math.isnan(summary(distribution="half-cauchy").mean)
    assert summary(distribution="pareto", b=1.5).sd == math.inf


HISTOGRAM = stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=False)
FAR_APART = stats.Mixture([stats.Normal(), stats.Normal(mu=100, sigma=1)], weights=[0.999, 0.001])


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.Normal(mu=2, sigma=3), 2),
        (stats.truncate(stats.Normal(), lb=0), math.sqrt(2 / math.pi)),
        (stats.exp(stats.Normal()), math.exp(0.5)),
        (FAR_APART, 0.1),
        (HISTOGRAM, 2.375),
        (HISTOGRAM(), 2.375),
        (stats.expon, 1),
        (stats.rv_discrete(values=([0.5, 4], [0.25, 0.75])), 3.125),
        (stats.poisson(1e6), 1e6),
        (stats.randint(0, 10**9), (10**9 - 1) / 2),
        (stats.skellam(2, 5), -3),
        (stats.zipf(3.5), stats.zipf(3.5).mean()),
        (stats.gamma(0.001, scale=1000), 1),
    ],
    ids=lambda value: type(value).__name__,
)
def test_scipys_objects_have_their_means(law, mean):
    assert close_to(integrate(expr="x1", distribution=law, **QUICK), mean, 3e-3 * abs(mean))


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform([0, 1], [2, 3]),
        stats.Normal(mu=[1, 2.5], sigma=[1, 2]),
        stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 2]]),
    ],
    ids=lambda law: type(law).__name__,
)
def test_an_object_with_several_coordinates_is_a_vector(law):
    assert close_to(integrate(expr="x1 * x2", distribution=law, **QUICK), 2.5, 1e-3)
    named = {"a": {"mean": 3}, "b": law}
    assert close_to(integrate(expr="a * prod(b)", marginals=named, **QUICK), 7.5, 1e-2)


def test_a_users_own_law_called_normal_is_not_replaced():
    class Ramp(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

    law = Ramp(a=0, b=1, name="normal")()
    assert close_to(integrate(expr="x1", distribution=law, **QUICK), 2 / 3, 1e-6)


def test_a_density_that_scipy_gets_wrong_far_out_does_no_harm():
    law = stats.jf_skew_t(8, 4)
    for option in (2, "auto"):
        result = integrate(expr="atan(x1)", distribution=law, option=option, seed=1)
        assert result.estimate == pytest.approx(law.expect(math.atan), abs=1e-5)


def test_a_rare_count_is_reached():
    result = integrate(expr="x1 > 20", distribution="poisson", mean=3, seed=1)
    assert result.estimate == pytest.approx(stats.poisson.sf(20, 3), rel=1e-3)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('{ distribution = "lognormal", mean = -1, sd = 1 }', "its mean cannot be -1"),
        ('{ distribution = "lognormal", mean = 1 }', "needs sd or cv"),
        ('{ distribution = "gumbel", mean = 1, sd = -2 }', "must not be negative"),
        ('{ distribution = "gamma", mean = 1, sd = 1, cv = 1 }', "no sd"),
        ('{ distribution = "gamma", mean = 1, sd = 1, scale = 1 }', "Keep one"),
        ('{ distribution = "gamma", params = { a = -1 } }', "bad parameter"),
        ('{ distribution = "beta", mean = 0.5, sd = 0.6 }', "sd below 0.5"),
        ('{ distribution = "beta", mean = 5, sd = 1 }', "lower and upper"),
        ('{ distribution = "cauchy", mean = 0, sd = 1 }', "no such moments"),
        ('{ distribution = "half-normal", sd = 1 }', "needs a mean"),
        ('{ distribution = "weibul", mean = 1, sd = 1 }', "did you mean weibull?"),
        ('{ distribution = "exponential", upper = -1 }', "no probability"),
        ('{ distribution = "poisson", mu = 2, lower = 1.2, upper = 1.8 }', "no value"),
        ("{ lower = 3, upper = 2 }", "lower below upper"),
        ("{ lower = 3 }", "finite lower and upper"),
        ("{ mean = 1, sdev = 2 }", "did you mean sd?"),
        ("{ mean = nan }", "finite"),
        ("{ mean = [1, 2], sd = [1, 2, 3] }", "unequal length"),
        ("{ values = [1, 2], probabilities = [0.5, 0.6] }", "add up to 1"),
        ("{ count = 0 }", "count"),
        ("true", "number"),
    ],
)
def test_an_impossible_law_is_refused_by_its_name(entry, cause):
    spec = f'[integrand]\nexpr = "fine"\n[measure.marginals]\nfine = 1\nstiffness = {entry}'
    message = bdis("integrate", write("bad.toml", spec), status=2).stderr
    assert "the input stiffness" in message
    assert cause in message


@pytest.mark.parametrize(
    "law", [stats.gamma(-1), stats.Normal(sigma=-1), stats.multinomial(3, [0.5, 0.5])]
)
def test_an_object_that_is_no_law_is_refused(law):
    with pytest.raises(UsageError, match=r"the input a .*(parameter|one-dimensional)"):
        integrate(expr="a", marginals={"a": law})


def test_a_discrete_law_keeps_the_mass_beyond_a_gap():
    class ZeroInflated(stats.rv_discrete):
        def _pmf(self, k):
            return 0.05 * (k == 0) + 0.95 * stats.poisson.pmf(k, 1e4)

        def _stats(self):
            return 9500.0, None, None, None

    result = integrate(lambda x: x[:, 0], marginals=[ZeroInflated()()], option=5, m=12, seed=1)
    assert close_to(result, 9500, 2)


def test_a_long_geometric_tail_is_not_taken_for_a_power():
    law = {"distribution": "geom", "params": {"p": 1e-5}, "lower": 2}
    with pytest.raises(UsageError, match="too many values to list"):
        integrate(expr="x1", marginals=[law])


def test_a_poisson_binomial_is_one_input():
    law = stats.poisson_binom([0.1, 0.5, 0.9])
    assert close_to(integrate(expr="k, k == 3", marginals={"k": law}, **QUICK), [1.5, 0.045], 1e-3)


class LikeTorch:
    support = "real"

    def icdf(self, u):
        return u


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"lower": -math.inf, "upper": math.inf}, "needs a finite lower and upper"),
        ("brownian", "needs steps or times"),
        ("lebesgue", "all inputs together"),
        ("wishart", "a joint law"),
        (stats.Normal, r"Call it, as in Normal\(\)"),
        (LikeTorch(), "one-dimensional SciPy law"),
    ],
)
def test_what_is_no_law_of_one_input_is_refused(law, message):
    with pytest.raises(UsageError, match=message):
        integrate(expr="a", marginals={"a": law})

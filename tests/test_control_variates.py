"""A fitted polynomial, and a user's own controls."""

import math

import numpy as np
import pytest
from conftest import bdis, bdis_json, close_to, holds
from scipy import special, stats

from bdis_cli import UsageError, integrate
from bdis_cli.fitting.polynomials import Basis, fit_expansion, pursue
from bdis_cli.fitting.polynomials.shrinkage import fit_with_shrinkage

BOX = [stats.uniform(1, 1)] * 6
POWERS = np.array([0.7, -0.4, 1.5, 0.3, -1.2, 0.5])
OF_POWERS = float(np.prod((2 ** (POWERS + 1) - 1) / (POWERS + 1)) + 1.5 * math.log(2))


def powers(x):
    return (x**POWERS).prod(axis=1) + x[:, 0] / x[:, 1]


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def test_the_basis_is_legendres_for_a_uniform_input_and_hermites_for_a_lognormal_one():
    basis = Basis(2, lambda z: np.array([special.ndtr(z[0]), np.exp(z[1])]))
    z = np.tile(np.linspace(-2, 2, 7), (2, 1))
    table = basis.table(basis.variables(z), np.arange(2), 4)
    legendre = 3 * special.eval_legendre(4, 2 * special.ndtr(z[0]) - 1)
    np.testing.assert_allclose(table[0, 4], legendre, atol=1e-10)
    np.testing.assert_allclose(table[1, 4], special.eval_hermitenorm(4, z[1]) / 24**0.5, atol=1e-10)


def test_an_input_that_depends_on_other_coordinates_is_not_taken_for_a_variable():
    z = np.random.default_rng(0).standard_normal((3, 5))
    variables = Basis(3, lambda z: special.ndtr(np.cumsum(z, axis=0))).variables(z)
    np.testing.assert_array_equal(variables[1:], z[1:])


def test_a_sparse_polynomial_is_found_though_no_input_has_an_effect_alone():
    z = np.random.default_rng(0).standard_normal((30, 400))
    values = 2 + z[3] * z[17] - 0.5 * z[8] * z[9] * (z[3] ** 2 + 1)
    expansion = fit_expansion(Basis(30), z, values, np.ones(400))
    assert len(expansion.fit.terms) == 4
    assert expansion.mean()[0] == pytest.approx(2, abs=1e-12)


@pytest.mark.parametrize(
    ("f", "laws", "exact", "budget", "error"),
    [
        (powers, BOX, OF_POWERS, 512, 3e-4),
        (ishigami, [stats.uniform(-math.pi, 2 * math.pi)] * 3, 3.5, 1024, 1e-6),
        (
            lambda x: x[:, 0] * x[:, 1] ** 2,
            [stats.triang(0.3), stats.beta(2, 3)],
            1.3 / 15,
            256,
            1e-8,
        ),
    ],
)
def test_auto_fits_a_smooth_model_from_few_evaluations(f, laws, exact, budget, error):
    result = integrate(f, marginals=laws, budget=budget, seed=1)
    assert "a fitted polynomial" in result.choice.summary
    assert close_to(result, exact, error)
    plain = integrate(f, marginals=laws, budget=budget, seed=1, polynomial=False)
    assert plain.stderr > 10 * result.stderr


def test_shrinkage_halves_the_error_on_a_smooth_function_of_many_small_terms():
    z = np.random.default_rng(0).standard_normal((8, 2200))
    values = np.sin(0.5 + 0.6 / np.arange(1, 9) @ z)
    greedy, shrunk = (
        fit_expansion(Basis(8), z[:, :200], values[:200], np.ones(200), fitter)(z[:, 200:])
        for fitter in (pursue, fit_with_shrinkage)
    )
    assert np.std(shrunk - values[200:]) < np.std(greedy - values[200:]) / 2


def test_a_fit_has_the_mean_that_it_states_though_its_tails_are_long():
    def gammas(z):
        return stats.gamma(2).isf(special.ndtr(-z))

    basis, z = Basis(2, gammas), np.random.default_rng(0).standard_normal((2, 80))
    values = np.exp([0.2, 0.1] @ gammas(z)) + z[0] * np.sin(z[1])
    expansion = fit_expansion(basis, basis.variables(z), values, np.ones(80), fit_with_shrinkage)
    nodes = np.linspace(-10, 10, 201)
    grid = np.reshape(np.meshgrid(nodes, nodes), (2, -1))
    mean = np.average(expansion(basis.variables(grid)), weights=stats.norm.pdf(grid).prod(axis=0))
    assert expansion.mean()[0] == pytest.approx(mean, rel=1e-5)


def test_the_estimate_is_unbiased_though_each_point_also_trains():
    run = {"marginals": [stats.uniform()], "option": 5, "m": 3, "replicates": 3, "polynomial": True}
    runs = [integrate(lambda x: abs(x[:, 0] - 0.3), seed=k, **run) for k in range(40)]
    errors = np.array([one.estimate - 0.29 for one in runs])
    assert abs(errors.mean()) < 3 * stats.sem(errors)


def test_the_interval_holds_where_the_tails_are_long():
    run = {"marginals": [stats.gamma(2)] * 2, "option": 5, "m": 4, "replicates": 4}
    runs = [
        integrate(lambda x: np.exp(x @ [0.2, 0.1]), polynomial=True, seed=k, **run)
        for k in range(20)
    ]
    assert np.mean([holds(one, (0.8 * 0.9) ** -2) for one in runs]) >= 0.88


def test_a_polynomial_that_does_not_pay_is_left_out():
    run = {"expr": "cos(9 * sum(x))", "s": 6, "option": 5, "m": 5, "seed": 1}
    assert integrate(polynomial=True, **run).estimate == integrate(**run).estimate


def test_it_serves_a_large_run_in_many_dimensions():
    weights = 1 / np.arange(1, 100)

    def f(x):
        return (x[:, 1:] * x[:, :-1]) @ weights**2 + np.cos(0.1 * x[:, 0])

    run = {"s": 100, "option": 5, "m": 11, "replicates": 8, "seed": 1}
    result = integrate(f, polynomial=True, **run)
    assert close_to(result, math.exp(-0.005), 2e-5)
    assert integrate(f, **run).stderr > 10 * result.stderr


def test_specs_checkpoints_and_workers_give_the_same_bits():
    flags = ["--expr", "exp(x1 / 3) / (3 + sin(x2))", "--m", 5, "--seed", 1]
    first = bdis_json("integrate", *flags, "--checkpoint", "run.json", "--save-spec", "tuned.toml")
    assert first["choices"][0]["method"]["polynomial"]
    for again in (
        bdis_json("integrate", "tuned.toml"),
        bdis_json("integrate", *flags, "--checkpoint", "run.json"),
        bdis_json("integrate", *flags, "--executor", "threads", "--workers", 2, "--batch", 4),
    ):
        assert again["results"][0]["estimate"] == first["results"][0]["estimate"]


@pytest.mark.parametrize("extra", [{"log": True}, {"option": "mobius"}])
def test_a_polynomial_is_refused_where_its_mean_would_be_unknown(extra):
    with pytest.raises(UsageError, match="polynomial needs a plain mean"):
        integrate(expr="x1", polynomial=True, **extra)


CALL = {"call": "abs(sum(x)) + 0.01 * x1^2", "twin": "abs(sum(x))"}
TWIN = math.sqrt(2 * 8 / math.pi)


@pytest.mark.parametrize("option", [5, "auto"])
def test_a_control_takes_out_the_error_that_it_shares(option):
    run = {"expr": CALL, "s": 8, "option": option, "m": 6, "seed": 1}
    without, result = integrate(**run), integrate(control={"twin": TWIN}, **run)
    assert result.stderr[0] < without.stderr[0] / 10
    assert result.ci_low[0] < TWIN + 0.01 < result.ci_high[0]
    assert result.estimate[1] == without.estimate[1]
    assert not result.warnings


def test_a_control_is_a_flag_and_is_saved_and_a_wrong_mean_is_warned_of():
    flags = ["--expr", "[exp(x1), x1]", "--outputs", "f,x", "--option", 5, "--m", 8, "--seed", 1]
    first = bdis_json("integrate", *flags, "--control", "x=0", "--save-spec", "tuned.toml")
    again, without = bdis_json("integrate", "tuned.toml"), bdis_json("integrate", *flags)
    estimates = [run["results"][0]["estimate"] for run in (first, again, without)]
    assert estimates[0] == estimates[1] != estimates[2]
    wrong = bdis_json("integrate", *flags, "--control", "x=0.1")
    assert "control" in [warning["code"] for warning in wrong["warnings"]]
    assert wrong["results"][0]["estimate"] == estimates[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--control", "y=0"], "control names no output 'y'"),
        (["--control", "x=0", "--control", "f=1"], "every output is a control"),
        (["--control", "x=none"], "control"),
        (["--control", "x=0", "--replicates", "3"], "control needs 4 replicates"),
        (["--control", "x=0", "--log"], "control is for plain means"),
    ],
)
def test_a_control_that_cannot_work_is_refused(flags, message):
    given = ["--expr", "[exp(x1), x1]", "--outputs", "f,x", *flags]
    assert message in bdis("integrate", *given, status=2).stderr


@pytest.mark.parametrize("problem", [{"f": "keister"}, {"expr": "abs(x1) > 4"}], ids=str)
def test_auto_leaves_out_a_polynomial_that_its_best_method_cannot_have(problem):
    result = integrate(**problem, polynomial=True, budget=2**14, seed=1)
    assert "polynomial" not in result.choice.method


@pytest.mark.parametrize(
    ("switch", "exact"),
    [
        ("0.5 * (x1 > 3)", 0.5 * stats.norm.sf(3)),
        ("max(x1 + x2 - 3 * sqrt(2), 0)", 2**0.5 * (stats.norm.pdf(3) - 3 * stats.norm.sf(3))),
    ],
)
def test_a_rare_switch_that_a_close_fit_has_not_met_is_in_its_error_bar(switch, exact):
    runs = [integrate(expr=f"x1 + x2 + x3^2 / 9 + {switch}", budget=512, seed=k) for k in range(20)]
    assert sum("polynomial" in run.choice.method for run in runs) > 15
    assert all(close_to(run, 1 / 9 + exact, 0.02) for run in runs)


def test_in_a_strip_each_value_has_the_control():
    run = {
        "expr": {"f": "exp(x1) * K", "u": "exp(x1)"},
        "sweep": {"K": [1, 2]},
        "option": 5,
        "m": 6,
    }
    result = integrate(control={"u": math.exp(0.5)}, seed=1, **run)
    assert result["f"].estimate == pytest.approx([math.exp(0.5), 2 * math.exp(0.5)], abs=1e-12)
    assert result["u"].estimate[0] == result["u"].estimate[1] != pytest.approx(math.exp(0.5))


def test_an_interaction_is_found_though_its_factors_have_no_part_alone():
    result = integrate(expr="sin(x1 * x2)", lower=0, upper=2, budget=512, seed=1, cost=1)
    assert close_to(result, np.euler_gamma + math.log(4) - special.sici(4)[1], 1e-7)


def test_a_quick_polynomial_is_unbiased_and_takes_most_of_the_error_off():
    run = {"expr": "exp(sum(x / j))", "s": 3, "lower": 0, "upper": 1, "option": 5, "m": 6}
    truth = math.prod(j * math.expm1(1 / j) for j in (1, 2, 3))
    plain = integrate(**run, seed=0)
    for seed in range(3):
        assert close_to(integrate(**run, seed=seed, polynomial="quick"), truth, plain.stderr / 1e4)

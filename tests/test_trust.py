"""Each way that an estimate can be wrong unseen ends up in its interval or in a warning."""

import math

import numpy as np
import pytest
from conftest import bdis, close_to, codes, holds, write
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from bdis_cli import Interrupted, integrate
from bdis_cli.analysis.pareto import tail_shapes

TAIL = stats.norm.sf


@pytest.mark.parametrize("shape", [-0.5, 0, 0.4, 0.9])
def test_the_pareto_fit_agrees_with_maximum_likelihood(shape):
    excesses = np.sort(stats.genpareto(shape).rvs(2000, random_state=1))[::-1]
    fitted = tail_shapes(np.append(excesses, 0)[None] * 3 + 100)[0]
    assert fitted == pytest.approx(stats.genpareto.fit(excesses, floc=0)[0], abs=0.01)


@pytest.mark.parametrize("seed", [1, 3, 4])
def test_residuals_that_cluster_are_not_taken_for_a_long_tail(seed):
    laws = [stats.binom(10, 0.2), stats.beta(1, 3)]
    result = integrate(lambda x: x, marginals=laws, budget=3800, seed=seed)
    assert result.estimate == pytest.approx([2, 0.25], abs=1e-3)
    assert "heavy_tail" not in codes(result)


def test_the_corners_of_many_dimensions_do_not_inflate_an_error_bar():
    shift = [0.5] + [0] * 63
    result = integrate(lambda x: x[:, 0] ** 2, s=64, option=5, shift=shift, m=8, seed=1)
    assert close_to(result, 1, 0.05)


@pytest.mark.parametrize("option", ["auto", 2, 5])
@pytest.mark.parametrize(
    "problem",
    [
        {"expr": "x1 / (1 - x1)", "distribution": "uniform"},
        {"expr": "x2 / (x1 - 2)", "lower": [2, 0], "upper": 3},
        {"expr": "1 / x1", "distribution": "expon"},
        {"expr": "1 / x1", "lower": 1},
        {"expr": "-log(1 - x1)", "log": True, "distribution": "uniform"},
    ],
    ids=lambda problem: problem["expr"],
)
def test_a_divergent_integral_is_warned_of_and_never_converges(problem, option):
    result = integrate(**problem, option=option, rtol=0.1, budget=2**19, seed=1)
    assert result.status == "budget"
    assert "diverge" in " ".join(warning.message for warning in result.warnings)


@pytest.mark.parametrize("option", ["auto", 2])
@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        ({"expr": "(1 - x1)^-0.9", "distribution": "uniform"}, 10),
        ({"expr": "(1 - x1)^-0.6 * x2", "lower": 0, "upper": 1}, 1.25),
        ({"expr": "(x1 - 5)^-0.8 * exp(5 - x1)", "lower": 5}, math.gamma(0.2)),
        ({"expr": "x1^-0.995", "distribution": "uniform"}, 200),
        ({"expr": "log(1 - x1)", "distribution": stats.beta(1, 0.05)}, -20),
        ({"expr": "log(x1)", "distribution": stats.gamma(0.002)}, special.digamma(0.002)),
    ],
    ids=lambda value: value["expr"] if isinstance(value, dict) else "",
)
def test_the_interval_allows_for_mass_that_doubles_cannot_reach(problem, truth, option):
    result = integrate(**problem, option=option, seed=1)
    assert holds(result, truth) or "cut_off" in codes(result)
    assert result.stderr < max(3 * abs(result.estimate - truth), 1e-3 * abs(truth))


def test_the_advice_on_an_unreachable_end_helps():
    result = integrate(expr="(1 - a)^-0.9", marginals={"a": "uniform"}, seed=1)
    assert codes(result) == {"unreachable"}
    assert "make the distance from 1 the input" in result.warnings[0].message
    mended = integrate(expr="a^-0.9", marginals={"a": "uniform"}, seed=1)
    assert close_to(mended, 10, 1e-8)
    assert not mended.warnings


def test_a_law_piled_at_its_end_does_not_widen_a_tame_integrands_interval():
    assert close_to(integrate(expr="x1", distribution=stats.beta(0.5, 0.1), seed=1), 5 / 6, 1e-7)


@pytest.mark.parametrize(
    ("expr", "truth"),
    [
        ("x1 < 5", 1 - TAIL(5)),
        ("7 - 3 * (x1 + x2 > 7)", 7 - 3 * TAIL(7 / 2**0.5)),
        ("min(x1, 5) - x1 + 100", 100 - stats.norm.pdf(5) + 5 * TAIL(5)),
    ],
)
def test_auto_aims_at_f_less_its_usual_value(expr, truth):
    result = integrate(expr=expr, atol=1e-9, seed=1)
    assert (result.status, result.warnings) == ("converged", ())
    assert result.estimate == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize("value", ["0", "1", "-3.7"])
def test_equal_values_everywhere_are_not_convergence_and_the_advice_helps(value):
    problem = {"expr": f"{value} + (x1 > 6)", "atol": 1e-3, "budget": 2**19, "seed": 1}
    result = integrate(**problem, option=5)
    assert (result.status, codes(result)) == ("budget", {"all_zero", "tolerance"})
    assert "option='auto'" in result.warnings[0].message
    assert integrate(**problem).estimate - float(value) == pytest.approx(TAIL(6), rel=1e-2)


SHAPES = {
    "tame": lambda x: np.cos(x[:, 0]) + x[:, 1] / 3,
    "growing": lambda x: np.exp(0.45 * x[:, 0] ** 2) + x[:, 1] / 3,
    "divergent": lambda x: np.exp(0.52 * x[:, 0] ** 2),
    "spike": lambda x: np.exp(-5e3 * ((x[:, 0] - 1.5) ** 2 + x[:, 1] ** 2)),
    "unseen": lambda x: 1.0 * (x[:, 0] > 60),
}


@settings(max_examples=60)
@given(
    st.sampled_from(sorted(SHAPES)),
    st.sampled_from([2, 5]),
    st.sampled_from([0, 1, -100, 1e6]),
    st.sampled_from([1, -1, 1e-12, -3e20]),
    st.integers(0, 9),
)
def test_warnings_ignore_a_constant_a_factor_and_a_sign(shape, option, constant, factor, seed):
    def warned(f):
        return codes(integrate(f, s=2, option=option, m=9, seed=seed, layout="rows"))

    f = SHAPES[shape]
    assert warned(lambda x: factor * (f(x) + constant)) == warned(f)


@pytest.mark.parametrize("option", [5, "auto"])
@pytest.mark.parametrize("shape", ["tame", "growing", "unseen"])
def test_warnings_ignore_mirrored_or_reordered_coordinates(shape, option):
    f = SHAPES[shape]
    variants = (f, lambda x: f(-x), lambda x: f(x[:, ::-1]), lambda x: 100 - f(-x[:, ::-1]))
    for seed in range(3):
        found = [integrate(g, s=3, option=option, m=11, seed=seed).warnings for g in variants]
        assert len({any(w.undermines for w in warnings) for warnings in found}) == 1


@pytest.mark.parametrize("expr", ["100 + exp(0.45 * x1^2)", "1000 * (x2 > 0) + exp(0.45 * x1^2)"])
def test_a_tail_that_starts_from_a_plateau_is_seen(expr):
    runs = [integrate(expr=expr, option=5, m=14, seed=seed) for seed in range(10)]
    assert sum(bool(codes(run) & {"heavy_tail", "few_points"}) for run in runs) >= 9


def test_skewed_replicates_are_warned_of_and_the_advice_helps():
    def runs(**more):
        problem = {"s": 1, "params": {"M": 0.23}, "option": 5, "m": 9} | more
        return [integrate("product", seed=seed, **problem) for seed in range(100)]

    plain, guarded = runs(), runs(interval="guarded")
    assert any("skewed" in codes(run) for run in plain)
    assert sum(holds(run, 1) or bool(run.warnings) for run in plain) >= 90
    assert sum(holds(run, 1) for run in guarded) >= 92


@pytest.mark.parametrize(
    ("budget", "seeds", "polynomial"),
    [(2**10, 60, False), (2**12, 60, False), (2**16, 15, None), (2**9, 15, None)],  # fits are slow
)
def test_growth_in_shuffled_coordinates_is_covered(budget, seeds, polynomial):
    importance = np.random.default_rng(1).permutation(np.arange(1.0, 21) ** -2)

    def f(x):
        return np.prod(1 + importance * (math.sqrt(0.2) * np.exp(0.4 * x * x) - 1), axis=1)

    runs = [integrate(f, s=20, budget=budget, polynomial=polynomial, seed=k) for k in range(seeds)]
    assert sum(holds(run, 1) for run in runs) >= 0.93 * seeds


@pytest.mark.parametrize(
    ("expr", "s", "truth"),
    [("abs(x1 * x2) > 12.5", 2, 8.035e-7), ("abs(sum(x) - 0.6) > 10.5", 9, TAIL(3.7) + TAIL(3.3))],
)
def test_no_region_of_a_rare_event_is_missed_in_silence(expr, s, truth):
    for seed in range(40):
        result = integrate(expr=f"1 * ({expr})", s=s, budget=4096, seed=seed)
        assert result.warnings or abs(result.estimate - truth) < 5 * result.stderr


def test_a_pilot_too_small_to_find_every_region_says_so_and_the_advice_helps():
    problem = {"expr": "1 * (max(x) > 3.5)", "s": 12, "seed": 1}
    runs = [{"seed": k, "budget": budget} for k in range(4) for budget in (1024, 2048)]
    warned = [codes(integrate(**problem | run)) for run in runs]
    assert all(warned)
    assert "unseen_mass" in set().union(*warned)
    mended = integrate(**problem, budget=2**17)
    assert close_to(mended, 1 - (1 - TAIL(3.5)) ** 12, 1e-4)
    assert not mended.warnings


def test_the_tolerance_warning_names_the_output():
    expr = {"easy": "1 + x1 / 1e6", "hard": "x1 * x2"}
    result = integrate(expr=expr, rtol=1e-3, budget=2**14, seed=1)
    assert "for hard in" in result.warnings[-1].message


def test_a_sum_that_is_cut_off_is_warned_of_and_the_advice_helps():
    assert "cut_off" in codes(integrate(expr="exp(0.497 * x1^2)", option=2, seed=1))
    mended = integrate(expr="0.497 * x1^2", log=True, seed=1)
    assert close_to(mended, -math.log(0.006) / 2, 1e-6)


def test_truncation_says_that_it_is_biased():
    assert "biased" in codes(integrate(expr="x1^2", option=4, m=8))


def test_a_budget_that_shrinks_the_run_says_so():
    assert "budget" in codes(integrate(expr="x1^2", m=20, budget=1000))


def test_an_exact_value_that_a_flag_may_have_outdated_is_noted():
    spec = write("a.toml", '[integrand]\nexpr = "sum(x^2)"\ns = 2\nexact = 2')
    assert "exact_kept" in codes(integrate(spec, s=3, m=6))


def test_points_tuned_for_a_baseline_say_how_to_use_them():
    bdis("integrate", "--expr", "1 - (x1 > 4)", "--m", 10, "--seed", 1, "--save-spec", "a.toml")
    assert "[baseline]" in bdis("points", "a.toml").stderr


def test_an_interrupted_run_says_so():
    def f(x):
        if len(x) > 100:
            raise KeyboardInterrupt
        return x[:, 0]

    with pytest.raises(Interrupted) as stop:
        integrate(f, s=1, option=5)
    assert "interrupted" in codes(stop.value.report)

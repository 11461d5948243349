"""Pre-integration of kinks and jumps."""

import math
import tomllib

import numpy as np
import pytest
from conftest import Counted, holds, modules_after
from payoffs import assert_close, run
from scipy import stats

import bdis_cli
from bdis_cli.errors import IntegrandError, UsageError
from bdis_cli.report.saved_spec import save_spec
from bdis_cli.schemes.first_axis import Quadratics
from bdis_cli.schemes.preintegration import Preintegration, integrate_lines

tail = stats.norm.sf
STEPS, SIGMA = 16, 0.3
# The log of a geometric mean of prices is normal, with this spread.
SD = SIGMA * math.hypot(*np.arange(1, STEPS + 1)) / STEPS**1.5
DIGITAL = tail(0.05 / SD)
DELTA = math.exp(SD**2 / 2) * tail(0.05 / SD - SD)
CALL = DELTA - math.exp(0.05) * DIGITAL


def mean_price(z):
    return np.exp(SIGMA * np.cumsum(z, axis=1).mean(axis=1) / math.sqrt(STEPS))


def call_and_delta(z):
    mean = mean_price(z)
    return np.column_stack([np.maximum(mean - math.exp(0.05), 0), (mean > math.exp(0.05)) * mean])


def curved(x):
    return 2.0 * (x[:, 0] + x[:, 1] > 0.4 + 0.05 * x[:, 2] ** 2)


CURVED = 2 * stats.norm.expect(lambda y: tail((0.4 + 0.05 * y * y) / math.sqrt(2)))
HALF = math.sqrt(0.5)
# For `curved`, with a guess at its edge that is poor.
PLAN = {"cost": 8, "nodes": 2, "lines": 32, "axes": 0, "crossed": 0}
PLAN |= {"edge": [0.0], "spread": 0.3, "trend": [[]]}
FIXED = {"option": "inversion", "rotation": [HALF, HALF, 0], "preintegration": PLAN}


def is_preintegrated(result):
    return "preintegration" in result.choice.method


def along_one_axis(f, nodes, edge=0.0, dither=0.0):
    """The integrals of 4096 lines that differ only in their random points."""
    plan = Preintegration(
        4096, 16, Quadratics(0, 0), nodes, np.array([edge]), 0.1, np.empty((1, 0))
    )
    z = stats.norm.ppf(stats.qmc.Sobol(1, seed=3).random(4096)).T
    return integrate_lines(plan, np.eye(1), z, dither, lambda z, _: f(z))


@pytest.mark.parametrize("edge", [-3.0, 0.3, 2.5])
def test_a_polynomial_beyond_an_edge_is_integrated_on_every_line(edge):
    found = along_one_axis(lambda t: (t > edge) * (1 + t**2), nodes=2, edge=edge - 0.02)
    assert found.edges == pytest.approx(edge, abs=1e-4)
    exact = 2 * tail(edge) + edge * stats.norm.pdf(edge)
    assert found.values == pytest.approx(exact, rel=3e-4)


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (lambda t: 1.0 * (abs(t - 0.5) < 0.7), tail(-0.2) - tail(1.2)),
        (lambda t: 1.0 * (t < 0.3), tail(-0.3)),
        (lambda t: np.cos(t), math.exp(-0.5)),
        (lambda t: 0 * t, 0.0),
        (lambda t: (t > 1) + 2.0 * (t < -1.5), tail(1) + 2 * tail(1.5)),
    ],
    ids=["two edges", "facing away", "no plateau", "all plateau", "two regions"],
)
def test_lines_that_break_the_model_leave_no_bias(f, exact):
    values = along_one_axis(f, nodes=2).values
    assert values.mean() == pytest.approx(exact, abs=3 * values.std() / 64 + 1e-9)


def test_a_price_and_its_delta_gain_digits_together():
    result = run(call_and_delta, STEPS, budget=2**16)
    assert is_preintegrated(result)
    assert "pre-integration" in result.choice.summary
    assert_close(result, [CALL, DELTA], 1e-5)


def test_a_formula_on_a_path_is_preintegrated():
    formula = f"3 * (mean({SIGMA} * x) > 0.05)"
    result = run(None, STEPS, expr=formula, distribution="brownian", budget=2**15)
    assert is_preintegrated(result)
    assert_close(result, 3 * DIGITAL, 1e-6)


def test_a_plateau_may_be_at_any_level_and_under_any_measure():
    def f(x):
        return 7 + 3.0 * (x.sum(axis=1) > 1.2)

    result = run(f, 2, distribution="uniform", budget=2**16)
    assert is_preintegrated(result)
    assert_close(result, 7 + 3 * 0.8**2 / 2, 1e-4)


def test_intervals_hold():
    results = [run(curved, 3, budget=2**14, seed=seed) for seed in range(40)]
    assert all(map(is_preintegrated, results))
    assert sum(holds(result, CURVED) for result in results) >= 34


def test_replicates_do_not_all_miscount_a_straight_edge_alike():
    def step(x):
        return 2.0 * (x[:, 0] + x[:, 1] > 0.4)

    results = [run(step, 3, m=8, seed=seed, **FIXED) for seed in range(20)]
    assert sum(holds(result, 2 * tail(0.4 * HALF)) for result in results) >= 16


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (lambda x: 2.0 * ((x[:, 0] + x[:, 1] > 0) | (x[:, 2] > 4.2)), 1 + tail(4.2)),
        (lambda x: (x[:, 0] + x[:, 1] > 0) * (1.0 + (x[:, 2] > 4)), (1 + tail(4)) / 2),
    ],
    ids=["a second edge", "a further jump"],
)
def test_a_rare_region_that_lines_would_miss_rules_them_out(f, exact):
    for seed in range(3):
        result = run(f, 12, budget=2**17, seed=seed)
        assert not is_preintegrated(result)
        assert_close(result, exact, 1e-3)


@pytest.mark.usefixtures("nothing_is_slow")
def test_a_tolerance_is_met():
    result = run(curved, 3, rtol=3e-6)
    assert is_preintegrated(result)
    assert result.estimate == pytest.approx(CURVED, rel=3e-6)


@pytest.mark.parametrize("budget", [2**14, 50_000])
def test_every_evaluation_is_counted_within_the_budget(budget):
    f = Counted(curved)
    result = run(f, 3, budget=budget)
    assert is_preintegrated(result)
    assert result.evaluations <= f.points <= budget
    assert f.points - result.evaluations < budget / 64  # the checks of how to call f


def test_a_run_smaller_than_a_group_counts_the_whole_group():
    assert run(curved, 3, m=5, replicates=4, **FIXED).evaluations == 4 * 8 * 32


@pytest.mark.parametrize("executor", ["threads", "processes"])
def test_executors_give_the_same_bits(executor):
    alone = run(curved, 3, budget=2**15)
    shared = run(curved, 3, budget=2**15, executor=executor, workers=2)
    assert is_preintegrated(alone)
    assert (shared.estimate, shared.stderr) == (alone.estimate, alone.stderr)


def test_a_checkpoint_grows_to_the_bits_of_one_run(tmp_path):
    run(curved, 3, m=7, checkpoint=tmp_path / "run", **FIXED)
    resumed = run(curved, 3, m=11, checkpoint=tmp_path / "run", **FIXED)
    assert resumed.estimate == run(curved, 3, m=11, **FIXED).estimate


def test_a_saved_spec_repeats_the_run_without_a_pilot(tmp_path):
    formula = "where(sum(exp(x / 4)) > 4.2, 1 + x1 / 9, 0.5)"
    first = run(None, 4, expr=formula, budget=2**15)
    save_spec(first.report, path := tmp_path / "saved.toml")
    assert "preintegration" in tomllib.loads(path.read_text())["method"]
    again = bdis_cli.integrate(path, workers=1)
    assert again.choice is None
    assert (again.estimate, again.stderr) == (first.estimate, first.stderr)


@pytest.mark.parametrize(
    "damage",
    [
        {"cost": 6},
        {"cost": 4},
        {"lines": 48},
        {"nodes": -1},
        {"axes": 1},
        {"edge": [0.0, 1.0]},
        {"edge": [math.nan]},
        {"edge": "near"},
        {"spread": 0},
        {"trend": []},
        {"trend": [[], []]},
        {"knots": 2},
    ],
    ids=str,
)
def test_a_damaged_key_is_refused(damage):
    with pytest.raises(UsageError, match=r"preintegration .* save the spec again"):
        run(curved, 3, m=8, **FIXED | {"preintegration": PLAN | damage})


@pytest.mark.parametrize(
    "change", [{"rotation": None}, {"shift": 0.5}, {"option": "2"}, {"log": True}], ids=str
)
def test_a_method_that_does_not_suit_lines_is_refused(change):
    with pytest.raises(UsageError, match="preintegration is for a plain mean"):
        run(curved, 3, m=8, **FIXED | change)


def test_a_polynomial_that_is_asked_for_rules_it_out():
    assert not is_preintegrated(run(curved, 3, budget=2**14, polynomial=True))


@pytest.mark.parametrize("wish", [{"stats": "sd"}, {"polynomial": True}], ids=str)
def test_what_needs_the_values_themselves_is_refused(wish):
    with pytest.raises(UsageError, match=r"Remove .*preintegration"):
        run(curved, 3, m=8, **FIXED | wish)


def test_a_value_that_is_undefined_where_it_counts_stops_the_run():
    with pytest.raises(IntegrandError, match="NaN"):
        run(lambda x: np.where(x[:, 2] > 3, np.nan, curved(x)), 3, m=12, **FIXED)


def test_the_pilot_can_be_forbidden_to_preintegrate():
    assert is_preintegrated(run(curved, 3, budget=2**14))
    assert not is_preintegrated(run(curved, 3, budget=2**14, without="kinks"))


def test_a_smooth_function_imports_none_of_it():
    code = "import bdis_cli; bdis_cli.integrate(expr='exp(x1 + x2)', budget=20000, workers=1)"
    loaded = modules_after(code)
    assert not [name for name in loaded if "preintegra" in name or "smoothing.fit" in name]

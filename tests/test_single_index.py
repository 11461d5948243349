"""The single-index control variate, for kinks."""

import math

import numpy as np
import pytest
from conftest import holds
from payoffs import assert_close, run
from scipy import stats

import bdis_cli
from bdis_cli.errors import UsageError
from bdis_cli.report.saved_spec import save_spec
from bdis_cli.schemes.first_axis import Quadratics
from bdis_cli.schemes.single_index import FITTED, SingleIndex

tail = stats.norm.sf
HALF = math.sqrt(0.5)


def curved_index(x):
    return (x[:, 0] + x[:, 1]) * HALF - 0.03 * np.square(x[:, 2:]).sum(axis=1)


def straddle(x):
    return np.abs(curved_index(x))


def call_spread(x):
    return np.clip(curved_index(x), -0.5, 1)


def normal_call(strike):
    return stats.norm.pdf(strike) - strike * tail(strike)


def curved_call(strike, s):
    return stats.chi2(s - 2).expect(lambda squares: normal_call(strike + 0.03 * squares))


STRADDLE = 2 * curved_call(0, 10) + 0.03 * 8
# For 3 inputs, and wrong in every number.
MODEL = {"lines": 32, "axes": 2, "crossed": 2, "edge": [0.2, -0.1, 0.4, -0.3, 0.5]}
MODEL |= {"tilt": [0.06, -0.07]}
MODEL |= {"cuts": [-1.0, 0.1, 0.3], "knots": [-1.0, 0.5, 2.0], "link": [[-1.0, 2.0, 0.5]]}
MODELLED = {"option": "inversion", "preintegration": MODEL}
MODELLED |= {"rotation": [[HALF, HALF, 0], [HALF, -HALF, 0], [0, 0, 1]]}


def is_modelled(result):
    return "link" in result.choice.method.get("preintegration", {})


def test_a_single_index_models_mean_is_that_of_quadrature():
    model = SingleIndex(32, 1, Quadratics(2, 2), *(np.array(MODEL[key]) for key in FITTED))
    y = np.linspace(-9, 9, 601)
    a, b, weights = y[:, None], y, stats.norm.pdf(y) * (y[1] - y[0])
    edges = 0.2 * a - 0.1 * b + 0.4 * (a * a - 1) - 0.3 * (b * b - 1) + 0.5 * a * b
    rates = np.abs(1 - 0.06 * a + 0.07 * b)
    calls = [rates * normal_call((edges + knot) / rates) for knot in model.knots]
    exact = -1 + weights @ (2 * calls[0] - 3 * calls[1] + calls[2]) @ weights
    assert model.mean == pytest.approx([exact], abs=1e-12)


def test_a_wrong_single_index_model_leaves_no_bias():
    result = run(call_spread, 3, m=11, **MODELLED)
    exact = curved_call(-0.5, 3) - curved_call(1, 3) - 0.5
    assert abs(result.estimate - exact) < 4 * result.stderr < 0.01


def test_a_kink_with_no_plateau_gains_digits():
    result = run(straddle, 10, budget=2**16)
    assert is_modelled(result)
    assert "single-index" in result.choice.summary
    assert_close(result, STRADDLE, 2e-5)


def test_intervals_hold_where_a_single_index_model_errs_only_in_the_tails():
    results = [run(straddle, 10, budget=2**14, seed=seed) for seed in range(100, 120)]
    assert all(map(is_modelled, results))
    assert sum(holds(result, STRADDLE) for result in results) >= 17
    assert all(abs(result.estimate - STRADDLE) < 5 * result.stderr for result in results)


def test_a_rare_region_that_a_single_index_model_would_miss_rules_it_out():
    def f(z):
        return straddle(z) + 5 * np.maximum((z[:, 0] - z[:, 1]) * HALF - 4, 0)

    result = run(f, 10, budget=2**16)
    assert not is_modelled(result)
    assert_close(result, STRADDLE + 5 * normal_call(4), 1e-3)


def test_a_single_index_model_repeats_its_bits_from_a_spec_and_a_checkpoint(tmp_path):
    first = run(None, 10, expr="abs(mean(exp(x / 3)) - 1)", budget=2**15)
    assert is_modelled(first)
    save_spec(first.report, path := tmp_path / "saved.toml")
    again = bdis_cli.integrate(path, workers=2, executor="threads")
    assert (again.estimate, again.stderr) == (first.estimate, first.stderr)
    run(call_spread, 3, m=4, checkpoint=tmp_path / "run", **MODELLED)
    resumed = run(call_spread, 3, m=9, checkpoint=tmp_path / "run", **MODELLED)
    assert resumed.estimate == run(call_spread, 3, m=9, **MODELLED).estimate


@pytest.mark.parametrize(
    "damage",
    [
        {"lines": 48},
        {"edge": [0.0]},
        {"edge": [1e9, 0, 0, 0, 0]},
        {"cuts": [0.3, 0.1]},
        {"cuts": 0.3},
        {"tilt": [0.5, 0.0]},
        {"tilt": []},
        {"knots": [0.0, 0.0, 1.0]},
        {"knots": [0.0, 1.0, math.inf]},
        {"link": [[0.0, 1.0]]},
        {"link": [[0.0, 1.0, math.nan]]},
        {"link": [[0.0, 1.0, 2.0]] * 2},
        {"cost": 8},
    ],
    ids=str,
)
def test_a_damaged_single_index_model_is_refused(damage):
    with pytest.raises(UsageError, match=r"preintegration .* save the spec again"):
        run(call_spread, 3, m=8, **MODELLED | {"preintegration": MODEL | damage})

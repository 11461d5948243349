"""`prepare`: tuned once, and called at many parameters."""

import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import ROOT, close_to, codes, holds, write
from scipy import optimize, special, stats

from bdis_cli import BdisWarning, IntegrandError, Integrator, UsageError, integrate, prepare
from bdis_cli.engine import fixed_points

STRIKES = np.array([80.0, 90, 100, 110, 120])
tail = stats.norm.sf


def call(x, spot=100.0, vol=0.2, strike=100.0):
    prices = spot * np.exp(vol * x.sum(axis=1) / math.sqrt(x.shape[1]) - vol**2 / 2)
    return np.maximum(np.subtract.outer(prices, strike), 0)


def black(spot=100.0, vol=0.2, strike=100.0):
    d = np.log(spot / strike) / vol + vol / 2
    return spot * special.ndtr(d) - strike * special.ndtr(d - vol)


@pytest.fixture(scope="module")
def price():
    return prepare(call, s=6, budget=2**13, seed=1)


def test_a_call_gives_the_integral_at_other_parameters(price):
    assert isinstance(price, Integrator)
    result = price(vol=0.25, strike=105)
    assert close_to(result, black(vol=0.25, strike=105), 2e-3)
    assert not result.warnings
    assert result.report.settings["params"] == {"vol": 0.25, "strike": 105}


@pytest.mark.parametrize(
    "settings",
    [
        {"option": 2, "m": 8},
        {"option": 3, "m": 8},
        {"option": 5, "m": 8, "interval": "guarded", "baseline": 3},
        {"option": 5, "m": 3, "mixture": [{"shift": 0.1}, {"scale": 1.2}]},
        {"option": 2, "m": 8, "distribution": "uniform", "replicates": 5},
        {"option": 2, "m": 8, "stats": "sd,q0.9"},
        {"option": 2, "m": 8, "log": True, "params": {"vol": 0.01}},
        {"option": 5, "m": 8, "above": 3},
    ],
)
def test_at_its_own_parameters_it_agrees_with_integrate(settings):
    run, again = (way(call, s=2, seed=1, **settings) for way in (integrate, prepare))
    for column in ("estimate", "stderr", "ci_low", "ci_high", "replicate_estimates"):
        np.testing.assert_allclose(getattr(again(), column), getattr(run, column), rtol=1e-9)


def test_it_is_as_smooth_as_f_is():
    mean = prepare(lambda x, a=0.5: np.exp(a * x.sum(axis=1)), s=3, budget=4096, seed=1)
    values = [mean(a=a).estimate for a in np.linspace(0.4, 0.6, 41)]
    assert np.abs(np.diff(values, 8)).max() < 1e-11


@pytest.mark.parametrize("seed", range(6))
def test_least_squares_calibrates_a_model_to_five_prices(seed):
    prices = prepare(call, s=4, params={"strike": STRIKES}, budget=2**13, seed=seed)
    quotes = black(103, 0.3, STRIKES)
    fit = optimize.least_squares(
        lambda p: prices(spot=p[0], vol=p[1]).estimate - quotes, [100, 0.2]
    )
    assert fit.x == pytest.approx([103, 0.3], rel=1e-3)


@pytest.mark.parametrize("settings", [{}, {"option": 2}, {"rtol": 1e-9}, {"m": 12}])
@pytest.mark.parametrize("budget", [100, 1000, 4100])
def test_neither_the_tuning_nor_a_call_exceeds_the_budget(budget, settings):
    seen = []
    counted = lambda x, a=1: seen.append(len(x)) or np.abs(a + x).sum(axis=1)  # noqa: E731
    mean = prepare(counted, s=2, budget=budget, seed=1, **settings)
    assert sum(seen) <= budget
    seen.clear()
    assert mean(a=2).evaluations == sum(seen) <= budget


@pytest.mark.parametrize("spot", [95, 85, 70, 120])
def test_a_digital_keeps_an_honest_interval_away_from_its_spot(spot):
    def digital(x, spot=100.0):
        return 1.0 * (call(x, spot) > 0)

    runs = [prepare(digital, s=6, budget=2**13, seed=seed)(spot=spot) for seed in range(8)]
    exact = special.ndtr(math.log(spot / 100) / 0.2 - 0.1)
    assert sum(holds(run, exact) for run in runs) >= 7
    assert all(close_to(run, exact, 0.01) for run in runs)


def test_a_likelihood_that_has_moved_is_stale_until_it_is_retuned():
    def likelihood(x, centre=1.0):
        return -50 * np.square(x - centre).sum(axis=1)

    evidence = prepare(likelihood, s=4, log=True, budget=2**13, seed=1)
    assert not evidence(centre=1.02).warnings
    with pytest.warns(BdisWarning, match="retune"):
        assert "stale" in codes(evidence(centre=-1))
    assert evidence.retune(centre=-1) is evidence
    assert evidence.params == {"centre": -1}
    assert not evidence().warnings
    assert close_to(evidence(), -2 * math.log(101) - 200 / 101, 1e-3)


def test_wider_points_find_a_new_region_that_the_tuned_ones_never_reach():
    def margin(x, other=20.0):
        return np.minimum(4 - x[:, 0], other + x[:, 0])

    failure = prepare(margin, s=2, below=0, option=5, shift=[4, 0], m=9, seed=1)
    assert close_to(failure(), tail(4), 1e-6)
    assert not failure().warnings
    moved = failure(other=4)
    assert moved.estimate == failure().estimate  # half of the truth
    assert codes(moved) == {"stale"}
    assert moved.stderr > tail(4) / 4


def test_points_that_have_become_worse_than_random_ones_are_stale():
    level = prepare(lambda x, c=0.0: c + np.exp(x[:, 0]), s=1, option=5, shift=1, m=8, seed=1)
    assert not level().warnings
    assert "random points would serve" in level(c=1000).warnings[-1].message


def test_a_payoff_that_no_point_reaches_is_stale(price):
    assert codes(price(strike=1e12)) == {"all_zero", "stale"}


def test_several_outputs_keep_their_names_and_a_strip_its_values():
    def both(x, strike, vol=0.2):
        return {"call": call(x, vol=vol, strike=strike), "price": call(x, vol=vol, strike=0.0)}

    strip = prepare(both, s=2, sweep={"strike": [90, 110]}, budget=2**14, seed=1)
    result = strip(vol=0.3)
    assert close_to(result["call"], black(vol=0.3, strike=np.array([90, 110])), 0.01)
    assert close_to(result["price(strike=90)"], 100, 0.01)
    with pytest.raises(UsageError, match="strike is swept"):
        strip(strike=1)


def test_posterior_means_follow_the_data():
    def model(x, y=1.0):
        return -2 * (x[:, 0] - y) ** 2, x[:, 0]

    result = prepare(model, s=1, ratio=True, budget=4096, seed=1)(y=1.2)
    assert close_to(result, [-math.log(5) / 2 - 0.4 * 1.44, 0.8 * 1.2], 1e-3)


def test_a_tolerance_sizes_the_points_and_is_checked_at_every_call():
    price = prepare(call, s=2, option=5, rtol=1e-3, seed=1)
    assert price(vol=0.21).status == "converged"
    far = price(strike=180)
    assert (far.status, "tolerance" in codes(far)) == ("budget", True)


def test_it_can_be_pickled_with_a_lambda_and_called_in_another_process():
    mean = prepare(lambda x, a=1.0: np.exp(a * x[:, 0]), s=2, budget=2048, seed=1)
    script = "import pickle, sys; print(float(pickle.load(sys.stdin.buffer)(a=0.7)))"
    printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(mean))
    assert float(printed) == mean(a=0.7).estimate


@pytest.mark.parametrize(
    "settings",
    [
        {"expr": "exp(a * x1)"},
        {"f": "model.py", "s": 1},
        {"f": "model.py:of_a_float", "s": 1},
        {"f": "model.py:by_name", "marginals": {"load": stats.norm()}},
        {"command": ["awk", "BEGIN {{ print exp({a} * {x1}) }}"], "m": 3, "replicates": 8},
    ],
)
def test_every_kind_of_model_takes_new_parameters_and_survives_pickling(settings):
    text = """
        import math
        import numpy as np
        def f(x, a): return np.exp(a * x[:, 0])
        def of_a_float(x, a): return math.exp(a * x)
        def by_name(load, a): return np.exp(a * load)
    """
    write("model.py", text)
    mean = prepare(**{"m": 7} | settings, params={"a": 0.1}, option=5, seed=1)
    again = pickle.loads(pickle.dumps(mean))
    assert close_to(mean(a=0.3), math.exp(0.045), 0.02)
    assert again(a=0.3).estimate == mean(a=0.3).estimate
    assert close_to(again.retune(a=0.5)(), math.exp(0.125), 0.05)


def test_threads_get_the_numbers_that_one_would(price):
    vols = np.linspace(0.1, 0.3, 64)
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda vol: price(vol=vol).estimate, vols))
    assert together == [price(vol=vol).estimate for vol in vols]


def test_threads_take_turns_at_an_f_with_a_scratch_buffer():
    scratch = np.zeros(2**14)

    def f(x, a=1.0):
        scratch[: len(x)] = a * x[:, 0]
        np.linalg.svd(np.eye(40))  # lets another thread in
        return np.exp(scratch[: len(x)])

    mean, slopes = prepare(f, s=1, option=2, m=8, seed=1), np.linspace(0, 1, 64)
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda a: mean(a=a).estimate, slopes))
    assert together == [mean(a=a).estimate for a in slopes]


def test_an_f_that_overwrites_its_points_does_not_spoil_the_next_call():
    def f(x, a=1.0):
        x *= a
        return np.exp(x[:, 0])

    mean = prepare(f, s=1, option=2, m=8, seed=1)
    assert mean(a=0.5).estimate == mean(a=0.5).estimate


@pytest.mark.parametrize("settings", [{}, {"executor": "threads"}, {"executor": "processes"}])
def test_points_beyond_the_cache_and_workers_change_no_bit(settings, monkeypatch):
    run = {"s": 200, "option": 2, "m": 9, "replicates": 4, "seed": 1}
    expected = prepare(call, **run)(vol=0.3).estimate
    monkeypatch.setattr(fixed_points, "CACHE_BYTES", 2**21)
    assert prepare(call, **run, **settings)(vol=0.3).estimate == expected


def test_f_may_fail_at_the_wider_points_but_not_at_its_own():
    def f(x, edge=6.0):
        return np.where(np.abs(x[:, 0]) < edge, np.cos(x[:, 0]), np.nan)

    mean = prepare(f, s=1, option=5, m=8, seed=1)
    assert close_to(mean(), math.exp(-0.5), 1e-3)
    with pytest.raises(IntegrandError, match="NaN at x"):
        mean(edge=1)


@pytest.mark.parametrize("name", ["corner", "rays", "preintegration", "single_index", "polynomial"])
def test_plain_points_stand_in_for_a_saved_scheme(name):
    spec = ROOT / "tests" / "samples" / "methods" / f"{name}.toml"
    prepared = prepare(spec, m=9)
    assert "plain_points" in codes(prepared)
    result, run = prepared(), integrate(spec)
    assert abs(result.estimate - run.estimate) < 5 * math.hypot(result.stderr, run.stderr)


def test_an_exact_value_is_only_for_the_parameters_that_it_was_given_with():
    price = prepare(call, s=1, exact=black(), option=2, m=6, seed=1)
    assert (price().exact, price(vol=0.3).exact) == (black(), None)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda price: price(vols=0.3), "no parameter 'vols'; did you mean vol"),
        (lambda price: price.retune(volatility=0.3), "no parameter 'volatility'"),
        (lambda _: prepare(expr="x1", m=4)(a=1), "does not use the parameter 'a'"),
        (lambda _: prepare(lambda x, a: a * x, s=1), 'needs a. Give params={"a": VALUE}'),
        (lambda _: prepare(call, s=2, stats="sobol"), "no Sobol' indices"),
        (lambda _: prepare(call, s=2, m=30), "Lower `budget` or `m`"),
    ],
)
def test_a_mistake_is_named(price, mistake, message):
    with pytest.raises(UsageError) as caught:
        mistake(price)
    assert message in str(caught.value)
    assert close_to(price(), black(), 2e-3)

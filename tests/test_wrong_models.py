"""A fitted model may be wrong where no point went, or a pilot unlucky. The error bar survives."""

import itertools
import math

import numpy as np
import pytest
from conftest import Counted, close_to, codes, holds
from scipy import special, stats

from bdis_cli import integrate
from bdis_cli.tuning.racing import promise, race

TIMES = np.arange(1, 13) / 12


def normal_call(strike):
    return stats.norm.pdf(strike) - strike * stats.norm.sf(strike)


def standard_errors_out(result, truth):
    return np.abs(result.estimate - np.asarray(truth)) / result.stderr


def digital(x, spot=100.0, vol=0.2):
    """On the geometric mean of 12 closes."""
    logs = (0.05 - vol**2 / 2) * TIMES + vol * np.cumsum(x, axis=1) / math.sqrt(12)
    return math.exp(-0.05) * (logs.mean(axis=1) > math.log(100 / spot))


def digital_price(spot=100.0, vol=0.2):
    drift = math.log(spot / 100) + (0.05 - vol**2 / 2) * TIMES.mean()
    spread = vol * math.sqrt(np.minimum.outer(TIMES, TIMES).mean())
    return math.exp(-0.05) * special.ndtr(drift / spread)


@pytest.mark.usefixtures("nothing_is_slow")
@pytest.mark.parametrize("seed", [1, 2, 4, 5])
def test_a_kink_that_an_exact_polynomial_never_met_is_in_the_error_bar(seed):
    result = integrate(expr="abs(x1 + x2 + x3 - 7)", rtol=1e-9, budget=4096, seed=seed)
    assert result.estimate == pytest.approx(7, abs=1e-9)
    assert holds(result, 7 + 2 * math.sqrt(3) * normal_call(7 / math.sqrt(3)))
    assert (result.status, result.stderr < 2e-3) == ("budget", True)


@pytest.mark.usefixtures("nothing_is_slow")
def test_a_call_deep_in_the_money_does_not_converge_on_its_forward():
    result = integrate(expr="max(100*exp(x1/10+x2/10)-55, 0)", rtol=1e-9, budget=4096, seed=15)
    assert standard_errors_out(result, 46.00503596) < 5


@pytest.mark.parametrize("s", [1, 20])
def test_a_knock_out_beyond_a_shift_that_makes_every_term_equal_is_in_the_error_bar(s):
    def f(x):
        t = x.sum(axis=1) / math.sqrt(s)
        return np.exp(t / 5) * (t < 4.6)

    shifted = {"option": 5, "shift": 0.2 / math.sqrt(s), "m": 8}
    for seed in range(4):
        result = integrate(f, s=s, seed=seed, **shifted)
        assert standard_errors_out(result, math.exp(0.02) * special.ndtr(4.4)) < 5
        assert result.stderr < 1e-3


def test_a_model_that_is_right_keeps_its_digits():
    for expr, truth in (("exp(sum(x) / 4)", math.exp(5 / 32)), ("sum(x)^2", 5)):
        assert close_to(integrate(expr=expr, s=5, budget=4096, seed=1), truth, 1e-12)


def test_a_control_that_is_exact_but_for_a_far_kink_does_not_hide_it():
    run = {"expr": {"f": "max(x1 + x2, -6.5)", "u": "x1 + x2"}, "control": {"u": 0}, "m": 8}
    result = integrate(**run, seed=1, without="polynomial")["f"]
    assert holds(result, math.sqrt(2) * normal_call(6.5 / math.sqrt(2)))


def test_a_saved_method_keeps_an_honest_bar_at_other_parameters():
    method = integrate(digital, s=12, budget=2**16, seed=1).choice.method
    assert "preintegration" in method
    runs = [
        integrate(digital, s=12, params={"spot": 85}, m=10, seed=k, **method) for k in range(12)
    ]
    assert sum(holds(run, digital_price(85)) for run in runs) >= 11


def test_bumped_greeks_are_within_their_error_bars_or_named_in_a_warning():
    def greeks(price):
        up, level, down = (price(spot=spot) for spot in (100.01, 100, 99.99))
        vega = (price(vol=0.21) - price(vol=0.19)) / 0.02
        gamma = (up - 2 * level + down) / 1e-4
        return {"price": level, "delta": (up - down) / 0.02, "gamma": gamma, "vega": vega}

    truths = greeks(digital_price)
    for seed in range(4):
        result = integrate(
            lambda x: greeks(lambda **bump: digital(x, **bump)), s=12, budget=2**17, seed=seed
        )
        named = {row for notice in result.warnings for row in notice.rows}
        assert "price" not in named
        for name in truths.keys() - named:
            assert standard_errors_out(result[name], truths[name]) < 5, (seed, name)


def test_a_plain_option_keeps_its_numbers_and_is_warned_of_what_wider_points_find():
    run = {"option": 5, "m": 10, "seed": 1}
    plain, lossy = (integrate(expr=f"x1 + {loss} * (x1 > 5)", **run) for loss in (0, 1e6))
    assert (lossy.estimate, lossy.stderr) == (plain.estimate, plain.stderr)
    assert (codes(plain), codes(lossy)) == (set(), {"unseen_mass"})


def test_an_audit_survives_an_f_that_raises_far_out_and_keeps_to_the_budget():
    def fragile(x):
        if np.abs(x).max() > 6.5:
            raise OverflowError
        return np.abs(x).sum(axis=1)

    f = Counted(fragile)
    assert close_to(integrate(f, s=2, budget=1000, seed=1), 2 * math.sqrt(2 / math.pi), 0.02)
    assert f.points <= 1000


@pytest.mark.parametrize("seed", range(4))
def test_an_evidence_from_too_few_points_is_warned_of(seed):
    result = integrate(expr="-150*((x1-2)^2+(x2-3)^2)", log=True, budget=300, seed=seed)
    assert "few_points" in codes(result)


def test_the_rounding_of_single_precision_is_in_the_error_bar():
    def f(x):
        return np.exp(x.astype("f4").sum(axis=1) / 4)

    for seed in range(3):
        result = integrate(f, s=3, budget=2**13, seed=seed)
        assert holds(result, math.exp(3 / 32))
        assert result.stderr < 1e-6
    beyond = integrate(f, s=3, rtol=1e-10, seed=1)
    assert beyond.status == "budget"
    assert beyond.evaluations < 2**19
    assert "float64" in beyond.warnings[-1].message


@pytest.mark.parametrize("event", [{"expr": "x1 > 3.3"}, {"expr": "x1", "below": 3.3}])
def test_the_interval_of_a_probability_is_within_0_and_1(event):
    runs = [integrate(**event, option=5, m=7, seed=seed) for seed in range(10)]
    assert all(0 <= run.ci_low <= run.ci_high <= 1 for run in runs)
    assert any(run.stderr > 0 and run.ci_low * (1 - run.ci_high) == 0 for run in runs)


def test_a_warning_names_the_rows_that_it_concerns():
    outputs = {"tame": "x1", "wild": "exp(0.49 * x2^2)"}
    [notice] = integrate(expr=outputs, option=5, m=12, seed=1).warnings
    assert notice.rows == ("wild",)
    assert "wild" in notice.message and "tame" not in notice.message
    posterior = integrate(expr="-900 * (x1 - 3)^2, x1", ratio=True, option=5, m=6, seed=1)
    assert posterior.warnings[0].rows == ("log_evidence", "f1")
    assert "by hand" not in posterior.warnings[0].message


def test_a_winner_that_breaks_its_promise_is_replaced(monkeypatch):
    """The race is rigged in favour of its worst entry."""
    final = race.Race._final

    def rigged(self):
        final(self)
        return max((t for t in self._trials.values() if t.error < 1e3), key=lambda t: t.error)

    monkeypatch.setattr(race.Race, "_final", rigged)
    run = {"expr": "sum(abs(x))", "s": 30, "budget": 2**15, "seed": 1}
    kept, replaced = (integrate(**run, without=f"polynomial{more}") for more in (",promise", ""))
    assert 3 * replaced.stderr < kept.stderr
    assert close_to(replaced, 30 * math.sqrt(2 / math.pi), 0.01)


def test_the_points_that_test_a_promise_are_not_the_runs(monkeypatch):
    run = {"expr": "exp(x1 + x2) * (x3 > 0)", "m": 10, "seed": 1, "without": "kinks"}
    rehearsals, rehearsed = [], promise._rehearsed
    monkeypatch.setattr(promise, "_rehearsed", lambda *a: rehearsals.append(a) or rehearsed(*a))
    tuned = integrate(**run)
    assert rehearsals
    again = integrate(expr=run["expr"], m=10, seed=1, **tuned.choice.method)
    assert again.estimate == tuned.estimate


@pytest.mark.parametrize("seed", [0, 3, 4, 6])
def test_a_singular_edge_is_not_taken_for_a_huge_jump(seed):
    expr = "where(x2 < x1, 1 / sqrt(abs(x1 - x2)), 0)"
    result = integrate(expr=expr, lower=0, upper=1, s=2, budget=32768, seed=seed)
    assert result.estimate == pytest.approx(4 / 3, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("s", "rate", "budget"), [(2, 100, 1024), (100, 1, 2**14)])
def test_the_scale_of_a_plain_integral_is_found_in_few_evaluations(s, rate, budget, seed):
    run = {"expr": f"exp(-{rate} * sum(x^2))", "distribution": "lebesgue", "budget": budget}
    result = integrate(**run, s=s, seed=seed)
    assert result.estimate == pytest.approx((math.pi / rate) ** (s / 2), rel=0.05)


@pytest.mark.parametrize("seed", [0, 5])
def test_the_climb_to_the_mode_of_an_ill_conditioned_regression_is_finished(seed):
    rng, (n, p) = np.random.default_rng(0), (5000, 25)
    design = 3 * rng.normal(size=(n, 1)) + rng.normal(size=(n, p))
    y = design @ rng.normal(size=p) + 0.1 * rng.normal(size=n)
    gram, moments = design.T @ design, design.T @ y

    def f(b, sigma):
        squares = y @ y - 2 * b @ moments + (b @ gram * b).sum(axis=1)
        return -n * np.log(sigma) - squares / (2 * sigma**2)

    # Given sigma, the coefficients are normal.
    (values, vectors), sigmas = np.linalg.eigh(gram), np.linspace(0.08, 0.12, 4001)
    spreads = values + sigmas[:, None] ** 2
    left = y @ y - ((vectors.T @ moments) ** 2 / spreads).sum(axis=1)
    logs = (p - n) * np.log(sigmas) - np.log(spreads).sum(axis=1) / 2 - left / (2 * sigmas**2)
    truth = special.logsumexp(logs + stats.halfcauchy.logpdf(sigmas)) + math.log(1e-5)
    priors = {"b": {"distribution": "normal", "count": p}, "sigma": {"distribution": "half-cauchy"}}
    result = integrate(f, marginals=priors, log=True, budget=2**16, seed=seed)
    assert result.estimate == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize("seed", [0, 2])
def test_a_bounded_payoff_is_not_damped(seed):
    def cliquet(x):
        months = np.exp(0.2 * x.reshape(len(x), 12, 21, 3).sum(axis=2) / math.sqrt(252))
        return 100 * np.maximum(np.clip(months.mean(axis=2) - 1, -0.03, 0.03).sum(axis=1), 0)

    result = integrate(cliquet, s=756, budget=2**16, seed=seed)
    assert not np.any(result.choice.method["theta"])
    assert result.stderr < 0.02


@pytest.mark.parametrize("seed", range(2))
def test_an_order_is_changed_only_on_evidence(seed):
    result = integrate(expr="exp(sum(x / j) / 2)", s=2000, budget=8192, seed=seed)
    assert max(result.choice.method.get("order", [1])[:3]) <= 3
    assert close_to(result, math.exp(np.sum(np.arange(1, 2001.0) ** -2) / 8), 2e-3)


def test_a_middling_polynomial_does_not_keep_a_small_pilot_from_its_race():
    expr = "-logaddexp(0, -(0.3 + x1 + 0.7*x2 + 0.5*x3 + 0.3*x4))"
    t, weights = np.polynomial.hermite_e.hermegauss(100)
    truth = -np.average(np.logaddexp(0, -0.3 - t * math.sqrt(1.83)), weights=weights)
    runs = [integrate(expr=expr, budget=4096, seed=seed) for seed in range(7)]
    assert all(close_to(run, truth, 1e-3) for run in runs)
    assert np.median([run.stderr for run in runs]) < 5.5e-5  # the polynomial alone leaves 3e-4


def test_a_statistic_costs_the_mean_no_more_than_its_share_of_the_budget():
    def asian(x):
        logs = 0.03 * np.arange(1, 9) / 8 + 0.2 * np.cumsum(x, axis=1) / math.sqrt(8)
        return np.maximum(100 * np.exp(logs).mean(axis=1) - 100, 0)

    f = Counted(asian)
    both = integrate(f, s=8, budget=2**15, stats="sd", seed=1)
    assert both.evaluations <= f.points <= 2**15
    half = integrate(asian, s=8, budget=2**14, seed=1)
    assert (both["f"].estimate, both["f"].stderr) == (half.estimate, half.stderr)
    assert both["f.sd"].stderr < 0.01


def test_the_runs_for_the_means_and_for_a_quantile_both_resume_where_they_were():
    run = {"expr": "exp(x1 / 2) + abs(x2)", "stats": "q0.9", "budget": 2**16, "seed": 1}
    first, again = (integrate(**run, checkpoint="run.json") for _ in range(2))
    assert first["f"].m < first["f.q0.9"].m
    assert first.report.results == again.report.results


def test_sobol_indices_of_a_discrete_input_are_as_exact_as_any():
    inputs = {"k": stats.bernoulli(0.5), "u": {"lower": 0, "upper": 1}}
    result = integrate(expr="k + u", marginals=inputs, stats="sobol", budget=8192, seed=1)
    assert close_to(result["f.first.k"], 0.75, 1e-8)


CHANCES = 1 / np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])


@pytest.mark.parametrize("size", [{"budget": 2**16}, {"budget": 4200}, {"rtol": 1e-6}], ids=str)
def test_few_states_are_summed_exactly(size):
    laws = [stats.bernoulli(p) for p in CHANCES]
    result = integrate(expr="sum(x) == 8", marginals=laws, seed=1, **size)
    truth = stats.poisson_binom(CHANCES).pmf(8)
    assert result.estimate == pytest.approx(truth, rel=1e-12)
    assert 0 < result.ci_low <= result.ci_high < truth * (1 + 1e-12)
    assert (result.warnings, result.status) == ((), "converged" if "rtol" in size else "ok")
    sizes = {"m": result.m, "replicates": result.replicates}
    again = integrate(expr="sum(x) == 8", marginals=laws, **sizes, **result.choice.method)
    assert again.estimate == result.estimate


def test_a_sum_over_states_serves_a_posterior_and_shows_the_noise_of_a_random_f():
    die = {"k": {"values": [1, 2, 3, 4, 5, 6]}}
    posterior = integrate(expr="log(k), k", marginals=die, ratio=True, seed=1)
    assert posterior.estimate == pytest.approx([math.log(3.5), 91 / 21], rel=1e-13)
    rng = np.random.default_rng(1)
    noisy = integrate(lambda k: k + rng.normal(size=len(k)), marginals=die, layout="rows", seed=1)
    assert noisy.stderr > 0.01


def test_the_tail_of_a_compound_poisson_sum_is_not_warned_of():
    def total(n, claims):
        return (claims * (np.arange(40) < n[:, None])).sum(axis=1)

    claims = {"distribution": "lognorm", "params": {"s": 1}, "count": 40}
    inputs = {"n": stats.poisson(10), "claims": claims}
    result = integrate(total, marginals=inputs, stats="q0.995,es0.995", seed=1)
    assert close_to(result, [10 * math.exp(0.5), 49.008, 58.310], 0.3)
    assert not result.warnings


@pytest.mark.parametrize("seed", range(3))
def test_labels_switch_under_priors_that_differ_a_little(seed):
    y = np.random.default_rng(1).normal(np.repeat([-2, 0.2, 2.5], 60), 0.6)
    means, sds = [-0.3, 0, 0.3], [3, 3.2, 3.4]

    def f(mu):
        return special.logsumexp(-((y[:, None] - mu[:, None]) ** 2) / 0.72, axis=2).sum(axis=1)

    steps = np.linspace(-0.5, 0.5, 21)
    grid = np.stack(np.meshgrid(steps - 2, steps + 0.2, steps + 2.5), axis=-1).reshape(-1, 3)
    orders = itertools.permutations(range(3))
    priors = np.array([stats.norm.logpdf(grid[:, k], means, sds).sum(axis=1) for k in orders])
    truth = special.logsumexp(f(grid) + priors) + 3 * math.log(0.05)
    inputs = {"mu": {"distribution": "normal", "mean": means, "sd": sds}}
    result = integrate(f, marginals=inputs, log=True, budget=2**14, seed=seed)
    assert result.estimate == pytest.approx(truth, abs=0.01)


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_narrow_mode_beside_a_wide_one_is_found(seed):
    def mode(x, centre, width):
        return -np.square(x - centre).sum(axis=1) / (2 * width**2) - 3 * math.log(width)

    def f(x):
        return np.logaddexp(mode(x, -1, 0.5), mode(x, 1, 0.05))

    truth = special.logsumexp([-1.5 * (1 / v + math.log(v)) for v in (1.25, 1.0025)])
    result = integrate(f, s=3, log=True, budget=2**14, seed=seed)
    assert result.estimate == pytest.approx(truth, abs=0.01)


def test_a_polynomial_that_fits_one_short_trial_does_not_displace_a_lattice():
    a = 1 / np.sqrt(np.arange(1, 13))
    runs = [integrate(lambda x: np.cos(x @ a), s=12, budget=4096, seed=seed) for seed in range(9)]
    errors = [abs(run.estimate - math.exp(-a @ a / 2)) for run in runs]
    assert sorted(errors)[-3] < 1e-4


def test_an_audit_of_lines_does_not_widen_a_sound_error_bar():
    def delta(x):
        dt = 1 / x.shape[1]
        mean = np.exp(np.cumsum(0.005 * dt + 0.3 * math.sqrt(dt) * x, axis=1)).mean(axis=1)
        return mean * (mean > 1.1)

    runs = [integrate(delta, s=64, budget=2**16, seed=seed) for seed in range(5)]
    assert np.median([run.stderr for run in runs]) < 2e-5

"""Derivatives in parameters, against closed forms."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from conftest import bdis, bdis_json, codes, write
from scipy import optimize, stats

from bdis_cli import IntegrandError, Interrupted, UsageError, integrate, prepare

pytestmark = pytest.mark.usefixtures("nothing_is_slow")
N = stats.norm
QUICK = {"without": "polynomial", "seed": 1}


def agrees(result, truths, rtol):
    """Each is within the tolerance, and no further out than its error bar allows."""
    for name, truth in truths.items():
        row = result[name]
        assert row.estimate == pytest.approx(truth, rel=rtol), name
        assert abs(row.estimate - truth) <= 4 * row.stderr + 1e-12, name
    assert not any(warning.undermines for warning in result.warnings)


def final_price(x, spot, vol):
    return spot * np.exp(vol * x.sum(axis=1) / math.sqrt(x.shape[1]) - vol**2 / 2)


def call(x, spot=100.0, vol=0.2):
    return np.maximum(final_price(x, spot, vol) - 110, 0)


def digital(x, spot=100.0, vol=0.2):
    return 1.0 * (final_price(x, spot, vol) > 110)


def grows(x, k=0.4):
    return np.exp(k * x.sum(axis=1))


D2 = math.log(100 / 110) / 0.2 - 0.1
D1 = D2 + 0.2
GREEKS = {
    call: (N.cdf(D1), 100 * N.pdf(D1), N.pdf(D1) / 20, -N.pdf(D1) * D2 / 0.2),
    digital: (
        N.pdf(D2) / 20,
        -N.pdf(D2) * D1 / 0.2,
        -N.pdf(D2) * D1 / 400,
        N.pdf(D2) * (D1 * D2 - 1) / 4,
    ),
}


@pytest.mark.parametrize("payoff", GREEKS)
def test_greeks_hold_across_a_kink_and_a_jump(payoff):
    wanted = "spot,vol,spot.spot,spot.vol"
    result = integrate(payoff, s=4, derivatives=wanted, budget=2**18, seed=1)
    assert result.output == ("f", "f.d.spot", "f.d.vol", "f.d.spot.spot", "f.d.spot.vol")
    truths = [*zip(result.output[1:], GREEKS[payoff], strict=True)]
    agrees(result, dict(truths[:2]), 1e-3)
    agrees(result, dict(truths[2:]), 1e-2)
    assert result.evaluations <= 2**18


def test_intervals_hold_where_the_step_matters():
    def highest(x, level=0.5):
        return x.max(axis=1) > level

    truths = np.array([-3 * N.cdf(0.5) ** 2 * N.pdf(0.5), 0.0])
    truths[1] = truths[0] * (2 * N.pdf(0.5) / N.cdf(0.5) - 0.5)
    settings = {"s": 3, "derivatives": ["level", "level.level"], "option": 5, "budget": 2**14}
    runs = [integrate(highest, **settings, seed=seed) for seed in range(15)]
    held = [(run.ci_low[1:] < truths) & (truths < run.ci_high[1:]) for run in runs]
    assert np.sum(held) >= 27
    assert np.median([run.stderr[1] for run in runs]) < 0.05 * abs(truths[0])


def test_a_failure_probability_has_a_sensitivity_to_a_mean():
    laws = {"R": {"distribution": "normal", "mean": "mu", "sd": 0.6}, "S": N(2, 0.8)}
    settings = {"expr": "R - S", "below": 0, "marginals": laws, "params": {"mu": 6}}
    result = integrate(**settings, derivatives="mu", budget=2**13, seed=1)
    agrees(result, {"f": N.sf(4), "f.d.mu": -N.pdf(4)}, 1e-3)


def test_a_log_evidence_has_derivatives_in_its_prior_and_its_likelihood():
    def log_likelihood(x, noise=0.5):
        return N.logpdf(1.2, x[:, 0], noise)

    prior = {"s": 1, "mean": "mu", "sd": "tau", "params": {"mu": 0, "tau": 2}}
    result = integrate(log_likelihood, log=True, **prior, derivatives="mu,tau,noise", m=10, seed=1)
    slope = (1.2**2 / 4.25 - 1) / 4.25
    agrees(result, {"f.d.mu": 1.2 / 4.25, "f.d.tau": 2 * slope, "f.d.noise": slope / 2}, 1e-3)


def test_a_posterior_mean_has_a_derivative_too():
    expr = {"log_likelihood": "-2 * (x1 - y)^2", "mean": "x1"}
    result = integrate(expr=expr, ratio=True, params={"y": 1}, derivatives="y", m=9, seed=1)
    agrees(result, {"log_evidence.d.y": -0.8, "mean.d.y": 0.8}, 1e-3)


def test_a_discrete_law_is_summed_at_every_step():
    laws = [{"distribution": "poisson", "mean": "rate"}]
    result = integrate(expr="x1 > 3", marginals=laws, params={"rate": 2}, derivatives="rate")
    agrees(result, {"f.d.rate": stats.poisson.pmf(3, 2)}, 1e-9)


def test_a_limit_of_integration_is_a_parameter_like_any_other():
    settings = {"expr": "exp(x1)", "lower": [0], "upper": ["top"], "params": {"top": 2}}
    agrees(integrate(**settings, derivatives="top", m=9, **QUICK), {"f.d.top": math.exp(2)}, 1e-4)


def test_a_simulation_has_derivatives():
    def excess(rng, n, rate=2.0):
        return np.maximum(rng.exponential(1 / rate, n) - 1, 0)

    result = integrate(excess, derivatives="rate", budget=2**14, seed=1)
    agrees(result, {"f.d.rate": -0.75 * math.exp(-2)}, 1e-2)


def test_a_program_has_derivatives():
    write("model.sh", 'awk "BEGIN { printf \\"%.17g\\", $2 * $2 + 0.001 * $1 }"\n')
    flags = ["--command", "sh model.sh {x1} {k}", "--param", "k=3", "--derivatives", "k"]
    rows = bdis_json("integrate", *flags, "--option", 5, "--budget", 80, "--seed", 1)["results"]
    assert [row["output"] for row in rows] == ["f", "f.d.k"]
    assert rows[1]["estimate"] == pytest.approx(6, abs=1e-9)


def test_each_value_of_a_strip_has_its_own_derivative():
    strikes = [0, 1, 2]
    result = integrate(expr="max(x1 - K, 0)", sweep={"K": strikes}, derivatives="K", m=11, seed=1)
    assert result["f.d.K"].estimate == pytest.approx(-N.sf(strikes), rel=5e-3)
    assert not result.warnings


def test_statistics_have_derivatives():
    settings = {"expr": "v * x1", "params": {"v": 2}, "stats": "sd,q0.9", "derivatives": "v"}
    agrees(integrate(**settings, m=10, seed=1), {"f.sd.d.v": 1, "f.q0.9.d.v": N.ppf(0.9)}, 2e-2)


@pytest.mark.parametrize(
    ("expr", "value", "truth"),
    [
        ("x1 + x2 > t", 1e-6, -N.pdf(0) / 2**0.5),
        ("x1 + x2 > t", 0, -N.pdf(0) / 2**0.5),
        ("exp(-(t - 2026 + x1 / 100)^2 * 5000)", 2026.01, -50 * math.exp(-0.25) / 2**0.5),
        ("exp(-(t - 500)^2) + x1", 500.5, -math.exp(-0.25)),
        ("sin(2 * pi * t + x1)", 1024, 2 * math.pi * math.exp(-0.5)),
        ("sqrt(1 - t) * exp(x1)", 0.999, -math.exp(0.5) / 2 / 0.001**0.5),
    ],
)
def test_the_step_finds_its_scale(expr, value, truth):
    result = integrate(expr=expr, params={"t": value}, derivatives="t", option=2, m=11, seed=1)
    agrees(result, {"f.d.t": truth}, 3e-2)


def test_a_kink_in_the_mean_itself_is_warned_of():
    settings = {"expr": "max(t - 1, 0) + x1^2", "params": {"t": 1}, "derivatives": "t"}
    result = integrate(**settings, option=2, m=6, seed=1)
    assert [(one.code, one.rows) for one in result.warnings] == [("not_smooth", ("f.d.t",))]
    assert result.ci_low[1] <= 0 and result.ci_high[1] >= 1


def test_rows_meet_their_own_tolerances_and_one_that_ignores_the_parameter_is_zero():
    def two(x, k=0.4):
        return {"price": grows(x, k), "other": x[:, 0] ** 2}

    rtol = {"price.d.k": 1e-3, "other.d.k": 1e-3}
    result = integrate(two, s=2, derivatives="k", rtol=rtol, **QUICK)
    assert result.status == "converged"
    assert result["other.d.k"].estimate == 0
    agrees(result, {"price.d.k": 0.8 * math.exp(0.16)}, 1e-3)


def test_a_tolerance_beyond_the_budget_is_not_called_converged():
    result = integrate(digital, s=2, derivatives="vol", option=5, rtol=1e-5, budget=2**13, seed=1)
    assert (result.status, codes(result)) == ("budget", {"tolerance"})


@pytest.mark.parametrize("budget", [70, 150, 1000, 5000])
def test_a_budget_is_kept(budget):
    counted = []

    def f(x, k=0.4):
        counted.append(len(x))
        return grows(x, k)

    result = integrate(f, s=2, derivatives="k", budget=budget, workers=1, **QUICK)
    assert sum(counted) <= budget
    assert abs(result.estimate[1] - 0.8 * math.exp(0.16)) < 5 * result.stderr[1]


@pytest.mark.parametrize("executor", ["threads", "processes"])
def test_workers_give_the_same_bits(executor):
    write("model.py", "import numpy as np\ndef f(x, k=0.4):\n    return np.exp(k * x[:, 0])\n")
    settings = {"s": 1, "derivatives": "k", "m": 8, **QUICK}
    alone = integrate("model.py", **settings, workers=1)
    shared = integrate("model.py", **settings, workers=2, executor=executor)
    np.testing.assert_array_equal([alone.estimate, alone.stderr], [shared.estimate, shared.stderr])


@pytest.mark.parametrize("aim", [{"budget": 2**14}, {"rtol": 3e-2}])
def test_a_checkpoint_resumes_to_the_same_bits(aim):
    def stop_early(done, expected):
        if done > 9000:
            raise KeyboardInterrupt

    settings = {"s": 2, "derivatives": "spot", "option": 5, "seed": 1, "workers": 1, **aim}
    whole = integrate(digital, **settings)
    with pytest.raises(Interrupted):
        integrate(digital, **settings, checkpoint="run.json", progress=stop_early)
    resumed = integrate(digital, **settings, checkpoint="run.json")
    assert resumed.report.results == whole.report.results
    with pytest.raises(UsageError, match="set of derivatives differs"):
        integrate(digital, **settings | {"derivatives": "vol"}, checkpoint="run.json")


def test_a_saved_spec_repeats_the_run_and_the_table_names_the_step():
    flags = ["--expr", "max(x1 - K, 0)", "--param", "K=1", "--derivatives", "K", "--budget", 1000]
    first = bdis_json("integrate", *flags, "--save-spec", "run.toml", "--plot", "run.png")
    assert bdis_json("integrate", "run.toml")["results"] == first["results"]
    assert (
        f"steps of {first['settings']['steps']['K']:.2g} in K"
        in bdis("integrate", "run.toml").stdout
    )
    assert Path("run.png").stat().st_size


def test_a_prepared_gradient_serves_an_optimiser():
    def loss(x, a=1.0, b=1.0):
        return np.square(a * x[:, 0] - 2 * x[:, 0]) + np.abs(x[:, 1] + 3 - b)

    prepared = pickle.loads(pickle.dumps(prepare(loss, s=2, derivatives="b,a", m=8, seed=1)))
    best = optimize.minimize(prepared.value_and_gradient, [1, 1], jac=True, options={"gtol": 1e-3})
    assert best.x == pytest.approx([3, 2], abs=0.01)
    assert prepared.gradient([2, 3]) == pytest.approx([2 * N.cdf(-1) - 1, 2], abs=0.01)
    assert prepared.value([2, 3]) == prepared(b=2, a=3)["f"].estimate


def test_a_prepared_jacobian_follows_a_law_towards_its_limit():
    settings = {"expr": ["x1^2", "abs(x1)"], "sd": "v", "params": {"v": 1}, "derivatives": "v"}
    prepared = prepare(**settings, budget=2**14, seed=1)
    jacobian = np.array([[0.002], [math.sqrt(2 / math.pi)]])
    assert prepared.gradient([0.001]) == pytest.approx(jacobian, rel=1e-2)
    assert prepared(v=0.5).evaluations <= 2**14
    with pytest.raises(UsageError, match="one value for each of v"):
        prepared.gradient([1, 2])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"derivatives": "spt"}, "no parameter 'spt'; did you mean spot"),
        ({"derivatives": "mean"}, "give a law's number a name"),
        ({"derivatives": "spot.spot.vol"}, "up to the second order"),
        ({"derivatives": "spot,"}, "cannot read ''"),
        ({"derivatives": "spot", "params": {"spot": True}}, "spot must be a number"),
        ({"derivatives": "spot", "stats": "sobol"}, "does not go with Sobol' indices"),
        ({"derivatives": "spot", "budget": 30}, "at least 6"),
        ({"derivatives": "spot", "replicates": 1}, "several replicates"),
        ({"derivatives": "spot", "rtol": {"f.d.vol": 0.1}}, "names no row 'f.d.vol'"),
    ],
)
def test_what_cannot_be_differentiated_is_refused(settings, message):
    with pytest.raises(UsageError, match=message):
        integrate(call, s=1, **settings)


def test_a_parameter_that_counts_or_is_at_its_limit_is_named():
    def repeated(x, times=3):
        return sum(x[:, 0] for _ in range(times))

    with pytest.raises(IntegrandError, match=r"(?s)times changed by.*TypeError.*counts things"):
        integrate(repeated, s=1, derivatives="times", option=2, m=6)
    with pytest.raises(UsageError, match=r"(?s)v changed by -.*away from its limit"):
        integrate(expr="x1 * sqrt(v)", params={"v": 0}, derivatives="v", m=6)

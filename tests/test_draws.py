"""Posteriors as a user asks for them: a lone log density, a start, events, strips and draws."""

import csv
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from conftest import Counted, bdis, bdis_json, close_to, codes, write
from scipy import stats

from bdis_cli import Interrupted, UsageError, integrate, points, prepare

RUN = {"ratio": True, "seed": 1, "workers": 1, "budget": 8192}
FIXED = RUN | {"option": "inversion"}
# Counts of 7 in all from 3 trials, and measurements of b with an sd of 1.
PRIORS = {"tau": stats.gamma(2), "b": {"distribution": "normal", "count": 2}}
TAU, B, B_SD = stats.gamma(9, scale=1 / 4), np.array([0.5, -1]), math.sqrt(0.5)
LOG_EVIDENCE = math.lgamma(9) - 9 * math.log(4) - math.log(2) - 5 / 4


def log_likelihood(tau, b, seen=1.0):
    return 7 * np.log(tau) - 3 * tau - np.square(b - [seen, -2]).sum(axis=-1) / 2


def test_a_lone_log_density_gives_the_inputs_posterior_means():
    result = integrate(log_likelihood, marginals=PRIORS, stats="sd", **RUN)
    assert result.output[:4] == ("log_evidence", "tau", "tau.sd", "b1")
    truth = [LOG_EVIDENCE, TAU.mean(), TAU.std(), B[0], B_SD, B[1], B_SD]
    assert close_to(result, truth, 1e-2)
    assert close_to(result["b"], B, 1e-2)
    assert "near (tau = 2." in result.choice.summary
    assert "shift" not in result.choice.summary


def test_the_one_exact_value_of_a_lone_density_is_its_evidence():
    result = integrate(log_likelihood, marginals=PRIORS, exact=LOG_EVIDENCE, log=True, **FIXED)
    assert [row.exact for row in result.report.results] == [LOG_EVIDENCE, None, None, None]
    assert "logarithm of the integral" not in str(result)


def test_a_lone_log_density_may_take_single_points_and_overwrite_them():
    def f(x):
        x -= 1
        return -(math.hypot(*x) ** 2) / 2

    result = integrate(f, s=2, layout="point", **FIXED | {"budget": 2048})
    assert close_to(result, [-math.log(2) - 0.5, 0.5, 0.5], 2e-2)


def test_a_threshold_gives_posterior_probabilities():
    result = integrate(log_likelihood, marginals=PRIORS, above=[3, 0, 0], **RUN)
    assert close_to(result, [LOG_EVIDENCE, TAU.sf(3), *stats.norm.cdf(B / B_SD)], 2e-2)
    with pytest.raises(UsageError, match=r"above has 2 values, but the posterior has 3 row"):
        integrate(log_likelihood, marginals=PRIORS, above=[3, 0], **RUN)


def test_a_table_of_log_likelihoods_gives_what_a_run_on_its_points_gives():
    size = {"option": 2, "m": 6, "replicates": 8, "seed": 1}
    table = points(s=2, **size).to_pandas().eval("l = -(x1 - 1)**2")
    for event in ({}, {"below": 0.5}):
        direct = integrate(expr="-(x1 - 1)^2", s=2, ratio=True, **size, **event)
        assert integrate(table, ratio=True, **event).estimate == pytest.approx(direct.estimate)


def test_a_strip_of_posteriors_has_statistics_and_draws_at_each_value():
    keywords = RUN | {"sweep": {"seen": [1, 3]}, "budget": 2**15, "checkpoint": "run.json"}
    result = integrate(log_likelihood, marginals=PRIORS, stats="sd,q0.9", draws=500, **keywords)
    assert close_to(result["b1.q0.9"], stats.norm([0.5, 1.5], B_SD).ppf(0.9), 5e-2)
    assert close_to(result["b.sd"], np.full((2, 2), B_SD), 2e-2)
    assert result["seen=3"].draws["b1"].mean() == pytest.approx(1.5, abs=0.1)
    with pytest.raises(UsageError, match=r"result\['seen=1'\].draws"):
        result.to_arviz()
    again = integrate(log_likelihood, marginals=PRIORS, stats="sd,q0.9", draws=500, **keywords)
    assert again.report.results == result.report.results


def far_and_narrow(x):
    """Beyond 30 standard deviations it is flat, so that no slope leads to its mode."""
    squares = np.square((x - [1e6, -200]) / [1, 1e-3]).sum(axis=1)
    return np.where(squares < 900, -squares / 2, -np.inf)


def test_a_start_finds_a_mode_that_no_search_would():
    keywords = RUN | {"s": 2, "distribution": "lebesgue"}
    assert integrate(far_and_narrow, **keywords).warnings
    result = integrate(far_and_narrow, start=[1e6 + 3, -200.004], **keywords)
    assert close_to(result, [math.log(2e-3 * math.pi), 1e6, -200], 1e-3)


@pytest.mark.parametrize(
    ("prior", "start"),
    [
        ({"marginals": {"a": stats.cauchy(), "b": stats.lognorm(2)}}, "b=2.501,a=1.499"),
        ({"cov": [[1, 0.6], [0.6, 4]]}, "1.499,2.501"),
    ],
)
def test_a_start_is_in_the_inputs_own_units_and_serves_a_run_to_a_tolerance(prior, start):
    def f(x):
        """A spike on a flat likelihood. Its weight is a million times the prior's density."""
        squares = np.square((x - [1.5, 2.5]) / 1e-3).sum(axis=1)
        return np.logaddexp(0, -squares / 2 + math.log(1e6 / (2e-6 * math.pi)))

    if "cov" in prior:
        density = stats.multivariate_normal(cov=prior["cov"]).pdf([1.5, 2.5])
    else:
        density = stats.cauchy.pdf(1.5) * stats.lognorm(2).pdf(2.5)
    result = integrate(f, log=True, start=start, atol=1e-2, seed=1, workers=1, **prior)
    assert result.estimate == pytest.approx(math.log(1 + 1e6 * density), abs=1e-2)


def test_a_start_at_one_mode_does_not_hide_the_other():
    expr = "log(exp(-50 * sum((x - 2)^2)) + 3 * exp(-50 * sum((x + 2)^2)))"
    result = integrate(expr=expr, s=2, distribution="lebesgue", start=[2, 2], **RUN)
    assert close_to(result, [math.log(4 * math.pi / 50), -1, -1], 3e-2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"start": "1,2"}, r"2 value\(s\) for 3 input"),
        ({"start": {"tua": 1}}, "no input 'tua'; did you mean tau"),
        ({"start": "b=1,2,3"}, "3 values for b, which has 2"),
        ({"start": "tau=big"}, "start must be a number"),
        ({"start": {"tau": -1}}, "tau = -1, a value that the measure does not give"),
        ({"draws": 10, "ratio": False}, "draws are from a posterior"),
        ({"draws": 10**7}, "draws may be at most"),
        ({"above": 1, "stats": "q0.9"}, "says no more than its probability"),
    ],
)
def test_bad_requests_are_refused_with_the_reason(keywords, message):
    with pytest.raises(UsageError, match=message):
        integrate(log_likelihood, marginals=PRIORS, **RUN | keywords)


def test_a_start_where_there_is_no_mass_is_refused():
    with pytest.raises(UsageError, match=r"no mass at the start, x = \[1.0.*, 2.0"):
        integrate(far_and_narrow, s=2, start=[1.0001, 2.0001], **RUN)


def test_draws_follow_the_posterior_and_stay_within_the_budget():
    f = Counted(lambda x: {"l": log_likelihood(x[:, 0], x[:, 1:]), "mean": 1 / x[:, 0]})
    result = integrate(f, marginals=PRIORS, draws=2000, **RUN | {"budget": 20000})
    draws = result.draws
    assert ([*draws], draws["b"].shape) == (["tau", "b", "mean"], (2000, 2))
    assert stats.kstest(draws["tau"], TAU.cdf).pvalue > 0.01
    assert stats.kstest(draws["b2"], stats.norm(B[1], B_SD).cdf).pvalue > 0.01
    np.testing.assert_array_equal(draws["mean"], 1 / draws["tau"])
    assert abs(np.corrcoef(draws["tau"][1:], draws["tau"][:-1])[0, 1]) < 0.1
    assert 1800 < draws.effective_size <= 2000
    assert result.evaluations <= f.points <= min(20000, result.evaluations + 100)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).draws["b"], draws["b"])


def test_the_effective_size_tells_the_error_of_the_draws_mean():
    keywords = FIXED | {"expr": "-50 * (x1 - 2)^2", "points": "mc", "draws": 400, "budget": 3200}
    runs = [integrate(**keywords | {"seed": seed}) for seed in range(30)]
    assert all("few_draws" in codes(run) for run in runs)
    errors = [(run.draws["x1"].mean() - 200 / 101) ** 2 * run.draws.effective_size for run in runs]
    assert 0.25 < np.mean(errors) * 101 < 1  # a half, as squared weights are narrower


def test_draws_of_discrete_inputs_have_their_posterior_masses():
    result = integrate(expr="log(k)", marginals={"k": stats.randint(1, 5)}, draws=1000, **RUN)
    assert np.bincount(result.draws["k"].astype(int)) / 1000 == pytest.approx(
        np.arange(5) / 10, abs=0.04
    )


def test_draws_leave_out_the_coordinates_that_f_never_sees():
    def simulation(rng):
        mu = rng.normal()
        return {"log_likelihood": -(mu**2), "mu": mu}

    small = FIXED | {"draws": 8, "budget": 400}
    assert [*integrate(simulation, **small).draws] == ["mu"]
    joined = {"distribution": "uniform", "corr": 0.5, "copula": "t", "copula_df": 4}
    assert [*integrate(expr="x1 * x2", start=[0.9, 0.8], **joined, **small).draws] == ["x1", "x2"]


def test_draws_do_not_depend_on_who_computes_or_on_an_interruption():
    keywords = FIXED | {"expr": "-(x1 - x2)^2", "draws": 300, "m": 6, "batch": 64}

    def stop(done, expected):
        if Path("run.json").exists():
            raise KeyboardInterrupt

    with pytest.raises(Interrupted):
        integrate(**keywords, checkpoint="run.json", progress=stop)
    alone = integrate(**keywords).draws["x1"]
    for how in ({"checkpoint": "run.json"}, {"executor": "processes", "workers": 2}):
        np.testing.assert_array_equal(integrate(**keywords | how).draws["x1"], alone)


def test_a_prepared_posterior_gives_means_and_draws_at_each_call():
    result = prepare(log_likelihood, marginals=PRIORS, draws=500, **RUN)(seen=1.5)
    assert close_to(result["b"], [0.75, -1], 2e-2)
    assert result.draws["b1"].mean() == pytest.approx(0.75, abs=0.1)


@pytest.mark.filterwarnings("ignore::FutureWarning")  # ArviZ announces its next version
def test_arviz_summarises_the_draws():
    arviz = pytest.importorskip("arviz")
    data = integrate(log_likelihood, marginals=PRIORS, draws=1000, **RUN).to_arviz()
    assert data.posterior["b"].shape == (1, 1000, 2)
    means = arviz.summary(data, kind="stats")["mean"].astype(float)
    assert [*means] == pytest.approx([TAU.mean(), *B], abs=0.1)


def test_the_command_saves_draws_that_its_spec_repeats_and_its_results_plot():
    write(
        "model.toml",
        """
        [integrand]
        expr = { l = "-(mu - 1)^2", "=cost$" = "2 * mu" }
        ratio = true
        [measure.marginals]
        mu = { distribution = "normal" }
        """,
    )
    flags = ["--m", 8, "--start", "mu=1", "--save-spec", "saved.toml", "--output", "run.json"]
    bdis("integrate", "model.toml", *flags, "--save-draws", "draws.csv")
    header, *rows = csv.reader(Path("draws.csv").read_text().splitlines())
    assert (header, len(rows)) == (["mu", "'=cost$"], 4000)
    [again] = bdis_json("integrate", "saved.toml")["draws"]
    assert again["columns"]["mu"] == [float(row[0]) for row in rows]
    assert "The 4,000 draws have an effective size" in bdis("integrate", "saved.toml").stdout
    bdis("plot", "run.json", "corner.svg")
    assert "credible interval" in Path("corner.svg").read_text()

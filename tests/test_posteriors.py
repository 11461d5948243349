"""Evidences whose mass is far from the prior's, or far from normal."""

import math
from pathlib import Path

import numpy as np
import pytest
from conftest import bdis, bdis_json, close_to, write
from scipy import special, stats

from bdis_cli import integrate
from bdis_cli.fitting.triangular import Sample, fit_map, with_heavier_tails
from bdis_cli.sampling.frames.conditional import ConditionalNormal
from bdis_cli.sampling.normal import normal_log_density

RUN = {"log": True, "budget": 2**17, "seed": 1}
BANANA = "-(x1 - 1)^2 / 2 - (x2 - x1^2)^2 / 0.18 - log(0.6 * pi)"


def log_normal(x, sd):
    return (-np.square(x / sd) / 2 - np.log(sd) - math.log(2 * math.pi) / 2).sum(axis=1)


def funnel(x):
    return log_normal(x[:, :1], 3) + log_normal(x[:, 1:], np.exp(x[:, :1] / 2))


def test_a_narrow_peak_in_a_uniform_box():
    expr = "-50 * sum(x^2) - 2.5 * log(0.02 * pi)"
    result = integrate(expr=expr, s=5, distribution="uniform", lower=-10, upper=10, **RUN)
    assert close_to(result, -5 * math.log(20), 1e-5)


def test_priors_as_stated_give_what_they_give_when_mapped_by_hand():
    rng = np.random.default_rng(0)
    t = np.linspace(0, 1, 200)
    y = 1 + 2 * t + rng.normal(0, 0.3, 200)

    def line(p):
        return log_normal(y - p[:, :1] - p[:, 1:2] * t, p[:, 2:])

    def of_normals(z):
        u = special.ndtr(z)
        return line(np.column_stack([20 * u[:, :2] - 10, np.tan(math.pi / 2 * u[:, 2])]))

    priors = [stats.uniform(-10, 20)] * 2 + [stats.halfcauchy()]
    stated, by_hand = integrate(line, marginals=priors, **RUN), integrate(of_normals, s=3, **RUN)
    assert stated.estimate == pytest.approx(by_hand.estimate, abs=1e-5)


def test_the_funnel_has_mass_1_and_the_summary_names_its_cause():
    result = integrate(funnel, s=10, distribution="lebesgue", **RUN)
    assert close_to(result, 0, 1e-3)
    assert "draws x1, then the rest" in result.choice.summary
    assert result.choice.evaluations <= result.evaluations / 2


def test_posterior_means_follow_a_curved_ridge():
    expr = {"likelihood": BANANA, "a": "x1", "b": "x2"}
    result = integrate(expr=expr, ratio=True, distribution="lebesgue", budget=2**17, seed=1)
    assert close_to(result, [0, 1, 2], 1e-3)


@pytest.mark.parametrize(("s", "widths"), [(8, (0.3, 0.1)), (20, (1, 0.8))])
def test_modes_of_unequal_width_are_both_found(s, widths):
    def f(x):
        return np.logaddexp(log_normal(x + 2, widths[0]), log_normal(x - 2, widths[1]))

    result = integrate(f, marginals=[stats.uniform(-10, 20)] * s, **RUN)
    assert close_to(result, math.log(2) - s * math.log(20), 1e-3)


def test_a_map_fitted_to_a_funnel_finds_its_scale_and_is_a_density():
    y = np.random.default_rng(0).standard_normal((4, 4000))
    z = np.vstack([y[:3] * np.exp(y[3]), y[3]])
    with np.errstate(all="ignore"):
        fitted = with_heavier_tails(fit_map(Sample(z, np.full(4000, 1 / 4000))), 16)
    assert fitted.steps[0].coordinate == 3
    drawn = fitted.carry(y.copy())[0]
    np.testing.assert_allclose(fitted.invert(drawn), y, atol=1e-8)
    truth = normal_log_density(np.vstack([drawn[:3] / np.exp(drawn[3]), drawn[3]])) - 3 * drawn[3]
    weights = np.exp(truth - fitted.log_density(drawn))
    assert weights.mean() == pytest.approx(1, abs=0.02)
    assert weights.std() < 0.5


def test_a_map_is_saved_in_specs_and_checkpoints_and_a_damaged_one_is_refused():
    flags = ["--expr", BANANA, "--log", "--distribution", "lebesgue", "--m", 11, "--seed", 1]
    flags += ["--checkpoint", "run.json"]
    first = bdis_json("integrate", *flags, "--save-spec", "tuned.toml")
    assert "map" in first["choices"][0]["method"]
    for again in (bdis_json("integrate", "tuned.toml"), bdis_json("integrate", *flags)):
        assert again["results"][0]["estimate"] == first["results"][0]["estimate"]
    write("edited.toml", Path("tuned.toml").read_text().replace("coordinate = 1", "coordinate = 2"))
    assert "map is not one that bdis wrote" in bdis("integrate", "edited.toml", status=2).stderr


def test_a_hierarchy_has_the_same_evidence_whether_it_is_centred_or_not():
    effects = np.array([28, 8, -3, 7, -1, 1, 18, 12])
    errors = np.array([15, 10, 16, 11, 9, 11, 10, 18])

    def centred(p):
        mu, tau = p[:, :1], np.exp(p[:, 1:2])
        prior = log_normal(mu, 5) + (stats.halfcauchy.logpdf(tau, scale=5) + p[:, 1:2])[:, 0]
        return prior + log_normal(p[:, 2:] - mu, tau) + log_normal(effects - p[:, 2:], errors)

    restated = integrate("schools", budget=2**17, seed=1)
    assert close_to(restated, restated.exact, 1e-3)
    for seed in (1, 21):  # the density rises without bound in the funnel's neck
        result = integrate(centred, s=10, distribution="lebesgue", **RUN | {"seed": seed})
        assert close_to(result, restated.exact, 3e-3)


def test_a_conditional_normal_has_the_slope_that_it_states_and_an_inverse():
    rng, nodes = np.random.default_rng(0), np.linspace(-2, 2, 5)
    lowers = np.eye(2) + np.tril(rng.standard_normal((5, 2, 2)), -1)
    normal = ConditionalNormal(1, np.array([2, 0]), nodes, *rng.standard_normal((2, 5, 2)), lowers)
    w = 1.5 * rng.standard_normal((3, 20))
    z, log_slope = normal.carry(w)
    np.testing.assert_allclose(normal.invert(z)[0], w, atol=1e-10)
    jacobians = np.array([normal.carry(w + 1e-6 * e[:, None])[0] - z for e in np.eye(3)]) / 1e-6
    np.testing.assert_allclose(np.linalg.slogdet(jacobians.T)[1], log_slope, atol=1e-4)


def test_a_conditional_normal_is_saved_in_a_spec_and_a_damaged_one_is_refused():
    expr = "-x1^2 / 18 - (x2^2 + x3^2) / 2 / exp(x1) - x1 - log(3) - 1.5 * log(2 * pi)"
    flags = ["--expr", expr, "--log", "--distribution", "lebesgue", "--m", 12, "--seed", 1]
    first = bdis_json("integrate", *flags, "--save-spec", "tuned.toml")
    assert "conditional" in first["choices"][0]["method"]["map"]
    estimate = bdis_json("integrate", "tuned.toml")["results"][0]["estimate"]
    assert estimate == first["results"][0]["estimate"] == pytest.approx(0, abs=1e-3)
    write("edited.toml", Path("tuned.toml").read_text().replace("pivot = 1", "pivot = 2"))
    assert "map is not one that bdis wrote" in bdis("integrate", "edited.toml", status=2).stderr


def test_minor_modes_are_sampled_or_are_in_the_error_bar():
    """Half a percent of this evidence lies at other frequencies than the best."""
    rng, noise = np.random.default_rng(2), stats.halfnorm(scale=2)
    t = np.sort(rng.uniform(0, 20, 24))
    y = 1.1 * np.sin(2.3 * t + 0.7) + rng.normal(0, 0.9, 24)
    priors = [stats.norm(0, 2), stats.norm(0, 2), stats.uniform(0.5, 5.5), noise]

    def f(p):
        wave = p[:, :1] * np.cos(p[:, 2:3] * t) + p[:, 1:2] * np.sin(p[:, 2:3] * t)
        return log_normal(y - wave, p[:, 3:])

    # Given the frequency and the noise, y is normal. A grid does the rest.
    sds, log_step = np.geomspace(0.1, 10, 150)[:, None], math.log(100) / 149
    frequencies, logs = 0.5 + 5.5 * (np.arange(3000) + 0.5) / 3000, []
    for w in frequencies:
        basis, singular, _ = np.linalg.svd(2 * np.column_stack([np.cos(w * t), np.sin(w * t)]))
        logs.append(log_normal(y @ basis, np.hypot(np.pad(singular, (0, 22)), sds)))
    exact = special.logsumexp(logs, b=(noise.pdf(sds) * sds).T * log_step / len(frequencies))
    for seed in (4, 5):
        assert close_to(integrate(f, marginals=priors, **RUN | {"seed": seed}), exact, 1e-2)


def test_a_fitted_map_whose_tails_reach_an_underflow_is_not_chosen():
    hits = np.array([4, 11, 17, 11, 9, 8, 22, 11])
    trials = np.array([55, 45, 54, 34, 51, 21, 53, 46])

    def f(p):
        mean, log_sd, odds = p[:, :1], p[:, 1:2], p[:, 2:]
        data = np.log(special.comb(trials, hits)) + hits * odds - trials * np.logaddexp(0, odds)
        prior = log_normal(mean, 2) + (log_sd - np.exp(log_sd))[:, 0]
        return prior + log_normal(odds - mean, np.exp(log_sd)) + data.sum(axis=1)

    result = integrate(f, s=10, distribution="lebesgue", log=True, budget=2**15, seed=2008)
    assert math.isfinite(result.estimate)

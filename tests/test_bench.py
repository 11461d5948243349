"""Other nets, lattices, points, maps and weights, for the study of methods."""

import itertools
import math

import numpy as np
import pytest
from conftest import bdis, bdis_json, close_to, holds, write
from scipy import special, stats

from bdis_cli import UsageError, compare, integrate, points, rate
from bdis_cli.config.methods.own import read_vector
from bdis_cli.sampling.transports.damping import Damping

GROWS = {"expr": "exp(x1 / 2 + x2 / 4)", "seed": 1}
TRUTH = math.exp(5 / 32)
CUBE = {"distribution": "uniform", "option": 5, "seed": 1}
MINE = """
import numpy as np
from scipy import special

def logistic(u):
    return special.logit(u), -np.log(u) - np.log1p(-u)

def hump(u):
    return 30 * (u * (1 - u)) ** 2

def shifted(n, s, rng):
    return (np.outer(np.arange(n), np.sqrt([2, 3, 5][:s])) + rng.random(s)) % 1
"""


def is_a_net(u, base, m, t):
    """Every elementary box of volume base^(t - m) has base^t points."""
    for digits in itertools.product(range(m - t + 1), repeat=u.shape[1]):
        if sum(digits) == m - t:
            counts = np.unique(np.floor(u * base ** np.array(digits)), axis=0, return_counts=True)[
                1
            ]
            if set(counts) != {base**t}:
                return False
    return True


@pytest.mark.parametrize(
    ("base", "s", "m", "t"),
    [(2, 2, 7, 0), (2, 4, 7, 3), (3, 3, 5, 0), (3, 5, 5, 2), (5, 5, 3, 0), (7, 2, 2, 0)],
)
def test_niederreiters_points_are_nets(base, s, m, t):
    drawn = points(s=s, points="niederreiter", base=base, m=m, replicates=2, **CUBE)
    assert drawn.x.shape == (2 * base**m, s)
    assert drawn.weight == pytest.approx(1)
    first, second = np.split(drawn.x, 2)
    assert is_a_net(first, base, m, t) and is_a_net(second, base, m, t)
    assert not np.allclose(np.sort(first, axis=0), np.sort(second, axis=0))
    assert not is_a_net(np.random.default_rng(0).random(first.shape), base, m, t)


def test_sizes_are_powers_of_the_base_and_nets_have_their_rate():
    report = rate(expr="exp(x1 + x2)", base=3, m="3:6", replicates=12, **CUBE)
    assert [(row.m, row.n, row.evaluations) for row in report.results] == [
        (m, 3**m, 12 * 3**m) for m in range(3, 7)
    ]
    assert report.settings["m"] == "3:6"
    assert report.rates[0].rate == pytest.approx(1.4, abs=0.25)


def test_a_run_in_another_base_is_saved_and_keeps_to_a_budget_or_a_tolerance():
    flags = ["--expr", GROWS["expr"], "--base", 5, "--n", 100, "--seed", 1]
    assert "16 replicates of 5^3 points, 2,000 evaluations" in bdis("integrate", *flags).stdout
    first = bdis_json("integrate", *flags, "--save-spec", "run.toml")
    assert bdis_json("integrate", "run.toml")["results"] == first["results"]
    assert integrate(**GROWS, base=3, budget=5000).evaluations <= 5000
    result = integrate(**GROWS, base=3, rtol=1e-3)
    assert result.status == "converged" and result.estimate == pytest.approx(TRUTH, rel=1e-3)


@pytest.mark.parametrize("net", [{}, {"base": 3, "m": "2:6"}])
def test_interlacing_raises_the_rate(net):
    settings = {"expr": "x1 * exp(x1)", "m": "4:10", "replicates": 16, "exact": 1, **CUBE} | net
    assert rate(**settings, interlace=2).rates[0].rate > 2.1


@pytest.mark.parametrize(
    "text",
    [
        "1\n19\n27\n",
        "1 1\r\n2 19\r\n3 27\r\n",
        "# lattice\n3 # dimensions\n64 # points\n# the vector:\n1\n19\n27\n",
        "\ufeffj;z\n1;1\n2;19\n3;27\n\n",
        "[1, 19, 27]",
    ],
)
def test_a_generating_vector_is_read_in_its_published_layouts(text):
    assert read_vector(write("z.txt", text)).tolist() == [1, 19, 27]


def test_a_lattice_integrates_waves_exactly_unless_they_are_in_its_dual():
    waves = ["cos(2 * pi * (x1 + x2))", "cos(2 * pi * (19 * x1 - x2))"]
    result = integrate(expr=waves, generating_vector=[1, 19], m=6, **CUBE)
    assert result.rmse[0] < 1e-14 < 0.3 < result.rmse[1]


@pytest.mark.parametrize(
    "own", [stats.qmc.Halton, "scipy.stats.qmc.LatinHypercube", "mine.py:shifted"]
)
def test_points_of_ones_own_serve(own):
    write("mine.py", MINE)
    assert close_to(integrate(**GROWS, points=own, m=9), TRUTH, 5e-3)


def test_a_map_that_is_mobius_gives_the_numbers_of_option_3():
    def cauchy(u):
        x = np.tan(np.pi * (u - 0.5))
        return x, np.log(np.pi * (1 + x * x))

    ours, theirs = compare(**GROWS, options=[cauchy, 3], m=8, replicates=4).results
    assert (ours.option, ours.estimate) == ("cauchy", pytest.approx(theirs.estimate, rel=1e-10))


def test_the_papers_weight_gives_the_papers_points():
    def papers(u):
        theta = np.array([0.3, 0.1])
        return np.exp(Damping(theta).tails(np.minimum(u, 1 - u).T)[1]).T

    common = {"s": 2, "m": 10, "seed": 1, "order": [2, 1]}
    ours, theirs = points(weight=papers, **common), points(theta=[0.3, 0.1], **common)
    matters = theirs.weight > 1e-200
    assert ours.weight == pytest.approx(theirs.weight, rel=1e-9)
    assert ours.x[matters] == pytest.approx(theirs.x[matters], abs=1e-7)


def test_a_weight_with_steps_and_no_symmetry_is_integrated_exactly():
    result = points(weight=lambda u: np.where(u < 0.3, 2, 4 / 7), s=1, m=6, seed=1, unit=True)
    u, x = result.numbers[:, 2], result.x[:, 0]
    assert special.ndtr(x) == pytest.approx(np.interp(u, [0, 0.3, 1], [0, 0.6, 1]), abs=1e-10)


def test_a_spec_names_files_beside_it_and_workers_agree():
    write("study/mine.py", MINE)
    spec = """
        [integrand]
        expr = "exp(x1 / 2 + x2 / 4)"
        [method]
        options = ["mine.py:logistic", "weight"]
        weight = "mine.py:hump"
        points = ["sobol", "mine.py:shifted"]
    """
    flags = ["compare", write("study/run.toml", spec), "--m", "8:9", "--replicates", 8, "--seed", 1]
    rows = bdis_json(*flags, "--workers", 1)["results"]
    assert {row["option"] for row in rows} == {
        f"{option} {own}"
        for option in ("mine.py:logistic", "weight")
        for own in ("sobol", "mine.py:shifted")
    }
    assert all(abs(row["estimate"] - TRUTH) < 5 * row["stderr"] < 0.05 for row in rows)
    assert bdis_json(*flags, "--workers", 2, "--executor", "processes")["results"] == rows


def test_a_weight_is_audited_and_drawn_like_any_other():
    write("mine.py", MINE)
    assert holds(integrate(**GROWS, weight="mine.py:hump", m=10), TRUTH)
    bdis("points", "--s", 2, "--weight", "mine.py:hump", "--m", 4, "--plot", "weight.png")


def logit(u):
    return special.logit(u), -np.log(u) - np.log1p(-u)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"option": lambda u: (-logit(u)[0], logit(u)[1])}, "does not rise at u"),
        ({"option": lambda u: (2 * logit(u)[0], logit(u)[1])}, "log dx/du that is 0.69 from"),
        ({"option": lambda u: (logit(u)[0] + (u > 0.7), logit(u)[1])}, "jumps at u = 0.69"),
        ({"option": lambda u: (4 * u - 2, math.log(4))}, "integrates to 0.9544"),
        ({"option": lambda u: logit(u)[0]}, "must return two arrays"),
        ({"option": lambda u: (np.log(u - 0.5), u)}, "is NaN at u"),
        ({"option": lambda u: math.log(u)}, "raised TypeError"),
        ({"option": "absent.py:T"}, "absent.py"),
        ({"option": logit, "recentre": True}, "give a fixed option"),
        ({"weight": lambda u: u * (1 - u)}, "integrates to 0.1666667"),
        ({"weight": lambda u: 4 * u - 1}, "is negative"),
        ({"weight": lambda u: 2 * u, "option": 5}, "weight has no effect"),
        ({"points": lambda n, s, rng: np.full((n, s), 0.5)}, "randomness from rng"),
        ({"points": lambda n, s, rng: rng.random((s, n))}, r"shape \(n, s\)"),
        ({"points": lambda n, s, rng: rng.normal(size=(n, s))}, "between 0 and 1"),
        ({"points": stats.qmc.Halton(2)}, "a function or a class"),
        ({"points": "scipy.stats.qmc.Halto"}, "no function"),
        ({"points": "niederreiter", "option": "auto"}, "give a fixed option"),
        ({"base": 4}, "must be a prime"),
        ({"base": 7, "m": 20}, "too many"),
        ({"interlace": 2, "points": "lattice"}, "for digital nets"),
        ({"generating_vector": [1]}, "has 1 components"),
        ({"generating_vector": [1, 6]}, "component 2"),
        ({"generating_vector": [1, 2.5]}, "a component must be"),
    ],
)
def test_what_is_wrong_with_an_idea_is_said(settings, message):
    with pytest.raises(UsageError, match=message):
        integrate(**GROWS, **{"m": 4} | settings)


def test_the_median_has_the_sign_tests_interval():
    result = integrate(**GROWS, estimator="median", m=6, replicates=17)
    ordered, test = (
        np.sort(result.replicate_estimates),
        stats.quantile_test(result.replicate_estimates),
    )
    assert result.estimate == ordered[8]
    assert (result.ci_low, result.ci_high) == pytest.approx(test.confidence_interval(), rel=1e-14)


def test_the_median_of_linear_scrambles_converges_faster_than_their_mean():
    settings = {"expr": "exp(x1)", "exact": math.e - 1, "m": "4:12", "replicates": 301}
    mean, median = rate(**settings, **CUBE, estimator="mean,median").rates
    assert (mean.option, median.option, median.fit) == ("5 mean", "5 median", "regression")
    assert median.rate > max(mean.rate, 1.5) + 0.3


def test_lists_of_p_and_decay_run_each_combination():
    common = {"s": 3, "m": 6, "replicates": 3, "seed": 1}
    rows = compare(options="damping,5", p="1,2", decay=[2, 4], **common).results
    labels = [f"damping decay={decay} p={p}" for decay in (2, 4) for p in (1, 2)]
    assert [row.option for row in rows] == [*labels, "5"]
    assert rows[3].estimate == compare(option=7, p=2, **common).results[0].estimate


def test_help_shows_the_usual_flags_and_the_rest_on_request():
    usual, whole = (bdis("integrate", flag).stdout for flag in ("--help", "--help-all"))
    assert "--rtol" in usual and "--theta0" not in usual and "--theta0" in whole
    assert len(usual.splitlines()) < len(whole.splitlines()) / 2

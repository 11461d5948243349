"""The limit of a discretisation, against closed forms."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from conftest import bdis, bdis_json, codes, holds, write
from scipy import stats

from bdis_cli import Interrupted, UsageError, integrate, prepare
from bdis_cli.analysis.limits import fit_limits
from bdis_cli.problem.measures.coupling import Block, Coupling

pytestmark = pytest.mark.usefixtures("nothing_is_slow")
N = stats.norm
PATH = {"marginals": {"w": {"distribution": "brownian", "steps": "steps"}}}
QUICK = {"without": "polynomial,kinks", "seed": 1}


def euler(w):
    """dS = 0.5 S dt + 0.3 S dW from 1, whose mean is exp(0.5) at the end."""
    return (1 + 0.5 / w.shape[1] + 0.3 * np.diff(w, prepend=0)).prod(axis=1)


def midpoints(x, cells=2):
    """The integral of exp(t x) over t, which is expm1(x) / x."""
    return np.exp(np.outer(x[:, 0], (np.arange(cells) + 0.5) / cells)).mean(axis=1)


OF_MIDPOINTS = 1.1949576619102276  # the integral of exp(t^2 / 2) from 0 to 1


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_a_usual_order_is_found_and_removed(order):
    fineness = 4.0 * 2 ** np.arange(5)
    means = np.diff(7 + 3 * fineness**-order + fineness ** -(order + 1), prepend=0)[:, None]
    limits = fit_limits(fineness, means, np.full((5, 1), 1e-9))
    error = abs((limits.weights * means).sum() - 7)
    assert limits.extrapolated == [order]
    assert error < limits.bias[0] < abs(means.sum() - 7) / 5


def test_an_odd_order_is_bounded_and_not_removed():
    fineness = 2.0 ** np.arange(6)
    means = np.diff(7 + fineness**-0.75, prepend=0)[:, None]
    limits = fit_limits(fineness, means, np.full((6, 1), 1e-9))
    assert np.isnan(limits.extrapolated) and (limits.weights == 1).all()
    assert 1 <= limits.bias[0] / (means.sum() - 7) < 1.5


def test_both_levels_get_standard_normals_and_the_same_path():
    fine, coarse = np.arange(1, 7) / 6, np.arange(1, 5) / 4
    coupling = Coupling([Block(6, fine), Block(3)], [Block(4, coarse), Block(2)])
    ours, theirs = coupling(np.eye(coupling.s))
    for normals in (ours, theirs):
        np.testing.assert_allclose(normals @ normals.T, np.eye(len(normals)), atol=1e-12)
    np.testing.assert_allclose(
        ours[:3].sum(axis=0) / 6**0.5, theirs[:2].sum(axis=0) / 2, atol=1e-12
    )
    np.testing.assert_array_equal(ours[6:8], theirs[4:])


@pytest.mark.parametrize(
    "settings",
    [PATH | {"levels": {"steps": 2}}, {"distribution": "brownian", "levels": "s=2"}],
    ids=["a marginal", "the whole measure"],
)
def test_time_steps_reach_their_limit(settings):
    result = integrate(euler, **settings, atol=2e-3, **QUICK)
    [limit] = result.report.levels
    assert result.status == "converged" and holds(result, math.exp(0.5))
    assert result.ci_high - result.ci_low <= 4e-3
    assert limit.order == pytest.approx(1, abs=0.25)
    for level, before in zip(limit.levels[1:], limit.levels, strict=False):
        [n], [m] = level.params.values(), before.params.values()
        truth = (1 + 0.5 / n) ** n - (1 + 0.5 / m) ** m
        assert level.mean == pytest.approx(truth, abs=5 * level.stderr)


def test_converged_runs_are_within_their_tolerance():
    runs = [
        integrate(euler, **PATH, levels="steps=2", atol=0.01, option=5, seed=seed)
        for seed in range(20)
    ]
    assert all(run.status == "converged" for run in runs)
    assert sum(abs(run.estimate - math.exp(0.5)) < 0.01 for run in runs) >= 19


def test_a_mesh_has_order_two_and_rows_have_their_own_tolerances():
    def both(x, cells=2):
        return {"u": midpoints(x, cells), "plain": x[:, 0] ** 2}

    result = integrate(both, s=1, levels="cells=2", rtol={"u": 1e-5}, **QUICK)
    assert result.status == "converged"
    assert result["u"].estimate == pytest.approx(OF_MIDPOINTS, rel=1e-5)
    assert result["u"].report.levels[0].extrapolated == 2
    assert [level.mean for level in result["plain"].report.levels[0].levels[1:3]] == [0, 0]


def test_an_inner_sample_reaches_the_nested_expectation():
    laws = {"outer": N(), "inner": {"distribution": "normal", "count": "draws"}}
    settings = {"expr": "max(outer + mean(inner), 0)", "marginals": laws}
    result = integrate(**settings, levels="draws=2", atol=0.01, **QUICK)
    assert result.status == "converged" and holds(result, N.pdf(0))


def test_a_probability_has_a_limit():
    settings = {"expr": "x1 + 1 / k", "above": 1, "levels": "k=4", "atol": 0.005}
    assert holds(integrate(**settings, **QUICK), N.sf(1))


def test_a_simulation_keeps_its_leading_draws():
    def series(rng, n, terms=2):
        return np.square(sum(rng.normal(size=n) / k for k in range(1, terms + 1)))

    result = integrate(series, levels="terms=2", atol=0.05, **QUICK)
    assert result.status == "converged" and holds(result, math.pi**2 / 6)


def test_a_program_has_levels():
    write("model.sh", 'awk "BEGIN { printf \\"%.17g\\", 3 + 1 / $2 + 0.001 * $1 }"\n')
    flags = ["--command", "sh model.sh {x1} {k}", "--levels", "k=1,2,4,8", "--option", 5]
    [row] = bdis_json("integrate", *flags, "--budget", 160, "--seed", 1)["results"]
    assert row["estimate"] == pytest.approx(3, abs=1e-3)


def test_listed_levels_report_the_bias_that_is_left():
    result = integrate(euler, **PATH, levels="steps=1,3,10", atol=1e-3, **QUICK)
    [limit] = result.report.levels
    assert [level.params["steps"] for level in limit.levels] == [1, 3, 10]
    assert result.status == "budget" and holds(result, math.exp(0.5))
    assert limit.bias > math.exp(0.5) - 1.05**10 > 1e-3
    assert "List finer ones" in result.warnings[-1].message


@pytest.mark.parametrize("budget", [130, 600, 5000, 30000])
def test_a_budget_is_kept(budget):
    counted = []

    def f(x, cells=2):
        counted.append(len(x))
        return midpoints(x, cells)

    result = integrate(f, s=1, levels="cells=2", budget=budget, workers=1, **QUICK)
    assert budget / 4 < sum(counted) <= budget
    assert abs(result.estimate - OF_MIDPOINTS) < 5 * result.stderr


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"expr": "x1 + log(k)", "levels": "k=2"}, "no_limit"),
        ({"expr": "x1^2 + 1 / k", "levels": "k=2,4"}, "no_limit"),
        ({"expr": "sum(x)^2 / s", "levels": "s=2"}, "uncoupled"),
    ],
)
def test_levels_without_a_limit_never_converge(settings, code):
    result = integrate(**settings, atol=0.5, **QUICK)
    assert result.status == "budget" and code in codes(result)


@pytest.mark.parametrize("executor", ["threads", "processes"])
def test_workers_give_the_same_bits(executor):
    settings = {"levels": "steps=2", "budget": 6000, **QUICK}
    alone = integrate("heston", **settings, workers=1)
    shared = integrate("heston", **settings, workers=2, executor=executor)
    assert (alone.report.results, alone.report.levels) == (
        shared.report.results,
        shared.report.levels,
    )


def test_a_checkpoint_resumes_to_the_same_bits_and_serves_a_tighter_tolerance():
    def stop_early(done, expected):
        if done > 20000:
            raise KeyboardInterrupt

    settings = PATH | QUICK | {"levels": "steps=2", "atol": 3e-3, "workers": 1}
    whole = integrate(euler, **settings)
    with pytest.raises(Interrupted) as stopped:
        integrate(euler, **settings, checkpoint="run.json", progress=stop_early)
    assert stopped.value.report.results[0].status == "interrupted"
    assert (
        integrate(euler, **settings, checkpoint="run.json").report.results == whole.report.results
    )
    tighter = integrate(euler, **settings | {"atol": 2e-3}, checkpoint="run.json")
    assert tighter.status == "converged" and holds(tighter, math.exp(0.5))
    with pytest.raises(UsageError, match="set of levels differs"):
        integrate(euler, **settings | {"levels": "steps=2,8,32"}, checkpoint="run.json")


def test_the_table_the_plot_and_a_saved_spec():
    flags = ["--expr", "x1^2 + 1 / k", "--levels", "k=2,work=k^2", "--budget", 1000, "--seed", 1]
    table = bdis("integrate", *flags, "--save-spec", "run.toml").stdout
    assert "k" in table.splitlines()[1].split() and "order 1.00" in table
    saved = bdis_json("integrate", "run.toml")
    assert saved["results"] == bdis_json("integrate", *flags)["results"]
    assert [level["cost"] for level in saved["levels"][0]["levels"][:3]] == [4, 20, 80]
    bdis("plot", write("run.json", json.dumps(saved)), "levels.svg")
    assert "cost of a point" in Path("levels.svg").read_text()
    saved["levels"][0]["levels"] = [{}]
    refused = bdis("plot", write("run.json", json.dumps(saved)), "levels.svg", status=2)
    assert "not laid out as bdis writes it" in refused.stderr


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"levels": "cells"}, "Give steps=4"),
        ({"levels": "cells=0"}, "must be above 0"),
        ({"levels": "cells=4,2,8"}, "from coarse to fine"),
        ({"levels": "cels=4"}, "did you mean cells"),
        ({"levels": "cells=2,work=-1"}, "positive formula of cells"),
        ({"levels": "cells=2", "stats": "sd"}, "does not go with stats"),
        ({"levels": "cells=2", "derivatives": "cells"}, "does not go with derivatives"),
        ({"levels": "cells=2", "sweep": {"cells": [1, 2]}}, "cannot be swept"),
        ({"levels": "cells=2", "budget": 50}, "too small for 3 levels"),
    ],
)
def test_what_has_no_levels_is_refused(settings, message):
    with pytest.raises(UsageError, match=message):
        integrate(midpoints, s=1, **settings)


def test_outputs_that_change_with_the_level_are_refused_and_so_is_prepare():
    with pytest.raises(UsageError, match="same quantities at every level"):
        integrate(lambda x, cells: x * np.ones(cells), s=1, levels="cells=2")
    with pytest.raises(UsageError, match="prepare gives no levels"):
        prepare(midpoints, s=1, levels="cells=2")


def test_hestons_price_agrees_with_a_published_one():
    """Broadie and Kaya (2006), table 1."""
    params = {
        "variance": 0.010201,
        "reversion": 6.21,
        "level": 0.019,
        "xi": 0.61,
        "interest": 0.0319,
    }
    result = integrate("heston", params=params, levels="steps=16", atol=0.15, **QUICK)
    assert result.exact == pytest.approx(6.8061, abs=1e-4)
    assert result.status == "converged" and holds(result, result.exact)


def test_darcys_flow_is_exact_for_layers():
    from integrands import darcy

    k = np.exp(darcy._modes(3, 8, 0.3) @ [0, 0, 1.0])  # it varies along the flow
    assert darcy.f(np.array([0, 0, 1.0]), cells=8) == pytest.approx(stats.hmean(k[:, 0]))
    k = np.exp(darcy._modes(3, 8, 0.3) @ [0, 1.0, 0])  # and across it
    assert darcy.f(np.array([0, 1.0, 0]), cells=8) == pytest.approx(k[0].mean())

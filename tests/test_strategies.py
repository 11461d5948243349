"""The pilot's budget, its design points, and strategies that are left out by name."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT, bdis, close_to
from scipy import stats

from bdis_cli import integrate
from bdis_cli.tuning.auto import NAMES
from bdis_cli.tuning.budget import Budget, OutOfEvaluationsError
from bdis_cli.tuning.regions import Face, at_design_points, cover


def test_a_share_is_of_the_allowance_and_never_more_than_is_left():
    budget = Budget(1000)
    assert (budget.share(0.1), budget.share(0.1, needs=400), budget.share(0.1, 600)) == (
        100,
        400,
        100,
    )
    budget.spent = 950
    assert budget.share(0.1) == 50


def test_the_reserve_pays_for_what_is_spent_while_it_is_drawn_on():
    budget = Budget(1000, reserve=500)
    with budget.drawing_on_the_reserve():
        budget.spent += 300
    assert budget.left == 1000
    with budget.drawing_on_the_reserve():
        assert budget.left == 1200


def test_a_part_counts_from_when_it_was_made():
    budget = Budget(1000)
    budget.spent = 100
    part = budget.part(50)
    budget.spent += 30
    part.require(20)
    with pytest.raises(OutOfEvaluationsError):
        part.require(21)


def test_a_pilot_that_starts_afresh_gets_the_rest_and_is_charged_too():
    budget = Budget(1000, reserve=500)
    budget.spent = 400
    rest = budget.rest(kept=100)
    rest.spent = 7
    assert (rest.allowance, budget.spent_in_all) == (500, 407)


def test_each_region_of_the_hits_gets_one_frame_on_its_design_point():
    z = 3 * np.random.default_rng(0).standard_normal((2, 500))
    survey = SimpleNamespace(z=z, hits=np.flatnonzero((z[0] > 3) | (z[1] < -4)))
    planes = [
        Face(np.array([3, 9]), np.array([1, 0]), 1, 1),
        Face(np.array([1, -4]), np.array([0, -1]), 1, 1),
    ]
    faces = []
    assert cover(survey, faces, lambda hits: planes[bool(z[0, hits[0]] <= 3)])
    assert [part.frame.shift.tolist() for part in at_design_points(faces, None)] == [
        [3, 0],
        [0, -4],
    ]
    assert not cover(survey, [], lambda hits: None)


RARE = {"expr": "sum(x) / 2", "s": 4, "above": 4}


@pytest.mark.parametrize(
    ("name", "problem", "phrase"),
    [
        ("lines", RARE, "line sampling"),
        ("radius", {"builtin": "keister", "s": 5}, "radius"),
        ("baseline", {"expr": "1000 + exp(x1 + x2)", "polynomial": False}, "baseline"),
        ("mobius", {"expr": "1 / (1 + x1^2) / (1 + x2^2)", "distribution": "lebesgue"}, "Mobius"),
        ("kinks", {"expr": "max(sum(exp(x / 5)) - 8, 0)", "s": 8}, "single-index"),
        ("polynomial", {"expr": "exp(x1 / 3) / (3 + sin(x2)) + x3", "m": 5}, "polynomial"),
        ("tails", {"expr": "exp(sum(x) / 2)", "s": 4, "stats": "q0.999"}, "mixture"),
    ],
)
def test_a_strategy_is_left_out_by_name(name, problem, phrase):
    run = {"m": 11, "replicates": 8, "seed": 7} | problem
    assert phrase in integrate(**run).choice.summary
    assert phrase not in integrate(**run, without=name).choice.summary


@pytest.mark.parametrize("name", NAMES)
def test_the_others_work_without_any_one(name):
    run = {"budget": 4096, "seed": 1, "without": [name, "polynomial"][: 1 + (name != "polynomial")]}
    assert close_to(integrate(**RARE | {"above": 2}, **run), stats.norm.sf(2), 3e-3)
    peak = integrate(expr="-10 * sum((x - 1)^2)", s=2, log=True, **run)
    assert close_to(peak, -np.log(21) - 20 / 21, 0.1)


def test_with_no_strategy_at_all_it_is_plain_inversion():
    result = integrate(expr="exp(x1 + x2)", m=8, seed=1, without=NAMES)
    assert result.estimate == integrate(expr="exp(x1 + x2)", m=8, seed=1, option=5).estimate


def test_an_unknown_strategy_is_named():
    assert (
        "did you mean tempering?"
        in bdis("integrate", "product", "--without", "temper", status=2).stderr
    )


def test_the_manual_names_every_strategy():
    assert set(NAMES) <= set(re.findall(r"`([a-z-]+)`", (ROOT / "docs" / "method.md").read_text()))


@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_function_of_three_inputs_gets_a_periodic_lattice(seed):
    a = np.array([3.0, 4.0, 2.0])
    truth = 1.5 + np.prod(np.expm1(1j * a) / (1j * a)).real
    run = {"s": 3, "lower": 0, "upper": 1, "budget": 2**14, "seed": seed, "polynomial": False}
    own, others = (
        integrate(lambda x: 1.5 + np.cos(x @ a), **run, **more)
        for more in ({}, {"without": "periodic"})
    )
    assert "a lattice; no damping; a scale of 1.7" in own.choice.summary
    assert close_to(own, truth, others.stderr)

"""The quick part of `benchmarks/generated.py`: problems drawn at random, with known answers."""

import numpy as np
import pytest
import random_problems

from bdis_cli import integrate

pytestmark = pytest.mark.usefixtures("nothing_is_slow")


@pytest.mark.parametrize("first", [5000, 5040, 5080])
def test_runs_keep_to_their_budgets_and_are_seldom_wrong_or_warned_in_vain(first):
    problems = [random_problems.draw(seed, 2**13) for seed in range(first, first + 40)]
    verdicts = [random_problems.judge(problem) for problem in problems]
    assert not any(verdict.overruns for verdict in verdicts)
    assert sum(verdict.is_silently_wrong for verdict in verdicts) <= 1
    assert sum(verdict.is_good and verdict.is_warned for verdict in verdicts) <= 3
    assert sum(verdict.is_good for verdict in verdicts) >= 20


@pytest.mark.parametrize("seed", range(5200, 5206))
def test_any_number_of_workers_gives_the_same_bits(seed):
    problem = random_problems.draw(seed, 2**13)
    alone, shared = (
        integrate(problem.f, **problem.settings | more)
        for more in ({}, {"workers": 2, "executor": "threads"})
    )
    np.testing.assert_array_equal([alone.estimate, alone.stderr], [shared.estimate, shared.stderr])


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1_000_166, id="a second mode, after a first climb that took its whole share"),
        pytest.param(1_001_674, id="a second mode, at a small budget"),
        pytest.param(1_000_644, id="the indices of a wave in a long tail"),
        pytest.param(1_005_523, id="the indices of a kink in a long tail"),
    ],
)
def test_problems_that_are_easily_got_wrong_in_silence(seed):
    problem = random_problems.draw(seed)
    verdict = random_problems.judge(problem)
    stderrs = np.array([verdict.result[name].stderr for name in problem.truths])
    assert (verdict.errors <= 5 * stderrs).all()
    assert (stderrs < 0.05).all()

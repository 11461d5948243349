"""Saved lines are evaluated in whole groups, and no command lets those overrun a budget."""

import numpy as np
import pytest

from bdis_cli import UsageError, compare, integrate, rate

EVENT = {"s": 2, "above": 3, "seed": 1, "workers": 1}


class Load:
    def __init__(self):
        self.evaluations = 0

    def __call__(self, x):
        self.evaluations += len(x)
        return x[:, 0] + np.square(x[:, 1]) / 9


@pytest.fixture(scope="module")
def saved():
    method = integrate(Load(), m=10, **EVENT).choice.method
    assert method["lines"]["cost"] * method["lines"]["sharing"] == 32
    return EVENT | method


@pytest.mark.parametrize("command", [integrate, compare, rate])
def test_a_budget_that_cannot_pay_for_the_groups_is_refused_before_it_is_spent(command, saved):
    load = Load()
    with pytest.raises(UsageError, match="32 evaluations at a time"):
        command(load, budget=100, **saved)
    assert load.evaluations < 32


@pytest.mark.parametrize("command", [integrate, compare, rate])
def test_replicates_smaller_than_a_group_run_if_the_budget_pays_for_it(command, saved):
    load, m = Load(), 4 if command is integrate else "2:4"
    command(load, budget=600, m=m, replicates=16, **saved)
    assert 16 * 16 < load.evaluations <= 600

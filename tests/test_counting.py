"""Every call of f is counted, and all are within the budget."""

import math

import numpy as np
import pytest
from conftest import Counted, close_to

from bdis_cli import integrate


def in_batches(x):
    if np.abs(x).max() > 9:
        raise OverflowError
    return np.exp(0.3 * x[:, 0] ** 2)


def one_by_one(x):
    return in_batches(x[None])[0]


@pytest.mark.parametrize("size", [{}, {"m": 10}, {"rtol": 1e-12}], ids=str)
@pytest.mark.parametrize("option", [2, "auto"])
@pytest.mark.parametrize(("function", "layout"), [(in_batches, "rows"), (one_by_one, "point")])
def test_calls_that_are_repeated_after_f_raised_are_counted(function, layout, option, size):
    f = Counted(function)
    result = integrate(f, s=1, layout=layout, option=option, budget=20_000, seed=1, **size)
    assert f.points <= 20_000
    assert f.points == pytest.approx(result.evaluations, rel=0.01)
    assert close_to(result, 1 / math.sqrt(0.4), 0.02)


@pytest.mark.parametrize("rtol", [1e-3, 1e-14])
def test_every_size_of_truncation_is_counted(rtol):
    f = Counted(lambda x: np.abs(x[:, 0] * x[:, 1]))
    result = integrate(f, s=2, option=4, rtol=rtol, budget=300_000, seed=1)
    assert result.m > 10
    assert 0 <= f.points - result.evaluations < 20
    assert f.points <= 300_000

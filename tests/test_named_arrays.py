"""Arrays in the dict that f returns keep their names."""

import numpy as np
import pytest
from conftest import close_to

import bdis_cli

MATRIX = np.arange(6.0).reshape(2, 3)
FIXED = {"s": 2, "option": 5, "m": 8, "seed": 1}


def in_rows(x):
    return {"peak": x[:, 0] + 7, "u": x + np.array([1, 2]), "k2": x[:, :1, None] + MATRIX}


def in_columns(x):
    a, b = x
    return {"peak": a + 7, "u": np.stack([a + 1, b + 2]), "k2": np.add.outer(MATRIX, a)}


def by_point(x):
    return {"peak": float(x[0]) + 7, "u": [x[0] + 1, x[1] + 2], "k2": float(x[0]) + MATRIX}


@pytest.mark.parametrize("f", [in_rows, in_columns, by_point])
def test_elements_are_named_after_their_array(f):
    result = bdis_cli.integrate(f, **FIXED)
    matrix = [f"k2_{i}_{j}" for i in (1, 2) for j in (1, 2, 3)]
    assert result.output == ("peak", "u1", "u2", *matrix)
    assert close_to(result, [7, 1, 2, *MATRIX.ravel()], 1e-2)


def test_an_element_gives_way_to_a_key_and_one_number_keeps_its_key():
    result = bdis_cli.integrate(lambda x: {"u": x, "u1": x[:, :1]}, **FIXED)
    assert result.output == ("u_1", "u_2", "u1")


def test_settings_may_use_the_numbered_names():
    old = bdis_cli.integrate(in_rows, exact={"f3": 2}, control={"f1": 7}, **FIXED)
    new = bdis_cli.integrate(in_rows, exact={"u2": 2}, control={"peak": 7}, **FIXED)
    assert old["u2"].exact == 2
    assert np.array_equal(old.estimate, new.estimate)

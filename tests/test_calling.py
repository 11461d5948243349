"""Functions in SciPy's style, functions that hide their errors, data files and tables."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import bdis, close_to, codes, modules_after, write

from bdis_cli import IntegrandError, UsageError, integrate
from bdis_cli.config.integrands.sources import CallableSource

QUICK = {"m": 8, "seed": 1, "option": 2}


def same_as(result, expr):
    formula = integrate(expr=expr, s=result.s, **QUICK)
    return result.estimate == pytest.approx(formula.estimate, rel=1e-12)


def or_one(function):
    def f(x):
        try:
            return function(x)
        except Exception:
            return 1.0

    return f


@pytest.mark.parametrize(
    ("function", "s", "expr"),
    [
        (lambda x: 5.0 if x[0] > 2 else 1.0, 2, "1 + 4 * (x1 > 2)"),
        (lambda x: max(math.exp(x[0] - 2), 1.0), 1, "max(exp(x1 - 2), 1)"),
        (lambda x: math.cos(x), 1, "cos(x1)"),
        (lambda x: math.sqrt(x), 1, "sqrt(abs(x1)) if x1 >= 0 else 1"),
        (lambda x: math.log(x) if x > 2 else 1.0, 1, "log(abs(x1)) if x1 > 2 else 1"),
    ],
)
def test_a_function_that_catches_every_error_gives_its_real_mean(function, s, expr):
    assert same_as(integrate(or_one(function), s=s, **QUICK), expr)


def test_an_error_caught_in_one_part_of_a_function_does_not_pass_for_a_batch():
    part = or_one(math.cos)
    assert same_as(integrate(lambda x: x**2 + part(x), s=1, **QUICK), "x1^2 + cos(x1)")


def test_a_function_that_only_ever_falls_back_is_told_what_it_caught():
    result = integrate(or_one(lambda x: x[7]), s=2, **QUICK)
    assert any("caught IndexError" in warning.message for warning in result.warnings)


def test_a_constant_is_called_only_with_points_and_comes_out_exactly():
    kinds = set()

    def f(x):
        kinds.add(type(x))
        return 1

    assert integrate(f, s=3, m=8).estimate == 1
    assert kinds == {np.ndarray}


@pytest.mark.parametrize(
    ("f", "s", "expr"),
    [
        (lambda x, y: np.cos(x) * y**2, 2, "cos(x1) * x2^2"),
        (lambda y, x: math.cos(y) * x**2, 2, "cos(x1) * x2^2"),
        (lambda x2, x1: np.cos(x1) * x2**2, 2, "cos(x1) * x2^2"),
        (lambda x, y, z, a=2: a * max(x, y + z), 3, "2 * max(x1, x2 + x3)"),
        (lambda x: math.exp(x), 1, "exp(x1)"),
        (np.vectorize(lambda x, y: math.cos(x) * y**2), 2, "cos(x1) * x2^2"),
        (math.cos, 1, "cos(x1)"),
    ],
)
def test_arguments_are_coordinates_as_in_scipy(f, s, expr):
    assert same_as(integrate(f, s=s, **QUICK), expr)


def test_a_float_is_given_when_the_layout_is_set_too():
    assert same_as(integrate(math.cos, s=1, layout="point", **QUICK), "cos(x1)")


def test_an_argument_that_is_given_as_a_parameter_is_not_a_coordinate():
    def f(x, a):
        return a * x[:, 1] ** 2

    assert same_as(integrate(f, s=2, params={"a": 3}, **QUICK), "3 * x2^2")
    assert same_as(integrate(lambda x, a, y: a * y**2, s=2, params={"a": 3}, **QUICK), "3 * x2^2")
    for s in (2, 3):
        with pytest.raises(UsageError, match=r"needs a\. Give params=..a.: VALUE"):
            integrate(f, s=s)


def test_arguments_that_could_be_parameters_are_noted_when_taken_as_coordinates():
    assert 'params={"a"' in integrate(lambda x, a: a * x, s=2, **QUICK).warnings[0].message
    assert "layout" not in codes(integrate(lambda x, y: y * x, s=2, **QUICK))


def test_only_the_usual_names_of_coordinates_imply_a_dimension():
    def dimension(f, *params):
        return CallableSource(f, "f", {}).dimension(params)

    assert dimension(lambda x, y, z, a: 0, "a") == 3
    assert dimension(lambda x, y: 0, "y") is None
    assert dimension(lambda x, a: 0) is None


def test_a_parameter_is_read_as_a_formula_unless_it_is_text():
    seen = []

    def f(x, a, label, day, note: str, b=1.0, n=1, name="none"):
        seen.append((a, label, day, note, b, n, name))
        return x[:, 0]

    texts = {"label": "e", "day": "1/2/2020", "note": "1/2", "name": "pi"}
    integrate(f, s=1, params={"a": "pi/2", "b": "1/4", "n": "2^3"} | texts, **QUICK)
    assert seen[0] == (math.pi / 2, "e", "1/2/2020", "1/2", 0.25, 8, "pi")
    assert isinstance(seen[0][5], int)


@pytest.mark.parametrize(
    "source",
    [
        "a = float(open('data.csv').read())\ndef f(x): return a * x[:, 0]",
        "import numpy as np\ndef f(x): return np.loadtxt('data.csv') * x[:, 0]",
    ],
    ids=["at import", "in a call"],
)
def test_a_data_file_beside_the_model_is_pointed_out(source):
    write("model/data.csv", "2")
    with pytest.raises(IntegrandError) as failure:
        integrate(write("model/m.py", source), s=1)
    assert f"working folder, {Path.cwd()}." in str(failure.value)
    assert "Path(__file__).parent / 'data.csv'" in str(failure.value)


def test_a_data_file_that_is_nowhere_gets_the_folder_that_was_searched():
    message = bdis("integrate", write("m.py", "open('data.csv')"), "--s", 1, status=1).stderr
    assert "working folder" in message
    assert "beside" not in message


@pytest.mark.parametrize("k", [2, 4, 5])
def test_a_list_is_read_rightly_when_there_are_as_many_outputs_as_points(k):
    settings = {"s": 2, "batch": 4, "m": 3, "option": 5, "seed": 1}
    functions = [
        lambda x: [x[:, 0] + j for j in range(k)],
        lambda x, y: [x + j for j in range(k)],
        lambda x: [row[0] + np.arange(k) for row in x[:, :1]],
    ]
    for f in functions:
        result = integrate(f, **settings)
        assert np.diff(result.estimate) == pytest.approx(1)
        assert "layout" not in codes(result)


def test_a_table_names_its_outputs():
    functions = [
        lambda x: pd.DataFrame({"cost": x[:, 0] ** 2, "fails": x[:, 1] > 0}),
        lambda x: pd.DataFrame({"cost": x[0] ** 2, "fails": x[1] > 0}),
        lambda x, y: pd.DataFrame({"cost": x**2, "fails": y > 0}),
        lambda x, y: pd.Series({"cost": math.pow(x, 2), "fails": y > 0}),
    ]
    for f in functions:
        result = integrate(f, s=2, **QUICK)
        assert result.output == ("cost", "fails")
        assert close_to(result, [1, 0.5], 0.02)
    assert integrate(lambda x: pd.DataFrame(x), s=2, **QUICK).output == ("f1", "f2")
    assert integrate(lambda x: pd.Series(x[:, 0]), s=2, **QUICK).output == "f"


def test_bdis_does_not_import_pandas():
    code = "import bdis_cli; bdis_cli.integrate(lambda x: x[0], s=2, m=4, option=2)"
    assert "pandas" not in modules_after(code)

"""Named inputs, in formulas and as a function's arguments."""

import math
import pickle

import numpy as np
import pytest
from conftest import bdis, bdis_json, codes, write

from bdis_cli import IntegrandError, UsageError, integrate
from bdis_cli.config.formulas.expression import Expression
from bdis_cli.config.tables.matrices import read_parameter
from bdis_cli.names import Input, Names

NAMES = Names((Input("E", 0), Input("b", 1, 3), Input("c2", 4, 2), Input("load", 6)))
X = np.random.default_rng(0).standard_normal((9, 7))
E, B, C, LOAD = X[:, 0], X[:, 1:4], X[:, 4:6], X[:, 6]

MARGINALS = {
    "E": {"distribution": "lognorm", "params": {"s": 0.2}},
    "b": {"distribution": "normal", "count": 3},
    "load": {"distribution": "normal", "mean": 2},
}
RUN = {"marginals": MARGINALS, "m": 6, "seed": 1, "option": 5}


def evaluate(expr, names=NAMES, **params):
    return Expression(expr, 7, params, names)(X.copy(order="F"))[0]


def same_as(result, expr):
    return result.estimate == pytest.approx(integrate(expr=expr, **RUN).estimate, rel=1e-12)


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        ("load / E", LOAD / E),
        ("sum(b^2) + max(c2) * E", (B**2).sum(1) + C.max(1) * E),
        ("sum(b / j) + sum(j * c2)", B @ [1, 1 / 2, 1 / 3] + C @ [1, 2]),
        ("sum(b * j / sum(j)) + sum(j * sum(b) * c2)", B @ [1, 2, 3] / 6 + B.sum(1) * (C @ [1, 2])),
        ("sum(b) / sum(j)", B.sum(1) / 6),
        ("max(cumsum(b)) / len(b)", B.cumsum(1).max(1) / 3),
        ("b1 * b3 - c2_2 + b[-1]", B[:, 0] * B[:, 2] - C[:, 1] + B[:, 2]),
        ("x7 + sum(x) / s", LOAD + X.mean(1)),
    ],
)
def test_a_formula_knows_inputs_and_vectors_by_name(expr, expected):
    np.testing.assert_allclose(evaluate(expr), expected, rtol=1e-13)


def test_a_parameter_may_be_as_long_as_any_vector():
    values = evaluate("sum(u * b) + sum(v * c2)", u=[1, 2, 3], v=read_parameter("pi,1/2", "v"))
    np.testing.assert_allclose(values, B @ [1, 2, 3] + C @ [np.pi, 0.5], rtol=1e-13)


@pytest.mark.parametrize("name", ["e", "pi", "s", "j", "x", "gamma", "x2", "lambda", "\xb5"])
def test_an_input_hides_whatever_else_has_its_name(name):
    names = Names((Input("rest", 0, 6), Input(name, 6)))
    values = evaluate(f"{name} * gamma(3) + np.e + sum(0 * rest)", names)
    np.testing.assert_array_equal(values, 2 * LOAD + math.e)


def test_a_vector_called_x_does_not_reach_past_its_end():
    names = Names((Input("a", 0), Input("x", 1, 2), Input("rest", 3, 4)))
    np.testing.assert_array_equal(evaluate("x1", names), X[:, 1])
    with pytest.raises(UsageError, match="x1 to x2"):
        evaluate("x3", names)


@pytest.mark.parametrize("name", ["if", "and", "not"])
def test_an_input_named_like_an_operator_is_refused_with_the_remedy(name):
    with pytest.raises(UsageError, match=r"(?i)rename it"):
        evaluate(f"{name} + 1", Names((Input("rest", 0, 6), Input(name, 6))))


@pytest.mark.parametrize(
    ("expr", "params", "message"),
    [
        ("sum(b * c2)", {}, "vectors of 2 and 3"),
        ("sum(b * w)", {"w": [1, 2]}, "vectors of 2 and 3"),
        ("sum(b) + sum(c2) + sum(j)", {}, "j could run over"),
        ("E", {"E": 1}, "both an input and a parameter"),
        ("b2", {"b2": 1}, "both an input and a parameter"),
        ("laod", {}, "did you mean load"),
        ("height", {}, "E, b, c2, load"),
        ("b4", {}, "b1 to b3"),
    ],
)
def test_a_formula_that_misuses_an_input_is_told_how(expr, params, message):
    with pytest.raises(UsageError, match=message):
        evaluate(expr, **params)


def test_a_pickled_formula_keeps_its_inputs():
    copy = pickle.loads(pickle.dumps(Expression("load * b2", 7, {}, NAMES)))
    np.testing.assert_array_equal(copy(X)[0], LOAD * B[:, 1])


@pytest.mark.parametrize(
    "f",
    [
        lambda load, b, E: load * b[:, 1] / E,
        lambda b, k=1.0, *, load, E: k * load * b[:, 1] / E,
        lambda E, b2, load, /: load * b2 / E,
        lambda **inputs: inputs["load"] * inputs["b"][:, 1] / inputs["E"],
        lambda E, **rest: rest["load"] * rest["b"][:, 1] / E,
        lambda x: x[:, 4] * x[:, 2] / x[:, 0],
        lambda x, **params: x[:, 4] * x[:, 2] / x[:, 0],
    ],
)
def test_a_function_gets_batches_of_the_inputs_that_it_names(f):
    result = integrate(f, **RUN)
    assert same_as(result, "load * b2 / E")
    assert "layout" not in codes(result)


def test_one_point_code_gets_floats_and_plain_vectors():
    seen = set()

    def f(b, E):
        value = math.exp(E) if b[0] > 0 else 0
        seen.add((type(E), b.shape))
        return value

    assert same_as(integrate(f, **RUN), "exp(E) * (b1 > 0)")
    assert seen == {(float, (3,))}


def forgiving(E, load):
    try:
        size = math.log(E)
    except Exception:
        size = 0.0
    return size + load


@pytest.mark.parametrize(
    ("f", "expr"),
    [
        (lambda b: np.sum(b**2), "sum(b^2)"),
        (lambda E, b: E * np.sum(b**2), "E * sum(b^2)"),
        (lambda E, b: E * (np.sum(b) > 4), "E * (sum(b) > 4)"),
        (lambda E, b: E + (np.max(b) > 2.5), "E + (max(b) > 2.5)"),
        (lambda E, load: E * np.max([E, load]), "E * max(E, load)"),
        (lambda E, b: E / len(b), "E / 3"),
        (lambda b: b[0] * b[2], "b1 * b3"),
        (forgiving, "log(E) + load"),
    ],
)
def test_one_point_code_that_runs_on_a_batch_is_not_misread(f, expr):
    result = integrate(f, **RUN)
    assert same_as(result, expr)
    assert "point by point" in result.warnings[0].message


def test_batch_code_that_hides_its_errors_is_not_taken_for_one_point_code():
    def f(b):
        try:
            return b[:, 0] ** 2
        except Exception:
            return 1.0

    assert same_as(integrate(f, **RUN), "b1^2")


def test_code_that_means_one_thing_for_arrays_and_another_for_floats_is_refused():
    def f(b1, b2):
        return (b1 > 0) + (b2 > 0)

    with pytest.raises(IntegrandError, match=r"layout=.point"):
        integrate(f, **RUN)
    assert same_as(integrate(f, layout="point", **RUN), "(b1 > 0) + (b2 > 0)")


def test_a_function_is_tried_only_where_its_inputs_can_be():
    lowest = []

    def f(E):
        lowest.append(np.min(E))
        return E

    integrate(f, **RUN)
    assert min(lowest) > 0


def test_an_input_called_lambda_is_the_argument_lambda_():
    settings = RUN | {"marginals": {"a": MARGINALS["E"], "lambda": MARGINALS["load"]}}
    assert integrate(lambda lambda_: lambda_, **settings).estimate == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(
    ("f", "settings", "message"),
    [
        (lambda E, laod: E, {}, "needs laod.*did you mean load"),
        (lambda laod: laod, {}, "laod.*did you mean load"),
        (lambda e, load: e, {}, "needs e.*did you mean E"),
        (lambda E, strike: E, {}, "params=..strike.: VALUE"),
        (lambda E: E, {"params": {"E": 1}}, "both an input and a parameter"),
        (lambda E, strike=1: E, {"params": {"strik": 1}}, "did you mean strike"),
        (lambda E: E, {"layout": "columns"}, "separate arguments"),
    ],
)
def test_an_argument_that_does_not_fit_is_named(f, settings, message):
    with pytest.raises(UsageError, match=message):
        integrate(f, **RUN | settings)


def test_a_file_with_named_arguments_runs_in_processes_and_declares_its_exact_value():
    source = f"""
        import math
        measure = {{"marginals": {MARGINALS}}}
        def f(strike, load, *, b, scale=2.0): return scale * math.fabs(b[0]) ** 2 + load - strike
        def exact(strike, scale): return scale + 2 - strike
    """
    command = ("integrate", write("m.py", source), "--param", "strike=1/2", "--m", 8, "--seed", 1)
    here, there = (
        bdis_json(*command, "--option", 2, *more)["results"][0]
        for more in ((), ("--executor", "processes", "--workers", 2))
    )
    assert here["exact"] == 3.5
    assert here["estimate"] == there["estimate"] == pytest.approx(3.5, abs=0.05)
    assert "needs strike" in bdis("integrate", "m.py", status=2).stderr

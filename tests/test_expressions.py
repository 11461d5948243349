"""What a formula means, and what is refused."""

import contextlib

import numpy as np
import pytest
from conftest import bdis
from hypothesis import given
from hypothesis import strategies as st

from bdis_cli import UsageError, integrate
from bdis_cli.config.formulas import tree
from bdis_cli.config.formulas.expression import Expression

X = np.random.default_rng(0).standard_normal((9, 3))
J = np.arange(1, 4)


def evaluate(expr, **params):
    with np.errstate(all="ignore"):
        return Expression(expr, 3, params)(X.copy(order="F"))[0]


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        ("-x1^2 + 2**x2", -(X[:, 0] ** 2) + 2 ** X[:, 1]),
        ("2^3^2 + 0*x1", np.full(9, 512)),
        ("sum(x/j) * mean(x)", (X / J).sum(1) * X.mean(1)),
        ("max(x) - min(x1, x2) + norm(x)", X.max(1) - X[:, :2].min(1) + np.linalg.norm(X, axis=1)),
        ("0 < x1 < 1 or not x2 > 0", ((X[:, 0] > 0) & (X[:, 0] < 1)) | (X[:, 1] <= 0)),
        ("(x1 > 0) - (x2 > 0)", (X[:, 0] > 0) * 1 - (X[:, 1] > 0)),
        ("x3 if x1 > 0 else pi", np.where(X[:, 0] > 0, X[:, 2], np.pi)),
        ("max(cumsum(x)) / s", X.cumsum(1).max(1) / 3),
        ("ln(abs(x1)) + pow(x2, 3)", np.log(abs(X[:, 0])) + X[:, 1] ** 3),
        ("np.maximum(x1, 0) * math.exp(np.pi)", np.maximum(X[:, 0], 0) * np.exp(np.pi)),
        ("np.linalg.norm(x) + np.arctan(x1)", np.linalg.norm(X, axis=1) + np.arctan(X[:, 0])),
        ("all(x > -1) + any(x > 1)", (X > -1).all(1) * 1 + (X > 1).any(1)),
        ("x[0] - x[-1] + cumsum(x)[-2]", X[:, 0] - X[:, 2] + X[:, :2].sum(1)),
        ("2^-x1^2 % 0.3", 2 ** -(X[:, 0] ** 2) % 0.3),
    ],
)
def test_formulas_mean_what_they_do_in_numpy(expr, expected):
    np.testing.assert_allclose(evaluate(expr), expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("expr", "spelling"),
    [
        ("x[2]", "write x2"),
        ("x[:, 0]", "is x1"),
        ("np.sum(x, axis=1)", "needs no axis"),
        ("np.max(x, 1)", "takes 1 argument"),
        ("x.sum()", "write sum(x)"),
        ("np.dot(x, x)", "sum(a * b)"),
        ("x1 > 0 && x2 > 0", "`and`"),
        ("x1(1 + x2)", "x1 * ("),
        ("Exp(x1)", "did you mean exp"),
    ],
)
def test_another_spelling_is_told_the_one_that_works(expr, spelling):
    with pytest.raises(UsageError) as failure:
        evaluate(expr)
    assert spelling in str(failure.value)


def test_counting_from_the_end_needs_the_dimension():
    with pytest.raises(UsageError, match="dimension is unknown"):
        integrate(expr="x1 + x[-1]")


@pytest.mark.parametrize(
    ("expr", "expected"),
    [
        ("+".join(["x1"] * 6600), 6600 * X[:, 0]),
        ("x2" + "*x1/x1" * 3300, X[:, 1]),
        (" and ".join(["x1>0"] * 2200), X[:, 0] > 0),
        (" or ".join(["x1>0"] * 2400), X[:, 0] > 0),
        ("1+x1*(" * 99 + "0" + ")" * 99, np.polyval(np.ones(99), X[:, 0])),
    ],
    ids=["sum", "product", "and", "or", "Horner"],
)
def test_long_formulas_work(expr, expected):
    np.testing.assert_allclose(evaluate(expr), expected, rtol=1e-11)


def test_the_tree_shows_comparisons_with_their_constants_folded():
    (node,) = Expression("x1 > 2 * a or sum(x) < -sqrt(4)", 3, {"a": 1.5}).trees
    first = tree.Comparison(">", tree.Coordinate(0), tree.Constant(3.0), None)
    total = tree.Reduction("sum", tree.Vector(0, 3))
    second = tree.Comparison("<", total, tree.Constant(-2.0), None)
    assert node == tree.Logic("or", (first, second), None)


def test_the_papers_formula_equals_the_built_in():
    expr = "prod(1 + (sqrt(1 - 2*M) * exp(M * x^2) - 1) / j^2)"
    settings = {"s": 30, "params": {"M": 0.3}, "option": 2, "m": 8, "seed": 1}
    assert integrate(expr=expr, **settings).estimate == pytest.approx(
        integrate("product", **settings).estimate, rel=1e-13
    )


@pytest.mark.parametrize(
    "expr",
    [
        "__import__('os')",
        "x.__class__",
        "9^9^9^9",
        pytest.param("(" * 10_000 + "x1" + ")" * 10_000, id="brackets"),
        pytest.param("-" * 10_000 + "x1", id="signs"),
        pytest.param("(0<" * 60 + "x1" + "<1)" * 60, id="chained comparisons"),
        "[y for y in x]",
        "(lambda: 1)()",
        "x[1]",
        "x0",
        "x",
        "2 x1",
        "sinn(x1)",
        "'text'",
    ],
)
def test_anything_else_is_refused(expr):
    assert bdis("integrate", "--expr", expr, "--s", 3, status=2).stderr.startswith("error: ")


leaves = st.sampled_from(["x1", "x2", "x3", "0.5", "2.0", "a"])
formulas = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["sin", "tanh", "abs", "-"]), inner),
    ),
)


@given(formulas)
def test_random_formulas_agree_with_python(formula):
    names = {"sin": np.sin, "tanh": np.tanh, "a": 1.5} | {f"x{j}": X[:, j - 1] for j in J}
    np.testing.assert_allclose(
        evaluate(formula + " + a", a=1.5), eval(formula + " + a", names), atol=1e-12
    )


tokens = st.sampled_from(
    [*"()[],.+-*/^<>=:'\"@~% ", "x", "x1", "j", "1", "1j", "sum", "exp", " if ", " else ", "where"]
)


@given(st.one_of(st.lists(tokens, max_size=12).map("".join), st.text(max_size=20)))
def test_any_text_gives_values_or_a_usage_error(text):
    with contextlib.suppress(UsageError):
        assert evaluate(text).shape == (9,)

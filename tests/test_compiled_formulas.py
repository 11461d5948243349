"""A compiled formula gives NumPy's values."""

import math
import pickle
import subprocess

import mpmath
import numpy as np
import pytest
from conftest import COMMAND
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from scipy import stats

from bdis_cli import UsageError, integrate
from bdis_cli.config.formulas import evaluator, fusion
from bdis_cli.config.formulas.evaluation import StackProgram, steps_of
from bdis_cli.config.formulas.expression import Expression
from bdis_cli.kernels import loops

S = 9  # from 8 values up, NumPy sums a contiguous vector in pairs
RNG = np.random.default_rng(0)
NORMALS = RNG.standard_normal((S, 300))
EDGES = [0.0, -0.0, 1.0, -1.0, 2.0, np.inf, -np.inf, np.nan, 5e-324, -1e-310, 1e308, -1e200, 709.9]
AWKWARD = np.hstack(
    [
        NORMALS[:, :100],
        RNG.choice(EDGES, (S, 150)),
        RNG.choice(EDGES[:4], (S, 40)),
        np.tile(EDGES, (S, 1)),
    ]
)
PRODUCT = "prod(1 + (sqrt(0.4) * exp(0.3 * x^2) - 1) / j^2)"


@pytest.fixture(autouse=True)
def _quietly():
    with np.errstate(all="ignore"):
        yield


def three_ways(expr, x, margin=False):
    """By NumPy alone, as a run starts, and as it goes on."""
    formula = Expression(expr, len(x), {})
    steps = steps_of((formula._margins if margin else formula.trees)[0])
    stages = evaluator.Evaluator(steps, is_compared=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fusion, "_FEWEST_PASSES_SAVED", 0)  # even a single operation gets a loop
        return [program(x) for program in (StackProgram(steps), stages.stepwise, stages.fused)]


def bits(values):
    """Zeros of either sign differ, and all NaNs are alike."""
    return np.where(np.isnan(values), np.nan, values).view(np.int64).tolist()


UNARY = ["-{}", "{}^2", "sqrt({})", "abs({})", "not {}", "sin({})", "floor({})", "{}^9"]
BINARY = [f"{{}} {sign} {{}}" for sign in "+ - * / % < <= > >= == != and or".split()]  # noqa: SIM905
BINARY += ["max({}, {})", "min({}, {})"]
FOLDS = ["sum", "prod", "mean", "max", "min", "norm", "all", "any", "cumsum", "cumprod"]
SUBSTITUTED = ["exp({})", "log({})", "{}^3", "{}^4", "{}^7"]


def formulas(forms):
    def grown(parts):
        def filled(form):
            operands = st.tuples(*[parts] * form.count("{}"))
            return operands.map(lambda texts: form.format(*(f"({text})" for text in texts)))

        return st.sampled_from(forms).flatmap(filled)

    leaves = st.sampled_from(["x", "x1", "x2", "x[-1]", "x", "j", "0.3", "0"])
    reduced = st.tuples(st.sampled_from(FOLDS[:3]), grown(grown(grown(leaves) | leaves) | leaves))
    return reduced.map(lambda pair: f"{pair[0]}(x * ({pair[1]}))")


FORMS = [*UNARY, *BINARY, "where({}, {}, {})", "cumsum({} + x)[-2]"]
FORMS += [f"{name}({{}} * x)" for name in FOLDS]


@pytest.mark.parametrize(
    "expr",
    [
        *(form.format("x1", "x2") for form in UNARY + BINARY),
        *(f"{name}(x)" for name in FOLDS[:-2]),
        *(f"{name}(x)[{k}]" for name in FOLDS[-2:] for k in (0, -1)),
        "where(x1, x2, x3)",
        "sum((1 and 2 and x) * (x1 - x2) * j)",
        " + ".join(f"{k}.1 * x1" for k in range(50)),
        " + ".join(f"sin(x{k})" for k in range(1, S + 1)),
    ],
)
def test_a_compiled_operation_has_numpys_bits_at_every_edge(expr):
    plain, _, fused = three_ways(expr, AWKWARD)
    assert bits(fused) == bits(plain)


def test_a_compiled_margin_has_numpys_bits():
    plain, _, fused = three_ways("all(exp(x) <= 1) or not x1 > x2", AWKWARD, margin=True)
    assert bits(fused) == bits(plain)


@settings(max_examples=60)
@given(formulas(FORMS + 3 * SUBSTITUTED))
def test_a_random_formula_has_the_same_bits_before_and_after_it_is_compiled(expr):
    try:
        plain, stepwise, fused = three_ways(expr, AWKWARD)
    except UsageError:  # a constant part, such as log(0), is undefined
        reject()
    assert bits(fused) == bits(stepwise)
    if not any(word in expr for word in ("exp", "log", "^3", "^4", "^7")):
        assert bits(fused) == bits(plain)


@pytest.mark.parametrize(
    "expr",
    [
        PRODUCT,
        "max(mean(100 * exp(cumsum(0.001 + 0.2 * x))) - 100, 0)",
        "sum(log(1 + exp(j * x))) + x1^5 * cos(norm(x))",
        *(f"x1^{k}" for k in range(3, 9)),
    ],
)
def test_compiled_formulas_agree_with_numpy(expr):
    plain, _, fused = three_ways(expr, np.hstack([NORMALS, AWKWARD]))
    np.testing.assert_allclose(fused, plain, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("exp", np.r_[RNG.uniform(-745, 709.7, 1500), RNG.uniform(-1, 1, 1500), 709.78, -745.1]),
        ("log", np.r_[2.0 ** RNG.uniform(-1074, 1024, 1500), 1 + RNG.uniform(-0.5, 1, 1500) ** 3]),
    ],
)
def test_exp_and_log_are_within_one_unit_in_the_last_place(name, x):
    with mpmath.workdps(30):
        truths = map(getattr(mpmath, name), x.tolist())
        pairs = zip(loops.apply(f"vector_{name}", x).tolist(), truths, strict=True)
        assert max(abs(value - truth) / math.ulp(float(truth)) for value, truth in pairs) < 1


@pytest.mark.parametrize("name", ["exp", "log"])
def test_exp_and_log_end_their_ranges_as_numpys_do(name):
    x = np.array([*EDGES, 709.79, 1e5, -745.14, -745.13, -744.0, -1e5, 2.0**-1022])
    assert bits(loops.apply(f"vector_{name}", x)) == bits(getattr(np, name)(x))


@pytest.mark.parametrize(
    "form", ["{0} == {1}", "floor({0} / ({1}))", "{0} % ({1})", "where({0} - {1}, 1, 2)"]
)
@pytest.mark.parametrize("function", ["exp({})", "log({})", "({})^5"])
def test_a_tie_with_a_constant_falls_as_in_numpy(form, function):
    expr = f"sum({form.format(function.format('x'), function.format('(1 + j / 7)'))})"
    plain, stepwise, _ = three_ways(expr, 1 + np.arange(1.0, 201)[:, None].repeat(2, 1) / 7)
    assert bits(stepwise) == bits(plain)


def test_a_tie_with_a_level_falls_as_in_numpy():
    counts = np.arange(2.0, 200)
    count = counts[loops.apply("vector_exp", counts) < np.exp(counts)][0]
    result = integrate(expr=f"exp({count} * (x1 > 0))", below=np.exp(count), option=5, m=6, seed=1)
    assert result.estimate == pytest.approx(0.5)


def test_a_complex_formula_is_left_to_numpy():
    plain, _, fused = three_ways("sum(exp(1j * x) * x^3)", NORMALS)
    assert np.array_equal(fused, plain)


def test_a_points_value_does_not_depend_on_its_batch(monkeypatch):
    monkeypatch.setattr(evaluator, "_VALUES_PER_STEP", 0)
    formula = pickle.loads(pickle.dumps(Expression("mean(exp(x)) * norm(x / j)", S, {})))
    (whole,) = formula(NORMALS.T)
    for size in (1, 2, 17):
        parts = [formula(NORMALS.T[start : start + size].copy())[0] for start in range(0, 34, size)]
        assert bits(np.hstack(parts)) == bits(whole[:34])


def test_only_a_long_run_compiles_and_its_result_is_the_same(monkeypatch):
    def run(**keywords):
        return integrate(expr=PRODUCT, s=30, option=2, m=10, seed=1, **keywords).estimate

    loops._compiled.cache_clear()
    short = run(workers=1)
    assert loops._compiled.cache_info().misses == 0
    monkeypatch.setattr(evaluator, "_VALUES_PER_STEP", 2**16)
    assert run(workers=2, executor="threads") == short
    assert loops._compiled.cache_info().misses == 1


def test_without_kernels_numpy_does_everything(monkeypatch):
    monkeypatch.setenv("BDIS_NO_KERNELS", "1")
    plain, stepwise, fused = three_ways("sum(exp(x))", NORMALS)
    assert bits(plain) == bits(stepwise) == bits(fused) == bits(np.exp(NORMALS).sum(axis=0))


def test_a_plain_run_imports_neither_numba_nor_pydantic():
    arguments = ["-X", "importtime", *COMMAND[1:], "integrate", "--expr", "exp(x1)", "--m", "4"]
    run = subprocess.run([COMMAND[0], *arguments], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert imported & {"llvmlite", "numba", "pydantic"} == {"llvmlite"}


def test_a_division_by_a_vector_keeps_its_ties():
    counts = {"distribution": stats.binom(4, 0.5), "s": 2, "option": 5, "m": 8, "seed": 1}
    result = integrate(expr="sum(x / w <= 0.3)", params={"w": [10, 10]}, **counts)
    assert result.estimate == pytest.approx(2 * 15 / 16)

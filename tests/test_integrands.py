"""Functions as people write them."""

import dataclasses
import json
import math

import numpy as np
import pytest
from conftest import bdis, close_to, codes, finish, holds, start, write

from bdis_cli import IntegrandError, UsageError, integrate

QUICK = {"m": 10, "seed": 1, "option": 2}


@pytest.mark.parametrize("m", [1, 10])
def test_a_function_of_coordinates_is_detected_and_noted(m):
    settings = QUICK | {"s": 2, "m": m}
    result = integrate(lambda x: x[0] ** 2 + x[1] ** 2, **settings)
    assert result.estimate == integrate(lambda x: (x * x).sum(axis=1), **settings).estimate
    assert "layout" in codes(result)


@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda x: math.exp(x[0]), 1.6487212707),
        (lambda x: np.sum(x**2), 3),
        (lambda x: x[0] if x[0] > 0 else 0, 0.3989422804),
    ],
)
def test_a_function_of_one_point_is_called_point_by_point(f, truth):
    result = integrate(f, s=3, **QUICK)
    assert close_to(result, truth, 0.01)
    assert "faster" in result.warnings[0].message


def test_a_layout_that_is_given_is_not_noted():
    assert not integrate(lambda x: np.sum(np.cos(x)), s=3, layout="point", **QUICK).warnings


def test_a_function_that_mixes_rows_is_refused():
    with pytest.raises(IntegrandError, match="mixes rows"):
        integrate(lambda x: x[:, 0] / np.linalg.norm(x), s=3)


@pytest.mark.parametrize(
    "convert",
    [lambda y: y[:, None], list, np.bool_, np.int64, np.float32],
    ids=["column", "list", "bool", "int", "float32"],
)
def test_any_numeric_return_is_the_same_as_floats(convert):
    def f(x):
        return (x[:, 0] > 0.3) * 1.0

    assert (
        integrate(lambda x: convert(f(x)), s=2, **QUICK).estimate
        == integrate(f, s=2, **QUICK).estimate
    )


def test_constants_come_out_exactly():
    assert integrate(lambda x: 1, s=3, m=8).estimate == 1
    zero = integrate(lambda x: 0 * x[:, 0], s=3, m=8)
    assert (zero.estimate, codes(zero)) == (0, {"all_zero"})
    assert "exact" in bdis("compare", "--expr", "0*x1", "--options", "2,auto", "--m", "4:8").stdout


@pytest.mark.parametrize("option", [2, "auto"])
def test_changing_x_in_place_does_no_harm(option):
    def f(x):
        x **= 2
        return x.sum(axis=1)

    assert close_to(integrate(f, s=2, **QUICK | {"option": option}), 2, 0.01)


def test_printing_does_not_reach_the_results():
    source = """
        import os
        print("loading")
        def f(x):
            print("called")
            os.write(1, b"from C\\n")
            return x[:, 0] ** 2
    """
    flags = ["--s", 1, "--m", 8, "--seed", 1, "--format", "json"]
    out, err = finish(start("integrate", write("noisy.py", source), *flags))
    assert json.loads(out)["results"][0]["estimate"] == pytest.approx(1, abs=0.01)
    assert "from C" in err


@pytest.mark.parametrize(
    ("source", "line"),
    [("def f(x):\n    y = 1\n    return 1 / 0\n", 3), ("def f(x):\n    return (\n", 2)],
)
def test_a_failure_shows_the_users_line_and_none_of_ours(source, line):
    message = bdis("integrate", write("broken.py", source), "--s", 2, status=1).stderr
    assert f"broken.py, line {line}" in message
    assert "bdis_cli" not in message


def test_a_complex_value_is_two_outputs():
    result = integrate(lambda x: np.exp(1j * (x[:, 0] + 1)), s=1, seed=1)
    assert result.output == ("real", "imag")
    assert result.estimate == pytest.approx([0.3277099140, 0.5103779515], abs=1e-9)


def test_outputs_are_named_and_have_their_own_error_bars():
    result = integrate(
        lambda x: {"big": 1e9 * x[:, 0] ** 2, "small": 1e-9 * np.exp(x[:, 1])}, s=2, **QUICK
    )
    assert result.output == ("big", "small")
    assert np.all(np.abs(result.estimate - [1e9, 1e-9 * math.exp(0.5)]) < 5 * result.stderr)
    assert result.stderr[1] < 1e-11


@pytest.mark.parametrize("option", [2, "auto"])
def test_a_nan_is_an_error_that_shows_the_point(option):
    assert (
        "NaN at x = [-"
        in bdis("integrate", "--expr", "log(x1)", "--option", option, status=1).stderr
    )


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.exp(30 * x[:, 0]) / (1 + np.exp(30 * x[:, 0])),
        lambda x: math.exp(30 * x[0]) / (1 + math.exp(30 * x[0])),
    ],
)
def test_a_failure_at_negligible_weight_is_dropped_and_counted(f):
    result = integrate(f, s=1, option=2, m=12, seed=1)
    assert close_to(result, 0.5, 1e-4)
    assert "largest weight" in next(
        w.message for w in result.warnings if w.code == "dropped_points"
    )


@pytest.mark.parametrize("option", [2, 3, 5, "auto"])
def test_log_scale_gives_the_log_of_the_mean(option):
    result = integrate(expr="x1 - 2000", log=True, **QUICK | {"option": option})
    assert close_to(result, -1999.5, 0.01)
    assert result.estimate == pytest.approx(
        np.logaddexp.reduce(result.replicate_estimates) - math.log(16), abs=1e-11
    )


def test_a_log_likelihood_may_overflow_where_the_weight_is_zero():
    result = integrate(expr="log(exp(x1^2 / 2) / exp(x1^2 / 2)) - 9", log=True, option=3, seed=1)
    assert close_to(result, -9, 1e-6)
    assert not integrate(expr="-log(exp(x1) / exp(x1))", log=True, option=3, seed=1).warnings


def test_a_ratio_gives_the_evidence_and_posterior_means_with_honest_intervals():
    def model(x):  # the posterior is normal, with mean 0.8 and variance 0.2
        return -2 * (x[:, 0] - 1) ** 2 - 2000, x[:, 0] + 100, x[:, 0] ** 2

    truth = np.array([-2000.4 - math.log(5) / 2, 100.8, 0.84])
    runs = [
        integrate(model, s=1, ratio=True, option=5, points="mc", m=8, seed=k) for k in range(100)
    ]
    covered = np.mean([holds(run, truth) for run in runs], axis=0)
    assert covered.min() >= 0.88
    assert np.mean([run.stderr for run in runs], axis=0) == pytest.approx(
        np.std([run.estimate for run in runs], axis=0), rel=0.25
    )
    assert close_to(integrate(model, s=1, ratio=True, seed=1), truth, 1e-8)


def test_targets_name_a_function_in_several_ways():
    write("only.py", "s = 1\ndef cube(x): return x[:, 0] ** 4\ndef _helper(): pass\nexact = 3\n")
    write("pkg/__init__.py", "")
    write("pkg/two.py", "s = 1\ndef a(x): return x[:, 0] ** 4\ndef b(x): return x[:, 0]\n")
    results = [integrate(target, **QUICK) for target in ("only.py", "pkg/two.py:a", "pkg.two:a")]
    assert len({result.estimate for result in results}) == 1
    assert results[0].exact == 3
    with pytest.raises(UsageError, match="Name one"):
        integrate("pkg/two.py")


def test_flags_override_the_spec_which_overrides_the_file():
    write(
        "sub/m.py",
        "s = 2\ndef f(x, a=1.0, b=1.0): return a * b + 0 * x[:, 0]\n"
        "def exact(s, a, b): return a * b",
    )
    write(
        "sub/m.toml", '[integrand]\nfile = "m.py"\ns = 3\nparams = { a = 2, b = 3 }\n[run]\nm = 4'
    )
    results = [
        integrate("sub/m.py", m=4),
        integrate("sub/m.toml"),
        integrate("sub/m.toml", s=4, params={"b": 5}),
    ]
    assert [(r.s, r.exact) for r in results] == [(2, 1), (3, 6), (4, 10)]
    assert [r.estimate for r in results] == pytest.approx([1, 6, 10], rel=1e-15)


def test_seeds_repeat_a_run_and_leave_numpys_generator_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, seven, other = (
        integrate("product", s=33, m=12, seed=k).estimate for k in (0, 0, 7, 1234)
    )
    assert first == again
    assert len({first, seven, other}) == 3
    fresh = integrate("product", m=4)
    assert integrate("product", m=4, seed=fresh.seed).estimate == fresh.estimate
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_n_is_rounded_up_with_a_warning():
    result = integrate(expr="x1^2", n=1000, option=2, seed=1)
    assert (result.n, codes(result)) == (1024, {"n_rounded"})
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.n = 1000

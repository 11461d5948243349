"""Integrals with no density: boxes, half-lines and the whole line."""

import math

import pytest
from conftest import bdis_json, close_to

from bdis_cli import IntegrandError, UsageError, integrate


@pytest.mark.parametrize(
    ("expr", "lower", "upper", "truth"),
    [
        ("sin(x1)", 0, "pi/2", 1),
        ("log(x1) / sqrt(x1)", 0, 1, -4),
        ("x1^-0.9", 0, 1, 10),
        ("1 / sqrt(1 - x1^2)", -1, 1, math.pi),
        ("exp(-x1) / sqrt(x1)", 0, "inf", math.sqrt(math.pi)),
        ("x1^-1.5", 4, None, 1),
        ("exp(x1 - 700)", None, 700, 1),
        ("exp(-x1)", 0, 1e20, 1),
        ("sin(x1) * exp(x2 - x3^2)", "0,-inf,-inf", "pi/2,0,inf", math.sqrt(math.pi)),
        ("1e-30 * x1 / sqrt(x2)", [0, 0], [1e15, 4], 2),
    ],
)
def test_boxes_half_lines_and_singular_ends(expr, lower, upper, truth):
    result = integrate(expr=expr, lower=lower, upper=upper, seed=1)
    assert close_to(result, truth, 1e-6)
    assert not result.warnings


@pytest.mark.parametrize("c", [1e-35, 3e-9, 2.65e13, 1e35])
@pytest.mark.parametrize("measure", [{"distribution": "lebesgue"}, {"lower": 0}], ids=str)
def test_plancks_integral_is_found_in_any_units(c, measure):
    expr = "where(x1 > 0, (x1/c)^3 / expm1(x1/c) / c, 0)"
    result = integrate(expr=expr, params={"c": c}, budget=2**15, seed=1, **measure)
    assert close_to(result, math.pi**4 / 15, 1e-5)


def test_each_coordinate_finds_a_scale_of_its_own():
    expr = "exp(-(x1 / 1e-30)^2 - (x2 / 1e32 - 3)^2 - abs(x3) / 0.01)"
    assert close_to(integrate(expr=expr, distribution="lebesgue", seed=1), 2 * math.pi, 1e-4)


def test_infinite_limits_survive_a_saved_spec_and_json():
    flags = ["--expr", "exp(x2 - x1)", "--lower", "0,-inf", "--upper", "inf,0", "--m", 10]
    first = bdis_json("integrate", *flags, "--save-spec", "a.toml")
    assert (
        bdis_json("integrate", "a.toml")["results"][0]["estimate"]
        == first["results"][0]["estimate"]
    )
    listed = integrate(expr="exp(-x1)", lower=[0], upper=[math.inf], m=4)
    assert listed.report.settings["upper"] == ["inf"]


def test_limits_in_the_wrong_order_are_refused():
    with pytest.raises(UsageError, match="x2 needs lower below upper"):
        integrate(expr="x1 * x2", lower=[0, 2], upper=1)


@pytest.mark.parametrize(
    ("expr", "lower", "truth"),
    [
        ("x1^3 / expm1(x1)", 0, math.pi**4 / 15),
        ("exp(x1) / (1 + exp(x1))^2", "-inf", 1),
        ("x1^2 / (1 + x1^4)", 0, math.pi / 8**0.5),
    ],
)
def test_a_formula_that_overflows_far_out_is_no_obstacle(expr, lower, truth):
    for seed in range(6):
        assert close_to(integrate(expr=expr, lower=lower, m=8, seed=seed), truth, 1e-3)


def test_a_volume_that_overflows_is_explained():
    with pytest.raises(IntegrandError, match="overflows"):
        integrate(expr="100 + x1", s=400, lower=0, upper=10, baseline=[100], option=5, m=4)

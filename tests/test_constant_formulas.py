"""Wherever a number is asked for, a constant formula will do."""

import math

import pytest
from conftest import bdis, bdis_json, modules_after

from bdis_cli.config.settings import values


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1/3", 1 / 3),
        ("-pi/2", -math.pi / 2),
        ("sqrt(2)", math.sqrt(2)),
        ("2^-20", 2**-20),
        ("1 - 1e-3", 0.999),
        ("max(1, e)", math.e),
    ],
)
def test_a_constant_formula_is_a_number(text, expected):
    assert values.number(text) == expected


@pytest.mark.parametrize(
    "text", ["x1", "s", "j", "1/0", "1j", "1,5", "1,", "16-8", "1/2/2020", "True", "", "9^9^9"]
)
def test_other_text_is_not_a_number(text):
    with pytest.raises(ValueError, match="must be a number"):
        values.number(text)


def test_flags_take_constant_formulas():
    law = ("--distribution", "uniform", "--distribution-param", "scale=pi")
    report = bdis_json(
        "integrate", "--expr", "(x1 / a)^2 / 4", "--param", "a=pi/2", "--exact", "1/3", *law,
        "--m", 8, "--seed", 1,
    )  # fmt: skip
    assert report["results"][0]["exact"] == 1 / 3
    assert report["results"][0]["estimate"] == pytest.approx(1 / 3, abs=1e-3)


def test_a_range_with_a_dash_is_not_a_difference():
    assert "'16-8'" in bdis("compare", "--m", "16-8", status=2).stderr


def test_a_plain_number_does_not_import_numpy():
    code = "from bdis_cli.config.settings import values; values.number('1e3')"
    assert "numpy" not in modules_after(code)

"""Exported points, with a model's values added."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import bdis, bdis_json, close_to, codes

from bdis_cli import UsageError, integrate, points

RUN = {"option": 2, "m": 6, "replicates": 8, "seed": 1}
NAMED = {"E": {"distribution": "lognormal", "mean": 2, "cv": 0.1}, "L": {"lower": 2, "upper": 3}}


@pytest.fixture
def table():
    return points(s=2, **RUN).to_pandas().eval("y = 1000 * exp(x1 / 2) + x2")


@pytest.mark.parametrize("scale", [{}, {"log": True}, {"ratio": True}, {"above": [-1, 0.5]}])
def test_the_results_are_those_of_a_run_on_the_same_points(scale):
    table = points(s=2, **RUN).to_pandas().eval("a = -(x1 - 1)**2\nb = x1 + x2")
    table.to_csv("values.csv", index=False)
    result = integrate("values.csv", **scale)
    direct = integrate(expr={"a": "-(x1 - 1)^2", "b": "x1 + x2"}, **RUN, **scale)
    assert (result.output, result.n, result.evaluations) == (direct.output, 64, 512)
    for name in ("estimate", "ci_low", "ci_high"):
        np.testing.assert_allclose(getattr(result, name), getattr(direct, name), rtol=1e-10)


def test_the_command_reads_what_it_wrote_from_a_pipe():
    header, *rows = bdis(
        "points", "--s", 1, "--replicates", 8, "--unit", "--seed", 1
    ).stdout.split()
    text = "\n".join([f"{header},y", *(f"{row},{float(row.split(',')[2]) ** 2}" for row in rows)])
    [row] = bdis_json("integrate", "-", "--exact", 1, stdin=text)["results"]
    assert abs(row["estimate"] - 1) < 5 * row["stderr"] < 1e-2
    assert (row["output"], row["exact"]) == ("y", 1)
    bdis("integrate", "-", "--plot", "values.svg", "--format", "csv", stdin=text)
    assert "<!-- replicate -->" in Path("values.svg").read_text()


def test_a_plain_integral_keeps_its_volume():
    table = points(lower=[0, 0], upper=[2, 3], **RUN).to_pandas().eval("y = x1 * x2")
    result = integrate(table)
    assert close_to(result, 9, 0.1)
    assert codes(result) == {"weights"}


@pytest.mark.parametrize(
    "saving",
    [
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16", "index": False},
        {"decimal": ",", "float_format": "%.9E"},
    ],
)
def test_a_spreadsheet_may_sort_and_save_it(table, saving):
    shuffled = table.sort_values("y").assign(status="done", run=range(len(table)))
    shuffled[shuffled.columns[::-1]].to_csv("saved.csv", **saving)
    result = integrate("saved.csv")
    assert (result.output, result.warnings) == ("y", ())
    assert result.estimate == pytest.approx(integrate(table).estimate, rel=1e-9)


def test_a_workbook_with_a_title_is_read(table):
    table.to_excel("saved.xlsx", startrow=2, startcol=1, index=False)
    assert integrate("saved.xlsx").estimate == pytest.approx(integrate(table).estimate, rel=1e-12)


def test_named_inputs_are_told_from_values():
    table = points(marginals=NAMED, **RUN).to_pandas()
    with pytest.raises(UsageError, match="only inputs"):
        integrate(table)
    one = integrate(table.eval("y = E * L"))
    assert (one.output, one.warnings) == ("y", ())
    assert close_to(one, 5, 0.05)
    two = table.eval("softness = 1 / E\ny = E * L")
    assert (integrate(two).output, codes(integrate(two))) == (("softness", "y"), {"columns"})
    assert integrate(two, outputs="y").estimate == one.estimate
    with pytest.raises(UsageError, match="Name the log-likelihood"):
        integrate(two, ratio=True)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: t.drop(70), r"replicate 2 lacks 1 row \(lines 66 to 128\)"),
        (lambda t: t[t.index % 64 != 3], "each replicate has 63 rows, but .* a power of two"),
        (lambda t: t.loc[[*t.index, 5]], "line 514 repeats line 7"),
        (lambda t: t.loc[[0, 0, *t.index[2:]]], "line 3 repeats line 2"),
        (lambda t: pd.concat([t, t]), "line 514 repeats line 2"),
        (lambda t: pd.concat([t, t.eval("replicate = replicate + 8")]), "9 repeats replicate 1"),
        (lambda t: t.assign(y=t.y.mask(t.index.isin([3, 9]))), "lines 5, 11: y is blank"),
        (
            lambda t: t.assign(y=t.y.astype(object).mask(t.index == 3, "#N/A")),
            "line 5: y is '#N/A'",
        ),
        (lambda t: t.assign(weight=-t.weight), "the weight is '-"),
        (lambda t: t.drop(columns="weight"), "no header with the columns replicate and weight"),
        (lambda t: t.rename(columns={"y": ""}), "line 2: .* has no column name"),
    ],
)
def test_a_damaged_table_is_refused_by_its_lines(table, damage, message):
    damage(table).to_csv("damaged.csv", index=False)
    with pytest.raises(UsageError, match=message):
        integrate("damaged.csv")


def test_discrete_points_may_coincide():
    table = points(s=1, distribution="poisson", mean=3, **RUN | {"option": 5}).to_pandas()
    assert close_to(integrate(table.eval("y = x1**2")), 12, 0.5)


def test_a_value_may_be_blank_where_the_weight_is_zero():
    table = points(s=1, **RUN | {"option": "damping", "m": 10}, theta0=0.5).to_pandas()
    table["y"] = (table.x1**2).where(table.weight > 0)
    assert table.y.isna().any()
    assert close_to(integrate(table), 1, 1e-5)


def test_missing_replicates_are_named_and_one_gives_no_interval(table):
    gap = integrate(table[table.replicate != 3])
    assert (gap.replicates, "Replicate 3 is missing" in gap.warnings[0].message) == (7, True)
    first = table[table.replicate == 1]
    alone = integrate(first)
    assert alone.estimate == pytest.approx((first.weight * first.y).mean())
    assert (math.isnan(alone.stderr), codes(alone)) == (True, {"replicates"})


@pytest.mark.parametrize("column", ["weight", "y"])
def test_rounded_digits_widen_the_interval_enough(column):
    table = points(s=1, **RUN | {"m": 10}).to_pandas()
    table["y"] = 1 / 3 + np.maximum(table.x1, 0) / 100
    result = integrate(table.round({column: 2}))
    assert result.ci_low < 1 / 3 + 0.01 / math.sqrt(2 * math.pi) < result.ci_high
    assert "rounded" in codes(result)


def test_what_needs_the_model_is_refused(table):
    table.to_csv("values.csv", index=False)
    assert "rtol does not apply" in bdis("integrate", "values.csv", "--rtol", 1e-3, status=2).stderr
    assert "no spec" in bdis("integrate", "values.csv", "--save-spec", "a.toml", status=2).stderr
    assert "bdis integrate" in bdis("compare", "values.csv", status=2).stderr


def test_no_input_takes_the_name_of_a_unit_coordinate():
    with pytest.raises(UsageError, match="column of its own called u1"):
        points(marginals={"u1": "normal"}, unit=True)

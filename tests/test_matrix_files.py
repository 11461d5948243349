"""Matrices as people, pandas and spreadsheets write them."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import bdis, bdis_json, write

from bdis_cli.config.tables.matrices import read_array, read_labelled
from bdis_cli.errors import UsageError

COV = np.array([[4, 0.5, -0.25], [0.5, 2, 0.75], [-0.25, 0.75, 1]])
NAMES = ("E", "load", "L")
NAMED = pd.DataFrame(COV, NAMES, NAMES)
LOWER = np.tril(np.ones((3, 3), bool))


def read(value):
    matrix, labels = read_labelled(value, "cov")
    return matrix.tolist(), labels


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("names", [None, NAMES, ("3M", "1Y", "10Y")])
@pytest.mark.parametrize("kept", [LOWER | LOWER.T, LOWER, LOWER.T], ids=["all", "lower", "upper"])
def test_a_matrix_is_read_however_pandas_saved_it(suffix, index, header, names, kept):
    frame = pd.DataFrame(COV, names, names).where(kept)
    save = frame.to_csv if suffix == "csv" else frame.to_excel
    save(f"cov.{suffix}", index=index, header=header)
    assert read(f"cov.{suffix}") == (COV.tolist(), names if index or header else None)


def test_rows_are_put_in_the_order_of_the_columns():
    shuffled = NAMED.loc[["L", "E", "load"]]
    shuffled.to_csv("cov.csv")
    assert read(shuffled) == read(Path("cov.csv")) == (COV.tolist(), NAMES)
    assert read(pd.DataFrame(COV).loc[[2, 0, 1]]) == (COV.tolist(), None)


def test_a_default_index_does_not_contradict_named_columns():
    frame = pd.DataFrame(COV, columns=NAMES)
    frame.to_csv("cov.csv")
    assert read(frame) == read("cov.csv") == (COV.tolist(), NAMES)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("100%,50%\n50%,200%", None),
        ("100 %;50,0 %\n50,0 %;200 %", None),
        ("1\n0.5,2", None),
        ("1 0.5\n2", None),
        ("# a b\n1 0.5\n0.5 2", ("a", "b")),
        ('"a" "b"\n"1" 1 0.5\n"2" 0.5 2', ("a", "b")),
        ("tenor,2,10\n2,1,0.5\n10,0.5,2", ("2", "10")),
        ("Year,2024\nname,a,b\n,m,kg\na,1\nb,0.5,2", ("a", "b")),
        ("Title;;;\n;;;\n;;a;b\n;a;1;0,5\n;b;0,5;2", ("a", "b")),
    ],
)
def test_percentages_triangles_titles_and_margins_are_understood(text, labels):
    assert read(write("cov.csv", text)) == ([[1, 0.5], [0.5, 2]], labels)


@pytest.mark.parametrize("value", ["1;0.5,2", [[1], ["0.5", 2]], "1,0.5;2", "[[1,0.5],[0.5,2]]"])
def test_an_inline_matrix_may_be_a_triangle(value):
    assert read(value) == ([[1, 0.5], [0.5, 2]], None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,remarks\n1,0.5,measured\n0.5,2,guessed", "line 2: 'measured' is not a number"),
        ("1,0.5,measured\n0.5,2,", "line 1: 'measured' is not a number"),
        ("1,0.5\nNaN,2", "line 2: 'NaN' is not a finite"),
        ("1,0.5\n0.5,#DIV/0!", "line 2: '#DIV/0!'"),
        (",0.5\n0.5,2", "line 1: number 1 of 2 is missing"),
        ("1,0,0\n0,1,\n0,0,1", "line 2: number 3 of 3 is missing"),
        (",a,b\na,1,0\nc,0,1", "line 3: the row 'c' is not among the columns"),
        ("1,000;1,250\n1,250;2,000", "line 1: the comma in 1,000 may mark"),
        ("a,a\n1,0\n0,1", "'a' twice"),
        ("1,0\n0,1\n2,2", "must be square"),
        ("a,b\n", "no row of numbers"),
        ("\n", "is empty"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_file_line_and_cause(text, cause):
    with pytest.raises(UsageError, match=rf"^cov\.csv.*{cause}"):
        read(write("cov.csv", text))


@pytest.mark.parametrize("text", ["1.5x\n2\n3", "1.5x,2,3", "NA\n2\n3", "a,1\nb,oops\nc,3"])
def test_a_damaged_number_does_not_pass_for_a_label(text):
    with pytest.raises(UsageError, match="not a number"):
        read_array(write("mean.csv", text), "mean")


def test_a_first_row_of_0_and_1_is_data_unless_the_matrix_must_be_square():
    assert read_array(write("turn.csv", "0,1\n1,0\n0,0"), "rotation").shape == (3, 2)
    pd.Series([1.5, 2.5]).to_csv("mean.csv")
    assert read_array("mean.csv", "mean").tolist() == [[1.5], [2.5]]


def test_a_workbook_must_be_readable_and_hold_one_table():
    book = openpyxl.Workbook()
    book.active.append([1])
    book.create_sheet("other").append([2])
    book.save("two.xlsx")
    with pytest.raises(UsageError, match="several sheets"):
        read("two.xlsx")
    with pytest.raises(UsageError, match="not a readable Excel"):
        read(write("fake.xlsx", "1,0\n0,1"))


def test_the_command_reads_a_workbook_beside_its_spec():
    spec = write("d/a.toml", '[integrand]\nexpr = "x1 * x2"\n[measure]\ncov = "cov.xlsx"')
    NAMED.to_excel("d/cov.xlsx")
    row = bdis_json("integrate", spec, "--option", 5, "--m", 10, "--seed", 1)["results"][0]
    assert row["estimate"] == pytest.approx(0.5, abs=0.01)
    assert "each entry of mean" in bdis("integrate", spec, "--mean", "1,b,2", status=2).stderr

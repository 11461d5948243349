"""Convergence rates, from a run or from saved results."""

import csv
import io

import pytest
from conftest import bdis, bdis_json, write

from bdis_cli import compare, rate

RUN = ["compare", "--s", 4, "--m", "5:10", "--options", "2,5", "--seed", 1]


def exponents(*arguments, **keywords):
    return [fit["rate"] for fit in bdis_json("rate", *arguments, **keywords)["rates"]]


def test_any_csv_with_n_and_rmse_will_do():
    table = "n,rmse\n" + "".join(f"{n},{3 * n**-0.75}\n" for n in (10, 100, 500, 4000))
    assert exponents("-", stdin=table) == pytest.approx([0.75])


def test_saved_results_give_the_rates_of_the_run():
    fresh = bdis_json(*RUN)["rates"]
    from_json = bdis_json("rate", "-", stdin=bdis(*RUN, "--format", "json").stdout)
    from_csv = bdis_json("rate", "-", stdin=bdis(*RUN, "--format", "csv").stdout)
    assert from_json["rates"] == fresh
    assert [fit["rate"] for fit in from_csv["rates"]] == [fit["rate"] for fit in fresh]
    assert (fresh[0]["fit"], from_csv["rates"][0]["fit"]) == ("bootstrap", "regression")
    assert from_csv["warnings"][0]["code"] == "regression_interval"


def test_a_spreadsheets_copy_gives_the_same_exponents():
    clean = bdis(*RUN, "--format", "csv").stdout
    rows = [";".join(row).replace(".", ",") for row in csv.reader(io.StringIO(clean))]
    write("sheet.csv", "\ufeffResults of Monday;;\r\n;;\r\n" + "\r\n\r\n".join(rows))
    assert exponents("sheet.csv") == exponents("-", stdin=clean)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("n,rmse\n8,0.1\n16,abc\n", "line 3"),
        ("n,rmse\n8,0.1\n", "two sizes"),
        ("a,b\n1,2\n", "n and rmse"),
        ("", "empty"),
    ],
)
def test_unusable_results_are_refused(table, cause):
    assert cause in bdis("rate", "-", stdin=table, status=2).stderr


def test_a_misspelt_label_does_not_quietly_leave_its_curve():
    table = bdis(*RUN, "--format", "csv").stdout.replace("product", "Product", 1)
    assert "[lone_rows]" in bdis("rate", "-", stdin=table).stderr


def test_rows_can_be_selected():
    fits = rate(compare(s=4, m="5:10", seed=1), m="7:10", option=2).rates
    assert [(fit.option, fit.m_min, fit.m_max) for fit in fits] == [("2", 7, 10)]


def test_a_resampled_interval_holds_the_true_rate():
    settings = {"expr": "sin(x1)", "exact": 0, "option": 5, "points": "mc", "m": "2:8"}
    fits = [rate(seed=seed, **settings).rates[0] for seed in range(60)]
    assert sum(fit.rate_low <= 0.5 <= fit.rate_high for fit in fits) >= 52


def test_the_papers_predictions_are_shown():
    # rho q = 4 at M = 1/4, so damping gains (4 - 2) / (2 (4 + 1)), and inversion has 1 - 1/q.
    fits = rate(s=2, params={"M": 0.25}, options="5,7,3", m="4:6").rates
    assert [fit.theory for fit in fits] == [0.5, pytest.approx(0.7), None]
    assert rate(expr="x1^2", option=2, m="4:6").rates[0].theory is None


def test_no_error_has_no_slope():
    fit = rate(s=3, params={"M": 0}, option=5, m="4:8").rates[0]
    assert (fit.rate, fit.fit) == (None, "exact")


def test_a_sweep_is_one_tidy_table():
    spec = """
        [integrand]
        builtin = "product"
        [variants.slow]
        decay = 1
        [variants.grid]
        theta = 0.5
        points = "lattice"
    """
    flags = [
        "compare",
        write("v.toml", spec),
        "--s",
        "1,2",
        "--param",
        "M=0.1,0.2",
        "--m",
        "4:7",
        "--seed",
        1,
    ]
    report = bdis_json(*flags)
    assert len({(fit["integrand"], fit["s"], fit["option"]) for fit in report["rates"]}) == 8
    alone = compare(s=2, params={"M": 0.2}, option="damping", decay=1, m="4:7", seed=1).rates[0]
    assert report["rates"][-2]["rate"] == alone.rate
    title, header, _, *rows = bdis(*flags).stdout.partition("\n\n")[0].splitlines()
    assert (title, header.split()[:4]) == ("product", ["M", "s", "option", "estimate"])
    assert [row.split()[:3] for row in rows[-2:]] == [["0.2", "2", "slow"], ["0.2", "2", "grid"]]
    assert [float(row.split()[3]) for row in rows] == pytest.approx([1] * 8, abs=0.02)

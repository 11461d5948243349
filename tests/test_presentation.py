"""Tables and pictures stay readable at any size."""

import io
import re
from dataclasses import replace
from pathlib import Path

import pytest
from conftest import bdis, write
from terminal import on_a_terminal

from bdis_cli import Rate, Report, Row, compare
from bdis_cli.report import formats
from bdis_cli.report.phrases import as_text
from bdis_cli.report.plots import convergence, history
from bdis_cli.report.titles import explained_option

ROW = Row("field", 2, "2", "f", 8, 256, 4, 1024, 1.0, 0.01, 0.97, 1.03, None, 0.02, 0.01)
SMALL = {"m": "4:6", "replicates": 4, "seed": 1}


def written(name, report):
    formats.write(name, report, out := io.StringIO())
    return out.getvalue()


def test_messages_wrap_between_words_on_a_terminal_and_not_in_a_pipe():
    flags = ["points", "--s", 64, "--m", 18, "--format", "table", "--seed", 1]
    shown = on_a_terminal(*flags, status=2).decode().splitlines()
    assert max(map(len, shown)) <= 80
    assert [" ".join(shown)] == bdis(*flags, status=2).stderr.splitlines()
    assert len(shown) > 1


def test_the_whole_table_stays_on_a_screen_of_24_lines():
    shown = on_a_terminal("compare", "--s", 2, "--m", "2:10", "--options", "1,2", "--seed", 1)
    above, _, table = shown.decode().partition("product, s = 2")
    assert "RMSE against n" in above
    assert "option 1 (damping" in above
    assert len(table.partition("warning")[0].splitlines()) < 24


@pytest.mark.parametrize("command", ["", "integrate", "points", "plot", "list"])
def test_help_shows_no_python_types(command):
    assert not re.search(r"<\w+>", bdis(*command.split(), "--help").stdout)


@pytest.mark.parametrize("name", ["a.txt", "a.md", "a.tex"])
def test_too_many_points_for_a_table_are_refused_before_any_is_drawn(name, monkeypatch):
    monkeypatch.delattr("bdis_cli.results.reports.PointsData.rows")
    message = bdis("points", "--s", 64, "--m", 18, "--output", name, status=2).stderr
    assert "too many for a table" in message
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", formats.FORMATS)
def test_20000_outputs_take_a_line_each(name):
    rows = tuple(replace(ROW, output=f"node{k}") for k in range(20_000))
    text = written(name, Report("integrate", {}, 0.0, rows))
    assert len(set(re.findall(r"node\d+", text))) == 20_000
    assert text.count("\n") < 27_000


def test_a_comparison_of_many_outputs_is_one_table_that_counts_the_winners():
    rows = tuple(
        replace(ROW, output=f"node{k}", option=option, rmse=rmse)
        for k in range(2000)
        for option, rmse in (("2", 0.02), ("5", 0.01 if k < 500 else 0.03))
    )
    rates = tuple(Rate(*row.series, None, None, None, 8, 8) for row in rows)
    text = written("table", Report("compare", {}, 0.0, rows, rates))
    assert text.count("\n") < 4010
    assert "option 2 in 1,500, option 5 in 500" in text


def test_a_long_name_is_folded_and_its_numbers_stay_whole():
    text = written("table", Report("integrate", {}, 0.0, (replace(ROW, output="荷" * 70),)))
    assert (text.count("荷"), text.count("0.970 to 1.030")) == (70, 1)
    assert max(len(line) + line.count("荷") for line in text.splitlines()) <= 80


def test_a_sweep_gives_its_formula_once():
    flags = ["--expr", "exp(a * x1) + b", "--param", "a=0.5,1", "--param", "b=2", "--m", "5:6"]
    table = bdis("compare", *flags, "--options", "2,5", "--seed", 1).stdout
    assert table.startswith("exp(a * x1) + b, s = 1, b = 2\na ")
    assert table.count("exp(") == 1
    assert "Winner for a = 0.5 at n = 64" in table


def test_latex_sets_our_mathematics_and_not_the_users():
    ours = written("latex", compare(s=2, options="2,5", **SMALL))
    assert r"$n^{-\mathrm{rate}}$" in ours
    assert re.search(r"interval & \$\[-?[\d.]+, [\d.]+\]\$", ours)
    assert not re.search(r"textasciicircum|\d\.\.\d", ours)
    row = replace(ROW, integrand="n^-rate 2^8", output="1e-05..2")
    theirs = written("latex", Report("integrate", {}, 0.0, (row,)))
    assert r"n\textasciicircum{}-rate 2\textasciicircum{}8" in theirs
    assert r"1e-05..2 & $1.000$ & $1.0 \times 10^{-2}$ & $[0.970, 1.030]$" in theirs
    assert "$2^{8}$ points" in theirs


def test_huge_early_intervals_do_not_flatten_the_plot():
    early = replace(ROW, m=4, n=16, estimate=3e27, ci_low=-1e28, ci_high=1e28)
    left, right = history.draw(Report("integrate", {}, 0.0, (ROW,), history=(early,))).axes
    assert left.get_ylim() == pytest.approx((0.97, 1.03), abs=0.01)
    assert right.get_ylim()[0] < 0.03 < right.get_ylim()[1] < 1


def test_the_papers_figures_show_their_parameters_and_explain_their_options():
    bounded, growing = (
        convergence.draw(compare(f"paper_s5_{kind}", **SMALL)) for kind in ("bounded", "growing")
    )
    assert bounded.get_suptitle() == "product, s = 5, M = 0.0"
    assert growing.get_suptitle() == "product, s = 5, M = 0.3"
    assert growing.legends[0].texts[4].get_text().startswith("option 5 (inversion)")


@pytest.mark.parametrize("option", "12678")
def test_a_legend_states_the_damping_that_its_option_uses(option):
    words = as_text(explained_option(option, {}))
    theta0, decay = re.search(r"= ([\d.]+)(?:/j\^(\d))?", words).groups("0")
    preset = compare(s=3, option=option, **SMALL)
    stated = compare(s=3, option="damping", theta0=theta0, decay=decay, **SMALL)
    assert preset.results[-1].estimate == stated.results[-1].estimate


def test_a_variant_is_not_explained_as_the_option_whose_name_it_took():
    spec = write("a.toml", '[integrand]\nbuiltin = "product"\n[variants.5]\ndecay = 1')
    legend = convergence.draw(compare(spec, s=2, **SMALL)).legends[0]
    assert legend.texts[0].get_text().startswith("option 5: ")


def test_an_option_keeps_its_style_throughout_a_sweep():
    report = compare(s=[1, 2], sweep={"M": [0.1, 0.2]}, options="5,mobius", **SMALL)
    panels = [
        tuple((line.get_color(), line.get_marker()) for line in axes.lines[:2])
        for axes in convergence.draw(report).axes
    ]
    assert len(panels) == 4
    assert len(set(panels)) == 1
    assert panels[0][0] != panels[0][1]

"""RMSE against n on logarithmic axes, with bands, fitted rates and guides.

Each problem and output has a panel, and an option has the same style in all of them.
"""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...analysis.rates import rmse_band
from ...results.records import Rate, Row
from ...results.reports import ReportData
from .. import digits
from ..lines import Line, lines_of
from ..phrases import as_tex
from ..titles import Titles, by_case, explained_option
from .style import first_of, heading, literal, option_styles

_MOST_PANELS, _MOST_OPTIONS = 12, 24
_ALONE, _AMONG_OTHERS = (6.0, 4.0), (3.4, 2.7)  # a panel's size in inches
_LEGEND_LINE = 0.18  # inches


def draw(report: ReportData) -> Figure:
    titles, cases = Titles(report), by_case(report.results)
    every_line = {line.first.series: line for line in lines_of(report)}
    options = list(dict.fromkeys(row.option for row in report.results))
    styles = option_styles(options[:_MOST_OPTIONS])
    panels = [
        [
            every_line[series]
            for series in dict.fromkeys(row.series for row in rows if row.option in styles)
        ]
        for rows in cases[:_MOST_PANELS]
    ]
    # Different outputs may differ in their units.
    figure, grid = _layout(
        len(panels), len(styles), share_y=len({row.output for row in report.results}) == 1
    )
    for axes, lines, rows in zip(grid, panels, cases, strict=False):
        _draw_panel(axes, lines, styles, report.confidence)
        axes.set_title(heading(titles.case(rows[0])), wrap=True)

    names = {
        option: as_tex(explained_option(option, report.settings), literal) for option in styles
    }
    if len(panels) == 1:
        names = {
            line.first.option: f"{names[line.first.option]}: {_rate_text(line.rate)}"
            for line in panels[0]
        }
    else:
        for axes, lines in zip(grid, panels, strict=True):
            keys = [Line2D([], [], **styles[line.first.option]) for line in lines]
            rates = [_rate_text(line.rate) for line in lines]
            axes.legend(keys, rates, fontsize=7, handlelength=3, frameon=True, edgecolor="none")
    level = digits.percent(report.confidence)
    title = f"RMSE $\\propto n^{{-r}}$; bands and brackets are {level} intervals"
    title += first_of(len(panels), len(cases), "panels")
    title += first_of(len(styles), len(options), "options")
    keys = [Line2D([], [], **styles[option]) for option in names]
    figure.legend(keys, names.values(), loc="outside lower center", title=title, handlelength=3)
    figure.suptitle(heading(titles.shared), wrap=True)
    return figure


def _layout(panels: int, options: int, share_y: bool) -> tuple[Figure, list[Axes]]:
    columns = 2 if panels == 4 else min(panels, 3)
    rows = math.ceil(panels / columns)
    width, height = _ALONE if panels == 1 else _AMONG_OTHERS
    size = (width * columns, height * rows + _LEGEND_LINE * (options + 3))
    figure = Figure(figsize=size, layout="constrained")
    grid: list[Axes] = []
    for k in range(panels):
        partner = grid[0] if grid and share_y else None
        axes = figure.add_subplot(rows, columns, k + 1, sharey=partner)
        axes.set_xlabel("points per replicate, $n$" if k + columns >= panels else "")
        axes.set_ylabel("" if k % columns else "RMSE of one replicate")
        grid.append(axes)
    return figure, grid


def _draw_panel(
    axes: Axes, lines: list[Line], styles: dict[str, dict[str, Any]], confidence: float
) -> None:
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    axes.grid(color="0.92", linewidth=0.6)
    for line in lines:
        style = styles[line.first.option]
        bands = [(row.n or 0, *band) for row in line.rows if (band := rmse_band(row, confidence))]
        if bands:
            n, low, high = zip(*bands, strict=True)
            axes.fill_between(n, low, high, color=style["color"], alpha=0.15, linewidth=0)
        axes.plot([row.n or 0 for row in line.rows], [row.rmse or 0 for row in line.rows], **style)
    if shown := [row for line in lines for row in line.rows]:
        _draw_guides(axes, shown)


def _draw_guides(axes: Axes, rows: list[Row]) -> None:
    first, last = min(row.n or 1 for row in rows), max(row.n or 1 for row in rows)
    start = min(row.rmse or 0 for row in rows if row.n == first) / 2
    for rate, label in ((0.5, "$n^{-1/2}$"), (1.0, "$n^{-1}$")):
        end = start * (first / last) ** rate
        axes.plot([first, last], [start, end], color="0.5", linewidth=0.7, zorder=1)
        axes.annotate(
            label, (last, end), (5, 0), textcoords="offset points", color="0.3", va="center"
        )


def _rate_text(rate: Rate) -> str:
    if rate.rate is None:
        return "exact" if rate.fit == "exact" else "no fit"
    low, high = digits.exponent(rate.rate_low), digits.exponent(rate.rate_high)
    return f"$r$ = {digits.exponent(rate.rate)}" + (
        "" if rate.rate_low is None else f" [{low}, {high}]"
    )

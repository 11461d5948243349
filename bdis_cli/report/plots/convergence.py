"""RMSE against n on logarithmic axes, with bands, fitted rates and guides."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...analysis.rates import rmse_band
from ...api.results import Rate, Report, Row
from .. import digits
from ..lines import Line, lines_of
from ..sheets import by_problem, subject
from .style import line_style, literal

_MOST_LINES = 24


def draw(report: Report) -> Figure:
    every_line = lines_of(report)
    lines = every_line[:_MOST_LINES]
    figure = Figure(figsize=(6, 4 + 0.16 * len(lines)), layout="constrained")
    axes = figure.subplots()
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    handles = [_draw_line(axes, line, k, report.confidence) for k, line in enumerate(lines)]
    if shown := [row for line in lines for row in line.rows]:
        _draw_guides(axes, shown)
    axes.set(xlabel="points per replicate, $n$", ylabel="RMSE of one replicate")
    axes.grid(color="0.92", linewidth=0.6)
    if len(by_problem(report.results)) == 1:
        axes.set_title(literal(subject(report.results[0])), wrap=True)
    names = [f"{literal(line.name)}: {_rate_text(line.rate)}" for line in lines]
    level = digits.percent(report.confidence)
    title = f"RMSE $\\propto n^{{-r}}$; bands and brackets are {level} intervals"
    if len(every_line) > len(lines):
        title += f"\n(the first {len(lines)} of {len(every_line)} curves)"
    columns = 2 if max(map(len, names), default=0) < 44 else 1
    figure.legend(
        handles, names, loc="outside lower center", title=title, ncols=columns, handlelength=3
    )
    return figure


def _draw_line(axes: Axes, line: Line, position: int, confidence: float) -> Line2D:
    style = line_style(position)
    bands = [(row.n or 0, *band) for row in line.rows if (band := rmse_band(row, confidence))]
    if bands:
        n, low, high = zip(*bands, strict=True)
        axes.fill_between(n, low, high, color=style["color"], alpha=0.15, linewidth=0)
    return axes.plot(
        [row.n or 0 for row in line.rows], [row.rmse or 0 for row in line.rows], **style
    )[0]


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

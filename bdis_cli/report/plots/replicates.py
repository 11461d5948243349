"""Each replicate's estimate, with their mean and its interval: for a result at one size only."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...results.reports import ReportData
from .. import digits
from ..titles import Titles
from .style import MOST_OUTPUTS, as_label, first_of, heading, line_style


def suits(report: ReportData) -> bool:
    """A table of values has no option, and no history, since its rows may be in any order."""
    return not report.history and not report.results[0].option


def draw(report: ReportData) -> Figure:
    rows, style = report.results[:MOST_OUTPUTS], line_style(0)
    figure = Figure(figsize=(6, 1.2 + 1.8 * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), sharex=True, squeeze=False)[:, 0]
    for axes, row in zip(grid, rows, strict=True):
        numbers = range(1, len(row.replicate_estimates) + 1)
        axes.plot(numbers, row.replicate_estimates, label="replicate", **style | {"linestyle": ""})
        if row.estimate is not None:
            axes.axhline(row.estimate, color=style["color"], linewidth=1, label="estimate")
        if row.ci_low is not None and row.ci_high is not None:
            level = f"{digits.percent(report.confidence)} interval"
            axes.axhspan(
                row.ci_low, row.ci_high, color=style["color"], alpha=0.2, lw=0, label=level
            )
        if row.exact is not None:
            axes.axhline(row.exact, color="black", linestyle="--", linewidth=0.8, label="exact")
        axes.set_ylabel(as_label(row.output))
    grid[-1].set_xlabel("replicate")
    grid[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    title = heading(Titles(report).shared) + first_of(len(rows), len(report.results), "outputs")
    figure.suptitle(title, wrap=True)
    return figure

"""An estimate and its interval as n grows, above the interval's width."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.rates import curves
from ...api.results import Report, Row
from .. import digits
from ..sheets import subject
from .style import line_style, literal

_MOST_OUTPUTS = 6
_SIZES_SHOWN = 9  # earlier intervals are so wide that they would flatten the rest


def draw(report: Report) -> Figure:
    outputs = curves((*report.history, *report.results))
    shown = outputs[:_MOST_OUTPUTS]
    figure = Figure(figsize=(7.5, 0.8 + 2.2 * len(shown)), layout="constrained")
    grid = figure.subplots(len(shown), 2, sharex=True, squeeze=False, width_ratios=(3, 2))
    for (left, right), curve in zip(grid, shown, strict=True):
        _draw_output(left, right, curve[-_SIZES_SHOWN:], digits.percent(report.confidence))
    for axes in grid[-1]:
        axes.set_xlabel("points per replicate, $n$")
    grid[0, 0].legend()
    first = report.results[0]
    more = (
        f" (the first {len(shown)} of {len(outputs)} outputs)" if len(outputs) > len(shown) else ""
    )
    figure.suptitle(literal(f"{subject(first)}, option {first.option}{more}"), wrap=True)
    return figure


def _draw_output(left: Axes, right: Axes, rows: list[Row], level: str) -> None:
    table = np.array([(row.n, row.estimate, row.ci_low, row.ci_high) for row in rows], float)
    n, estimate, low, high = np.where(np.isfinite(table), table, np.nan).T
    style, exact = line_style(0), rows[-1].exact
    left.set_xscale("log", base=2)
    left.plot(n, estimate, label="estimate", **style)
    left.fill_between(
        n, low, high, color=style["color"], alpha=0.2, lw=0, label=f"{level} interval"
    )
    left.set_ylabel(literal(rows[-1].output))
    right.plot(n, (high - low) / 2, label="half-width", **style)
    if exact is not None:
        left.axhline(exact, color="black", linestyle="--", linewidth=0.8, label="exact")
        right.plot(n, np.abs(estimate - exact), label="true error", **line_style(1))
    if (high > low).any():
        right.set_yscale("log", nonpositive="mask")
    right.legend()

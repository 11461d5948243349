"""An estimate and its interval as n grows, above the interval's width."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.rates import curves
from ...arrays import Floats
from ...results.records import Row
from ...results.reports import ReportData
from .. import digits
from ..phrases import joined
from ..titles import Titles, explained_option
from .style import MOST_OUTPUTS, as_label, first_of, heading, line_style

_SIZES_SHOWN = 9
# Early intervals can be wider than the last by any factor: a ratio's, when few points have weight.
# The axes make room for those within these factors of it, and the others run off the panel.
_WIDEST_BAND, _WIDEST_ON_LOG_AXIS = 100, 1e4


def draw(report: ReportData) -> Figure:
    outputs = curves((*report.history, *report.results))
    shown = outputs[:MOST_OUTPUTS]
    figure = Figure(figsize=(7.5, 0.8 + 2.2 * len(shown)), layout="constrained")
    grid = figure.subplots(len(shown), 2, sharex=True, squeeze=False, width_ratios=(3, 2))
    for (left, right), curve in zip(grid, shown, strict=True):
        _draw_output(left, right, curve[-_SIZES_SHOWN:], digits.percent(report.confidence))
    for axes in grid[-1]:
        axes.set_xlabel("points per replicate, $n$")
    grid[0, 0].legend()
    option = explained_option(report.results[0].option, report.settings)
    title = heading(joined([Titles(report).shared, option]))
    figure.suptitle(title + first_of(len(shown), len(outputs), "outputs"), wrap=True)
    return figure


def _draw_output(left: Axes, right: Axes, rows: list[Row], level: str) -> None:
    table = np.array([(row.n, row.estimate, row.ci_low, row.ci_high) for row in rows], float)
    n, estimate, low, high = np.where(np.isfinite(table), table, np.nan).T
    style, exact = line_style(0), rows[-1].exact
    left.set_xscale("log", base=2)
    left.plot(n, estimate, label="estimate", **style)
    left.set_ylabel(as_label(rows[-1].output))
    right.plot(n, (high - low) / 2, label="half-width", **style)
    if exact is not None:
        left.axhline(exact, color="black", linestyle="--", linewidth=0.8, label="exact")
        right.plot(n, np.abs(estimate - exact), label="true error", **line_style(1))
    if (high > low).any():
        right.set_yscale("log", nonpositive="mask")
    right.legend()
    _fit_to_last_interval(left, right, np.array([estimate, low, high]), exact)
    # A logarithm's interval may have no lower end: its band then reaches the foot of the panel.
    foot, _ = left.set_ylim(left.get_ylim())
    low = np.where(np.isnan(low), np.minimum(foot, high), low)
    left.fill_between(
        n, low, high, color=style["color"], alpha=0.2, lw=0, label=f"{level} interval"
    )


def _fit_to_last_interval(left: Axes, right: Axes, band: Floats, exact: float | None) -> None:
    estimate, low, high = band
    half_width = (high - low) / 2
    if not (usable := np.flatnonzero((half_width > 0) & np.isfinite(estimate))).size:
        return
    centre, last = estimate[usable[-1]], half_width[usable[-1]]
    ends = [
        *band[np.abs(band - centre) <= _WIDEST_BAND * last],
        *([] if exact is None else [exact]),
    ]
    margin = (max(ends) - min(ends)) / 20
    left.set_ylim(min(ends) - margin, max(ends) + margin)

    errors = np.concatenate([half_width, [] if exact is None else np.abs(estimate - exact)])
    # An error below the estimate itself is worth seeing, however fast it falls.
    ceiling = max(_WIDEST_ON_LOG_AXIS * last, 2 * abs(centre), 2 * abs(exact or 0))
    shown = errors[(errors >= last / _WIDEST_ON_LOG_AXIS) & (errors <= ceiling)]
    right.set_ylim(shown.min() / 2, shown.max() * 2)

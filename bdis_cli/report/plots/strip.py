"""A strip's estimates against its parameter, beside the widths of their intervals."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...results.records import Row
from ...results.reports import ReportData
from .. import digits
from ..titles import Titles
from .style import MOST_OUTPUTS, as_label, first_of, heading, line_style, literal

_MOST_CURVES, _MOST_TICKS, _LONGEST_TICK = 8, 5, 12
_WIDE = 100  # positive numbers that differ by more than this factor get a logarithmic axis


def suits(report: ReportData) -> bool:
    return bool(Titles(report).swept(report.results[0]))


def draw(report: ReportData) -> Figure:
    """The parameter with the most values is along the axis; the others tell the curves apart."""
    titles = Titles(report)
    values = {row.integrand: dict(titles.swept(row)) for row in report.results}
    names = values[report.results[0].integrand]
    along = max(names, key=lambda name: len({own[name] for own in values.values()}))
    panels: dict[str, dict[str, list[Row]]] = {}
    for row in report.results:
        others = (f"{k} = {value}" for k, value in values[row.integrand].items() if k != along)
        panels.setdefault(row.output, {}).setdefault(", ".join(others), []).append(row)
    shown = [*panels.items()][:MOST_OUTPUTS]
    figure = Figure(figsize=(7.5, 1 + 2.2 * len(shown)), layout="constrained")
    grid = figure.subplots(len(shown), 2, sharex=True, squeeze=False, width_ratios=(3, 2))
    places = _places(grid[-1, 0], [own[along] for own in values.values()])
    for (left, right), (output, curves) in zip(grid, shown, strict=True):
        for position, (label, rows) in enumerate([*curves.items()][:_MOST_CURVES]):
            x = [places[values[row.integrand][along]] for row in rows]
            _draw_curve(left, right, x, rows, position, label)
        left.set_ylabel(as_label(output))
        right.set_ylabel(f"half-width, {digits.percent(report.confidence)}")
        if _spans_decades([row.estimate for rows in curves.values() for row in rows]):
            left.set_yscale("log")
    for axes in grid[-1]:
        axes.set_xlabel(literal(along))
    if len(names) > 1:
        grid[0, 0].legend()
    title = heading(titles.shared) + first_of(MOST_OUTPUTS, len(panels), "outputs")
    figure.suptitle(title + first_of(_MOST_CURVES, len(shown[0][1]), "curves"), wrap=True)
    return figure


def _places(axes: Axes, texts: list[str]) -> dict[str, float]:
    """Numbers stand at their values, and anything else in its order."""
    try:
        places = {text: float(text) for text in texts}
    except ValueError:
        places = {}
    if not places or not all(map(math.isfinite, places.values())):
        places = {text: k for k, text in enumerate(dict.fromkeys(texts))}
        axes.set_xticks([*places.values()], [as_label(text, _LONGEST_TICK) for text in places])
    elif _spans_decades([*places.values()]):
        axes.set_xscale("log")
    else:
        axes.locator_params("x", nbins=_MOST_TICKS)
    return places


def _spans_decades(numbers: Sequence[float | None]) -> bool:
    known = [number or 0 for number in numbers]
    return 0 < _WIDE * min(known) <= max(known)


def _draw_curve(
    left: Axes, right: Axes, x: list[float], rows: list[Row], position: int, label: str
) -> None:
    table = np.array([(row.estimate, row.ci_low, row.ci_high) for row in rows], float)
    order, style = np.argsort(x), line_style(position)
    places, (estimate, low, high) = np.sort(x), np.where(np.isfinite(table), table, np.nan)[order].T
    left.plot(places, estimate, label=as_label(label), **style)
    left.vlines(places, low, high, color=style["color"])
    right.plot(places, (high - low) / 2, **style)
    if (high > low).any():
        right.set_yscale("log", nonpositive="mask")

"""For each output: its density, its tails with the quantiles marked, and its indices as bars."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...arrays import Floats
from ...results.records import Distribution, Row
from ...results.reports import ReportData
from .. import digits
from ..notes import INDEX
from ..titles import Titles
from .style import as_label, first_of, heading, line_style

Panel = Callable[[Axes], None]

_MOST_OUTPUTS, _MOST_BARS, _MOST_MARKS = 4, 12, 6
_LONGEST_LABEL = 24  # characters
_FEWEST_BINS, _BINS = 10, 40
_BULK = 0.005  # the density is drawn from this quantile to its mirror image
_USUAL_DEPTH, _BEYOND_THE_MARKS = 1e-3, 30  # how far down the tails are drawn
_KINDS = {"first": "first order", "total": "total", "second": "second order"}
_LEVEL = re.compile(r"\.(q|es)([-+.\de]+)")


def suits(report: ReportData) -> bool:
    return bool(report.distributions or _indices(report))


def draw(report: ReportData) -> Figure:
    panels: dict[str, list[Panel]] = {}
    for law in report.distributions:
        rows = [row for row in report.results if row.output.startswith(law.output)]
        panels[law.output] = [partial(_draw_density, law, rows), partial(_draw_tails, law, rows)]
    for (output, _), by_input in _indices(report).items():
        bars = partial(_draw_bars, output, by_input, digits.percent(report.confidence))
        panels.setdefault(output, []).append(bars)
    shown = [*panels.values()][:_MOST_OUTPUTS]
    columns = max(map(len, shown), default=1)
    figure = Figure(figsize=(2.5 + 3 * columns, 0.6 + 3 * len(shown)), layout="constrained")
    for line, own in enumerate(shown):
        for column, panel in enumerate(own):
            panel(figure.add_subplot(len(shown), columns, line * columns + column + 1))
    title = heading(Titles(report).shared) + first_of(len(shown), len(panels), "outputs")
    figure.suptitle(title, wrap=True)
    return figure


def _indices(report: ReportData) -> dict[tuple[str, bool], dict[str, dict[str, Row]]]:
    """By panel, input and kind. An output's second-order indices have a panel of their own."""
    found: dict[tuple[str, bool], dict[str, dict[str, Row]]] = {}
    for row in report.results if report.settings.get("stats") else ():
        if parts := INDEX.fullmatch(row.output):
            panel = found.setdefault((parts["output"], parts["kind"] == "second"), {})
            panel.setdefault(parts["factors"].replace(".", " with "), {})[parts["kind"]] = row
    return found


def _draw_density(law: Distribution, rows: Sequence[Row], axes: Axes) -> None:
    values, levels = np.array(law.values), np.array(law.levels)
    ends = np.minimum(levels.searchsorted([_BULK, 1 - _BULK]), len(values) - 1)
    bulk, colour = slice(ends[0], ends[1] + 1), line_style(0)["color"]
    points = max(((row.n or 0) * (row.replicates or 0) for row in rows), default=0)
    bins = min(max(round(2 * points ** (1 / 3)), _FEWEST_BINS), _BINS)  # Rice's rule
    if len(values[bulk]) < _BINS:  # it has few values, or few points
        axes.vlines(values[bulk], 0, np.diff(levels, prepend=0)[bulk], color=colour, linewidth=3)
        axes.set_ylabel("probability")
    else:
        edges = np.linspace(values[ends[0]], values[ends[1]], bins + 1)
        masses = np.diff(np.interp(edges, values, levels))
        masses[0] += levels[ends[0]] - _BULK  # an atom there, such as a payoff of 0
        axes.stairs(masses / np.diff(edges), edges, fill=True, color=colour, alpha=0.5)
        axes.set_ylabel("density")
    axes.axvline(law.mean, color="black", linewidth=1, label="mean")
    for sd in (row.estimate or 0 for row in rows if row.output == f"{law.output}.sd"):
        axes.axvspan(law.mean - sd, law.mean + sd, color="0.9", zorder=0, label="within 1 sd")
    axes.legend()
    axes.set_ylim(bottom=0)
    _name_values(axes, law)


def _draw_tails(law: Distribution, rows: Sequence[Row], axes: Axes) -> None:
    marks = [
        (found[1] + found[2], min(float(found[2]), 1 - float(found[2])), row)
        for row in rows
        if (found := _LEVEL.fullmatch(row.output, len(law.output))) and row.estimate is not None
    ][:_MOST_MARKS]
    floor = min([_USUAL_DEPTH, *(tail / _BEYOND_THE_MARKS for _, tail, _ in marks)])
    values, levels = np.array(law.values), np.array(law.levels)
    tails = np.minimum(levels, 1 - levels)
    axes.plot(values[tails >= floor], tails[tails >= floor], color=line_style(0)["color"])
    for position, (name, tail, row) in enumerate(marks, 1):
        style: dict[str, Any] = line_style(position) | {"linestyle": ""}
        estimate, *reaches = _with_reaches([row])
        axes.errorbar(estimate, tail, xerr=reaches, label=name, **style)
    axes.set(yscale="log", ylim=(floor, 1.2), ylabel="tail probability")
    if marks:
        axes.legend()
    _name_values(axes, law)


def _name_values(axes: Axes, law: Distribution) -> None:
    axes.set_xlabel(as_label(law.output, _LONGEST_LABEL))
    axes.locator_params("x", nbins=5)


def _draw_bars(output: str, by_input: dict[str, dict[str, Row]], level: str, axes: Axes) -> None:
    def size(name: str) -> float:
        return max(row.estimate or 0 for row in by_input[name].values())

    names = sorted(by_input, key=size, reverse=True)[:_MOST_BARS]
    kinds = [kind for kind in _KINDS if any(kind in by_input[name] for name in names)]
    for position, kind in enumerate(kinds):
        rows = {k: by_input[name][kind] for k, name in enumerate(names) if kind in by_input[name]}
        estimates, *reaches = _with_reaches([*rows.values()])
        places = np.array([*rows]) + 0.4 * position - 0.2 * (len(kinds) - 1)
        colour = line_style([*_KINDS].index(kind))["color"]
        axes.barh(places, estimates, 0.4, xerr=reaches, color=colour, label=_KINDS[kind])
    axes.set_yticks(range(len(names)), [as_label(n, _LONGEST_LABEL) for n in names])
    axes.invert_yaxis()
    axes.set_xlim(left=0)
    name = as_label(output, _LONGEST_LABEL)
    axes.set_xlabel(f"share of the variance of {name}\n({level} intervals)")
    if len(by_input) > len(names):
        what = "pairs" if kinds == ["second"] else "inputs"
        axes.set_ylabel(f"the largest {len(names)} of {len(by_input):,} {what}")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2)


def _with_reaches(rows: Sequence[Row]) -> Floats:
    """(3, rows): the estimates, and how far their intervals reach below and above them."""
    table = np.array([(row.estimate, row.ci_low, row.ci_high) for row in rows], float)
    estimate, low, high = np.where(np.isfinite(table), table, np.nan).reshape(-1, 3).T
    return np.array([estimate, np.abs(estimate - low), np.abs(high - estimate)])

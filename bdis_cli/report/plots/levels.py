"""Each level's mean, variance, cost and points."""

import numpy as np
from matplotlib.figure import Figure

from ...results.reports import ReportData
from ..titles import Titles
from .style import MOST_OUTPUTS, as_label, first_of, heading, line_style

_PANELS = {
    "mean": "size of the mean",
    "variance": "variance",
    "cost": "cost of a point",
    "points": "points",
}


def draw(report: ReportData) -> Figure:
    shown, titles = report.levels[:MOST_OUTPUTS], Titles(report)
    name = next(iter(shown[0].levels[0].params))
    places = [level.params[name] for level in shown[0].levels]
    figure = Figure(figsize=(7.5, 5.2), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True)
    for axes, (key, label) in zip(grid.flat, _PANELS.items(), strict=True):
        has_an_order = key in ("mean", "variance")
        for k, (limit, row) in enumerate(
            zip(shown if has_an_order else shown[:1], report.results, strict=False)
        ):
            order = limit.order if key == "mean" else limit.variance_order
            legend = as_label(", ".join(value for _, value in titles.row_labels(row)))
            legend += "" if order is None else f", order {order:.2f}"
            sizes = np.abs([getattr(level, key) for level in limit.levels])
            axes.plot(places, np.where(sizes > 0, sizes, np.nan), label=legend, **line_style(k))
        axes.set_xscale("log", base=2)
        axes.set(yscale="log", ylabel=label)
        if has_an_order:
            axes.legend()
    for axes in grid[-1]:
        axes.set_xlabel(as_label(name))
    more = first_of(len(shown), len(report.levels), "outputs")
    figure.suptitle(f"{heading(titles.shared)}: the first level, then differences{more}", wrap=True)
    return figure

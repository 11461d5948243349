"""A corner plot of posterior draws: each variable's histogram, and each pair's joint one."""

import numpy as np
from matplotlib.figure import Figure

from ...arrays import Floats
from ...results.reports import ReportData
from ..titles import Titles
from .style import as_label, first_of, heading, line_style

# All chosen.
_MOST_VARIABLES, _LONGEST_LABEL = 6, 16
_BULK = 0.005  # each variable is drawn from this quantile to its mirror image
_FEWEST_BINS, _MOST_BINS = 8, 40
_MARKED = (0.025, 0.5, 0.975)


def draw(report: ReportData) -> Figure:
    """Single variables come before the elements of vectors."""
    [draws] = report.draws
    names = sorted(draws.columns, key=lambda name: name not in [*draws])[:_MOST_VARIABLES]
    bins = int(np.clip(2 * draws.effective_size ** (1 / 3), _FEWEST_BINS, _MOST_BINS))  # Rice's
    edges = {name: _edges(draws[name], bins) for name in names}
    side = 2.5 + 1.2 * len(names)
    figure = Figure(figsize=(side, side), layout="constrained")
    grid = figure.subplots(len(names), len(names), sharex="col", squeeze=False)
    for (line, column), axes in np.ndenumerate(grid):
        across, up = names[column], names[line]
        if column > line:
            axes.remove()
            continue
        if column == line:
            axes.hist(draws[up], edges[up], color=line_style(0)["color"], alpha=0.5)
            for mark in np.quantile(draws[up], _MARKED):
                axes.axvline(mark, color="black", linewidth=0.8, linestyle=":")
            axes.set(yticks=[], xlim=edges[up][[0, -1]])
        else:
            axes.hist2d(draws[across], draws[up], [edges[across], edges[up]], cmap="Blues", cmin=1)
            axes.locator_params("y", nbins=3)
            axes.set_ylabel(as_label(up, _LONGEST_LABEL))
        axes.locator_params("x", nbins=3)
        axes.set_xlabel(as_label(across, _LONGEST_LABEL))
        axes.label_outer()
    title = heading(Titles(report).shared) + first_of(len(names), len(draws.columns), "variables")
    figure.suptitle(f"{title}\ndotted: the median and a 95% credible interval", wrap=True)
    return figure


def _edges(values: Floats, bins: int) -> Floats:
    """Whole numbers get a bin each, if they are few."""
    low, high = np.quantile(values, [_BULK, 1 - _BULK], method="nearest")
    if high - low < _MOST_BINS and (values == values.round()).all():
        return np.arange(low - 0.5, high + 1)
    return np.histogram_bin_edges([low, high], bins)

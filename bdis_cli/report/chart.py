"""A compact log-log convergence chart for the terminal."""

import math
import re

import plotext

from ..results.reports import ReportData
from .lines import lines_of
from .phrases import as_text, joined
from .safe_text import printable, shortened
from .titles import Titles, explained_option

_MARKS = "ox+*#@%s"  # letters and signs rather than colours, so that it reads anywhere
_NARROWEST, _WIDEST, _HEIGHT = 36, 72, 15
_MOST_TICKS = 7


def chart(report: ReportData, width: int, ascii_only: bool) -> str:
    """Empty if there is too little room, or too little or too much to draw."""
    lines = [line for line in lines_of(report) if len(line.rows) > 1]
    if width < _NARROWEST or not 0 < len(lines) <= len(_MARKS):
        return ""
    figure = plotext.figure
    figure.clear()
    xs = [[math.log2(row.n or 1) for row in line.rows] for line in lines]
    ys = [[math.log10(row.rmse or 1) for row in line.rows] for line in lines]
    for x, y in zip(xs, ys, strict=True):
        figure.draw(figure.signal(x, y, marker=".").lines())
    for x, y, mark in zip(xs, ys, _MARKS, strict=False):
        figure.draw(figure.signal(x, y, marker=mark))
    for axis, values, label in (("x", xs, "2^{}"), ("y", ys, "1e{}")):
        low, high = math.floor(min(map(min, values))), math.ceil(max(map(max, values)))
        ticks = list(range(low, high + 1, 1 + (high - low) // _MOST_TICKS))
        figure.ruler(axis).lim(low, max(high, low + 1))
        figure.ruler(axis).ticks(ticks, [label.format(tick) for tick in ticks])
    figure.plot_size(min(width, _WIDEST), _HEIGHT)
    figure.legend(active=False)
    picture = str(figure.build().string(colorless=True)).rstrip("\n")
    if ascii_only:
        picture = re.sub(
            r"[^\x00-\x7f]", "+", picture.replace("\u2500", "-").replace("\u2502", "|")
        )
    titles = Titles(report)
    names = (
        joined([explained_option(line.first.option, report.settings), titles.case(line.first)])
        for line in lines
    )
    key = "\n".join(
        shortened(f"{mark} {printable(as_text(name))}", width)
        for name, mark in zip(names, _MARKS, strict=False)
    )
    picture = "\n".join(row.rstrip() for row in picture.split("\n"))
    return f"RMSE against n\n{picture}\n{key}\n\n"

"""A compact log-log convergence chart for the terminal."""

import math
import re

import plotext

from ..api.results import Report
from .lines import lines_of

_MARKS = "ox+*#@%s"  # letters and signs rather than colours, so that it reads anywhere
_NARROWEST, _WIDEST, _HEIGHT = 36, 72, 15


def chart(report: Report, width: int, ascii_only: bool) -> str:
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
        ticks = list(range(low, high + 1, 1 + (high - low) // 7))
        figure.ruler(axis).lim(low, max(high, low + 1))
        figure.ruler(axis).ticks(ticks, [label.format(tick) for tick in ticks])
    figure.plot_size(min(width, _WIDEST), _HEIGHT)
    figure.legend(active=False)
    picture = str(figure.build().string(colorless=True)).rstrip("\n")
    if ascii_only:
        picture = re.sub(
            r"[^\x00-\x7f]", "+", picture.replace("\u2500", "-").replace("\u2502", "|")
        )
    key = "   ".join(f"{mark} {line.name}" for line, mark in zip(lines, _MARKS, strict=False))
    return f"\nRMSE against n\n{picture}\n{key}\n"

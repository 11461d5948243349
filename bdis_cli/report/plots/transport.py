"""The weight and the map of the leading coordinates, as in the paper's first figure."""

import numpy as np
from matplotlib.figure import Figure

from ...results.reports import PointsData
from ..phrases import as_tex
from ..titles import explained_option
from .style import line_style, literal

_MOST_COORDINATES, _POINTS = 3, 2001
_TAIL, _HEADROOM = 0.01, 1.5  # the map's axis ends at 1.5 times its value at u = 0.01 or 0.99


def draw(points: PointsData) -> Figure:
    figure = Figure(figsize=(7.5, 3.4), layout="constrained")
    weight_axes, map_axes = figure.subplots(1, 2)
    # Denser towards the ends, where a narrow ramp does its work.
    u = (1 - np.cos(np.linspace(0, np.pi, _POINTS + 2)[1:-1])) / 2
    reach, labels = 0.0, [*points.names.labels(points.sampler.s), "extra"]
    for position in range(min(points.sampler.s, _MOST_COORDINATES)):
        coordinate, x, weight = points.sampler.profile(position, u)
        style = line_style(position) | {"marker": None, "label": literal(labels[coordinate])}
        weight_axes.plot(u, weight, **style)
        map_axes.plot(u, x, **style)
        reach = max(reach, _HEADROOM * float(np.abs(x[(u > _TAIL) & (u < 1 - _TAIL)]).max()))
    low, high = map_axes.get_ylim()
    map_axes.set(xlabel="$u$", ylabel="map $T(u)$", ylim=(max(low, -reach), min(high, reach)))
    weight_axes.set(xlabel="$u$", ylabel="weight $w(u)$", ylim=(0, None))
    weight_axes.legend()
    figure.suptitle(as_tex(explained_option(points.option, points.given), literal))
    return figure

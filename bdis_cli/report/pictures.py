"""The picture of a result, as a file or as a figure for Python."""

import contextlib
import functools
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import UsageError, import_extra
from ..results.reports import PointsData, ReportData
from ..storage.atomic import replacing
from .plots.saving import METADATA, STYLE, check_plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FILE_DPI, _NOTEBOOK_DPI = 160, 100


def save_picture(content: ReportData | PointsData, path: Path) -> None:
    with _styled():
        _save(_draw(content), path)


def figure_of(content: ReportData | PointsData, path: str | os.PathLike[str] | None) -> "Figure":
    if path is not None:
        check_plot(Path(path))
    if isinstance(content, ReportData) and not any(row.n for row in content.results):
        raise UsageError("nothing was finished, so there is nothing to plot.")
    with _styled():
        figure = _draw(content)
        if path is not None:
            _save(figure, Path(path))
    # Jupyter knows how to show a figure only once pyplot has been used.
    vars(figure)["_repr_png_"] = functools.partial(_as_png, figure)
    return figure


@contextlib.contextmanager
def _styled() -> Iterator[None]:
    matplotlib = import_extra("matplotlib", "plot", "A plot")
    # A font's missing glyph is no reason for a Python warning.
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        yield


def _draw(content: ReportData | PointsData) -> "Figure":
    from .plots import (
        convergence,
        corner,
        history,
        levels,
        replicates,
        statistics,
        strip,
        transport,
    )

    if isinstance(content, PointsData):
        return transport.draw(content)
    if content.command != "integrate":
        return convergence.draw(content)
    if content.levels:
        return levels.draw(content)
    if strip.suits(content):
        return strip.draw(content)
    if len(content.draws) == 1:
        return corner.draw(content)
    if statistics.suits(content):
        return statistics.draw(content)
    return replicates.draw(content) if replicates.suits(content) else history.draw(content)


def _save(figure: "Figure", path: Path) -> None:
    suffix = path.suffix.lower()
    with replacing(path) as file:
        figure.savefig(file, format=suffix[1:], dpi=_FILE_DPI, metadata=METADATA[suffix])


def _as_png(figure: "Figure") -> bytes:
    picture = io.BytesIO()
    with _styled():
        figure.savefig(picture, format="png", dpi=_NOTEBOOK_DPI)
    return picture.getvalue()

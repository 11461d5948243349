"""The output formats, by the name that `--format` takes."""

import importlib
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from ...results.reports import Plan, PointsData, ReportData

# Each is a module here with a `write`, imported only when used. With the extensions that choose it:
FORMATS = {
    "table": (".txt",),
    "csv": (".csv",),
    "json": (".json",),
    "markdown": (".md", ".markdown"),
    "latex": (".tex",),
}


def write(name: str, content: "ReportData | PointsData | Plan", out: TextIO) -> None:
    importlib.import_module(f".{name}", __name__).write(content, out)

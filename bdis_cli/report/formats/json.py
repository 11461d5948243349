"""Strict JSON, with one record on each line."""

import json
from collections.abc import Iterable
from typing import Any, TextIO

from ... import __version__
from ...config.tables.saved import SCHEMA
from ...results.reports import Plan, PointsData, ReportData
from ...storage.plain import plain


def write(content: ReportData | PointsData | Plan, out: TextIO) -> None:
    lists: dict[str, Iterable[Any]]
    more: dict[str, Any] = {}
    if isinstance(content, PointsData):
        command, seconds, names = "points", None, content.columns
        rows = (dict(zip(names, row, strict=True)) for row in content.rows())
        lists = {"results": rows, "rates": (), "warnings": content.warnings}
    elif isinstance(content, Plan):
        command, seconds = content.command, None
        keys: tuple[str, ...] = ("inputs", "outputs", "warnings")
        lists = {key: getattr(content, key) for key in keys}
        counts = ("evaluations", "most_evaluations", "seconds")
        more = {"dry_run": {key: getattr(content, key) for key in counts}}
    else:
        command, seconds = content.command, content.seconds
        keys = ("results", "rates", "warnings", "choices", "history")
        keys += ("distributions",) * bool(content.distributions)
        keys += ("draws",) * bool(content.draws)
        keys += ("levels",) * bool(content.levels)
        lists = {key: getattr(content, key) for key in keys}
    head = {"schema": SCHEMA, "command": command, "version": __version__}
    out.write(_text(head | {"settings": content.settings, "seconds": seconds} | more)[:-1])
    for key, records in lists.items():
        out.write(f',\n "{key}": [')
        for position, record in enumerate(records):
            out.write(("," if position else "") + "\n  " + _text(record))
        out.write("]")
    out.write("}\n")


def _text(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)

"""Pipe tables, as GitHub and Pandoc read them."""

import re
from typing import TextIO

from ...results.reports import Plan, PointsData, ReportData
from ..phrases import as_text
from ..safe_text import printable
from ..tabulation import Tabulation, tabulate


def write(content: ReportData | PointsData | Plan, out: TextIO) -> None:
    out.write("\n\n".join(map(_draw, tabulate(content))) + "\n")


def _draw(table: Tabulation) -> str:
    rule = [":--" if k < table.labels else "--:" for k in range(len(table.header))]
    body = (
        [*map(_escape, row[: table.labels]), *row[table.labels :]]
        for row in (*table.rows, *table.footer)
    )
    rows = ([*map(_escape, table.header)], rule, *body)
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows if row)
    notes = "\n".join(_escape(as_text(note)) for note in table.notes)
    return "\n\n".join(filter(None, (f"**{_escape(as_text(table.title))}**", lines, notes)))


def _escape(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", printable(text))

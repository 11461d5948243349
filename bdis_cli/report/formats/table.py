"""Tables for a terminal. Numbers are never cut: columns that do not fit go into a second table.

Rich measures the text. Its tables are too slow for thousands of rows, and its console takes longer
to import than a small job takes to sum.
"""

import contextlib
import itertools
import os
from collections.abc import Iterator
from typing import NamedTuple, TextIO

from rich.cells import cell_len, chop_cells

from ...results.reports import Plan, PointsData, ReportData
from ..phrases import as_text
from ..safe_text import printable, wrapped
from ..tabulation import Tabulation, tabulate

_GAP = "  "
_NARROWEST_LABEL = 12  # a longer one is folded if it leaves no room for the numbers
_USUAL_WIDTH = 80


class _Screen(NamedTuple):
    width: int
    encoding: str
    takes_styles: bool


def _screen(out: TextIO) -> _Screen:
    is_dumb = os.environ.get("TERM", "").lower() in ("dumb", "unknown")
    is_old_console = os.name == "nt" and "WT_SESSION" not in os.environ
    takes_styles = out.isatty() or bool(os.environ.get("FORCE_COLOR"))
    encoding = (getattr(out, "encoding", None) or "utf-8").lower()
    return _Screen(
        _width() or _USUAL_WIDTH, encoding, takes_styles and not (is_dumb or is_old_console)
    )


def _width() -> int:
    """Of any standard stream that is a terminal, so that a table piped to a pager still fits."""
    if (columns := os.environ.get("COLUMNS", "")).isdecimal():
        return int(columns)
    for descriptor in range(3):
        with contextlib.suppress(OSError, ValueError):
            return os.get_terminal_size(descriptor).columns
    return 0


def write(content: ReportData | PointsData | Plan, out: TextIO) -> None:
    screen, tables = _screen(out), tabulate(content)
    if out.isatty() and isinstance(content, ReportData) and content.rates:
        from ..chart import chart

        # First, so that on a short screen it is the chart that scrolls away.
        out.write(chart(content, screen.width, not screen.encoding.startswith("utf")))
    for position, table in enumerate(tables):
        out.write("\n" * bool(position))
        out.writelines(line + "\n" for line in _lines(table, screen))


def _lines(table: Tabulation, screen: _Screen) -> Iterator[str]:
    def shown(text: str) -> str:
        # Escaped here, where its width is measured, rather than by the stream.
        return printable(text).encode(screen.encoding, "backslashreplace").decode(screen.encoding)

    def bold(line: str) -> str:
        return f"\x1b[1m{line}\x1b[0m" if screen.takes_styles else line

    yield from map(bold, wrapped(shown(as_text(table.title)), screen.width))
    rows = [[*map(shown, table.header)]] + [
        [*map(shown, row[: table.labels]), *row[table.labels :]]
        for row in (*table.rows, *table.footer)
    ]
    widths = _widths(rows, table.labels, screen.width)
    for page in _pages(widths, table.labels, screen.width):
        rule = "-" * _total([widths[k] for k in page])
        for position, row in enumerate(rows):
            lines = _aligned([row[k] for k in page], [widths[k] for k in page], table.labels)
            yield from lines if position else map(bold, lines)
            if position == 0 or (table.footer and position == len(table.rows)):
                yield rule
        yield ""
    for note in table.notes:
        yield from wrapped(shown(as_text(note)), screen.width)


def _total(widths: list[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _widths(rows: list[list[str]], labels: int, room: int) -> list[int]:
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    # Labels give way to all the numbers if that saves a second table, and else to the widest.
    numbers = widths[labels:]
    if _total([min(width, _NARROWEST_LABEL) for width in widths[:labels]] + numbers) > room:
        numbers = sorted(numbers)[-1:]
    for k in sorted(range(min(labels, len(widths))), key=lambda k: -widths[k]):
        excess = _total(widths[:labels] + numbers) - room
        widths[k] = min(widths[k], max(widths[k] - excess, _NARROWEST_LABEL))
    return widths


def _pages(widths: list[int], labels: int, room: int) -> Iterator[list[int]]:
    """The columns of each table: the labels, and as many of the others as fit beside them."""
    page = list(range(labels))
    for k in range(labels, len(widths)):
        if len(page) > labels and _total([widths[i] for i in (*page, k)]) > room:
            yield page
            page = list(range(labels))
        page.append(k)
    if widths:
        yield page


def _aligned(cells: list[str], widths: list[int], labels: int) -> Iterator[str]:
    """One line, or more if a label is folded. Labels stand to the left, numbers to the right."""
    folded = [
        [cell] if cell_len(cell) <= width else chop_cells(cell, width)
        for cell, width in zip(cells, widths, strict=True)
    ]
    for parts in itertools.zip_longest(*folded, fillvalue=""):
        pads = (" " * (width - cell_len(part)) for part, width in zip(parts, widths, strict=True))
        yield _GAP.join(
            part + pad if k < labels else pad + part
            for k, (part, pad) in enumerate(zip(parts, pads, strict=True))
        ).rstrip()

"""LaTeX tables that need no package."""

import re
from typing import TextIO

from ...results.reports import Plan, PointsData, ReportData
from .. import digits
from ..phrases import Phrase, as_tex, joined
from ..safe_text import printable
from ..tabulation import Tabulation, tabulate

_SYMBOLS = ("m", "n", "s")
_ROWS_ON_A_PAGE = 36  # a tabular cannot break across pages
_NUMBER = re.compile(r"-?(?:\d+(?:\.\d+)?(?:e[-+]\d+)?|inf)")
_ESCAPES = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: "{" + char + "}" for char in "[]*"}  # after \\ they would be read as its options
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def write(content: ReportData | PointsData | Plan, out: TextIO) -> None:
    out.write("\n".join(map(_pages, tabulate(content))))


def _pages(table: Tabulation) -> str:
    caption = joined([(*table.title, "."), *table.notes], " ")
    starts = range(0, max(len(table.rows), 1), _ROWS_ON_A_PAGE)
    floats = (
        _float(
            table,
            (*table.title, ", continued.") if start else caption,
            table.rows[start : start + _ROWS_ON_A_PAGE],
            table.footer if start == starts[-1] else [],
        )
        for start in starts
    )
    return "\\clearpage\n".join(floats)  # LaTeX can hold only a few dozen waiting floats


def _float(
    table: Tabulation, caption: Phrase, rows: list[list[str]], footer: list[list[str]]
) -> str:
    def lines(rows: list[list[str]]) -> list[str]:
        return [*(" & ".join(cells) + r" \\" for cells in rows), r"\hline"] if rows else []

    def cells(row: list[str]) -> list[str]:
        return [*map(_escape, row[: table.labels]), *map(_numbers, row[table.labels :])]

    alignment = "l" * table.labels + "r" * (len(table.header) - table.labels)
    parts = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{as_tex(caption, _escape)}}}",
        r"\small\renewcommand{\arraystretch}{1.2}",  # room for the exponents
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        *lines([[f"${name}$" if name in _SYMBOLS else _escape(name) for name in table.header]]),
        *lines([cells(row) for row in rows]),
        *lines([cells(row) for row in footer]),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(parts) + "\n"


def _escape(text: str) -> str:
    return printable(text).translate(_ESCAPES)


def _numbers(cell: str) -> str:
    """A number, an interval, a range of m, or a word of ours."""
    ends = re.split(r"\.\.| to ", cell)
    if not all(map(_NUMBER.fullmatch, ends)):
        return "--" if cell == digits.UNDEFINED else _escape(cell).replace(":", "--")
    inside = ", ".join(map(digits.in_tex, ends))
    return f"$[{inside}]$" if len(ends) > 1 else f"${inside}$"

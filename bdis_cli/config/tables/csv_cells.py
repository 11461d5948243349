"""Cells and numbers from CSV as spreadsheets write it, in any locale."""

import contextlib
import csv
import io
import re
from collections.abc import Iterable

from ...errors import UsageError

DELIMITERS = ";\t,|"
AMBIGUOUS = re.compile(r"-?[1-9]\d{0,2},\d{3}")  # 1,250 is 1250 or 1.25
_GROUPING = re.compile(r"(?<=\d)[ '\u2019_\xa0\u202f](?=\d{3})")

Line = tuple[int, list[str]]  # its number, and its cells


def split_lines(text: str, delimiter: str, name: str) -> list[Line]:
    """The lines that are not blank."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise UsageError(f"{name}, line {reader.line_num}: {error}. Check its quotes.") from None
    return [(number, cells) for number, cells in lines if any(cells)]


def decimal_mark(cells: Iterable[str]) -> str:
    """A comma, if the numbers show one that cannot be a thousands separator."""
    commas = [cell for cell in cells if re.fullmatch(r"[^,]*\d,\d[^,.]*", cell)]
    return "," if any(not AMBIGUOUS.fullmatch(cell) for cell in commas) else "."


def parse_number(cell: str, mark: str) -> float:
    """Raises ValueError if the cell is not a number with this decimal mark."""
    if cell.endswith("%"):
        return _plain_number(cell[:-1].rstrip(), mark) / 100
    return _plain_number(cell, mark)


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    for mark in ".,":
        with contextlib.suppress(ValueError):
            parse_number(cell, mark)
            return True
    return False


def _plain_number(cell: str, mark: str) -> float:
    plain = _GROUPING.sub("", cell.removeprefix("'").replace("\N{MINUS SIGN}", "-"))
    other = "," if mark == "." else "."
    if other in plain:
        if not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?", plain):
            raise ValueError(cell)
        plain = plain.replace(other, "")
    return float(plain.replace(mark, "."))

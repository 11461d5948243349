"""The cells of such a table, from CSV, a workbook or a DataFrame, and the numbers in them."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import Notice, UsageError, excerpt
from ...results.reports import OWN_COLUMNS
from ...wording import some_of
from ..tables import csv_cells
from ..tables.csv_cells import Line
from ..tables.grids import labels_of

_MOST_TITLE_LINES = 50
_TRUTH = {"true": 1.0, "false": 0.0}
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)")
_MOST_NAMED = 8  # lines in a message


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: Sequence[str]
    numbers: Floats  # NaN where a cell holds none


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    unit: str  # what its lines are called
    lines: Sequence[int]  # the number of each
    replicate: Column
    weight: Column
    others: list[Column]
    before: int  # how many of the others stand before the weights
    notices: Sequence[Notice] = ()

    def place(self, rows: Any) -> str:
        """For a message: "lines 7, 19 and 2 more"."""
        numbers = [str(self.lines[row]) for row in rows]
        return f"{self.unit}{'s' * (len(numbers) > 1)} {some_of(numbers, _MOST_NAMED)}"

    def refusal(self, rows: Any, problem: str) -> UsageError:
        return UsageError(f"{self.name}, {self.place(rows)}: {problem}")


def from_text(text: str, name: str, notices: Sequence[Notice]) -> Sheet:
    text = re.sub(r"(?m)^# ", "", text)  # numpy.savetxt puts this before its header
    head = "\n".join(text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES])
    for delimiter in (*csv_cells.DELIMITERS, " "):
        if any(_is_header(cells) for _, cells in csv_cells.split_lines(head, delimiter, name)):
            return _sheet(csv_cells.split_lines(text, delimiter, name), name, "line", notices)
    raise _no_header(name)


def from_workbook(name: str) -> Sheet:
    from ..tables.workbooks import read_workbook

    return _sheet(read_workbook(name), name, "row")


def from_frame(frame: Any) -> Sheet:
    """Its rows are counted from 0, as `iloc` does."""
    rows = (list(map(str, row)) for row in frame.itertuples(index=False))
    return _sheet([(-1, list(map(str, frame.columns))), *enumerate(rows)], "the table", "row")


def _is_header(cells: list[str]) -> bool:
    return set(OWN_COLUMNS) <= {cell.lower() for cell in cells}


def _no_header(name: str) -> UsageError:
    return UsageError(
        f"{name} has no header with the columns replicate and weight. Start from the file that "
        "`bdis points` writes, and add the model's values as columns."
    )


def _sheet(lines: list[Line], name: str, unit: str, notices: Sequence[Notice] = ()) -> Sheet:
    start = next((k for k, (_, cells) in enumerate(lines) if _is_header(cells)), None)
    if start is None:
        raise _no_header(name)
    number, header = lines[start]
    # A line with no number is no point: units, a remark, or the header of a file that was joined.
    body = [line for line in lines[start + 1 :] if any(map(csv_cells.is_number, line[1]))]
    if not body:
        raise UsageError(f"{name} has no rows under its header. Write it again with `bdis points`.")
    names = [
        label.lower() if label.lower() in OWN_COLUMNS else label for label in labels_of(header)
    ]
    if twice := [label for label in names if label and names.count(label) > 1]:
        raise UsageError(f"{name}, {unit} {number}: two columns are called {twice[0]}. Rename one.")
    width = max(k for k, label in enumerate(names) if label) + 1
    for number, cells in body:
        if extra := next(filter(csv_cells.is_number, cells[width:]), None):
            raise UsageError(
                f"{name}, {unit} {number}: {excerpt(extra)} has no column name above it. Name each "
                "added column in the header; with decimal commas, separate the cells by semicolons."
            )
    padded = (cells[:width] + [""] * (width - len(cells)) for _, cells in body)
    named = {
        label: cells
        for label, cells in zip(names, zip(*padded, strict=True), strict=False)
        if label
    }
    mark = csv_cells.decimal_mark(cell for cells in named.values() for cell in cells if "," in cell)
    columns = {label: _column(label, cells, mark, name) for label, cells in named.items()}
    before = [label for label in columns if label != "replicate"].index("weight")
    replicate, weight = map(columns.pop, OWN_COLUMNS)
    numbers = [number for number, _ in body]
    return Sheet(name, unit, numbers, replicate, weight, [*columns.values()], before, notices)


def _column(label: str, cells: Sequence[str], mark: str, name: str) -> Column:
    """A column that was pasted in may have another decimal mark than the rest."""
    text, may_be_grouped = "".join(cells), all(map(_may_group_thousands, cells))
    if mark == "." and may_be_grouped and "," in text and "." not in text:
        cell = next(cell for cell in cells if "," in cell)
        raise UsageError(
            f"{name}: the comma in {label} = {cell} may mark decimals or thousands. Save the "
            "column with all its digits, and no thousands separator."
        )
    if "," not in text and (mark == "." or not may_be_grouped):
        mark = "."
        with contextlib.suppress(ValueError):  # much faster
            return Column(label, cells, np.array(cells, float))
    return Column(label, cells, np.array([_number(cell, mark) for cell in cells]))


def _may_group_thousands(cell: str) -> bool:
    return re.fullmatch(r"-?(0|[1-9]\d{0,2}([.,]\d{3})*)|", cell) is not None


def _number(cell: str, mark: str) -> float:
    try:
        return csv_cells.parse_number(_FORTRAN_EXPONENT.sub("e", cell), mark)
    except ValueError:
        return _TRUTH.get(cell.lower(), np.nan)

"""Find the numbers in a CSV file or a worksheet, among its titles, labels and margins."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import UsageError, excerpt
from ...limits import MAX_MATRIX_BYTES
from . import csv_cells
from .csv_cells import Line, is_number
from .decoding import read_text

Labels = tuple[str, ...]

# A cell that was meant as a number, even if it is none: it must not pass for a title.
_NUMBER_LIKE = re.compile(r"[-+\u2212']?[.,]?\d|(NA|#?N/A|n/a|#[A-Z/0]+[!?])$")
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 20, 1000  # enough to tell the delimiter


@dataclass(frozen=True)
class Grid:
    """Rows of numbers, which may differ in length. NaN stands for an empty cell."""

    rows: list[list[float]]
    places: list[str]  # where each row is, for messages: "cov.csv, line 3"
    column_labels: Labels | None = None
    row_labels: Labels | None = None


def read_grid(name: str, *, square: bool) -> Grid:
    """In a `square` table, an extra first row or column of 0, 1, 2 can only be labels."""
    if name.lower().endswith(".xlsx"):
        from .workbooks import read_workbook

        lines, unit = read_workbook(name), "row"
    else:
        lines, unit = _read_csv(name), "line"
    if not lines:
        raise UsageError(f"{name} is empty. It should hold rows of numbers.")
    above, body = _split_at_numbers([(number, _trimmed(cells)) for number, cells in lines])
    if not body:
        raise UsageError(
            f"{name}, {unit} {lines[-1][0]}: the file ends with no row of numbers. Put each number "
            "in a cell of its own."
        )
    margin = min(next(k for k, cell in enumerate(cells) if cell) for _, cells in body)
    headings = [cells[margin:] for _, cells in above]
    body = [(number, cells[margin:]) for number, cells in body]
    if square and _has_labels_last(body, headings):
        width = len(body[0][1])
        headings = [["", *cells[: width - 1]] for cells in headings]
        body = [(number, [cells[-1], *cells[:-1]]) for number, cells in body]
    if numbered := _starts_with_numbered_header(body, square):
        headings.append(body.pop(0)[1])
    labelled = _has_row_labels(body, headings[-1] if headings else [], numbered, square)
    row_labels = labels_of([cells[0] for _, cells in body]) if labelled else None

    places = [f"{name}, {unit} {number}" for number, _ in body]
    table = [cells[labelled:] for _, cells in body]
    mark = _decimal_mark(table, places)
    rows = [_numbers(cells, mark, place) for cells, place in zip(table, places, strict=True)]
    return Grid(rows, places, _header(headings, max(map(len, rows)), row_labels), row_labels)


def labels_of(names: Sequence[object]) -> Labels:
    return tuple(unicodedata.normalize("NFC", str(name).strip()) for name in names)


def only_counts(labels: Sequence[str]) -> bool:
    """Whether they are 0, 1, 2, as pandas gives by default, or 1, 2, 3, as R does."""
    return any(list(labels) == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def _read_csv(name: str) -> list[Line]:
    text = re.sub(r"\Asep=.\n", "\n", read_text(name, MAX_MATRIX_BYTES))
    text = re.sub(r"(?m)^# ", "", text)  # numpy.savetxt puts this before its header
    last_lines = text.rstrip().rsplit("\n", _SAMPLED_LINES)[-_SAMPLED_LINES:]
    sample = "\n".join(line[:_SAMPLED_CHARACTERS] for line in last_lines)

    def numbers_found(delimiter: str) -> int:
        lines = csv_cells.split_lines(sample, delimiter, name)
        return sum(is_number(cell) for _, cells in lines for cell in cells)

    candidates = [mark for mark in csv_cells.DELIMITERS if mark in sample]
    return csv_cells.split_lines(text, max([*candidates, " "], key=numbers_found), name)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(k for k, cell in enumerate(cells) if cell) + 1]


def _split_at_numbers(lines: list[Line]) -> tuple[list[Line], list[Line]]:
    """The titles and headers, and the lines below them."""

    def has_numbers(cells: list[str]) -> bool:
        if cells[0] and len(cells) > 1:  # the first may be a label, and so may 10Y
            return any(map(is_number, cells)) or _NUMBER_LIKE.fullmatch(cells[-1]) is not None
        return any(map(is_number, cells)) or _NUMBER_LIKE.match(cells[0]) is not None

    start = next((k for k, (_, cells) in enumerate(lines) if has_numbers(cells)), len(lines))
    # A title such as "Year,2024" has a number too, but a wider header follows it.
    for k in range(start + 1, len(lines)):
        title, cells = lines[k - 1][1], lines[k][1]
        if is_number(title[0]) or len(title) > len(cells):
            break
        if len(title) < len(cells) and not has_numbers(cells):
            start = next((i for i in range(k, len(lines)) if has_numbers(lines[i][1])), start)
            break
    return lines[:start], lines[start:]


def _starts_with_numbered_header(body: list[Line], square: bool) -> bool:
    first, below = body[0][1], [cells for _, cells in body[1:]]
    if not below:
        return False
    corner, *labels = first
    index = [cells[0] for cells in below]
    if not is_number(corner) and labels and all(label.isdigit() for label in labels):
        same_labels = sorted(labels) == sorted(set(index))
        if same_labels or (only_counts(labels) and (not corner or only_counts(index))):
            return True
    return square and only_counts(first) and len(below) == len(first) == max(map(len, below))


def _has_labels_last(body: list[Line], headings: list[list[str]]) -> bool:
    """A square of numbers, and then a word in every row. A remark is not in the header."""
    rows = [cells for _, cells in body]
    are_words = not any(is_number(cells[-1]) for cells in rows)
    is_square = all(len(cells) == len(rows) + 1 and is_number(cells[0]) for cells in rows)
    words = {cells[-1].casefold() for cells in rows}
    are_labels = not headings or words <= {cell.casefold() for cell in headings[-1]}
    return is_square and are_words and are_labels and len(words) == len(rows) > 1


def _has_row_labels(body: list[Line], header: list[str], numbered: bool, square: bool) -> bool:
    firsts, width = [cells[0] for _, cells in body], max(len(cells) for _, cells in body)
    if width == 1:
        return False
    if len(header) == width and (not header[0] or (numbered and not is_number(header[0]))):
        return True
    are_text = not any(map(is_number, firsts))
    if square and width == len(body) + 1:
        return are_text or only_counts(firsts) or set(firsts) <= set(header)
    return are_text and not all(map(_NUMBER_LIKE.match, firsts))


def _header(headings: list[list[str]], width: int, row_labels: Labels | None) -> Labels | None:
    """The nearest line with a label for each column, unless another repeats the rows' labels."""
    found = []
    for cells in reversed(headings):
        corner = row_labels is not None and len(cells) > width
        labels = labels_of(cells[corner : corner + width])
        if len(labels) == width and len(cells) > 1:
            found.append(labels)
    matching = [labels for labels in found if set(labels) == set(row_labels or ())]
    return next(iter(matching + found), None)


def _decimal_mark(table: list[list[str]], places: list[str]) -> str:
    mark = csv_cells.decimal_mark(cell for cells in table for cell in cells)
    if mark == "," or any("." in cell or cell.count(",") > 1 for cells in table for cell in cells):
        return mark
    for cells, place in zip(table, places, strict=True):
        if cell := next(filter(csv_cells.AMBIGUOUS.fullmatch, cells), None):
            raise UsageError(
                f"{place}: the comma in {cell} may mark decimals or thousands. Write "
                f"{cell.replace(',', '.')} or {cell.replace(',', '')}, and the others alike."
            )
    return mark


def _numbers(cells: list[str], mark: str, place: str) -> list[float]:
    row = []
    for cell in cells:
        try:
            row.append(csv_cells.parse_number(cell, mark) if cell else math.nan)
        except ValueError:
            remedy = (
                f"Write a plain number, with the decimal mark of the rest ({mark})."
                if _NUMBER_LIKE.match(cell)
                else "Remove remarks: only titles, the header and the first column may hold text."
            )
            raise UsageError(f"{place}: {excerpt(cell)} is not a number. {remedy}") from None
        if cell and not math.isfinite(row[-1]):
            raise UsageError(f"{place}: {excerpt(cell)} is not a finite number. Fill in its value.")
    return row

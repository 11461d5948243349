"""The cells of an Excel workbook, as the lines that its CSV would have."""

import io
import warnings
from collections.abc import Iterable
from typing import Any

from ...errors import UsageError, excerpt, import_extra
from ...limits import MAX_DENSE_DIMENSION, MAX_MATRIX_BYTES
from .csv_cells import Line
from .decoding import read_bytes

_MOST_CELLS = 2 * MAX_DENSE_DIMENSION**2  # the largest matrix, with room for labels and margins


def read_workbook(name: str) -> list[Line]:
    """The rows that are not blank, of the one worksheet that holds numbers."""
    openpyxl = import_extra("openpyxl", "excel", "An .xlsx file")
    content = io.BytesIO(read_bytes(name, MAX_MATRIX_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not needed
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            sheets = {sheet.title: _lines(sheet, name) for sheet in book.worksheets}
    except (UsageError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever its ZIP and XML readers raise
        raise UsageError(
            f"{name} is not a readable Excel workbook. Save it again as .xlsx, or as CSV."
        ) from None
    filled = [title for title, lines in sheets.items() if any(map(_has_number, lines))]
    if len(filled) > 1:
        raise UsageError(
            f"{name} has numbers on several sheets: {excerpt(filled)}. Save the one you mean in "
            "a file of its own."
        )
    return sheets[filled[0]] if filled else []


def _lines(sheet: Any, name: str) -> list[Line]:
    sheet.reset_dimensions()  # some programs record a wrong extent, which would cut the table
    rows: Iterable[tuple[object, ...]] = sheet.iter_rows(values_only=True)
    lines, count = [], 0
    for number, row in enumerate(rows, 1):
        if (count := count + len(row) + 1) > _MOST_CELLS:
            raise UsageError(f"{name} has over {_MOST_CELLS:,} cells. Keep only the matrix.")
        cells = ["" if value is None else str(value).strip() for value in row]
        if any(cells):
            lines.append((number, cells))
    return lines


def _has_number(line: Line) -> bool:
    return any(cell.lstrip("-")[:1].isdigit() for cell in line[1])

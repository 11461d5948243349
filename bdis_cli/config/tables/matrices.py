"""Vectors and matrices: inline, from Python, or from a .csv, .xlsx or .npy file."""

import contextlib
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import UsageError, excerpt
from ...limits import MAX_DENSE_DIMENSION
from ..settings import values
from ..settings.spec import names_a_file
from .grids import Grid, Labels, labels_of, only_counts, read_grid


class Labelled(NamedTuple):
    """A square matrix whose rows and columns are both in the order of `labels`."""

    values: Floats
    labels: Labels | None


def read_array(value: Any, key: str) -> Floats:
    """Finite numbers, in at most two dimensions."""
    found = _read(value, key, square=False)
    return _complete(found, _padded(found)) if isinstance(found, Grid) else found


def read_labelled(value: Any, key: str) -> Labelled:
    """A covariance or correlation matrix, given in full or as one triangle.

    The caller checks that a full one is symmetric. Labels that only count (0, 1, 2) are None.
    """
    if hasattr(value, "columns") and hasattr(value, "index"):
        grid = _frame_grid(value, key)
    elif isinstance(found := _read(value, key, square=True), Grid):
        grid = found
    else:
        full = np.atleast_2d(found)
        _check_square(full, key, key)
        return Labelled(full, None)
    matrix = _padded(grid)
    size = _check_square(matrix, key, grid.places[-1])
    labels, order = _common_order(grid, key)
    if [len(row) for row in grid.rows] == list(range(size, 0, -1)):
        # An upper triangle whose rows start at the diagonal.
        matrix = np.array([np.roll(row, k) for k, row in enumerate(matrix)])
    matrix = matrix[order]
    upper = np.triu(np.ones((size, size), bool), 1)
    for half in (upper, upper.T):
        if np.isnan(matrix[half]).all():
            matrix = np.where(half, matrix.T, matrix)
    _complete(grid, matrix[np.argsort(order)])
    return Labelled(matrix, labels)


def square(array: Floats, key: str, s: int) -> Floats:
    check_dense(s, key)
    if np.atleast_2d(array).shape != (s, s):
        raise UsageError(f"{key} has shape {array.shape}, but s = {s} needs a {s} x {s} matrix.")
    return np.atleast_2d(array)


def check_dense(s: int, what: str) -> None:
    if s > MAX_DENSE_DIMENSION:
        raise UsageError(
            f"{what} needs an s x s matrix, and s is limited to {MAX_DENSE_DIMENSION}."
        )


def _read(value: Any, key: str, *, square: bool) -> Floats | Grid:
    """An array that needs no more checks, or else rows that may have gaps."""
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if names_a_file(value):
        if not value.strip().lower().endswith(".npy"):
            return read_grid(value.strip(), square=square)
        value = _load_npy(value)
    elif isinstance(value, str):
        rows = [values.items(row.strip("[] ")) for row in re.split(r";|\]\s*,\s*\[", value)]
        value = rows if len(rows) > 1 else rows[0]
    try:
        array = np.asarray(value)
    except ValueError:  # rows of unequal length
        rows = [[_entry(item, key) for item in values.items(row)] for row in value]
        return Grid(rows, [f"{key}, row {k}" for k in range(1, len(rows) + 1)])
    if array.dtype.kind not in "iuf":
        array = np.reshape([_entry(item, key) for item in array.ravel().tolist()], array.shape)
    if array.ndim > 2 or not array.size or not np.isfinite(array).all():
        raise UsageError(f"{key} must be a number, a list or a matrix, with every entry finite.")
    return np.array(array, dtype=float, order="C")


def _entry(item: object, key: str) -> float:
    try:
        return values.number(item)
    except ValueError as error:
        raise UsageError(
            f"each entry of {key} {error}. Give numbers, as in 1,0.5;0.5,1, or a .csv, .xlsx or "
            ".npy file."
        ) from None


def _frame_grid(frame: Any, key: str) -> Grid:
    """A pandas DataFrame, in which NaN marks an empty cell."""
    columns, index = labels_of(frame.columns), labels_of(frame.index)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    places = [f"{key}, row {label}" for label in index]
    rows = [
        [np.nan if cell is None else _entry(cell, place) for cell in row]
        for row, place in zip(cells, places, strict=True)
    ]
    if not rows:
        raise UsageError(f"{key} is an empty table. It should hold rows of numbers.")
    return Grid(rows, places, columns, index)


def _check_square(matrix: Floats, key: str, place: str) -> int:
    size, width = matrix.shape
    if size != width:
        raise UsageError(
            f"{place}: there are {size} row(s) of {width} number(s), but {key} must be square. "
            "Give a row and a column for each input."
        )
    check_dense(size, key)
    return int(size)


def _padded(grid: Grid) -> Floats:
    matrix = np.full((len(grid.rows), max(map(len, grid.rows))), np.nan)
    for padded, row in zip(matrix, grid.rows, strict=True):
        padded[: len(row)] = row
    return matrix


def _complete(grid: Grid, matrix: Floats) -> Floats:
    """The matrix, if it has no gap."""
    if len(gaps := np.argwhere(np.isnan(matrix))):
        row, column = gaps[0]
        raise UsageError(
            f"{grid.places[row]}: number {column + 1} of {matrix.shape[1]} is missing (an empty "
            "cell or NaN). Give every row in full."
        )
    return matrix


def _common_order(grid: Grid, key: str) -> tuple[Labels | None, list[int]]:
    """The labels, and the row that belongs to each column."""
    columns, rows = grid.column_labels, grid.row_labels
    if (
        columns
        and rows
        and len(spelt := {label.casefold(): label for label in columns}) == len(columns)
    ):
        rows = tuple(spelt.get(label.casefold(), label) for label in rows)
    if columns is None or rows is None or set(columns) != set(rows):
        # Labels that only count say nothing against the other side's.
        named = [labels for labels in (columns, rows) if labels and not only_counts(labels)]
        if not named:
            return None, list(range(len(grid.rows)))
        columns, rows = named[0], named[-1]
    for position, (label, place) in enumerate(zip(rows, grid.places, strict=True)):
        if label in rows[:position]:
            raise UsageError(f"{place}: {key} has the label {excerpt(label)} twice. Rename one.")
        if label not in columns:
            raise UsageError(
                f"{place}: the row {excerpt(label)} is not among the columns, "
                f"{excerpt(list(columns))}. Give the rows and columns of {key} the same labels."
            )
    return None if only_counts(columns) else columns, [rows.index(label) for label in columns]


def _load_npy(name: str) -> Any:
    try:
        mapped = np.load(Path(name), mmap_mode="r", allow_pickle=False)
        if mapped.size <= MAX_DENSE_DIMENSION**2:
            return mapped
    except OSError as error:
        raise UsageError(f"cannot read {name}: {error.strerror}. Check the path.") from None
    except (ValueError, EOFError, AttributeError):
        raise UsageError(f"{name} is not an array of numbers. Write it with numpy.save.") from None
    raise UsageError(f"{name} has more than {MAX_DENSE_DIMENSION}^2 entries, which is the limit.")


def read_parameter(value: Any, name: str) -> Floats:
    """Of a formula: a number, a list, a matrix or a file."""
    if isinstance(value, str | list | tuple):
        with contextlib.suppress(ValueError):  # a file or a matrix, or else read_array says why
            value = values.several(values.number)(value)
    return read_array(value, f"parameter {name}")

"""How far the cells of a column may be from the numbers that were rounded to make them."""

import re

import numpy as np

from ...arrays import Floats
from .sheet import Column

_FULL_PRECISION = 14  # significant digits; spreadsheets keep 15
_EXACT_FRACTION = 1 / 4  # columns of 0, 0.5 and 1, or of counts, are taken as they are
_SAMPLED = 2**12  # cells, which show the format


def half_steps(column: Column) -> Floats:
    """Half a unit in the last place, for a format of fixed decimals or of fixed digits."""
    x = np.nan_to_num(column.numbers, posinf=0, neginf=0)
    if not (x % _EXACT_FRACTION).any():
        return np.zeros(len(x))
    rows = np.flatnonzero(x)
    sample = rows[:: len(rows) // _SAMPLED + 1]
    digits = np.array([_significant_digits(column.cells[row]) for row in sample])
    if digits.max() >= _FULL_PRECISION:
        return np.zeros(len(x))
    with np.errstate(divide="ignore"):
        first_places = np.floor(np.log10(np.abs(x)))
    finest = (first_places[sample] - digits).min()
    return np.asarray(10.0 ** (np.maximum(first_places - digits.max(), finest) + 1) / 2)


def shared_errors(column: Column) -> Floats:
    """What each cell's rounding adds to the error of a mean.

    Cells that read alike may all be off by the same amount, which the replicates' spread cannot
    show. G such groups of equal size err independently, so their mean errs by 1 / sqrt(G) of that.
    """
    if not (steps := half_steps(column)).any():
        return steps
    _, groups, sizes = np.unique(column.numbers, return_inverse=True, return_counts=True)
    return np.asarray(steps * np.sqrt(sizes[groups] / len(groups)))


def _significant_digits(cell: str) -> int:
    return len(re.sub(r"\D", "", re.split("[eEdD]", cell)[0]).lstrip("0"))

"""Products of a table's rows, which are the terms of a polynomial, as NumPy functions."""

import numpy as np

from ..arrays import Floats, Indices
from . import twins
from .abi import STRIP
from .calls import address
from .loader import available, entry


def products(table: Floats, factors: Indices, start: Floats) -> Floats:
    """(terms, n): `start` (n,) times each term's rows of the table (s, degrees, n).

    `factors` (terms, most, 2) has a coordinate and a degree for each; degree 0 is skipped.
    """
    if not available():
        return twins.products(table, factors, start)
    rows = np.empty((len(factors), table.shape[2]))
    _call("products", table, factors, np.ascontiguousarray(start, float), table.shape[2], rows)
    return rows


def sum_of_products(table: Floats, factors: Indices, coefficients: Floats) -> Floats:
    """(n,): the coefficients times those products, which are never stored."""
    if not available():
        return np.asarray(coefficients @ twins.products(table, factors, np.ones(table.shape[2])))
    total = np.zeros((n := table.shape[2]) + STRIP)
    _call(
        "sum_of_products", table, factors, np.ascontiguousarray(coefficients), len(factors), total
    )
    return total[:n]


def _call(
    name: str, table: Floats, factors: Indices, given: Floats, size: int, out: Floats
) -> None:
    if table.dtype != float or table.strides[2] != table.itemsize or min(table.strides) < 0:
        table = np.array(table, float, order="C")
    if factors.size and not ((factors >= 0) & (factors < table.shape[:2])).all():
        raise ValueError("a factor is not in the table")
    places = np.where(factors[..., 1], factors @ table.strides[:2] // table.itemsize, -1)
    entry(name)(
        table.ctypes.data,
        address(places, np.int64, *places.shape),
        *places.shape,
        table.shape[2],
        address(given, np.float64, size),
        out.ctypes.data,
    )

"""Which columns are inputs, and which the model's values. The file does not say."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...errors import UsageError, suggest
from .sheet import Column, Sheet

# With fewer points or levels, a column of values could look stratified by chance.
_FEWEST_POINTS, _FEWEST_LEVELS = 8, 3
_STRATIFIED_SHARE = 0.99  # of the rows; not all, so that a damaged row does not hide an input
_MEAN_SLACK = 0.02  # of a rounded unit coordinate


class Roles(NamedTuple):
    inputs: list[Column]
    values: list[Column]
    is_a_guess: bool


def assign(sheet: Sheet, nets: Sequence[Indices], outputs: Sequence[str] | None) -> Roles:
    """`outputs` names the columns of values. Without it, they are those after the inputs."""
    numeric = [column for column in sheet.others if not np.isnan(column.numbers).all()]
    after = [column for column in sheet.others[sheet.before :] if column in numeric]
    numbered, stratified = _numbered_inputs(numeric), after[: _stratified_inputs(after, nets)]
    strays = _apart(numbered, numeric, stratified)
    inputs = [column for column in numbered if column not in strays] or stratified
    if outputs:
        by_name = {column.name: column for column in sheet.others}
        if unknown := [name for name in outputs if name not in by_name]:
            hint = suggest(unknown[0], by_name)
            raise UsageError(f"{sheet.name} has no column {unknown[0]!r}; {hint}")
        leading = itertools.takewhile(lambda column: column.name not in outputs, after)
        return Roles(inputs or [*leading], [by_name[name] for name in outputs], False)
    values = [one for one in numeric if one not in inputs and not _is_a_counter(one.numbers)]
    if not values:
        raise UsageError(
            f"{sheet.name} seems to hold only inputs. Add the model's values as a column, with a "
            "name in the header; or name the column that holds them with --outputs."
        )
    is_plain = bool(numbered) and not strays and not any(one in values for one in stratified)
    is_doubtful = bool(numbered and stratified) and inputs[-1] not in stratified
    return Roles(inputs, values, is_doubtful or (len(values) > 1 and not is_plain))


def _apart(numbered: list[Column], columns: list[Column], stratified: list[Column]) -> list[Column]:
    """Those that follow another column, as in x1, x2, y, x3. Inputs are written side by side."""
    later = columns[columns.index(numbered[0]) :] if numbered else []
    beyond = itertools.dropwhile(numbered.__contains__, later)
    return [
        one for one in beyond if one in numbered and one not in stratified and one.name[0] in "xX"
    ]


def _numbered_inputs(columns: list[Column]) -> list[Column]:
    """x1..xs, if the inputs are so named; with --unit, every column up to us."""
    by_name = {column.name.lower(): column for column in columns}

    def run(letter: str) -> list[Column]:
        names = (f"{letter}{k}" for k in itertools.count(1))
        return [by_name[name] for name in itertools.takewhile(by_name.__contains__, names)]

    coordinates, units = run("x"), run("u")
    # A displacement may be called u1 too.
    if not units or not all(_fills_the_unit_interval(column.numbers) for column in units):
        return coordinates
    leading = coordinates or columns[: columns.index(units[0])]
    return leading + units if 0 < len(leading) <= len(units) else coordinates


def _fills_the_unit_interval(u: Floats) -> bool:
    return bool(
        u.min() >= 0 and u.max() <= 1 and abs(u.mean() - 0.5) < max(len(u) ** -0.5, _MEAN_SLACK)
    )


def _stratified_inputs(columns: list[Column], nets: Sequence[Indices]) -> int:
    """How many columns lead up to the last that is plainly a coordinate of the nets.

    A net of n points has one in each of n equal slices of a coordinate, so its kth smallest value
    is below the (k+1)th of every other net. So is a value that rises or falls with one input alone,
    but that has the input's order.
    """
    n = max(map(len, nets), key=[len(net) for net in nets].count)
    whole = np.array([net for net in nets if len(net) == n])
    if len(whole) < 2 or n < _FEWEST_POINTS:
        return 0
    found: list[Floats] = []
    count = 0
    for position, column in enumerate(columns, 1):
        ranked = np.sort(x := column.numbers[whole], axis=1)
        share_in_order = np.mean(ranked[:, :-1] <= np.median(ranked[:, 1:], axis=0))
        is_stratified = share_in_order > _STRATIFIED_SHARE
        if not is_stratified or len(np.unique(x)) < _FEWEST_LEVELS:
            continue
        if not any(_is_monotone(x.ravel(), earlier) for earlier in found):
            count = position
            found.append(x.ravel())
    return count


def _is_monotone(y: Floats, x: Floats) -> bool:
    return any((np.diff((sign * y)[np.lexsort((sign * y, x))]) >= 0).all() for sign in (1, -1))


def _is_a_counter(numbers: Floats) -> bool:
    """Such as the number of each run."""
    return len(numbers) > 2 and bool((np.diff(np.sort(numbers)) == 1).all())

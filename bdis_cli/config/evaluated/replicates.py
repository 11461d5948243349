"""Group the rows into replicates, and check that each is a whole net.

A net with a hole, or with a point twice, is biased in a way that its error bar would not show.
"""

from collections import Counter

import numpy as np

from ...arrays import Floats, Indices
from ...errors import UsageError
from ...wording import counted, some_of
from .sheet import Column, Sheet

_MOST_NAMED = 6


def group(sheet: Sheet) -> dict[int, Indices]:
    """The rows of each replicate, by its number."""
    numbers, weights = sheet.replicate.numbers, sheet.weight.numbers
    with np.errstate(invalid="ignore"):
        is_whole = numbers % 1 == 0
    for column, is_good in (
        (sheet.replicate, is_whole),
        (sheet.weight, (weights >= 0) & (weights < np.inf)),
    ):
        if (bad := np.flatnonzero(~is_good)).size:
            cell = column.cells[bad[0]]
            raise sheet.refusal(
                bad,
                f"the {column.name} is {repr(cell) if cell else 'blank'}. Restore it, or remove a "
                f"{sheet.unit} that is no point, such as a total.",
            )
    order = np.argsort(numbers, kind="stable")
    labels, starts = np.unique(numbers[order], return_index=True)
    return dict(zip(map(int, labels), np.split(order, starts[1:]), strict=True))


def check_whole(sheet: Sheet, replicates: dict[int, Indices], inputs: list[Column]) -> None:
    sizes = Counter(len(rows) for rows in replicates.values())
    usual = max(sizes, key=lambda size: (sizes[size], size.bit_count() == 1, size))
    if len(sizes) == 1 < len(replicates) and usual.bit_count() != 1:
        raise UsageError(
            f"{sheet.name}: each replicate has {usual} rows, but those of `bdis points` have a "
            "power of two. Evaluate the model at those points, and keep every row, with those of "
            "weight 0."
        )
    n = 1 << round(np.log2(usual))
    points = np.column_stack([column.numbers for column in (sheet.weight, *inputs)])
    if inputs:
        _check_repeats(sheet, replicates, points, n)
    if wrong := {number: rows for number, rows in replicates.items() if len(rows) != n}:
        found = [
            f"replicate {number} {'lacks' if len(rows) < n else 'has a surplus of'} "
            f"{counted(abs(n - len(rows)), 'row')}{_span(sheet, rows)}"
            for number, rows in wrong.items()
        ]
        raise UsageError(
            f"{sheet.name}: each replicate should have {n} rows, but "
            f"{some_of(found, _MOST_NAMED)}. Restore the rows that `bdis points` wrote, with those "
            "of weight 0, or remove such a replicate whole."
        )


def missing_numbers(replicates: dict[int, Indices]) -> list[str]:
    """Of replicates that are absent altogether. Those far apart were numbered by the user."""
    if max(replicates) > 2 * len(replicates) + _MOST_NAMED:
        return []
    return [str(number) for number in range(1, max(replicates)) if number not in replicates]


def _span(sheet: Sheet, rows: Indices) -> str:
    """Where a replicate is, if its rows are together."""
    if rows[-1] - rows[0] >= len(rows):
        return ""
    return f" ({sheet.unit}s {sheet.lines[rows[0]]} to {sheet.lines[rows[-1]]})"


def _check_repeats(sheet: Sheet, replicates: dict[int, Indices], points: Floats, n: int) -> None:
    """Discrete or rounded inputs repeat by chance, but then across replicates too."""
    kinds = np.unique(np.nan_to_num(points), axis=0, return_inverse=True)[1].ravel()
    live = {number: rows[points[rows, 0] > 0] for number, rows in replicates.items()}
    sets = {number: frozenset(kinds[rows].tolist()) for number, rows in live.items()}
    distinct = {own: number for number, own in reversed(sets.items())}
    is_discrete = (np.nan_to_num(points[:, 1:], posinf=0, neginf=0) % 1 == 0).all()
    by_chance = is_discrete or sum(map(len, distinct)) > len(frozenset().union(*distinct))
    if by_chance or max(map(len, distinct)) <= n / 4:
        return
    pairs = []
    for rows in live.values():
        first: dict[int, int] = {}
        pairs += [
            (row, first[kinds[row]]) for row in rows if first.setdefault(kinds[row], row) != row
        ]
    if pairs:
        found = [f"{sheet.place([row])} repeats {sheet.place([earlier])}" for row, earlier in pairs]
        raise UsageError(
            f"{sheet.name}: {some_of(found, _MOST_NAMED)}. Keep each point once, and restore any "
            "that a copy has replaced."
        )
    if copies := [number for number, own in sets.items() if own and distinct[own] != number]:
        raise UsageError(
            f"{sheet.name}: replicate {copies[0]} repeats replicate {distinct[sets[copies[0]]]}, "
            "which would shrink the error bar. Remove it; for more points, use another seed."
        )

"""Posterior draws for other programs: as CSV, and for ArviZ."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import UsageError, import_extra
from ..results.draws import Draws
from ..storage.atomic import replacing
from .formats.csv import cell


def save_draws(draws: Sequence[Draws], path: Path) -> None:
    """A row for each draw. Those of a strip start with the integrand that they are for."""
    is_a_strip = len(draws) > 1
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(cell, ["integrand"] * is_a_strip + [*draws[0].columns]))
        for own in draws:
            first = [cell(own.integrand)] * is_a_strip
            rows = np.column_stack([*own.columns.values()])
            writer.writerows(first + row.tolist() for row in rows)
        text.detach()


def for_arviz(draws: Draws) -> Any:
    arviz = import_extra("arviz", "arviz", "to_arviz()")
    if taken := draws.keys() & {"chain", "draw"}:
        raise UsageError(f"ArviZ keeps the name {min(taken)} for an axis. Rename that variable.")
    chain = {name: np.array(values)[None] for name, values in draws.items()}
    # From version 1, the first argument holds all groups.
    return arviz.from_dict(chain if arviz.__version__.startswith("0.") else {"posterior": chain})

"""Read the lines of an event, as `Lines.settings` wrote them."""

from typing import Any

import numpy as np

from ...errors import UsageError
from ...sampling.lines import Lines, Region
from ...sampling.lines.bundle import COSTS, SHARINGS
from ..settings import values
from .fitted import FittedTable


def read_lines(given: Any, s: int) -> Lines:
    try:
        return _lines(FittedTable(given, "lines"), s)
    except ValueError as fault:
        raise UsageError(
            f"lines are not as bdis wrote them for s = {s}: {fault}. Remove them, or save the "
            "spec again."
        ) from None


def _lines(table: FittedTable, s: int) -> Lines:
    listed = table.take("regions", _list)
    regions = tuple(_region(FittedTable(region, "each region"), s) for region in listed)
    cost, sharing = table.take("cost", _one_of(COSTS)), table.take("sharing", _one_of(SHARINGS))
    rays = table.take("rays", values.switch)
    table.finish()
    if rays and len({region.output for region in regions}) < len(regions):
        raise ValueError("rays cover all of space, so a second region would count it twice")
    return Lines(regions, cost, rays, sharing)


def _region(table: FittedTable, s: int) -> Region:
    positive, normals = values.number_in(0, strict=True), table.array("normals", None, s)
    arrays = {"axes": table.array("axes", None, s)} if "axes" in table else {}
    for pair in (("curvatures", "vertex"), ("shift", "widths")):
        arrays |= {key: table.array(key, None) for key in pair if key in table}
        if len({len(arrays.get(key, ())) for key in pair}) > 1:
            raise ValueError(f"{' and '.join(pair)} must be of one length")
    region = Region(
        normals,
        table.array("distances", len(normals)),
        slope=table.take("slope", positive),
        share=table.take("share", positive),
        output=table.take("output", values.integer_in(0)),
        wide=table.take("wide", values.integer_in(0, s)),
        **arrays,
    )
    table.finish()
    if not np.allclose(np.square(normals).sum(axis=1), 1):
        raise ValueError("normals must be of length 1")
    if not _can_be_laid(region, s):
        raise ValueError("the numbers of a region give no line")
    return region


def _can_be_laid(region: Region, s: int) -> bool:
    try:
        with np.errstate(all="ignore"):
            return all(np.isfinite(array).all() for array in region.lay(np.ones((s, 1))))
    except (ValueError, IndexError, OverflowError):
        return False


def _list(given: object) -> list[Any]:
    if not isinstance(given, list | tuple) or not given:
        raise ValueError("must be a list of one or more tables")
    return list(given)


def _one_of(counts: tuple[int, ...]) -> values.Reader[int]:
    def read(given: object) -> int:
        if (count := values.integer_in(1)(given)) not in counts:
            raise ValueError(f"must be one of {', '.join(map(str, counts))}, not {count}")
        return count

    return read

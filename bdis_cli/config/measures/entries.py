"""Read one item of `marginals`."""

import numbers
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import UsageError
from ...problem.laws.affine import Normal
from ..settings import values
from ..settings.declarations import Table
from .formulas import has_formula, without_formula
from .laws import Law, read_laws
from .scipy_objects import is_multivariate_normal
from .steps import Draft
from .varying import varying_draft
from .vectors import is_vector_law, read_count, read_vector


class Entry(NamedTuple):
    who: str  # for messages
    groups: list[tuple[Law, int]]  # a law, and how many coordinates in a row have it
    is_vector: bool
    corr: Floats | None = None  # among its own coordinates
    draft: Draft | None = None  # its groups are then standard normals, for a step to replace
    paths: int | None = None

    @property
    def size(self) -> int:
        return sum(count for _, count in self.groups)


def read_entry(item: Any, who: str) -> Entry:
    if isinstance(item, numbers.Real) or (isinstance(item, str) and re.match(r"\s*[-+.\d]", item)):
        item = {"value": item}
    given = item if isinstance(item, Mapping) else {"distribution": item}
    keys = {str(key).strip().lower(): value for key, value in given.items()}
    joint: Any = keys.get("distribution")
    if len(keys) == 1 and is_multivariate_normal(joint):
        sds = np.sqrt(np.diag(joint.cov))
        laws = (read_laws({"mean": m, "sd": sd})[0] for m, sd in zip(joint.mean, sds, strict=True))
        scales = np.where(sds > 0, sds, 1.0)
        return Entry(who, [(law, 1) for law in laws], True, joint.cov / np.outer(scales, scales))
    try:
        return _entry(keys, who)
    except UsageError as error:
        raise UsageError(f"in {who}, {error}") from None
    except ValueError as error:
        raise refusal(who, error) from None


def refusal(who: str, error: ValueError) -> UsageError:
    end = str(error).rstrip(".")
    return UsageError(f"{who} {end}" + "." * (not end.endswith("?")))


def _entry(keys: Table, who: str) -> Entry:
    count = read_count(keys.pop("count"), "count") if "count" in keys else None
    try:
        keys |= values.table(keys.pop("params", {}))
    except ValueError as error:
        raise ValueError(f"has params that {error}") from None
    try:
        is_ordered = values.switch(without_formula(keys.pop("ordered", False), "ordered"))
    except ValueError as error:
        raise ValueError(f"has an ordered that {error}") from None
    if is_ordered and not count:
        raise ValueError("is ordered, so it needs a count")
    if is_vector_law(keys.get("distribution")):
        return _drafted(who, *read_vector(keys | ({"ordered": True} if is_ordered else {}), count))
    each = _one_by_one(keys)
    if count and len(each) not in (1, count):
        raise ValueError(f"has count = {count}, but parameters for {len(each)}")
    if is_ordered and len(each) > 1:
        raise ValueError("is ordered, so its elements must have one law")
    if is_ordered or has_formula(keys):
        length = count or (len(each) if len(each) > 1 else None)
        return _drafted(who, varying_draft(keys, length or 1, is_ordered), length)
    found = [law for own in each for law in read_laws(own)]
    if len(found) == 1:
        return Entry(who, [(found[0], count or 1)], count is not None)
    if count and count != len(found):
        raise ValueError(f"has count = {count}, but parameters for {len(found)}")
    return Entry(who, [(law, 1) for law in found], True)


def _drafted(who: str, draft: Draft, length: int | None, paths: int | None = None) -> Entry:
    normal = Law(Normal(), [draft.name, draft.given, *draft.identity, paths])
    return Entry(who, [(normal, length or 1)], length is not None, None, draft, paths)


def _one_by_one(keys: Table) -> list[Table]:
    """Lists of parameters, as in mean = [1, 2], give a vector whose laws differ."""
    lists = {
        key: list(value)
        for key, value in keys.items()
        if key not in ("values", "probabilities")
        and (isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0)
    }
    if len(lengths := {len(value) for value in lists.values()}) > 1 or 0 in lengths:
        raise ValueError(f"has lists of unequal length in {' and '.join(lists)}")
    return [keys | {key: x[k] for key, x in lists.items()} for k in range(max(lengths, default=1))]

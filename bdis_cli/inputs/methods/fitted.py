"""Read a table that a pilot fitted. Each fault is a ValueError that names its key."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import excerpt
from ..settings import values

LARGEST_NORMAL = 1e100  # chosen: in standard deviations; the squares of many still have a sum


class FittedTable:
    def __init__(self, given: Any, name: str) -> None:
        if not isinstance(given, Mapping):
            raise ValueError(f"{name} must be a table, not {excerpt(given)}")
        self._unread = dict(given)

    def __contains__(self, key: str) -> bool:
        return key in self._unread

    def take(self, key: str, read: values.Reader[values.Item]) -> values.Item:
        if key not in self._unread:
            raise ValueError(f"{key} is missing")
        try:
            return read(self._unread.pop(key))
        except ValueError as error:
            raise ValueError(f"{key} {error}") from None

    def array(self, key: str, *shape: int | None, largest: float = LARGEST_NORMAL) -> Floats:
        """A list or a list of rows. A length of None is any but 0."""
        return self.take(key, lambda given: _array(given, shape, largest))

    def finish(self) -> None:
        if self._unread:
            raise ValueError(f"{excerpt(next(iter(self._unread)))} is not one of its keys")


def _array(given: Any, shape: tuple[int | None, ...], largest: float) -> Floats:
    *rows, length = ("" if size is None else f"{size} " for size in shape)
    numbers = "1 number" if shape[-1] == 1 else f"{length}numbers"
    wanted = "must be a list of " + "".join(f"{count}rows of " for count in rows) + numbers
    try:
        array = np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(wanted) from None
    if array.ndim != len(shape) or not all(
        found > 0 if size is None else found == size
        for found, size in zip(array.shape, shape, strict=True)
    ):
        raise ValueError(wanted)
    if (is_wild := ~np.isfinite(array) | (np.abs(array) > largest)).any():
        raise ValueError(f"cannot hold {array[is_wild][0]:g}")
    return array

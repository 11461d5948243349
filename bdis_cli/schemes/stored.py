"""Read a table that a pilot fitted. Each fault is a ValueError that names its key."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats
from ..errors import UsageError, excerpt

Item = TypeVar("Item")
LARGEST_NORMAL = 1e100  # chosen: in standard deviations; the squares of many still have a sum


class FittedTable:
    def __init__(self, given: Any, name: str) -> None:
        if not isinstance(given, Mapping):
            raise ValueError(f"{name} must be a table, not {excerpt(given)}")
        self._unread = dict(given)

    def __contains__(self, key: str) -> bool:
        return key in self._unread

    def take(self, key: str, read: Callable[[Any], Item]) -> Item:
        if key not in self._unread:
            raise ValueError(f"{key} is missing")
        try:
            return read(self._unread.pop(key))
        except ValueError as error:
            raise ValueError(f"{key} {error}") from None

    def integer(self, key: str, low: int, high: float = math.inf) -> int:
        return self.take(key, lambda given: _integer(given, low, high))

    def power_of_two(self, key: str, low: int, high: int) -> int:
        if (count := self.integer(key, low, high)).bit_count() != 1:
            raise ValueError(f"{key} must be a power of two, not {count}")
        return count

    def positive(self, key: str) -> float:
        if not (number := self.take(key, _number)) > 0:
            raise ValueError(f"{key} must be above 0, not {number:g}")
        return number

    def array(self, key: str, *shape: int | None, largest: float = LARGEST_NORMAL) -> Floats:
        """A list or a list of rows. A length of None is any but 0."""
        return self.take(key, lambda given: _array(given, shape, largest))

    def finish(self) -> None:
        if self._unread:
            raise ValueError(f"{excerpt(next(iter(self._unread)))} is not one of its keys")


@contextlib.contextmanager
def reading(given: Any, name: str, refusal: str) -> Iterator[FittedTable]:
    """A fault, or a key that is left over, becomes `refusal` with its {} filled in."""
    try:
        yield (table := FittedTable(given, name))
        table.finish()
    except ValueError as fault:
        raise UsageError(refusal.format(fault)) from None


def _number(given: Any) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not isinstance(given, bool) and math.isfinite(number := float(given)):
            return number
    raise ValueError(f"must be a finite number, not {excerpt(given)}")


def _integer(given: Any, low: int, high: float) -> int:
    if not (number := _number(given)).is_integer():
        raise ValueError(f"must be a whole number, not {number:g}")
    if not low <= number <= high:
        span = f"from {low} to {high}" if high < math.inf else f"at least {low}"
        raise ValueError(f"must be {span}, not {number:g}")
    return int(number)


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

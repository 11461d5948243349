"""Lower and upper bounds, which unlike other numbers may be infinite."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import UsageError
from ..settings import values
from ..settings.spec import names_a_file
from ..tables.matrices import read_array

_INFINITY = re.compile(r"\s*([-+\u2212]?)\s*(inf|infinity|\u221e)\s*", re.IGNORECASE)


class Bounds(NamedTuple):
    lower: float
    upper: float


def read_bound(value: Any) -> float:
    if found := _INFINITY.fullmatch(str(value)):
        return math.inf if found[1] in "+" else -math.inf
    return values.number(value)


def read_bounds(value: Any, key: str) -> Floats:
    if names_a_file(value):
        return read_array(value, key)
    try:
        return np.array(values.several(read_bound)(value))
    except ValueError as error:
        raise UsageError(f"{key} {error}.") from None

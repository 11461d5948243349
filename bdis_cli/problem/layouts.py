"""The ways a function can expect its points, each as a call on an (s, n) batch."""

import math
import sys
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import excerpt

Function = Callable[[Floats], Any]
Values = NDArray[Any]  # (outputs, n), real or complex
Shape = tuple[int, ...]

_PLAIN_NUMBERS = (float, int, np.integer, np.bool_)


class ShapeError(Exception):
    """The function returned something other than numbers, one or k for each point."""

    is_void = False  # it returned None or one NaN, as a function may to say that it has failed


def _shape_error(message: str, returned: Any) -> ShapeError:
    error = ShapeError(message)
    error.is_void = returned is None or (isinstance(returned, float) and math.isnan(returned))
    return error


def _is_table(returned: Any) -> bool:
    """Such as a pandas DataFrame, which is recognised without importing pandas."""
    return hasattr(type(returned), "columns")


def output_names(returned: Any, *, one_point: bool) -> tuple[str, ...]:
    """A dict's keys, a DataFrame's columns, or the index of a Series that is for one point."""
    if isinstance(returned, Mapping):
        return tuple(map(str, returned))
    is_record = one_point and hasattr(type(returned), "to_frame")
    labels = list(
        returned.columns
        if _is_table(returned)
        else getattr(returned, "index", ())
        if is_record
        else ()
    )
    names = tuple(map(str, labels))
    is_unnamed = labels == list(range(len(labels)))
    return () if is_unnamed or len(set(names)) < len(names) else names


def output_shapes(returned: Any, layout: str) -> tuple[Shape, ...]:
    """Of each value of a dict, for one point. An array of one number counts as that number."""
    own = {"point": slice(None), "columns": slice(-1)}.get(layout, slice(1, None))
    parts = returned.values() if isinstance(returned, Mapping) else ()
    shapes = (_numbers(part).shape[own] for part in parts)
    return tuple(() if math.prod(shape) == 1 else shape for shape in shapes)


def number_types(returned: Any) -> set[str]:
    """The names of its numbers' types, such as float32, whichever library they are from."""
    if isinstance(returned, Mapping):
        returned = tuple(returned.values())
    if isinstance(returned, tuple | list):
        return {name for part in returned for name in number_types(part)}
    kinds = returned.dtypes if _is_table(returned) else [getattr(returned, "dtype", None)]
    return {str(kind or type(returned).__name__).rpartition(".")[2].lower() for kind in kinds}


def _numbers(returned: Any) -> Values:
    if "numpy.ma" in sys.modules and isinstance(returned, np.ma.MaskedArray):  # slow to import
        returned = (returned * 1.0).filled(np.nan)
    if hasattr(returned, "detach"):  # a tensor, which may carry gradients
        returned = returned.detach().cpu()
        returned = returned.double() if returned.is_floating_point() else returned
    try:
        values = np.asarray(returned)
        # JAX's bfloat16 is of the kind V.
        if values.dtype.kind in "OV" and not any(item is None for item in values.flat):
            values = values.astype(float)
    except (TypeError, ValueError):
        values = np.empty(0, object)
    if values.dtype.kind not in "biufc":
        message = f"it returned {excerpt(returned)}, which is not an array of numbers"
        raise _shape_error(message, returned)
    # Always a copy: the function may reuse the array that it returned.
    return np.array(values, dtype=complex if values.dtype.kind == "c" else float)


def _flat(part: Any, n: int, points_first: bool) -> Any:
    """A matrix for each point, or an array of more axes, as a vector for each."""
    if getattr(part, "ndim", 0) < 3 or part.shape[0 if points_first else -1] != n:
        return part
    return _numbers(part).reshape((n, -1) if points_first else (-1, n))


def _by_output(returned: Any, n: int, points_first: bool) -> Values:
    if _is_table(returned):
        points_first = True
    elif isinstance(returned, Mapping):
        returned = tuple(_flat(part, n, points_first) for part in returned.values())
    elif (
        isinstance(returned, list)
        and returned
        and np.shape(returned[0]) == (n,) != (len(returned),)
    ):
        returned = tuple(returned)
    if isinstance(returned, tuple) and len(returned) == 1 and isinstance(returned[0], np.ndarray):
        returned = returned[0]  # a formula's one output; this saves two copies
    if isinstance(returned, tuple) and returned:
        parts = [_numbers(part) for part in returned]
        if any(part.ndim for part in parts):
            return np.concatenate([_by_output(part, n, points_first) for part in parts])
        if n == 1:
            return np.stack(parts)[:, None]
    values = _numbers(returned)
    if n == 1 and values.size > 0 and values.ndim < 2:
        return values.reshape(-1, 1)
    if values.shape == (n,):
        return values[None, :]
    if values.ndim == 2 and values.size and values.shape[0 if points_first else 1] == n:
        return values.T if points_first else values
    raise _shape_error(f"it returned shape {values.shape} for {n} points", returned)


def _in_rows(function: Function, x: Floats) -> Values:
    n, first = len(x), x[:1].copy()
    returned = function(x)
    # A list of n arrays of n values may have one for each output, or one for each point.
    is_square = (
        isinstance(returned, list)
        and len(returned) == n > 1
        and isinstance(returned[0], np.ndarray)
        and returned[0].shape == (n,)
    )
    if is_square:
        square = _by_output(returned, n, points_first=True)
        return square.T if len(function(first)) == n else square
    return _by_output(returned, n, points_first=True)


def _one_point(returned: Any) -> Values:
    if isinstance(returned, tuple | dict | Mapping):
        parts = returned if isinstance(returned, tuple) else tuple(returned.values())
        if parts and all(isinstance(part, _PLAIN_NUMBERS) for part in parts):
            return np.array(parts, float)
        returned = np.concatenate([np.empty(0), *(_numbers(part).ravel() for part in parts)])
    values = _numbers(returned)
    if values.size == 0 or values.squeeze().ndim > 1:
        raise ShapeError(f"it returned shape {values.shape} for one point")
    return values.reshape(-1)


def _point_by_point(function: Function, x: Floats) -> Values:
    values = []
    for point in np.ascontiguousarray(x.T):
        returned = function(point)
        is_plain = isinstance(returned, _PLAIN_NUMBERS)
        values.append((float(returned),) if is_plain else _one_point(returned))
    return np.array(values).T


LAYOUTS: dict[str, Callable[[Function, Floats], Values]] = {
    "rows": lambda f, x: _in_rows(f, x.T),
    "c-rows": lambda f, x: _in_rows(f, np.ascontiguousarray(x.T)),
    "columns": lambda f, x: _by_output(f(x), x.shape[1], points_first=False),
    "point": _point_by_point,
}


# If set, it gets the points of each call, and a way to make that call.
INTERCEPT = ContextVar[Callable[[Floats, Callable[[], Values]], Values] | None](
    "calls", default=None
)


class Meter:
    """The one place where a user's function is called, and so where evaluations are counted."""

    def __init__(self) -> None:
        self.evaluations = 0

    def call(self, function: Function, layout: str, x: Floats) -> Values:
        self.evaluations += x.shape[1]  # a call that fails has cost as much
        with np.errstate(all="ignore"):
            if (intercept := INTERCEPT.get()) is None:
                return LAYOUTS[layout](function, x)
            return intercept(x, lambda: LAYOUTS[layout](function, x))

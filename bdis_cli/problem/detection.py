"""Find out how a function takes its points, by calling it in each way and comparing the values."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Floats
from ..errors import BdisError, IntegrandError, Notice, UsageError
from .arguments import ByArgument, EitherWay, OnePoint
from .failures import MAY_CONDITION, describe_exception, is_a_failure, noting_exceptions
from .layouts import Function, ShapeError, Values

# Two values agree to a share of their size, or of the typical size: wide enough for single
# precision, whose rounding depends on the batch.
_RELATIVE_SLACK, _TYPICAL_SLACK = 1e-5, 1e-6
_SLOW_CALL = 0.01  # seconds
_FAR, _NEARER = 8.0, 3.0  # standard deviations
_POINTS_FOR_ARGUMENTS = 8
_ADAPTERS = (ByArgument, OnePoint)

_MIXES_ROWS = (
    "the integrand mixes rows: its value at a point depends on the other points in the batch. Give "
    "sums and norms axis=1; or, if it is written for one point, set --layout point."
)
_AS_INPUTS = "Make them inputs, by raising s and taking them from x, so that they are quasi-random."
_IS_RANDOM = (
    f"the integrand draws random numbers of its own. {_AS_INPUTS} Or set --layout rows to keep "
    "them; the error bar then includes their noise."
)
_HAS_A_SEED = (
    "the integrand's value at a point depends on its place in the batch. If it draws random "
    "numbers from a fixed seed, every replicate gets the same ones, and the error bar omits their "
    f"error. {_AS_INPUTS} If it has none, check the axis of any cumsum or sort."
)
_NOTES = {
    "c-rows": "The integrand needs its (n, s) array in C order, so each batch is copied for it.",
    "columns": "The integrand takes x[j] to be a coordinate, so it is given (s, n) arrays. "
    "Set --layout columns to confirm that.",
    "point": "The integrand takes one point, so it is called point by point. Batches are much "
    "faster: accept x of shape (n, s) and return shape (n,). Set --layout point to confirm.",
}
_NOTES_FOR_ARGUMENTS = {
    "c-rows": "The integrand needs its arrays in C order, so each batch is copied for it.",
    "point": "The integrand takes one point, so it is called point by point. Batches are much "
    "faster: accept each input with shape (n,), or (n, k) for a vector, and return shape (n,). "
    "Set --layout point to confirm.",
}


class Caller(Protocol):
    """Calls `function` and counts its points. `seconds` and `last` describe the last call."""

    function: Function
    seconds: float
    last: Any

    def call(self, layout: str, x: Floats) -> Values: ...


class Detected(NamedTuple):
    function: Function  # the one given, or an adapter of it
    layout: str
    values: Values  # at the first two points, or more
    notices: tuple[Notice, ...]


class _RowsMixedError(Exception):
    """The values of a batch change when it is split."""


class _OnePointCodeError(Exception):
    """A batch gives values, but not those of its points taken one at a time."""


def far_normals(normals: Floats) -> Floats:
    """Twelve points far from the centre, at which a rare branch of the function may be taken."""
    directions = np.hstack([np.ones((len(normals), 1)), normals[:, :2]])
    factors = np.array([_FAR, -_FAR, _NEARER, -_NEARER])
    return np.hstack([factor * directions for factor in factors])


def detect(caller: Caller, x: Floats, far_points: Callable[[], Floats]) -> Detected:
    """x has a few typical points, and never s of them: a square batch would fit every layout."""
    function = caller.function
    by_argument = isinstance(function, ByArgument)
    problems: dict[str, BaseException] = {}
    for layout in ("rows", "c-rows", "columns", "point"):
        if layout == "c-rows" and isinstance(problems["rows"], ShapeError | _OnePointCodeError):
            continue
        if layout == "columns" and by_argument:
            continue
        if layout == "columns" and isinstance(problems.get("c-rows"), _RowsMixedError):
            raise IntegrandError(str(problems["c-rows"]))
        try:
            if layout == "point":
                found = _one_point_at_a_time(caller, x[:, :2])
            else:
                found = Detected(function, layout, _in_batches(caller, layout, x, far_points), ())
        except IntegrandError:
            raise
        except (Exception, SystemExit) as error:
            problems[layout] = error
        else:
            return found._replace(notices=(*_notices(function, layout), *found.notices))
    raise _no_layout_fits(function, problems, x)


def confirm(caller: Caller, layout: str, x: Floats) -> Detected:
    """Call the function in a layout that the user gave."""
    if layout == "columns" and isinstance(caller.function, ByArgument):
        raise UsageError(
            "layout columns is for a function of one array, and this one takes its inputs as "
            "separate arguments. Set --layout rows or point, or leave it out."
        )
    try:
        if layout == "point":
            return _one_point_at_a_time(caller, x[:, :2])
        return Detected(caller.function, layout, caller.call(layout, x), ())
    except IntegrandError:
        raise
    except ShapeError as error:
        raise IntegrandError(f"with layout {layout}, {error}. Check --layout.") from None
    except (Exception, SystemExit) as error:
        raise IntegrandError(
            f"the integrand raised {describe_exception(error)}\n{MAY_CONDITION}"
        ) from error


def where_it_succeeds(caller: Caller, layout: str | None, x: Floats, wanted: int) -> Floats:
    """So many of the points x, if need be with repeats, at which some layout gives no NaN."""
    found, layouts = [], [layout] if layout else ["point", "rows", "c-rows", "columns"]
    if len(x) == 1 and layout in (None, "point") and not isinstance(caller.function, _ADAPTERS):
        functions = [EitherWay(caller.function), ByArgument(caller.function, (0,))]
    else:
        functions = [caller.function]

    def succeeds(way: str, function: Function, point: Floats) -> bool:
        try:
            with _aside(caller, function if way == "point" else caller.function):
                values = caller.call(way, np.tile(point[:, None], 1 + (way != "point")))
        except (Exception, SystemExit) as error:
            if not is_a_failure(error):
                raise
            return False
        return not np.isnan(values).any()

    for point in x.T:
        if any(succeeds(way, function, point) for way in layouts for function in functions):
            found.append(point)
        if len(found) == wanted:
            break
    return np.resize(found or x.T, (wanted, len(x))).T


def _in_batches(caller: Caller, layout: str, x: Floats, far_points: Callable[[], Floats]) -> Values:
    """Values at x, provided that they do not depend on the batch."""
    whole = caller.call(layout, x)
    cut = max(x.shape[1] // 2, 2)
    # Neither the first call, which may compile, nor the last, which is timed.
    with noting_exceptions() as caught:
        second = caller.call(layout, x[:, cut:])
    first = caller.call(layout, x[:, :cut])
    if not len(first) == len(second) == len(whole):
        raise ShapeError("its number of outputs changes with the number of points")
    halves = np.hstack([first, second])
    if not ((whole == halves).all() or _agree(whole, halves, whole).all()):
        raise _RowsMixedError(_how_it_mixes(caller, layout, x, whole))

    # One-point code can pass that test by chance, as x[0] * (np.sum(x) > 9) does on (s, n)
    # arrays, or by catching the error that a batch causes.
    if isinstance(caller.function, ByArgument):
        spread = np.hstack([x[:, :2], far_points()])[:, :_POINTS_FOR_ARGUMENTS]
    elif caught or (layout == "columns" and caller.seconds <= _SLOW_CALL):
        spread = np.hstack([x, far_points()])
    else:
        return whole
    with _aside(caller, caller.function):
        try:
            together = caller.call(layout, spread)
        except (Exception, SystemExit):
            spread, together = x, whole
    _compare_point_by_point(caller, spread, together, whole)
    return whole


def _compare_point_by_point(caller: Caller, x: Floats, together: Values, typical: Values) -> None:
    function = caller.function
    if len(x) == 1 and not isinstance(function, ByArgument):
        function = EitherWay(function)
    for point, expected in zip(x.T, together.T[:, :, None], strict=True):
        if not _contradicts(caller, function, point, expected, typical):
            continue
        # NumPy's floats follow the rules of arrays, so if they agree, the batch was not at fault.
        if isinstance(function, ByArgument) and not _contradicts(
            caller, replace(function, scalar=np.float64), point, expected, typical
        ):
            raise IntegrandError(
                "the integrand gives other values for arrays than for floats, as (a > 0) + (b > 0) "
                "and ~(a > 0) do. Set --layout rows if it is written for arrays, or --layout point "
                "if for floats."
            )
        raise _OnePointCodeError


def _contradicts(
    caller: Caller, function: Function, point: Floats, expected: Values, typical: Values
) -> bool:
    """A failure says nothing, even one that the function catches: it may take only batches."""
    try:
        with _aside(caller, function), noting_exceptions() as caught:
            alone = caller.call("point", point[:, None])
    except (Exception, SystemExit):
        return False
    if caught or alone.shape != expected.shape:
        return False
    comparable = np.isfinite(alone) & np.isfinite(expected)
    return bool((comparable & ~_agree(expected, alone, typical)).any())


def _agree(a: Values, b: Values, typical: Values) -> Values:
    sizes = np.sort(np.abs(np.where(np.isfinite(typical), typical, 0)))
    slack = _TYPICAL_SLACK * sizes[:, sizes.shape[1] // 2, None]
    return np.isclose(a, b, _RELATIVE_SLACK, slack, equal_nan=True)


def _one_point_at_a_time(caller: Caller, x: Floats) -> Detected:
    if isinstance(caller.function, OnePoint):
        return Detected(caller.function, "point", caller.call("point", x), ())
    if len(x) == 1 and not isinstance(caller.function, ByArgument):
        caller.function = _array_or_float(caller, x[:, :1])
    values = caller.call("point", x)
    notices = []
    if np.array_equal(values[:, 0], values[:, 1]) and (error := _error_at(caller, x[:, :1])):
        message = (
            "The integrand gave the same value at the first points, and caught an error on the "
            "way. Check that the estimate is not just its fallback value. It caught "
        )
        notices.append(Notice("layout", message + describe_exception(error)))
    return Detected(caller.function, "point", values, tuple(notices))


def _array_or_float(caller: Caller, point: Floats) -> Function:
    """With s = 1, a point may be an array of one number, or a float as SciPy's quad gives."""
    function = caller.function
    with warnings.catch_warnings():
        # Older versions of NumPy make a float of such an array, with this warning.
        warnings.filterwarnings("error", "Conversion of an array with ndim > 0")
        as_array = _error_at(caller, point)
    if as_array is None:
        return EitherWay(function)
    of_float = ByArgument(function, (0,))
    with _aside(caller, of_float):
        as_float = _error_at(caller, point)
    return EitherWay(function) if _is_misuse(as_float) else of_float


def _is_misuse(error: BaseException | None) -> bool:
    """Whether it may come from treating a float as an array."""
    return isinstance(error, TypeError | AttributeError | IndexError)


def _error_at(caller: Caller, point: Floats) -> BaseException | None:
    """The last exception that the function meets at one point, whether or not it catches it."""
    try:
        with _aside(caller, caller.function), noting_exceptions() as caught:
            caller.call("point", point)
    except IntegrandError:
        raise
    except (Exception, SystemExit) as error:
        return error
    return caught[-1] if caught else None


@contextlib.contextmanager
def _aside(caller: Caller, function: Function) -> Iterator[None]:
    """Calls of this function that leave the record of the last real call as it was."""
    before = caller.function, caller.seconds, caller.last
    caller.function = function
    try:
        yield
    finally:
        caller.function, caller.seconds, caller.last = before


def _notices(function: Function, layout: str) -> list[Notice]:
    if not isinstance(function, ByArgument):
        return [Notice("layout", _NOTES[layout])] if layout in _NOTES else []
    messages = [_NOTES_FOR_ARGUMENTS[layout]] if layout in _NOTES_FOR_ARGUMENTS else []
    if function.guessed:
        messages.append(f"{_guess(function)} Set --layout {layout} to confirm the coordinates.")
    return [Notice("layout", message) for message in messages]


def _guess(function: ByArgument) -> str:
    first, second, *_ = function.guessed
    return (
        f"The arguments {', '.join(function.guessed)} were taken as the coordinates, in order. "
        f"If {first} is the whole point, the integrand needs {second}: give --param {second}=VALUE."
    )


def _how_it_mixes(caller: Caller, layout: str, x: Floats, values: Values) -> str:
    """Random numbers differ from call to call, or with a seed from row to row."""
    alike = np.repeat(x[:, :1], x.shape[1], axis=1)
    first, second = (caller.call(layout, alike) for _ in range(2))
    if not _agree(first, second, values).all():
        return _IS_RANDOM
    return _MIXES_ROWS if _agree(first, first[:, :1], values).all() else _HAS_A_SEED


def shares_its_noise(caller: Caller, layout: str, x: Floats, values: Values) -> list[Notice]:
    """For a layout that was given, and so not tested. This makes up to four evaluations."""
    with contextlib.suppress(Exception, SystemExit), _aside(caller, caller.function):
        pair = np.repeat(x[:, :1], 2, axis=1)
        first = caller.call(layout, pair)
        is_by_row = not _agree(first, first[:, :1], values).all()
        if is_by_row and _agree(first, caller.call(layout, pair), values).all():
            return [Notice("shared_noise", _HAS_A_SEED.replace("the", "The", 1))]
    return []


def _no_layout_fits(function: Function, problems: dict[str, BaseException], x: Floats) -> BdisError:
    first, alone = problems["rows"], problems["point"]
    s, n = x.shape
    given = (
        f"arrays of {n} points" if isinstance(function, ByArgument) else f"x of shape ({n}, {s})"
    )
    if isinstance(first, _RowsMixedError | _OnePointCodeError):
        message = str(first) or _MIXES_ROWS
    elif isinstance(first, ShapeError):
        message = (
            f"the integrand was given {given} and {first}. Return shape (n,), or (n, k) for k "
            "outputs."
        )
    else:
        message = f"given {given}, the integrand raised {describe_exception(first)}"
    if not isinstance(alone, ShapeError | IndexError) and type(alone) is not type(first):
        message += f"\nGiven one point, it raised {describe_exception(alone)}"
    if isinstance(function, ByArgument) and function.guessed:
        if isinstance(first, IndexError) or "not subscriptable" in str(alone):
            missing = function.guessed[1]
            return UsageError(
                f"the integrand needs {missing}. Give --param {missing}=VALUE. With its arguments "
                f"taken as the coordinates, it raised {describe_exception(alone)}"
            )
        message += f"\n{_guess(function)}"
    if isinstance(first, ShapeError | _RowsMixedError | _OnePointCodeError):
        return IntegrandError(message)
    error = IntegrandError(f"{message}\n{MAY_CONDITION}")
    error.__cause__ = first
    return error

"""Readers of single values, shared by flags, specs and Python keywords.

Each takes text or a Python value, and raises ValueError with the end of a sentence about it.
"""

import math
import numbers
import os
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ...errors import excerpt, suggest
from ...limits import MAX_M

Item = TypeVar("Item")
Reader = Callable[[Any], Item]

_POWER = re.compile(r"(\d{1,2})\s*(?:\^|\*\*)\s*(\d{1,2})")
_RANGE_OR_DATE = re.compile(r"[\d.]+([-\u2013][\d.]+)+|\d+/\d+/\d+")  # 8-16 does not mean -8
_SHELL_OPERATORS = ("|", "||", "&&", "&", "<", ">", ">>", "2>", "2>&1")
_WORDS = {"true": True, "yes": True, "on": True, "1": True}
_WORDS |= {"false": False, "no": False, "off": False, "0": False}


def number(value: Any) -> float:
    """Also reads a constant formula: 1/3, pi/2, sqrt(2), 2^-20."""
    try:
        if isinstance(value, bool):
            raise TypeError
        result = _read_number(value) if isinstance(value, str) else float(value)
    except (TypeError, ValueError, OverflowError):
        comma = isinstance(value, str) and re.fullmatch(r"\s*-?\d+,\d+\s*", value)
        hint = (
            ". It takes one value, with a point for decimals and no thousands separator"
            if comma
            else ""
        )
        raise ValueError(f"must be a number, not {excerpt(value)}{hint}") from None
    if not math.isfinite(result):
        raise ValueError(f"must be finite, not {excerpt(value)}")
    return result


def _read_number(text: str) -> float:
    text = text.replace("\N{MINUS SIGN}", "-")
    try:
        return float(text)
    except ValueError:
        if "," in re.sub(r"\w\(.*\)", "", text) or _RANGE_OR_DATE.fullmatch(text.strip()):
            raise
    from ..formulas.expression import constant  # imports NumPy

    return constant(text)


def number_in(low: float, high: float = math.inf, *, strict: bool = False) -> Reader[float]:
    def read(value: Any) -> float:
        result = number(value)
        if not low <= result <= high or (strict and result in (low, high)):
            bounds = f"{'above' if strict else 'at least'} {low:g}"
            if high < math.inf:
                bounds += f" and {'below' if strict else 'at most'} {high:g}"
            raise ValueError(f"must be {bounds}, not {result:g}")
        return result

    return read


def integer_in(low: int, high: int | None = None) -> Reader[int]:
    """Also reads 1e6 and 2^20."""

    def read(value: Any) -> int:
        if isinstance(value, str) and (power := _POWER.fullmatch(value.strip())):
            value = int(power[1]) ** int(power[2])
        elif isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d{1,400}\s*", value):
            value = int(value)
        elif isinstance(value, bool) or not isinstance(value, numbers.Integral):
            value = number(value)
            if not value.is_integer():
                raise ValueError(f"must be a whole number, not {value:g}")
        result = int(value)
        if result < low or (high is not None and result > high):
            bounds = f"at least {low}" if high is None else f"from {low} to {high}"
            raise ValueError(f"must be {bounds}, not {excerpt(result)}")
        return result

    return read


def switch(value: Any) -> bool:
    if (word := str(value).strip().lower()) not in _WORDS:
        raise ValueError(f"must be true or false, not {excerpt(value)}")
    return _WORDS[word]


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be some text, not {excerpt(value)}")
    return value.strip()


def path(value: Any) -> str:
    name = text(os.fspath(value) if isinstance(value, os.PathLike) else value)
    if re.search(r"[\x00-\x1f]", name):
        raise ValueError(
            f"holds a control character: {excerpt(name)}. In double quotes a backslash starts an "
            "escape, so write the path with / or in single quotes"
        )
    return name


def command(value: Any) -> tuple[str, ...]:
    """A list of words, or text that is split at the spaces outside quotes."""
    try:
        words = shlex.split(value) if isinstance(value, str) else items(value)
    except ValueError:
        raise ValueError(f"has a quote that is not closed: {excerpt(value)}") from None
    if not words or not all(isinstance(word, str | os.PathLike | numbers.Real) for word in words):
        raise ValueError(f'must be words such as ["./solver", "{{x1}}"], not {excerpt(value)}')
    if operator := next((word for word in words if word in _SHELL_OPERATORS), None):
        raise ValueError(
            f"runs with no shell, so {operator} would be an argument. Put the line in a script"
        )
    return tuple(map(str, words))


def choice(names: Collection[str], aliases: Mapping[str, str] | None = None) -> Reader[str]:
    def read(value: Any) -> str:
        word = str(value).strip().lower()
        word = (aliases or {}).get(word, word)
        if word not in names:
            raise ValueError(f"cannot be {excerpt(value)}; {suggest(word, names)}")
        return word

    return read


def items(value: Any) -> list[Any]:
    """One value, several in a list or array, or text with commas between them."""
    if isinstance(value, str):
        return [
            part.strip() for part in value.strip().removeprefix("[").removesuffix("]").split(",")
        ]
    if hasattr(value, "tolist"):
        value = value.tolist()
    return (
        list(value) if isinstance(value, Iterable) and not isinstance(value, Mapping) else [value]
    )


def several(read_one: Reader[Item], *, distinct: bool = False) -> Reader[tuple[Item, ...]]:
    def read(value: Any) -> tuple[Item, ...]:
        result = tuple(map(read_one, items(value)))
        if not result:
            raise ValueError("must not be empty")
        if distinct and len(set(result)) < len(result):
            raise ValueError(f"names something twice: {excerpt(value)}")
        return result

    return read


def one_or_several(read_one: Reader[Item]) -> Reader[Item | tuple[Item, ...]]:
    """A tuple only for two or more. The commas of a formula such as min(1/8, 0.2) part nothing."""

    def read(value: Any) -> Item | tuple[Item, ...]:
        if isinstance(value, str) and "(" in value:
            value = re.split(r",(?![^(]*\))", value)
        result = several(read_one, distinct=True)(value)
        return result if len(result) > 1 else result[0]

    return read


def span(read_end: Reader[int]) -> Reader[tuple[int, int]]:
    """One value, or an inclusive range: "8:16", [8, 16] or range(8, 17)."""

    def read(value: Any) -> tuple[int, int]:
        parts = value.split(":") if isinstance(value, str) else items(value)
        ends = [read_end(part) for part in parts]
        if not ends or (len(ends) > 2 and ends != list(range(ends[0], ends[0] + len(ends)))):
            raise ValueError(f"must be one value or a range such as 8:16, not {excerpt(value)}")
        if ends[0] > ends[-1]:
            raise ValueError(f"runs backwards; write {ends[-1]}:{ends[0]}")
        return ends[0], ends[-1]

    return read


def exponent(value: Any) -> int:
    try:
        return integer_in(0, MAX_M)(value)
    except ValueError as error:
        raise ValueError(
            f"{error}. It is log2 of the number of points; n gives the number"
        ) from None


def table(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a table such as {{ M = 0.3 }}, not {excerpt(value)}")
    return {str(key): item for key, item in value.items()}


def numbers_by_name(value: Any) -> dict[str, float]:
    return {name: number(item) for name, item in table(value).items()}


def tolerance(value: Any) -> float | dict[str, float]:
    """One for every row, or a table by row. A row's own name may hold commas and equals signs."""
    if isinstance(value, str) and "=" in value:
        pairs = (part.rpartition("=") for part in re.split(r",(?![^(]*\))", value))
        value = {name.strip(): item.strip() for name, _, item in pairs}
    if not isinstance(value, Mapping):
        return number_in(0)(value)
    if not value or "" in value:
        raise ValueError("must be a number, or name each row, as in price=1e-4,delta=1e-2")
    return {str(name): number_in(0, strict=True)(item) for name, item in value.items()}


def exact_values(value: Any) -> tuple[float, ...] | dict[str, float]:
    """One value per output, in order or by name. A complex one counts as two."""
    if isinstance(value, Mapping):
        return {str(key): number(item) for key, item in value.items()}
    parts: list[float] = []
    for item in items(value):
        if isinstance(item, str) and re.fullmatch(r"[-+.\de ]*\dj", item):
            item = complex(item.replace(" ", ""))
        parts += (
            [number(item.real), number(item.imag)] if isinstance(item, complex) else [number(item)]
        )
    return tuple(parts)


def as_given(value: Any) -> Any:
    """For values that are checked once the dimension is known."""
    return value


class Named(str):
    """A function from Python, where text would name one in a file."""

    function: Callable[..., Any]


def function_or_name(value: Any) -> str:
    if isinstance(value, str):
        return value if isinstance(value, Named) else value.strip()
    if not callable(value):
        raise ValueError(f"must be a function or a class, or name one, not {excerpt(value)}")
    named = Named(getattr(value, "__name__", type(value).__name__))
    named.function = value
    return named


@dataclass(frozen=True)
class NumberAsTyped:
    """A parameter such as 007 or 1.10. A program gets its text, and a function its number."""

    text: str
    number: float

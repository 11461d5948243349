"""The numbers that a program's output ends with.

Anything after them is refused: a solver that prints "diverged" and exits with 0 must not be taken
to have given the last number of its log.
"""

import itertools
import re
from collections.abc import Sequence

_NUMBER = re.compile(
    # Fortran writes 1.0D+3, and drops the letter from a long exponent: 1.0-100.
    r"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[-+]?\d+)|(?P<long>[-+]\d{3}))?"
    r"|(?P<special>[-+]?(?:inf(?:inity)?|nan))",
    re.IGNORECASE | re.ASCII,
)
_NAMED = re.compile(r"([^\W\d][\w. -]*?)\s*[=:]\s*(\S+)")
_ROW_NUMBER_OF_R = re.compile(r"\A\[\d+\](?=\s+\S)")
_SEPARATORS = re.compile(r"[\s,;\[\]()]+")
_MAY_BE_A_DECIMAL_COMMA = re.compile(r"(?<![\d,.])\d+,\d+(?![\d,.])")

Outputs = list[float] | dict[str, float]


class UnreadableError(Exception):
    """Its message goes on from the program's name."""


def read_outputs(text: str, wanted: Sequence[str], is_first: bool) -> Outputs:
    """The last lines that are all numbers, or all like `stress = 1.5`, which `wanted` may choose
    among. After the first call, the count of outputs tells a decimal comma from a separator."""
    lines = [line.strip() for line in text.strip().splitlines()]
    if not lines:
        raise UnreadableError("printed nothing. Make it print its outputs on standard output")
    if last := list(itertools.takewhile(_numbers, reversed(lines)))[::-1]:
        block = "\n".join(last)
        if is_first and "." not in block and (comma := _MAY_BE_A_DECIMAL_COMMA.search(block)):
            raise UnreadableError(
                f"printed {comma[0]}, which may be one number or two. Print decimals with a point, "
                "and spaces between outputs"
            )
        return [number for line in last for number in _numbers(line)]
    pairs = list(itertools.takewhile(bool, map(_named, reversed(lines))))[::-1]
    named = dict(filter(None, pairs))
    if wanted and named.keys() >= set(wanted):
        return {name: named[name] for name in wanted}
    if not named or any(map(_numbers, lines)):
        raise UnreadableError(
            "did not end its output with numbers. Make it print them last, on lines of their own, "
            "and send later remarks to standard error"
        )
    return named


def _numbers(line: str) -> list[float]:
    """Empty unless the line holds nothing else."""
    cells = filter(None, _SEPARATORS.split(_ROW_NUMBER_OF_R.sub("", line)))
    numbers = [_number(cell) for cell in cells]
    return [] if None in numbers else [number for number in numbers if number is not None]


def _named(line: str) -> tuple[str, float] | None:
    if (found := _NAMED.fullmatch(line)) and (number := _number(found[2])) is not None:
        return found[1], number
    return None


def _number(cell: str) -> float | None:
    if not (found := _NUMBER.fullmatch(cell)) or (found["long"] and "." not in cell):
        return None
    return float(found["special"] or f"{found['digits']}e{found['power'] or found['long'] or 0}")

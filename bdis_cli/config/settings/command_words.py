"""The words of a command: their placeholders, and the files that they name."""

import os
import re
import string
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

_PLACEHOLDER = r"([^\W\d]\w*)(?::([-+ #0]*\d*(?:\.\d+)?[eEfFgG]))?"
_AMONG_OTHER_BRACES = re.compile(rf"\{{(\{{{_PLACEHOLDER}\}})\}}|\{{{_PLACEHOLDER}\}}")
_OPTION = re.compile(r"-{0,2}[\w.-]+=")  # as in --mesh=beam.msh


class Placeholder(NamedTuple):
    name: str
    format: str  # as in {E:.6e}; empty for every digit


Word = tuple[str | Placeholder, ...]


def parse(word: str) -> Word:
    """As Python's str.format reads it. Where that cannot, as with awk's or JSON's braces, only
    {name} and {{name}} are special."""
    try:
        parts = [*_as_a_format(word)]
    except ValueError:
        parts = [*_among_other_braces(word)]
    return tuple(part for part in parts if part)


def placeholders(words: Sequence[Word]) -> Iterator[Placeholder]:
    return (part for word in words for part in word if isinstance(part, Placeholder))


def located(command: Sequence[str], folder: Path) -> tuple[str, ...]:
    """With full paths for what it names in `folder`, since it will run somewhere else."""
    return tuple(_located(word, folder.absolute()) for word in command)


def named_path(word: str) -> str | None:
    """The full path that a word is, or ends in."""
    path = _split_option(word)[1]
    return path if Path(path).is_absolute() else None


def _as_a_format(word: str) -> Iterator[str | Placeholder]:
    for text, name, format, conversion in string.Formatter().parse(word):
        yield text
        if name is not None:
            if conversion or not re.fullmatch(_PLACEHOLDER, f"{name}:{format}".removesuffix(":")):
                raise ValueError(word)
            yield Placeholder(name, format or "")


def _among_other_braces(word: str) -> Iterator[str | Placeholder]:
    end = 0
    for found in _AMONG_OTHER_BRACES.finditer(word):
        yield word[end : found.start()]
        yield found[1] or Placeholder(found[4], found[5] or "")
        end = found.end()
    yield word[end:]


def _split_option(word: str) -> tuple[str, str]:
    option = found[0] if (found := _OPTION.match(word)) else ""
    return option, word.removeprefix(option)


def _located(word: str, folder: Path) -> str:
    option, path = _split_option(word)
    first, slash, _ = path.partition("/")
    # os.path answers False for a word that could be no file's name, such as a long script.
    is_in_a_folder = slash and os.path.isdir(folder / first)  # noqa: PTH112
    if not first or not (is_in_a_folder or os.path.isfile(folder / path)):  # noqa: PTH113
        return word
    literal = str(folder).replace("{", "{{").replace("}", "}}")
    return f"{option}{literal}/{path.removeprefix('./')}"

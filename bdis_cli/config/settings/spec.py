"""Read a TOML spec into a layer of settings."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli

from ...errors import UsageError, excerpt, suggest
from .declarations import DECLARATIONS, Table
from .layers import canonical_key, read_layer
from .values import items

SCHEMA = 1
SECTIONS = ("integrand", "measure", "method", "run")
MATRIX_KEYS = (
    "cov",
    "corr",
    "mean",
    "sd",
    "cv",
    "lower",
    "upper",
    "times",
    "shift",
    "scale",
    "rotation",
)

_HINTS = (
    (r"[\u2018\u2019\u201c\u201d\u201e]", 'It has curly quotes; type straight ones (").'),
    (r'"[^"]*\\', "In double quotes a backslash starts an escape; write paths with / or in '...'."),
    (r"=\s*-?\d+,\d", "Write decimals with a point (0.1), and lists in brackets ([0, 1])."),
    (r"=\s*\d+:\d+", 'Put a range in quotes: "8:16".'),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*-?\.\d", "Write a digit before the point: 0.5."),
    (r"[\u2013\u2014\u2212]", "It has a typographic dash; type a plain minus (-)."),
    (r"^\s*[\w-]+\s*=\s*[A-Za-z]", "Put text in quotes."),
    (r"^\s*[\w-]+\s*:", "Write key = value."),
)


def parse_spec(text: str, name: str, folder: Path) -> Table:
    """`name` is for messages. Paths in the spec are relative to `folder`."""
    lines = re.sub(r"(?m)^[^\"'\n]+", lambda head: head[0].replace("\xa0", " "), text).split("\n")

    def where(key: str) -> str:
        pattern = re.compile(rf"""(^|[\[{{,.])\s*["']?{re.escape(key)}["']?\s*[=\].]""")
        found = (i for i, line in enumerate(lines, 1) if pattern.search(line.partition("#")[0]))
        return f"{name}, line {line}: " if (line := next(found, None)) else f"{name}: "

    given: Table = {}

    def put(key: str, value: Any) -> None:
        if key in given:
            raise UsageError(f"{where(key)}{key} is given twice. Keep one.")
        given[key] = value

    for key, content in _parse_toml(lines, name).items():
        section = canonical_key(key)
        if section == "schema":
            if str(content) != str(SCHEMA):
                raise UsageError(
                    f"{where(key)}this bdis reads schema {SCHEMA}, not {excerpt(content)}. "
                    "Upgrade bdis."
                )
        elif section in SECTIONS and isinstance(content, dict):
            for inner, value in content.items():
                of_measure = section == "measure" and canonical_key(inner) == "params"
                put("distribution_params" if of_measure else inner, value)
        elif section in ("variants", "sweep"):
            put(key, content)
        elif section in DECLARATIONS:
            home = DECLARATIONS[section].section
            raise UsageError(f"{where(key)}{key} belongs under a line that says [{home}].")
        elif section in SECTIONS:
            raise UsageError(
                f"{where(key)}{key} must be one section, begun by the line [{section}]."
            )
        else:
            raise UsageError(f"{where(key)}unknown section {key!r}; {suggest(section, SECTIONS)}")

    layer = with_command_from(folder, _with_paths_from(folder, read_layer(given, where)))
    for label, keys in layer.get("variants", {}).items():
        if isinstance(keys, dict):
            read_layer(keys, where)  # here a mistake can still be given its line
            layer["variants"][label] = _with_paths_from(folder, keys)
    return layer


def names_a_file(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower().endswith(
        (".csv", ".tsv", ".txt", ".xlsx", ".npy")
    )


def with_command_from(folder: Path, layer: Table) -> Table:
    if "command" not in layer:
        return layer
    from .command_words import located

    return layer | {"command": located(layer["command"], folder)}


def _with_paths_from(folder: Path, layer: Table) -> Table:
    def locate(name: str) -> str:
        as_written = folder / name.strip()
        return str(as_written if as_written.exists() else folder / name.strip().replace("\\", "/"))

    return {key: with_paths(key, value, locate) for key, value in layer.items()}


def with_paths(key: str, value: Any, change: Callable[[str], str]) -> Any:
    """A setting's value, with any paths in it changed."""
    if key in ("options", "option", "points", "weight") and not callable(value):
        parts = items(value)
        if not any(map(file_and_function, parts)):
            return value
        moved = tuple(
            f"{change(named[0])}:{named[1]}" if (named := file_and_function(part)) else part
            for part in parts
        )
        return moved if len(moved) > 1 or key == "options" else moved[0]
    is_a_path = key in ("file", "checkpoint", "generating_vector") and isinstance(value, str)
    return change(value) if is_a_path or (key in MATRIX_KEYS and names_a_file(value)) else value


def file_and_function(value: object) -> tuple[str, str] | None:
    """The two parts of mine.py:T."""
    file, _, function = value.rpartition(":") if isinstance(value, str) else ("", "", "")
    return (file, function) if file.lower().endswith(".py") else None


def _parse_toml(lines: list[str], name: str) -> Table:
    try:
        return tomli.loads("\n".join(lines))
    except tomli.TOMLDecodeError as error:
        line = lines[min(error.lineno, len(lines)) - 1]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:1000])), None)
        raise UsageError(
            f"{name}, line {error.lineno}: {excerpt(line.strip())} is not valid TOML. "
            f"{hint or error.msg + '.'}"
        ) from None
    except (RecursionError, ValueError):
        raise UsageError(f"{name} nests too deeply, or has a number that is too long.") from None

"""An executable, as a function of one point."""

import contextlib
import errno
import json
import math
import os
import shlex
import shutil
import signal
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...arrays import Floats
from ...errors import IntegrandError, UsageError, suggest
from ...names import Names
from ...problem.arguments import Rows
from ...wording import counted, some_of
from ..settings.command_words import Placeholder, Word, named_path, placeholders
from .printed import Outputs, UnreadableError, read_outputs
from .supervisor import MOST_PRINTED_BYTES, Ending, Supervisor

_LINES_SHOWN, _LONGEST_LINE, _LONGEST_COMMAND = 10, 200, 1000
_NOT_THE_USERS = ("/dev/", "/proc/")  # their times change by themselves


class ProgramError(Exception):
    """It failed at one point. As with a Python exception, that is excused far out in the tails."""


class Program:
    def __init__(
        self,
        words: Sequence[Word],
        s: int,
        params: Mapping[str, Any],
        names: Names,
        supervisor: Supervisor,
        *,
        outputs: Sequence[str],
        timeout: float,
        retries: int,
    ) -> None:
        self._names, self._supervisor = names, supervisor
        self._wanted, self._timeout, self._retries = outputs, timeout, retries
        self._rows = _rows_by_name(s, names)
        _check_names(words, self._rows, params)
        self._words = [filled for word in words for filled in _filled(word, params)]
        self._executable = _find_executable(self._words[0])
        self._label = Path(self._executable).name
        fixed = ("".join(map(str, word)) for word in self._words if not [*placeholders([word])])
        paths = filter(None, map(named_path, (self._executable, *fixed)))
        self._stamps = {path: _stamp(path) for path in paths if not path.startswith(_NOT_THE_USERS)}
        self._first: tuple[str, ...] | int | None = None  # the names or the count of its outputs

    @property
    def files(self) -> list[str]:
        """The executable, and the files that its arguments name."""
        return [path for path, stamp in self._stamps.items() if stamp]

    def __call__(self, x: Floats) -> Outputs:
        point = {name: x[self._rows[name]].tolist() for name, _ in placeholders(self._words)}
        arguments = (filled for word in self._words[1:] for filled in _filled(word, point))
        command = [self._executable, *("".join(map(str, word)) for word in arguments)]
        for _ in range(self._retries + 1):
            if (ending := self._run(command)).status == 0:
                break
        self._check_files()
        if ending.status is None:
            # Never excused: a pilot that met many such points would wait for each of them.
            cause = (
                f"was stopped after {self._timeout:g} s. Raise timeout, or bound the inputs with "
                "lower and upper"
            )
            if ending.has_flooded:
                cause = (
                    f"was stopped after printing {MOST_PRINTED_BYTES >> 20} MiB. Make it print less"
                )
            raise IntegrandError(self._report(cause, x, command, ending)) from TimeoutError()
        if ending.status:
            raise ProgramError(self._report(_how_it_failed(ending.status), x, command, ending))
        try:
            return self._checked(read_outputs(ending.output, self._wanted, self._first is None))
        except UnreadableError as error:
            raise ProgramError(self._report(str(error), x, command, ending)) from None

    def _run(self, command: list[str]) -> Ending:
        try:
            return self._supervisor.run(command, self._timeout)
        except (OSError, ValueError) as error:
            remedy = {
                errno.ENOEXEC: " If it is a script, begin it with a line such as #!/bin/sh.",
                errno.ENOENT: " Check the interpreter on its #! line, and that line's ending.",
            }.get(getattr(error, "errno", 0), "")
            cause = getattr(error, "strerror", error)
            raise IntegrandError(f"cannot run {command[0]}: {cause}.{remedy}") from None

    def _checked(self, outputs: Outputs) -> Outputs:
        shape = tuple(outputs) if isinstance(outputs, dict) else len(outputs)
        if self._first is None and isinstance(outputs, list) and all(map(math.isnan, outputs)):
            return outputs  # one nan may stand for all of them
        self._first = self._first or shape
        if shape != self._first:
            then, now = (
                counted(one, "number") if isinstance(one, int) else some_of([*one])
                for one in (self._first, shape)
            )
            raise UnreadableError(
                f"printed {then} at first, and now {now}. Make it always end with the same "
                "outputs, and put a line of text between them and a log of numbers"
            )
        return outputs

    def _check_files(self) -> None:
        for path, stamp in self._stamps.items():
            if _stamp(path) != stamp:
                raise IntegrandError(
                    f"{path} changed during the run, and all calls share it. If {self._label} "
                    "writes it, give it a bare name that no file beside the spec has, so that each "
                    "call writes its own."
                )

    def _report(self, cause: str, x: Floats, command: list[str], ending: Ending) -> str:
        lines = [
            f"{self._label} {cause}.",
            f"  at {self._names.describe(x)}",
            f"  run as {_cut(shlex.join(command), _LONGEST_COMMAND)}",
        ]
        shows_output = ending.status == 0 or not ending.errors.strip()
        for stream, text in (("output", ending.output * shows_output), ("error", ending.errors)):
            if last := text.rstrip().expandtabs().splitlines()[-_LINES_SHOWN:]:
                lines.append(f"Its standard {stream} ended:")
                lines += (f"  {_cut(line, _LONGEST_LINE)}" for line in last)
        return "\n".join(lines)


def _rows_by_name(s: int, names: Names) -> dict[str, Rows]:
    rows: dict[str, Rows] = {"x": slice(0, s)}
    rows |= {label: k for k, label in enumerate(names.labels(s))}
    return rows | {item.name: item.rows for item in names.inputs}


def _check_names(
    words: Sequence[Word], inputs: Mapping[str, Rows], params: Mapping[str, Any]
) -> None:
    used = [name for name, _ in placeholders(words)]
    if clash := [name for name in params if name in inputs]:
        raise UsageError(f"{clash[0]} is both an input and a parameter. Rename or remove one.")
    if unknown := [name for name in used if name not in inputs and name not in params]:
        name, hint = unknown[0], suggest(unknown[0], [*inputs, *params])
        raise UsageError(
            f"the command's {{{name}}} is no input or parameter; {hint} For a parameter, give "
            f"--param {name}=VALUE; for the braces themselves, write {{{{{name}}}}}."
        )
    if unused := [name for name in params if name not in used]:
        raise UsageError(
            f"the command does not use the parameter {unused[0]!r}. Add {{{unused[0]}}} to it."
        )
    if not inputs.keys() & used:
        raise UsageError(
            "the command passes no input to the program. Add an argument such as "
            f"{{{[*inputs][-1]}}}, or {{x}} for all of them."
        )


def _filled(word: Word, values: Mapping[str, Any]) -> Iterator[Word]:
    """A vector that is a whole word makes a word of each element; in a word, spaces part them."""
    parts = [
        _texts(values[part.name], part)
        if isinstance(part, Placeholder) and part.name in values
        else part
        for part in word
    ]
    if len(parts) == 1 and isinstance(parts[0], list):
        yield from ((text,) for text in parts[0])
    else:
        yield tuple(" ".join(part) if isinstance(part, list) else part for part in parts)


def _texts(value: Any, placeholder: Placeholder) -> list[str]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [text for item in value for text in _texts(item, placeholder)]
    if isinstance(value, bool | Mapping):
        return [json.dumps(value, default=str)]
    if isinstance(value, str) and placeholder.format:  # a number that was kept as typed
        for read in (int, float):
            with contextlib.suppress(ValueError):
                return [format(read(value), placeholder.format)]
    if not isinstance(value, int | float):
        return [str(value)]
    # A count goes as 3, which any language reads as an integer.
    return [
        format(value, placeholder.format) if placeholder.format else repr(value).removesuffix(".0")
    ]


def _find_executable(word: Word) -> str:
    if any(placeholders([word])):
        raise UsageError("the command must begin with a program, not an input.")
    name = "".join(map(str, word))
    if found := shutil.which(name):
        return str(Path(found).absolute())
    if os.path.isfile(name):  # noqa: PTH113
        raise UsageError(
            f"{name} is not executable. Run chmod +x on it, or put its interpreter before it, as "
            'in ["python3", "model.py", "{x}"].'
        )
    raise UsageError(
        f"there is no program {name}. Give its path from the spec's folder, or the name of one on "
        "the PATH, with each argument as a word of its own."
    )


def _stamp(path: str) -> tuple[int, int] | None:
    """Of a regular file."""
    if not os.path.isfile(path):  # noqa: PTH113
        return None
    status = Path(path).stat()
    return status.st_size, status.st_mtime_ns


def _how_it_failed(status: int) -> str:
    if status > 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"


def _cut(text: str, width: int) -> str:
    return text if len(text) <= width else text[:width] + "..."

"""The `command` setting, as a source of integrands."""

import contextlib
import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path

from ...errors import IntegrandError, UsageError
from ...names import Names
from ...problem.arguments import OnePoint
from ...problem.failures import MAY_CONDITION, NO_SUCCESS
from ...problem.layouts import Function
from ..integrands.sources import DEFAULT_TIMEOUT, Source
from ..settings.command_words import named_path, parse, placeholders
from ..settings.declarations import Settings, Table
from .program import Program, ProgramError
from .supervisor import Supervisor

_COORDINATE = re.compile(r"x([1-9]\d{0,8})")
_supervisor = ContextVar[Supervisor]("supervisor")  # each run has its own


class CommandSource(Source):
    def __init__(self, command: Sequence[str], settings: Settings) -> None:
        if os.name != "posix":
            raise UsageError("command needs Linux or macOS. Use `bdis points`, or a Python file.")
        if settings.layout not in (None, "point"):
            raise UsageError("a command is run once for each point. Remove layout.")
        self._settings, self._words = settings, [parse(word) for word in command]
        self._portable = [_without_folder(word) for word in command]
        self.label = " ".join(" ".join(self._portable).split())
        self._files: dict[str, None] = {}  # that its programs name

    def defaults(self) -> Table:
        used = {name for name, _ in placeholders(self._words)}
        numbers = [int(found[1]) for found in map(_COORDINATE.fullmatch, used) if found]
        s = None if "x" in used else max(numbers, default=None)
        # Threads only wait for the programs.
        return {"s": s, "layout": "point", "thread_safe": True, "executor": "threads"}

    def takes(self, name: str) -> bool:
        return any(name == used for used, _ in placeholders(self._words))

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        token = _supervisor.set(supervisor := Supervisor())
        try:
            yield
        except IntegrandError as error:
            if isinstance(error.__cause__, ProgramError):  # which says it all, and better
                advice = [line for line in (MAY_CONDITION, NO_SUCCESS) if line in str(error)]
                error.args = ("\n".join([str(error.__cause__), *advice]),)
            raise
        finally:
            _supervisor.reset(token)
            supervisor.close()

    def bind(self, s: int, params: Table, names: Names) -> Function:
        settings = self._settings
        program = Program(
            self._words,
            s,
            params,
            names,
            _supervisor.get(),
            outputs=settings.outputs or (),
            timeout=settings.timeout or DEFAULT_TIMEOUT,
            retries=settings.retries or 0,
        )
        self._files |= dict.fromkeys(program.files)
        return OnePoint(program)

    def declared(self, name: str, s: int, params: Table) -> None:
        """A program declares nothing."""

    def code(self) -> list[bytes]:
        return [repr(self._portable).encode(), *map(_digest, self._files)]


def _without_folder(word: str) -> str:
    """So that a title is short, and a checkpoint can move with its folder."""
    path = named_path(word)
    return word if path is None else word.removesuffix(path) + Path(path).name


def _digest(path: str) -> bytes:
    """A program may be executable without being readable."""
    with contextlib.suppress(OSError), Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
    return b""

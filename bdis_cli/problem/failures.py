"""Describe an exception in a user's code by the user's own file and line."""

import contextlib
import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from ..errors import IntegrandError

MAY_CONDITION = (
    'If it is bound to fail at some points, on_failure = "condition" gives the results given '
    "that it succeeds."
)
TRIED_FOR_A_SUCCESS = 128  # chosen: points
NO_SUCCESS = (
    f"It failed at each of its first {TRIED_FOR_A_SUCCESS} points, so there is no success to "
    "condition on."
)
_PACKAGE = Path(__file__).parent.parent
_PACKAGE_PREFIX = f"{_PACKAGE}{os.sep}"
_ENDS_OF_LOOPS = (StopIteration, GeneratorExit)
_LIBRARIES = tuple(map(sysconfig.get_path, ("stdlib", "purelib", "platlib")))
_INSTALLED = ("site-packages", "dist-packages")  # of any environment that this one builds on


def is_a_failure(error: BaseException) -> bool:
    """Whether it is f's own at one point. A program's time-out is; a lost server is not."""
    return not isinstance(error, IntegrandError) or isinstance(error.__cause__, TimeoutError)


def is_library_file(filename: str) -> bool:
    is_installed = any(f"{os.sep}{name}{os.sep}" in filename for name in _INSTALLED)
    return is_installed or filename.startswith((*_LIBRARIES, "<frozen"))


def _is_ours(filename: str) -> bool:
    path = Path(filename)
    return path.is_relative_to(_PACKAGE) and not path.is_relative_to(_PACKAGE / "builtin")


def describe_exception(error: BaseException) -> str:
    if isinstance(error, SyntaxError) and error.filename:
        places = [(error.filename, error.lineno, (error.text or "").strip())]
        what = error.msg
    else:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if not _is_ours(f.filename)]
        own = [frame for frame in frames if not is_library_file(frame.filename)]
        outer = [frame for frame in frames if not frame.filename.startswith("<")][:1]
        places = [(f.filename, f.lineno, f.line or "") for f in own[-5:] or outer]
        what = str(error)
    where = "".join(f"\n  {file}, line {line}: {text}".rstrip(": ") for file, line, text in places)
    where += "".join(f"\n  {note}" for note in getattr(error, "__notes__", ()))
    return f"{type(error).__name__}: {what}".rstrip(": ") + where + _where_files_are_sought(error)


def _where_files_are_sought(error: BaseException) -> str:
    """For a relative path that was not found: its author often means the model's own folder."""
    missing = (
        error if isinstance(error, FileNotFoundError) else error.__cause__ or error.__context__
    )
    if not isinstance(missing, FileNotFoundError):
        return ""
    files = [frame.filename for frame in traceback.extract_tb(missing.__traceback__)]
    # NumPy's readers give the name only in their message.
    name = missing.filename or str(missing).removesuffix(" not found.")
    is_program = any(Path(file).name == "subprocess.py" for file in files)
    if not isinstance(name, str | os.PathLike) or Path(name).is_absolute():
        return ""
    own = [Path(file) for file in files if not _is_ours(file) and not is_library_file(file)]
    searched = f"\nA relative path is looked for in the working folder, {Path.cwd()}."
    for file in reversed(own):
        if file.parent != Path.cwd() and os.path.exists(file.parent / name):  # noqa: PTH110
            return (
                f"{searched} {name} is beside {file.name}: write Path(__file__).parent / "
                f"{os.fspath(name)!r}, or run from {file.parent}."
            )
    return "" if is_program else f"{searched} Give the full path, or run from the file's folder."


@contextlib.contextmanager
def noting_exceptions() -> Iterator[list[BaseException]]:
    """List the exceptions that reach the user's code, even those that it catches.

    `except Exception: return 1.0` would otherwise hide that a function was called the wrong way.
    """
    noted: list[BaseException] = []

    def on_event(frame: FrameType, event: str, argument: Any) -> Any:
        if event == "exception" and not issubclass(argument[0], _ENDS_OF_LOOPS):
            noted.append(argument[1].with_traceback(argument[2]))
        return on_event

    def on_call(frame: FrameType, event: str, argument: Any) -> Any:
        file = frame.f_code.co_filename
        if is_library_file(file) or file.startswith(_PACKAGE_PREFIX):
            return None
        frame.f_trace_lines = False
        return on_event

    before = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield noted
    finally:
        sys.settrace(before)

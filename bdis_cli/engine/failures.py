"""Describe an exception in a user's code by the user's own file and line."""

import sysconfig
import traceback
from pathlib import Path

from ..arrays import Floats

_PACKAGE = Path(__file__).parent.parent
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def is_library_file(filename: str) -> bool:
    return filename.startswith((*_LIBRARIES, "<frozen"))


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
    return f"{type(error).__name__}: {what}".rstrip(": ") + where


def describe_point(x: Floats) -> str:
    shown = [repr(float(value)) for value in x[:32]]
    rest = f", ... ({len(x)} coordinates)" if len(x) > 32 else ""
    return f"x = [{', '.join(shown)}{rest}]"

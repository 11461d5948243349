"""What a call from Python adds to the work itself: progress on request, and Python's warnings."""

import contextlib
import inspect
import sys
import traceback
import typing
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from ..errors import BdisWarning, UsageError, excerpt, warn_of

Function = TypeVar("Function", bound=Callable[..., Any])
_USERS_FRAME = 3  # above `call` and the public function
_ROUGH = (
    "An optimiser is calling integrate, which tunes anew at every call. Even with a seed the "
    "estimate then jumps as the parameters move, and the optimiser may stop at its start. Use "
    "bdis_cli.prepare, whose calls share their points."
)


def call(work: Callable[..., Any], f: Any, progress: Any, settings: Mapping[str, Any]) -> Any:
    with _following(progress) as update:
        result = work(f, progress=update, **settings)
    warn_of(result.warnings, _USERS_FRAME)
    if getattr(result, "choice", None) and _is_inside_an_optimiser():
        warnings.warn(BdisWarning("rough", _ROUGH), stacklevel=_USERS_FRAME)
    return result


def _is_inside_an_optimiser() -> bool:
    if "scipy.optimize" not in sys.modules:
        return False
    callers = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None))
    return any(str(name).startswith("scipy.optimize") for name in callers)


def showing_keywords(function: Function) -> Function:
    """Let `help` and a running IPython see the keywords that its first overload lists."""
    vars(function)["__signature__"] = inspect.signature(typing.get_overloads(function)[0])
    return function


def _following(progress: Any) -> contextlib.AbstractContextManager[Any]:
    if progress is True:
        from ..report.progress import progress_bar, progress_line

        return progress_bar() if sys.stderr.isatty() else progress_line()
    if progress and not callable(progress):
        raise UsageError(
            f"progress must be True, or a function of (done, expected), not {excerpt(progress)}."
        )
    return contextlib.nullcontext(progress if callable(progress) else None)

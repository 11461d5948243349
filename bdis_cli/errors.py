"""What can go wrong, and the exit status that each kind of failure gets."""

import difflib
import importlib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from types import ModuleType

_MOST_LISTED = 40  # chosen: known names in a message
_UNDERMINING = (
    "all_zero",
    "control",
    "cut_off",
    "few_points",
    "heavy_tail",
    "no_limit",
    "not_smooth",
    "shared_noise",
    "skewed",
    "stale",
    "uncoupled",
    "unreachable",
    "unseen_mass",
    "weight_mean",
)


class BdisError(Exception):
    """A failure whose message names the cause and the remedy."""

    exit_status = 1


class IntegrandError(BdisError):
    """The integrand raised, returned something unusable, or took its worker down."""


class UsageError(BdisError, ValueError):
    """A flag, a spec or a file is wrong."""

    exit_status = 2


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result. Codes are stable; messages are for people."""

    code: str
    message: str
    rows: tuple[str, ...] = ()  # that it concerns; none, if it is about the whole run

    @property
    def undermines(self) -> bool:
        """Whether it says that the error bar cannot be believed."""
        return self.code in _UNDERMINING


class Note(Notice):
    """One whose cause was looked into, and found harmless."""

    undermines = False


class BdisWarning(UserWarning):
    """An error bar cannot be believed. `code` is that of the result's own warning."""

    def __init__(self, code: str, message: str = "") -> None:
        super().__init__(code, message)
        self.code = code

    def __str__(self) -> str:
        return "[{}] {}".format(*self.args)


def warn_of(notices: Iterable[Notice], stacklevel: int) -> None:
    """Raise Python's warning for each that undermines an error bar, as the caller would."""
    for notice in notices:
        if notice.undermines:
            warnings.warn(BdisWarning(notice.code, notice.message), stacklevel=stacklevel + 1)


def suggest(word: str, known: Iterable[str], what: str = "Choose from") -> str:
    """The end of a message about an unknown name: the nearest known one, or else all of them."""
    names = list(known)
    if nearest := difflib.get_close_matches(word, names, n=1):
        return f"did you mean {nearest[0]}?"
    is_short = len(names) <= _MOST_LISTED
    return f"{what.lower()}: {', '.join(names)}." if is_short else "check the spelling."


def excerpt(value: object, width: int = 60) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UsageError(
            f"{purpose} needs the extra '{extra}' ({error}). "
            f'In your clone of bdis, run: pip install ".[{extra}]"'
        ) from None

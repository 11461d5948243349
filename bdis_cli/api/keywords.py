"""Messages name flags. A caller in Python gets the keywords that stand for them."""

import contextlib
import contextvars
import dataclasses
import re
from collections.abc import Iterator

from ..config.settings.declarations import DECLARATIONS
from ..config.settings.layers import canonical_key
from ..errors import BdisError, IntegrandError, Notice

_on_the_command_line = contextvars.ContextVar("on_the_command_line", default=False)
# Quoted text, such as a user's formula or a whole command, is matched only to be left alone.
_FLAG = re.compile(
    r"""`[^`]*`|(?<!\w)'[^'\n]*'|"[^"\n]*"|(?<![^\s(])--(?P<no>no-)?(?P<flag>[a-z][a-z0-9-]*)"""
    r"(?: (?P<name>\w+)=VALUE| (?P<value>\d+:\d+|\d+|auto|threads|processes|point|rows)\b)?"
)


@contextlib.contextmanager
def on_the_command_line() -> Iterator[None]:
    token = _on_the_command_line.set(True)
    try:
        yield
    finally:
        _on_the_command_line.reset(token)


def in_callers_words(message: str) -> str:
    return message if _on_the_command_line.get() else _FLAG.sub(_as_keyword, message)


def notices_in_callers_words(notices: list[Notice]) -> tuple[Notice, ...]:
    """Without repeats."""
    unique = dict.fromkeys(notices)
    return tuple(dataclasses.replace(n, message=in_callers_words(n.message)) for n in unique)


@contextlib.contextmanager
def errors_in_callers_words() -> Iterator[None]:
    try:
        yield
    except BdisError as error:
        if not (isinstance(error, IntegrandError) and error.__cause__):  # that is the user's text
            error.args = (in_callers_words(str(error)),)
        raise


def _as_keyword(found: re.Match[str]) -> str:
    key = canonical_key(found["flag"] or "")
    if key not in DECLARATIONS:
        return found[0]
    if DECLARATIONS[key].metavar == "":
        return f"{key}={not found['no']}" + found[0][found.end("flag") - found.start() :]
    if found["name"]:
        return f'{key}={{"{found["name"]}": VALUE}}'
    word, value = found["flag"].replace("-", "_"), found["value"]
    return f"{word}={value if value.isdigit() else repr(value)}" if value else f"`{word}`"

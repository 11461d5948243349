"""Read a text file however an editor or a spreadsheet saved it."""

import codecs
import os
import sys
from pathlib import Path

from ...errors import Notice, UsageError
from ...limits import MAX_TEXT_BYTES
from . import code_pages

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def is_a_file(name: str) -> bool:
    """Pipes and devices count. Unlike Path, os.path takes a name that is too long for a file."""
    return os.path.exists(name) and not os.path.isdir(name)  # noqa: PTH110, PTH112


def read_bytes(source: str, limit: int = MAX_TEXT_BYTES) -> bytes:
    """A file, or standard input for "-"."""
    try:
        if source == "-":
            data = sys.stdin.buffer.read(limit + 1)
        elif (path := Path(source)).is_file() and path.stat().st_size > limit:
            raise _too_large(source, limit)
        else:
            with path.open("rb") as file:
                data = file.read() if path.is_file() else file.read(limit + 1)
    except OSError as error:
        raise UsageError(f"cannot read {source}: {error.strerror}. Check the path.") from None
    if len(data) > limit:
        raise _too_large(source, limit)
    return data


def read_text(source: str, limit: int = MAX_TEXT_BYTES) -> str:
    return decode(read_bytes(source, limit), display_name(source))


def display_name(source: str) -> str:
    return "standard input" if source == "-" else source


def decode(data: bytes, name: str) -> str:
    return decode_with_notices(data, name)[0]


def decode_with_notices(data: bytes, name: str) -> tuple[str, list[Notice]]:
    """Text with \\n line ends, and a warning if its encoding had to be guessed."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text, notices = None, []
    try:
        text = data.decode(encoding)
    except UnicodeError:
        if encoding == "utf-8" and b"\0" not in data and (guessed := code_pages.guess(data)):
            text, taken_for = guessed
            message = (
                f"{name} is not in UTF-8, and was read as {taken_for}. If its labels look wrong, "
                'save it again as UTF-8 ("CSV UTF-8" in Excel). Its numbers are not affected.'
            )
            notices.append(Notice("encoding", message))
    if text is None or "\0" in text:
        raise UsageError(f"{name} is not a text file. Save it as plain text or CSV, in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), notices


def _too_large(source: str, limit: int) -> UsageError:
    return UsageError(f"{display_name(source)} is over the limit of {limit >> 20} MB for its kind.")

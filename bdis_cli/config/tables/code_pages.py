"""Guess the encoding of text that is not UTF-8, from the letters that each guess would give.

Statistical detectors need whole sentences, and our files have only a few labels.
"""

import contextlib
import re

_STRAY_BYTE = re.compile("[\udc80-\udcff]")  # as the error handler surrogateescape keeps one
# Two kana or common kanji in a row, as bytes: their first bytes are rare in Western text.
_JAPANESE = re.compile(rb"(?:[\x82\x83\x88-\x98][\x40-\xfc]){2}")
# Western words seldom have three accented letters in a row; Cyrillic ones are all such bytes.
_CYRILLIC = re.compile(rb"(?<![A-Za-z])[\xc0-\xff]{3}")


def guess(data: bytes) -> tuple[str, str] | None:
    """The text, and the name of the encoding that it was taken to be in."""
    if _JAPANESE.search(data):
        with contextlib.suppress(UnicodeError):
            return data.decode("cp932"), "Windows-932"
    mixed = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(mixed))
    if len(re.findall(r"[^\x00-\x7f]", mixed)) - strays >= strays:
        return _STRAY_BYTE.sub(_as_western, mixed), "UTF-8 with some Windows-1252"
    for page in ("1251", "932") if _CYRILLIC.search(data) else ("1252", "932", "1251"):
        with contextlib.suppress(UnicodeError):
            return data.decode(f"cp{page}"), f"Windows-{page}"
    return None


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")

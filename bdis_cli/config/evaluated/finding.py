"""Tell such a table from the other TARGETs."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...limits import MAX_MATRIX_BYTES, MAX_TEXT_BYTES
from ..request import SpecText, Target, explaining_a_program
from ..tables.decoding import decode_with_notices, display_name, is_a_file, read_bytes

if TYPE_CHECKING:
    from .sheet import Sheet

_TABLE_SUFFIXES = (".csv", ".tsv")
_HEADER = re.compile(r"(?im)^(?!#|.*=)(?=.*\breplicate\b).*\bweight\b")
_SECTION = re.compile(r"(?m)^\s*\[\s*\w+\s*\]")
_SNIFFED = 2**16  # characters


def read_if_table(target: Any) -> "tuple[Sheet | None, Target | SpecText]":
    """A table, or else the target: a spec as its text, since a pipe can be read only once."""
    if hasattr(target, "itertuples"):
        from .sheet import from_frame

        return from_frame(target), None
    if not isinstance(target, str | os.PathLike):
        return None, target
    name = os.fspath(target)
    suffix = Path(name).suffix.lower()
    if suffix in (".py", ".toml") or not (is_a_file(name) or name == "-"):
        return None, target
    from .sheet import from_text, from_workbook

    if suffix == ".xlsx":
        return from_workbook(name), None
    is_table = suffix in _TABLE_SUFFIXES
    with explaining_a_program(name):
        data = read_bytes(name, MAX_MATRIX_BYTES if is_table else MAX_TEXT_BYTES)
        text, notices = decode_with_notices(data, display_name(name))
    if (is_table or _HEADER.search(text[:_SNIFFED])) and not _SECTION.search(text[:_SNIFFED]):
        return from_text(text, display_name(name), notices), None
    return None, SpecText(text, name)

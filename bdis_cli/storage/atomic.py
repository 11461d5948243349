"""Replace a file in one step, so that a crash leaves the old contents or the new."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..errors import UsageError


def check_writable(path: Path) -> None:
    """Refuse before any computing, rather than lose the result after it."""
    try:
        if path.is_dir():
            raise UsageError(f"{path} is a folder. Give the name of a file.")
        if not path.resolve().parent.is_dir():
            raise UsageError(
                f"cannot write {path}: the folder {path.parent} does not exist. Create it."
            )
        if not _is_stream(path):
            draft = _draft(path)
            draft.touch()
            draft.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    draft = _draft(path)
    try:
        if _is_stream(path):
            with path.open("wb") as stream:
                yield stream
            return
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path.resolve())
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _is_stream(path: Path) -> bool:
    """Such as /dev/null or a named pipe, which must be written to and not replaced."""
    return path.exists() and not path.is_file()


def _draft(path: Path) -> Path:
    return path.resolve().parent / f".bdis-{uuid.uuid4().hex[:12]}.tmp"


def _cannot_write(path: Path, error: OSError) -> UsageError:
    return UsageError(f"cannot write {path}: {error.strerror}. Choose another place.")

"""Hold BLAS to one thread. Its last bits depend on the count, and the workers need the cores."""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: list[None] = []
_counts_before: dict[str, tuple[Any, int]] = {}  # by library


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The counts are restored when the last of any overlapping blocks ends."""
    with _lock:
        _holders.append(None)
        for library in _libraries(len(sys.modules)):
            if (count := library.num_threads) != 1:
                _counts_before.setdefault(library.filepath, (library, count))
                library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            while _counts_before and not _holders:
                library, count = _counts_before.popitem()[1]
                library.set_num_threads(count)


@functools.lru_cache(maxsize=1)
def _libraries(modules: int) -> list[Any]:
    """Looking takes milliseconds, so it is done again only after an import."""
    return list(ThreadpoolController().lib_controllers)

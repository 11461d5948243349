"""Notice a function that keeps state between calls, such as a scratch buffer."""

import contextlib
import functools
import gc
import sys
import types
import zlib
from collections import deque
from collections.abc import Iterable

import numpy as np

from .failures import is_library_file

# All chosen, to bound the time that a digest takes.
_MOST_OBJECTS = 50_000
_MOST_ITEMS = 1000  # from the end of a list or the like
_HUGE_ARRAY, _SAMPLED_VALUES = 2**22, 2**12
_ATOMS = (int, float, complex, str, bytes, type(None), np.generic)


def state_digest(function: object) -> int:
    """A checksum of the data that the function can reach, libraries aside."""
    digest, waiting = 0, deque([function])
    seen: dict[int, object] = {}
    while waiting and len(seen) < _MOST_OBJECTS:
        item = waiting.popleft()
        if isinstance(item, _ATOMS):
            text = hex(item) if isinstance(item, int) else repr(item)
            digest = zlib.crc32(text.encode(errors="replace"), digest)
        elif id(item) not in seen:
            seen[id(item)] = item  # held, so that its id is not reused
            digest = zlib.crc32(_contents(item), digest)
            waiting.extend(_references(item))
    return digest


def _contents(item: object) -> bytes | memoryview:
    if isinstance(item, np.ndarray) and not item.dtype.hasobject:
        # A huge array is data rather than scratch; a sample of it will do.
        sample = item if item.size < _HUGE_ARRAY else item.flat[:: item.size // _SAMPLED_VALUES]
        return np.ascontiguousarray(sample).tobytes()
    if type(item).__module__ in ("array", "builtins") or hasattr(type(item), "_length_"):
        try:
            return memoryview(item).tobytes()  # type: ignore[arg-type]
        except TypeError:
            pass
    return b"."


def _is_users(module_name: object) -> bool:
    if module_name not in sys.modules:
        return True
    file = getattr(sys.modules[str(module_name)], "__file__", None)
    return module_name == "__main__" or (file is not None and not is_library_file(file))


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return set(code.co_names).union(*inner)


def _references(item: object) -> Iterable[object]:
    if isinstance(item, dict):
        return [value for key, value in item.items() if not str(key).startswith("__")]
    if isinstance(item, list | tuple | set | deque):
        return [len(item), *list(item)[-_MOST_ITEMS:]]
    if isinstance(item, types.FunctionType):
        found: list[object] = [item.__closure__, item.__defaults__, item.__kwdefaults__, vars(item)]
        if not is_library_file(item.__code__.co_filename):
            found += [item.__globals__.get(name) for name in sorted(_names(item.__code__))]
        return found
    if isinstance(item, types.CellType):
        try:
            return [item.cell_contents]
        except ValueError:  # not yet assigned
            return []
    if isinstance(item, types.MethodType):
        return [item.__func__, item.__self__]
    if isinstance(item, functools.partial):
        return [item.func, item.args, item.keywords]
    if isinstance(item, types.ModuleType):
        return [vars(item)] if _is_users(item.__name__) else []
    if isinstance(item, type):
        if not _is_users(item.__module__):
            return []
        return [dict(vars(item)), vars(item).get("__call__"), item.__bases__]
    if hasattr(type(item), "cache_info"):  # functools.cache may hand every caller the same buffer
        return [r for r in gc.get_referents(item) if not isinstance(r, type)]
    held: list[object] = [type(item)]
    for name in ("__dict__", *getattr(type(item), "__slots__", ())):
        with contextlib.suppress(Exception):  # an extension type may refuse in any way
            held.append(getattr(item, name))
    return held

"""Let a user's file import the files beside it, without leaving its folder on `sys.path`.

The folder leads the path only while the file loads. Later imports, such as one inside f, are served
by a finder that acts only when the file or one of its siblings is among the callers.
"""

import contextlib
import contextvars
import importlib
import inspect
import sys
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from ...problem.failures import is_library_file

_OWN_PACKAGE = __name__.partition(".")[0]
_siblings: set[str] = set()
_loading: list[Path] = []
_lent = contextvars.ContextVar[list[str] | None]("lent", default=None)


class SiblingLoader(SourceFileLoader):
    """Marks a module as one that may import from `folder`."""

    def __init__(self, name: str, path: str, folder: Path) -> None:
        super().__init__(name, path)
        self.folder = folder

    def get_code(self, fullname: str) -> CodeType:
        """From source: cached bytecode misses an edit of the same size in the same second."""
        return compile(self.get_data(self.path), self.path, "exec", dont_inherit=True)


@contextlib.contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """What is imported from the folder inside this block can import from it ever after."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _FINDER)
    importlib.invalidate_caches()
    sys.path.insert(0, str(folder))
    _loading.append(folder)
    try:
        yield
    finally:
        _loading.remove(folder)
        with contextlib.suppress(ValueError):  # the user's code has taken it off
            sys.path.remove(str(folder))
        if (lent := _lent.get()) is not None and str(folder) not in sys.path:
            sys.path.append(str(folder))
            lent.append(str(folder))


@contextlib.contextmanager
def lending_the_path() -> Iterator[None]:
    """Folders stay at its end until the block ends, for any processes that f itself starts."""
    token = _lent.set(lent := list[str]())
    try:
        yield
    finally:
        _lent.reset(token)
        if lent:
            sys.path[:] = [entry for entry in sys.path if entry not in lent]


def forget_siblings() -> None:
    """Before another file is loaded: names repeat, and files change."""
    while _siblings:
        sys.modules.pop(_siblings.pop(), None)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package = name.partition(".")[0]
        if package == _OWN_PACKAGE or (path is not None and package not in _siblings):
            return None
        if (folder := _folder_of_caller()) is None:
            return None
        if path is None:
            is_given = str(folder) in sys.path and str(folder) not in (_lent.get() or ())
            path = sys.path if is_given else [str(folder), *sys.path]
        spec = PathFinder.find_spec(name, path, target)
        if spec is None:
            return None
        places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
        if not any(_is_sibling(Path(place), folder) for place in places):
            return None
        _siblings.add(name)
        if spec.origin is None:  # a namespace package, which would search sys.path again
            spec.submodule_search_locations = places
        elif isinstance(spec.loader, SourceFileLoader):
            spec.loader = SiblingLoader(name, spec.origin, folder)
        return spec


def _is_sibling(file: Path, folder: Path) -> bool:
    """Packages may be installed below the folder, as they are below a home folder."""
    if not file.is_relative_to(folder) or is_library_file(str(file)):
        return False
    return "site-packages" not in file.relative_to(folder).parts


def _folder_of_caller() -> Path | None:
    frame = inspect.currentframe()
    while frame is not None:
        if isinstance(loader := frame.f_globals.get("__loader__"), SiblingLoader):
            return loader.folder
        frame = frame.f_back
    return _loading[-1] if _loading else None


_FINDER = _Finder()

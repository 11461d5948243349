"""Run a user's Python file as a module, here or on a worker that may not have the file."""

import atexit
import contextlib
import importlib.util
import re
import shutil
import sys
import tempfile
import types
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from ...errors import IntegrandError, UsageError
from ...problem.failures import describe_exception, is_library_file
from ..tables.decoding import decode, read_bytes
from .siblings import SiblingLoader, forget_siblings, importing_from


class PythonFile:
    def __init__(self, path: Path, *, import_siblings: bool = True) -> None:
        self.path = path.resolve()
        self._content = read_bytes(str(path))
        if import_siblings:
            forget_siblings()
        self._already_imported = set(sys.modules)
        self.module = types.ModuleType("bdis_integrand_" + re.sub(r"\W", "_", path.stem))
        self.module.__file__ = str(self.path)
        folder = self.path.parent
        if import_siblings:
            loader = SiblingLoader(self.module.__name__, str(self.path), folder)
            self.module.__loader__, self.module.__spec__ = loader, ModuleSpec(loader.name, loader)
        sys.modules[self.module.__name__] = self.module  # dataclasses look their module up
        try:
            code = compile(self._source(), str(self.path), "exec", dont_inherit=True)
            with importing_from(folder) if import_siblings else contextlib.nullcontext():
                exec(code, vars(self.module))
        except UsageError:
            raise
        except (Exception, SystemExit) as error:
            raise IntegrandError(
                f"loading {path.name} raised {describe_exception(error)}"
            ) from error

    def _source(self) -> str:
        try:
            if b"\0" not in self._content:
                return importlib.util.decode_source(self._content)
        except (SyntaxError, UnicodeError):
            pass
        return decode(self._content, str(self.path))

    def _siblings(self) -> list[Path]:
        """The files beside this one that it has imported so far."""
        found = set()
        for name in sys.modules.keys() - self._already_imported - {self.module.__name__}:
            file = vars(sys.modules[name]).get("__file__") if sys.modules[name] else None
            ours = name.partition(".")[0] == __name__.partition(".")[0]
            if not isinstance(file, str) or ours or name.startswith("bdis_integrand_"):
                continue
            if Path(file).is_relative_to(self.path.parent) and not is_library_file(file):
                found.add(Path(file))
        return sorted(file for file in found if file.suffix == ".py")

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (str(self.path), self.sources())

    def sources(self) -> dict[str, bytes]:
        """This file first, then its siblings, by relative path."""
        siblings = {
            file.relative_to(self.path.parent).as_posix(): read_bytes(str(file))
            for file in self._siblings()
            if file != self.path
        }
        return {self.path.name: self._content} | siblings


class FileFunction:
    """A file's function with its parameters. It is pickled as source, which workers run afresh."""

    def __init__(self, file: PythonFile, name: str, params: dict[str, Any]) -> None:
        self._file, self._name, self._params = file, name, params
        self._function: Callable[..., Any] = getattr(file.module, name)

    def __call__(self, /, *points: Any, **inputs: Any) -> Any:
        return self._function(*points, **inputs, **self._params)

    def __reduce__(self) -> tuple[Any, ...]:
        return FileFunction, (self._file, self._name, self._params)


def _unpack(origin: str, sources: dict[str, bytes]) -> PythonFile:
    folder = Path(origin).parent
    paths = {folder / relative: content for relative, content in sources.items()}
    # In place where the disk is shared, so that data files beside it are found.
    if not all(path.is_file() and path.read_bytes() == content for path, content in paths.items()):
        folder = Path(tempfile.mkdtemp(prefix="bdis-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for relative, content in sources.items():
            (folder / relative).parent.mkdir(parents=True, exist_ok=True)
            (folder / relative).write_bytes(content)
    return PythonFile(folder / next(iter(sources)))

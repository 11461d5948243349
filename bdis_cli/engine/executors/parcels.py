"""How an integrand travels to another process, which loads it afresh for every run."""

import contextlib
import importlib
import pickle
import sys
import threading
import uuid
from collections import OrderedDict, defaultdict
from collections.abc import Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any, NamedTuple

import cloudpickle
from threadpoolctl import threadpool_limits

from ...errors import BdisError, IntegrandError, UsageError
from ...problem.failures import describe_exception, is_library_file
from .ambient import Ambient
from .base import Outcome, Task, keep_freed_memory, run

_OWN_PACKAGE = __name__.partition(".")[0]
_RUNS_KEPT = 8  # a worker may serve several clients at once
_PARCELS_KEPT = 64  # of one run: more than a race has samplers in play


class Parcel(NamedTuple):
    run: str  # unique: equal bytes can load another model, once a file that it reads has changed
    number: int
    payload: bytes
    ambient: Ambient


class Packer:
    """Pickles each shared object of one run once."""

    def __init__(self) -> None:
        self._run = uuid.uuid4().hex
        self._parcels: dict[int, tuple[object, Parcel]] = {}

    def pack(self, task: Task) -> Task:
        return task._replace(shared=tuple(map(self.parcel, task.shared)))

    def parcel(self, item: object) -> Parcel:
        if id(item) not in self._parcels:
            try:
                payload = cloudpickle.dumps(item)
            except Exception as error:
                raise UsageError(
                    f"the integrand cannot be sent to another process ({error}). Put it in a file "
                    "and pass the file's path, or use --executor threads."
                ) from None
            self._parcels[id(item)] = (
                item,
                Parcel(self._run, len(self._parcels), payload, Ambient.here()),
            )
        return self._parcels[id(item)][1]


_runs: OrderedDict[str, OrderedDict[int, Any]] = OrderedDict()
_imported: set[str] = set()  # the modules that tasks have brought into this worker
_opening, _one_at_a_time = threading.Lock(), threading.Lock()


def run_packed(task: Task) -> Outcome:
    """`run`, in a worker process."""
    first: Parcel = task.shared[0]
    with _opening:
        if first.run not in _runs:
            _forget_users_modules()
            first.ambient.load_for(first.payload)
        with _noting_imports(), first.ambient.applied():
            shared = tuple(map(_open, task.shared))
    turn = contextlib.nullcontext() if shared[0].thread_safe else _one_at_a_time
    with turn, _noting_imports(), first.ambient.applied():
        return run(task._replace(shared=shared))


def _open(parcel: Parcel) -> Any:
    opened = _runs.setdefault(parcel.run, OrderedDict())
    if parcel.number not in opened:
        try:
            opened[parcel.number] = pickle.loads(parcel.payload)
        except BdisError:
            raise
        except Exception as error:
            raise IntegrandError(
                f"a worker could not load the integrand: {describe_exception(error)}\n"
                "Install what it imports on every worker."
            ) from None
        threadpool_limits(1)
        keep_freed_memory()
    _keep_recent(_runs, parcel.run, _RUNS_KEPT)
    _keep_recent(opened, parcel.number, _PARCELS_KEPT)
    return opened[parcel.number]


def _keep_recent(items: OrderedDict[Any, Any], newest: object, most: int) -> None:
    items.move_to_end(newest)
    if len(items) > most:
        items.popitem(last=False)


@contextlib.contextmanager
def _noting_imports() -> Iterator[None]:
    before = set(sys.modules)
    try:
        yield
    finally:
        _imported.update(set(sys.modules) - before)


def _forget_users_modules() -> None:
    """Unload what earlier runs imported, if it is the user's own. An installed package stays.

    A package goes whole or not at all, and compiled code cannot be loaded twice.
    """
    packages = defaultdict(list)
    for name in list(sys.modules):
        packages[name.partition(".")[0]].append(name)
    for package in (packages.keys() & _imported) - {_OWN_PACKAGE}:
        files = [file for name in packages[package] if (file := _file_of(name))]
        is_users = not all(map(is_library_file, files))
        if is_users and not any(file.endswith(tuple(EXTENSION_SUFFIXES)) for file in files):
            for name in packages[package]:
                sys.modules.pop(name, None)
            _imported.discard(package)
    importlib.invalidate_caches()


def _file_of(module: str) -> str | None:
    file = getattr(sys.modules.get(module), "__dict__", {}).get("__file__")
    return file if isinstance(file, str) else None

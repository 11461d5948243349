"""What every executor offers, and how large objects travel to another process."""

import contextlib
import hashlib
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from ...errors import BdisError, IntegrandError, UsageError
from ..failures import describe_exception


class Task(NamedTuple):
    """function(*shared, item). `shared` starts with the integrand, and recurs from task to task."""

    function: Callable[..., Any]
    shared: tuple[Any, ...]
    item: Any
    points: int


Outcome = tuple[Any, float]  # a task's result, and the seconds it took


class Executor(Protocol):
    name: str
    task_seconds: float  # long enough to hide the cost of a hand-over

    def slots(self) -> int:
        """How many tasks can run at once."""

    def submit(self, task: Task) -> "Future[Outcome]": ...

    def check(self) -> None:
        """Called while waiting; raises if the wait would never end."""

    def explain(self, error: BaseException) -> BaseException:
        """What to raise for a task that failed with `error`."""

    def close(self) -> None: ...


def run(task: Task) -> Outcome:
    started = time.perf_counter()
    return task.function(*task.shared, task.item), time.perf_counter() - started


def keep_freed_memory() -> None:
    """Stop glibc from returning each block's temporaries to the system and faulting them in again.

    Its thresholds rise to the size of the largest array freed so far.
    """
    np.empty(30 * 2**20, np.uint8)


class Parcel(NamedTuple):
    digest: str
    payload: bytes


class Packer:
    """Pickles each shared object once."""

    def __init__(self) -> None:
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
            self._parcels[id(item)] = item, Parcel(hashlib.sha256(payload).hexdigest(), payload)
        return self._parcels[id(item)][1]


_opened: OrderedDict[str, Any] = OrderedDict()
_opening, _one_at_a_time = threading.Lock(), threading.Lock()


def run_packed(task: Task) -> Outcome:
    """`run`, in a worker process."""
    with _opening:
        shared = tuple(map(_open, task.shared))
    with contextlib.nullcontext() if shared[0].thread_safe else _one_at_a_time:
        return run(task._replace(shared=shared))


def _open(parcel: Parcel) -> Any:
    if parcel.digest not in _opened:
        try:
            _opened[parcel.digest] = cloudpickle.loads(parcel.payload)
        except BdisError:
            raise
        except Exception as error:
            raise IntegrandError(
                f"a worker could not load the integrand: {describe_exception(error)}\n"
                "Install what it imports on every worker."
            ) from None
        threadpool_limits(1)
        keep_freed_memory()
        if len(_opened) > 64:
            _opened.popitem(last=False)
    _opened.move_to_end(parcel.digest)
    return _opened[parcel.digest]

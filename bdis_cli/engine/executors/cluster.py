"""The workers of a Dask distributed scheduler."""

import logging
import pkgutil
import platform
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future

from ... import __version__
from ...errors import BdisError, IntegrandError, UsageError, import_extra
from .base import Outcome, Task
from .parcels import Packer, run_packed

CONNECT_SECONDS = 5
WORKERLESS_SECONDS = 120
_VERSIONS_SECONDS = 30  # a worker that is busy with another run may be slow to answer


class Cluster:
    name = "cluster"
    task_seconds = 0.25

    def __init__(self, address: str, packer: Packer) -> None:
        self._dask = import_extra("distributed", "cluster", "--scheduler")
        self._address, self._packer = address, packer
        # Its client logs tracebacks for failures that are reported here in a sentence.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise UsageError(
                f"cannot reach a Dask scheduler at {address} ({error}). Check that it is running, "
                "and give its address as tcp://HOST:PORT."
            ) from None
        try:
            self._check_versions()
        except BaseException:
            self.close()
            raise
        self._pool = self._client.get_executor(pure=False)
        self._threads: list[int] = []  # by worker
        self._counted, self._last_staffed = -1e9, time.monotonic()
        self._uses_threads = True

    def _check_versions(self) -> None:
        """Asked with the standard library's functions, which any Python can unpickle."""
        try:
            pythons = self._ask_everyone(platform.python_version)
            versions = self._ask_everyone(pkgutil.resolve_name, "bdis_cli:__version__")
        except OSError:
            raise self._lost() from None
        python = _minor(platform.python_version())
        for who, version in versions.items():
            if isinstance(version, Exception):
                found = f"cannot import bdis ({version})"
            elif version != __version__:
                found = f"has bdis {version}"
            elif _minor(str(pythons.get(who, python))) != python:
                found = f"runs Python {pythons[who]}"
            else:
                continue
            raise UsageError(
                f"{who} {found}. Install bdis {__version__} with Python {python} for the scheduler "
                "and every worker, and restart them."
            )

    def _ask_everyone(self, function: Callable[..., str], *arguments: str) -> dict[str, object]:
        """The answer or the exception of the scheduler, then of each worker."""
        try:
            answer = self._client.run_on_scheduler(function, *arguments)
        except ImportError as error:
            answer = error
        try:
            workers = self._client.run(
                function, *arguments, on_error="return", callback_timeout=_VERSIONS_SECONDS
            )
        except TimeoutError:
            workers = {}  # each task checks its worker too
        return {f"the scheduler at {self._address}": answer} | {
            f"the worker at {address}": reply
            for address, reply in workers.items()
            if not isinstance(reply, OSError)  # it has just left
        }

    def slots(self) -> int:
        self.check()
        return max(sum(self._threads) if self._uses_threads else len(self._threads), 1)

    def submit(self, task: Task) -> "Future[Outcome]":
        def on_worker(packed: Task, version: str = __version__) -> Outcome:
            import bdis_cli

            if bdis_cli.__version__ != version:
                raise UsageError(f"a worker has bdis {bdis_cli.__version__}; install {version}.")
            return run_packed(packed)

        self._uses_threads = task.shared[0].thread_safe
        packed = self._packer.pack(task)
        # Closed over, not passed: Dask would take a tuple of a callable for a task of its own.
        future: Future[Outcome] = self._pool.submit(lambda: on_worker(packed))
        return future

    def check(self) -> None:
        now = time.monotonic()
        if now - self._counted < 1:
            return
        try:
            if self._client.status != "running":
                raise ConnectionError
            self._threads, self._counted = list(self._client.nthreads().values()), now
        except (OSError, AttributeError):
            raise self._lost() from None
        if self._threads:
            self._last_staffed = now
        elif now - self._last_staffed > WORKERLESS_SECONDS:
            raise BdisError(
                f"the scheduler at {self._address} has had no worker for {WORKERLESS_SECONDS} s. "
                f"Start some with: dask worker {self._address}"
            )

    def explain(self, error: BaseException) -> BaseException:
        if isinstance(error, BdisError):
            return error
        if isinstance(error, self._dask.KilledWorker):
            return IntegrandError(
                "one block killed every worker that tried it: the integrand crashes there, "
                "needs more memory than a worker has, or holds the GIL for longer than Dask's "
                "distributed.scheduler.worker-ttl. For a slow model, raise that setting."
            )
        if isinstance(error, CancelledError | OSError) or self._client.status != "running":
            return self._lost()
        return BdisError(
            f"a worker failed ({type(error).__name__}: {error}). Install the same versions of bdis "
            "and Python on every worker."
        )

    def _lost(self) -> BdisError:
        return BdisError(
            f"lost the scheduler at {self._address}. Restart it and run again; with --checkpoint, "
            "finished work is kept."
        )

    def close(self) -> None:
        self._client.close(timeout=CONNECT_SECONDS)


def _minor(version: str) -> str:
    return ".".join(version.split(".")[:2])

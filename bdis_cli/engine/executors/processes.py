"""Local processes, for integrands that hold the GIL or keep state."""

import contextlib
import os
import signal
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, Future

import loky
import psutil

from ...errors import IntegrandError
from ...kernels import loader
from .base import Outcome, Task
from .parcels import Packer, run_packed

_WATCH_SECONDS = 0.3  # chosen: between a worker's checks that its parent lives
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Processes:
    name = "processes"
    task_seconds = 0.1

    def __init__(self, workers: int, packer: Packer) -> None:
        self._workers, self._packer = workers, packer
        # Workers would each try a build that has failed here, and each say so.
        variables = _ONE_THREAD | ({} if loader.available() else {loader.FAILED_IN_PARENT: "1"})
        self._pool = loky.ProcessPoolExecutor(
            workers, initializer=_prepare_worker, initargs=(os.getpid(),), env=variables
        )

    def slots(self) -> int:
        return self._workers

    def submit(self, task: Task) -> "Future[Outcome]":
        future: Future[Outcome] = self._pool.submit(run_packed, self._packer.pack(task))
        return future

    def check(self) -> None:
        """loky watches its workers, and fails their tasks when one dies."""

    def explain(self, error: BaseException) -> BaseException:
        if not isinstance(error, BrokenExecutor):
            return error
        return IntegrandError(
            "a worker process died: the integrand crashed or exited, or the system ran out of "
            "memory. Run with --workers 1 to see why; with --checkpoint, finished work is kept."
        )

    def close(self) -> None:
        """loky needs psutil for this: without it or pgrep, it hangs."""
        self._pool.shutdown(wait=True, kill_workers=True)


def _prepare_worker(parent: int) -> None:
    sys.path.append("")  # an integrand's module may be in the working folder
    _follow_parent(parent)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        # Not by getppid, which never changes on Windows.
        with contextlib.suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

"""Run programs in scratch folders, and leave neither a process nor a folder behind."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from ...errors import IntegrandError
from .watchdog import MARK

_MOST_OUTPUT_BYTES = 2**22  # the most outputs that bdis takes, at 40 characters each
_MOST_ERROR_BYTES = 2**12
MOST_PRINTED_BYTES, _WATCH_SECONDS = 2**30, 0.1  # chosen: far more than a log, far less than a disk


class Ending(NamedTuple):
    status: int | None  # None if it was stopped; negative after a signal
    output: str  # the end of each stream
    errors: str
    has_flooded: bool


class Supervisor:
    """Threads share one. Each program leads a session, so that its children can be found."""

    def __init__(self, within: str | None = None) -> None:
        self._folder = tempfile.mkdtemp(prefix="bdis-", dir=within)
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock, self._is_closed = threading.Lock(), False
        self._watchdog = subprocess.Popen(
            [sys.executable, "-I", "-S", Path(__file__).with_name("watchdog.py"), self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        self._dismiss = weakref.finalize(self, _dismiss, self._watchdog, self._folder)

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_a_worker, (self._folder,)

    def run(self, command: Sequence[str], timeout: float) -> Ending:
        """Files take its output: a child that it left behind could hold a pipe open for ever."""
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            process, scratch = self._start(command, output, errors)
            is_over, is_stopped = threading.Event(), threading.Event()

            def has_flooded() -> bool:
                sizes = (os.fstat(file.fileno()).st_size for file in (output, errors))
                return sum(sizes) > MOST_PRINTED_BYTES

            def watch() -> None:
                deadline = time.monotonic() + timeout
                while not is_over.wait(min(_WATCH_SECONDS, deadline - time.monotonic())):
                    if time.monotonic() >= deadline or has_flooded():
                        is_stopped.set()
                        _kill(process)
                        break

            watcher = threading.Thread(target=watch, daemon=True)
            try:
                watcher.start()
                status = process.wait()  # with a time-out it would poll
            finally:
                is_over.set()
                self._end(process)
                shutil.rmtree(scratch, ignore_errors=True)
            watcher.join()
            self._check_open()
            return Ending(
                None if is_stopped.is_set() else status,
                _end_of(output, _MOST_OUTPUT_BYTES),
                _end_of(errors, _MOST_ERROR_BYTES),
                has_flooded(),
            )

    def close(self) -> None:
        with self._lock:
            self._is_closed, running = True, [*self._running]
        for process in running:
            self._end(process)
        self._dismiss()

    def _start(
        self, command: Sequence[str], output: IO[bytes], errors: IO[bytes]
    ) -> tuple[subprocess.Popen[bytes], str]:
        with self._lock:
            self._check_open()
            scratch = tempfile.mkdtemp(dir=self._folder)
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                cwd=scratch,
                env=os.environ | {"PWD": scratch, MARK: self._folder},
                start_new_session=True,
            )
            self._running.add(process)
            self._tell_watchdog(process.pid)
        return process, scratch

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        _kill(process)
        process.wait()
        with self._lock:
            self._running.discard(process)
            self._tell_watchdog(-process.pid)

    def _check_open(self) -> None:
        if self._is_closed:
            raise IntegrandError("the run has ended, so the program was stopped.")

    def _tell_watchdog(self, group: int) -> None:
        if self._watchdog.stdin:
            with contextlib.suppress(OSError, ValueError):  # it has gone, or been dismissed
                self._watchdog.stdin.write(b"%d\n" % group)


def _on_a_worker(folder: str) -> Supervisor:
    """Within the client's folder if it sees that, since it may be killed with its watchdog."""
    return Supervisor(folder if Path(folder).is_dir() else None)


def _dismiss(watchdog: subprocess.Popen[bytes], folder: str) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    watchdog.kill()
    watchdog.communicate()


def _kill(process: subprocess.Popen[bytes]) -> None:
    """Its whole group, and while it lives, those of its descendants that have left the group."""
    descendants = []
    if process.returncode is None:
        with contextlib.suppress(psutil.Error):
            descendants = psutil.Process(process.pid).children(recursive=True)
    with contextlib.suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)
    for descendant in descendants:
        with contextlib.suppress(psutil.Error):
            descendant.kill()


def _end_of(file: IO[bytes], most: int) -> str:
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - most, 0))
    text = file.read(most).decode(errors="replace")
    return text if size <= most else "..." + text

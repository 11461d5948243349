"""A script that clears up after a bdis that was killed outright.

It is told of each process group that starts (+id) and ends (-id). Its input closes when bdis dies;
it then kills the groups that are left, and removes the folder that is its argument.
"""

import contextlib
import os
import shutil
import signal
import sys
import time
from pathlib import Path

MARK = "BDIS_SCRATCH"  # in each program's environment, with the folder as its value
_TO_START = 0.05  # seconds, for a program that was being launched


def _marked_groups(folder: str) -> set[int]:
    """On Linux. bdis may have died after starting a program, and before telling of it."""
    groups, mark = set(), os.fsencode(f"{MARK}={folder}")
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if mark in (process / "environ").read_bytes().split(b"\0"):
                groups.add(os.getpgid(int(process.name)))
    return groups


def main() -> None:
    groups = set()
    for line in sys.stdin:
        if (group := int(line)) > 0:
            groups.add(group)
        else:
            groups.discard(-group)
    time.sleep(_TO_START)
    for group in groups | _marked_groups(sys.argv[1]):
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)
    shutil.rmtree(sys.argv[1], ignore_errors=True)


if __name__ == "__main__":
    main()

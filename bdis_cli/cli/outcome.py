"""How a command ends: one clear message, and an exit status."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import typer

from ..errors import BdisError
from ..report.text import printable

TOLERANCE_MISSED = 3
INTERRUPTED = 130


def tell(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr)


def exit_cleanly(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except BdisError as error:
            tell(f"error: {error}")
            raise typer.Exit(error.exit_status) from None
        except MemoryError:
            tell("error: out of memory. Lower --s, --replicates or --workers.")
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None

    return guarded

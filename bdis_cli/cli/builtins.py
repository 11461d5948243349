"""`bdis list` and `bdis show`."""

import sys
import textwrap
from typing import Annotated

from ..config.integrands import catalogue
from .flags import target_argument
from .streams import tolerating_closed_pipe


def list_command() -> None:
    """The built-in integrands and specs. Each runs by its name."""
    files = catalogue.builtin_files()
    indent = max(len(path.name) for path in files) + 2
    with tolerating_closed_pipe(sys.stdout):
        for title, suffix in (("Integrands", ".py"), ("\nSpecs", ".toml")):
            print(title)
            for path in (path for path in files if path.suffix == suffix):
                line = f"  {path.stem:<{indent - 5}}{catalogue.summary(path)}"
                print(textwrap.fill(line, 80, subsequent_indent=" " * (indent - 3)))


def show_command(
    name: Annotated[str, target_argument("A built-in; NAME.toml for an integrand's spec.", "NAME")],
) -> None:
    """A built-in's source, to copy and edit.

    \b
    Examples:
      bdis show keister > model.py
      bdis show keister.toml
    """
    with tolerating_closed_pipe(sys.stdout):
        sys.stdout.write(catalogue.find_builtin(name, (".py", ".toml")).read_text(encoding="utf-8"))

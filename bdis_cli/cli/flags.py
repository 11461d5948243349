"""The flags that commands share, made from the one declaration of each setting.

All arrive as text and go through the readers that specs use, so both accept the same values.
"""

import contextlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import tomli
import typer

from ..config.settings.declarations import DECLARATIONS, OPTIONS, Table
from ..config.settings.values import NumberAsTyped
from ..errors import UsageError, excerpt
from ..report.formats import FORMATS
from .typer_classes import SHOWS_ALL

_SPELLINGS = {
    "options": ["--option", "--options"],
    "params": ["--param"],
    "distribution_params": ["--distribution-param"],
    "recentre": ["--recentre/--no-recentre", "--recenter"],
}
_ASSIGNMENTS = ("params", "distribution_params", "control")
_REPEATABLE = ("expr", "s", "options", "groups", "derivatives", "levels", *_ASSIGNMENTS)
_COMPLETIONS = {"options": lambda: OPTIONS}


def _complete_target(incomplete: str) -> list[str]:
    from ..config.integrands.catalogue import builtin_files

    folder = Path(incomplete + "_").parent
    files = [str(path) for pattern in ("*.py", "*.toml") for path in folder.glob(pattern)]
    return sorted({path.stem for path in builtin_files()} | set(files))


def target_argument(help: str, metavar: str = "TARGET") -> Any:
    return typer.Argument(
        metavar=metavar, help=help, autocompletion=_complete_target, show_default=False
    )


def output_option(name: str, metavar: str, help: str, **more: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel="Output", **more)


TARGET_HELP = (
    "What to integrate: spec.toml, model.py, model.py:name, package.module:name, a built-in's "
    "name, or - to read a spec from standard input."
)
Target = Annotated[str | None, target_argument(TARGET_HELP)]
Format = Annotated[
    str | None,
    output_option(
        "--format",
        "NAME",
        f"Write the result as one of: {', '.join(FORMATS)}.",
        autocompletion=lambda: list(FORMATS),
    ),
]
Output = Annotated[
    str | None, output_option("--output", "FILE", "Write here; the extension sets the format.")
]
Plot = Annotated[str | None, output_option("--plot", "FILE", "Also draw a .png, .svg or .pdf.")]


def _show_all(context: typer.Context, is_asked: bool) -> None:
    if is_asked:
        context.meta[SHOWS_ALL] = True
        print(context.get_help())
        raise typer.Exit


_HELP_ALL = inspect.Parameter(
    "help_all",
    inspect.Parameter.POSITIONAL_OR_KEYWORD,
    default=typer.Option(
        None, "--help-all", callback=_show_all, is_eager=True, help="Show every flag, and exit."
    ),
    annotation=bool | None,
)


def with_settings(name: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show Typer a flag for each setting of the command, in place of its **flags."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        target, *own, _ = inspect.signature(command).parameters.values()
        shared = [
            _parameter(key)
            for key, declared in DECLARATIONS.items()
            if declared.metavar is not None and name in declared.commands
        ]
        vars(command)["__signature__"] = inspect.Signature([target, *shared, *own, _HELP_ALL])
        return command

    return decorate


def _parameter(key: str) -> inspect.Parameter:
    declared, word = DECLARATIONS[key], key.replace("_", "-")
    is_switch = declared.metavar == ""
    option = typer.Option(
        None,
        *_SPELLINGS.get(key, [f"--{word}/--no-{word}" if is_switch else f"--{word}"]),
        metavar=declared.metavar or None,
        help=declared.help.replace("[", r"\["),
        rich_help_panel=declared.section.capitalize(),
        autocompletion=_COMPLETIONS.get(key),
        show_default=False,
    )
    kind: Any = bool if is_switch else list[str] if key in _REPEATABLE else str
    return inspect.Parameter(
        key, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=option, annotation=kind | None
    )


def keywords(flags: Table) -> Table:
    """The flags that were given, as keywords of the Python functions."""
    given = {
        key: value
        for key, value in flags.items()
        if value not in (None, [], ()) and key in DECLARATIONS
    }
    for key in given.keys() & _REPEATABLE:
        is_a_table = key in (*_ASSIGNMENTS, "groups")
        given[key] = _assignments(key, given[key]) if is_a_table else ",".join(given[key])
    for key in given.keys() & _ASSIGNMENTS:
        swept = {name: values for name, values in given[key].items() if len(values) > 1}
        given[key] = {name: values[0] for name, values in given[key].items() if name not in swept}
        if swept and key != "params":
            raise UsageError(f"{next(iter(swept))} takes one value; decimals take a point.")
        if swept:
            given["sweep"] = swept
    return given


def _assignments(key: str, texts: list[str]) -> dict[str, list[Any]]:
    """NAME=A,B and a repeated NAME both give several values."""
    found: dict[str, list[Any]] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals or not value:
            flag = _SPELLINGS.get(key, [f"--{key}"])[0]
            raise UsageError(f"{flag} takes {DECLARATIONS[key].metavar}, not {excerpt(text)}.")
        parts = [value] if value[0] in "[{\"'" else value.split(",")
        found.setdefault(name, []).extend(_value(part.strip(), key == "params") for part in parts)
    return found


def _value(text: str, keeps_spelling: bool) -> Any:
    """A number, a truth value or a list where it reads as one; otherwise the text itself."""
    for read in (int, float):
        with contextlib.suppress(ValueError):
            number = read(text)
            return (
                NumberAsTyped(text, number) if keeps_spelling and repr(number) != text else number
            )
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.startswith(("[", "{", '"', "'")):
        with contextlib.suppress(ValueError, RecursionError):
            return tomli.loads(f"value = {text}")["value"]
    return text

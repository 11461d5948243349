"""Typer's command and group, with three changes that it has no setting for.

Help leaves out Python's type names, and the rarer flags unless it is asked for them.
Flags, which are all text or switches, are not validated as such: Typer would import Pydantic for
that, which takes a fifth of a small job.
"""

from types import SimpleNamespace
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

from ..config.settings.declarations import DECLARATIONS

SHOWS_ALL = "bdis.shows_all"
_OF_A_STUDY = ("expr", "s", "params", "options", "points", "m", "replicates", "seed")
_USUAL = {
    "integrate": (
        *("expr", "s", "params", "log", "below", "above", "distribution", "mean", "sd"),
        *("options", "stats", "derivatives", "levels", "rtol", "atol", "budget", "seed"),
    ),
    "compare": _OF_A_STUDY,
    "rate": _OF_A_STUDY,
    "points": (*_OF_A_STUDY, "distribution", "mean", "sd"),
}
_AS_GIVEN = SimpleNamespace(coerce=lambda value, **_: value)


class _Changes:
    """For a command and a group alike. It must come before Typer's class among the bases."""

    def parse_args(self: Any, ctx: Any, args: list[str]) -> Any:
        _skip_validation(self.get_params(ctx))
        return super().parse_args(ctx, args)  # type: ignore[misc]

    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        for parameter in self.get_params(ctx):
            is_rare = parameter.name in DECLARATIONS and parameter.name not in _USUAL.get(
                self.name, ()
            )
            parameter.hidden = is_rare and not ctx.meta.get(SHOWS_ALL)
        super().format_help(ctx, formatter)  # type: ignore[misc]


class Command(_Changes, TyperCommand):
    pass


class Group(_Changes, TyperGroup):
    pass


def _hide_types(parameters: list[Any]) -> None:
    # Typer makes --help and the completion flags itself.
    for parameter in parameters:
        if isinstance(parameter, TyperArgument) or parameter.metavar is None:
            vars(parameter)["display_type_rich"] = lambda ctx: None


def _skip_validation(parameters: list[Any]) -> None:
    """If a later Typer no longer calls this method, only time is lost."""
    for parameter in parameters:
        vars(parameter)["get_runtime_param"] = lambda: _AS_GIVEN

"""Print docs/commands.md from the commands and settings themselves. `make reference` saves it."""

import inspect
from collections.abc import Iterator
from typing import Any

import typer

from bdis_cli.cli.main import app
from bdis_cli.config.settings.declarations import ALL, DECLARATIONS
from bdis_cli.config.settings.spec import SECTIONS

OPENING = """# Commands and settings

<!-- Written by `make reference`. -->

Each setting has one name: `--half-width` as a flag, `half_width` in a spec and in Python. Flags
override the spec, which overrides the integrand's own declarations. `bdis --install-completion`
sets up shell completion. Exit statuses and file layouts are in [Formats](formats.md).
"""


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar}`"
    value = f" {parameter.metavar}" if parameter.metavar else ""
    return ", ".join(f"`{name}{value}`" for name in (*parameter.opts, *parameter.secondary_opts))


def _commands(commands: dict[str, Any]) -> Iterator[str]:
    """A table of them, one of their arguments that are no settings, and their examples."""
    users: dict[tuple[str, str], list[str]] = {}
    prompts = []
    yield "| command | gives |\n| --- | --- |"
    for name, command in commands.items():
        text, _, examples = command.help.partition("\b\nExamples:\n")
        yield _row(f"`bdis {name}`", " ".join(text.split()))
        prompts += ["$ " + line for line in inspect.cleandoc("\n" + examples).splitlines()]
        for item in command.params:
            if item.name not in DECLARATIONS:
                users.setdefault((_spelling(item), item.help), []).append(name)
    yield "\n| argument | commands | meaning |\n| --- | --- | --- |"
    for (spelling, meaning), names in sorted(users.items(), key=lambda item: "--" in item[0][0]):
        yield _row(spelling, ", ".join(names), meaning)
    yield "\n".join(["\n```console", *prompts, "```\n"])


def lines() -> Iterator[str]:
    yield OPENING
    commands = vars(typer.main.get_command(app))["commands"]
    yield from _commands(commands)
    flags = {item.name: item for command in commands.values() for item in command.params}
    for section in SECTIONS:
        yield f"## [{section}]\n\n| key | flag | commands | meaning |\n| --- | --- | --- | --- |"
        for key, declared in DECLARATIONS.items():
            if declared.section == section:
                users = "all" if declared.commands == ALL else ", ".join(declared.commands)
                flag = _spelling(flags[key]) if key in flags else ""
                yield _row(f"`{key}`", flag, users, declared.help)
        yield ""


if __name__ == "__main__":
    print("\n".join(lines()).rstrip())

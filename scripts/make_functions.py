"""Print bdis_cli/library/functions.py from the settings' declarations. `make reference` saves it.

Editors complete only the keywords that a signature spells out, so each function gets an overload
that does.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Any, NamedTuple

from bdis_cli.api.compare import compare
from bdis_cli.api.integrate import integrate
from bdis_cli.api.integrator import prepare
from bdis_cli.api.points import points
from bdis_cli.api.rate import rate
from bdis_cli.config.settings.declarations import DECLARATIONS, SWEPT_METHOD_KEYS, Settings
from bdis_cli.config.settings.layers import ALIASES

OPENING = '''"""The public functions, with a keyword for each setting.

Written by `make reference`. Edit the settings' declarations, or the docstrings in `api`.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, overload

from ..api.compare import compare as _compare
from ..api.integrate import integrate as _integrate
from ..api.integrator import Integrator
from ..api.integrator import prepare as _prepare
from ..api.points import points as _points
from ..api.rate import rate as _rate
from ..api.result import Points, Report, Result
from ..config.request import DataFrame, Target
from ..engine.executors.pool import Progress
from ..results.reports import Plan
from .calling import call, showing_keywords
from .types import Floats, Integers, Span, Texts'''
WIDTH = 100
INDENT = " " * 4
PROGRESS_HELP = "True shows how far the run is. A function is called with (done, expected) points."

# What a keyword accepts is wider than what its field holds once it has been read.
BY_FIELD_TYPE = {
    "tuple[int, int]": "Span",
    "tuple[int, ...]": "Integers",
    "tuple[float, ...]": "Floats",
    "tuple[str, ...]": "Texts",
    "dict[str, Any]": "Mapping[str, Any]",
    "dict[str, float]": "Mapping[str, float]",
}
BY_KEY = {
    "file": "str | PathLike[str]",
    "checkpoint": "str | PathLike[str]",
    "command": "str | Sequence[str | PathLike[str] | float]",
    "options": "Any",
    "points": "Any",
    "exact": "Floats | complex | Sequence[complex] | Mapping[str, float]",
    "budget": "float",  # so that 1e6 will do
}
SWEPT = {"float": "Floats", "str": "Texts"}


class Public(NamedTuple):
    work: Callable[..., Any]
    target: str  # its first parameter
    returns: str


FUNCTIONS = (
    Public(integrate, "f: Target | DataFrame = None", "Result"),
    Public(prepare, "f: Target = None", "Integrator"),
    Public(compare, "f: Target = None", "Report"),
    Public(rate, "f: Target | Report = None", "Report"),
    Public(points, "target: Target = None", "Points"),
)


def accepted_type(key: str, command: str) -> str:
    [held] = (item.type for item in fields(Settings) if item.name == key)
    text = re.sub(r"typing\.| \| None", "", str(held))
    for narrow, wide in BY_FIELD_TYPE.items():
        text = text.replace(narrow, wide)
    if key in SWEPT_METHOD_KEYS and command in ("compare", "rate"):
        text = SWEPT[text]
    return text if (text := BY_KEY.get(key, text)) == "Any" else f"{text} | None"


def signature(name: str, parameters: list[str], returns: str) -> str:
    lines = "".join(f"{INDENT}{parameter},\n" for parameter in parameters)
    return f"def {name}(\n{lines}) -> {returns}:"


def docstring(work: Callable[..., Any], helps: dict[str, str]) -> str:
    text, prompt, example = (inspect.getdoc(work) or "").partition("\n\n>>> ")
    entries = (
        f"{key}\n{textwrap.indent(textwrap.fill(words, WIDTH - 2 * len(INDENT)), INDENT)}"
        for key, words in helps.items()
    )
    sections = [text, "Parameters\n----------\n" + "\n".join(entries)]
    sections += [f"Examples\n--------\n{prompt.lstrip()}{example}"] * bool(example)
    return textwrap.indent('"""' + "\n\n".join(sections).replace("\\", "\\\\") + '\n"""', INDENT)


def definition(public: Public) -> Iterator[str]:
    work, target, returns = public
    name = work.__name__
    command = "integrate" if work is prepare else name
    keys = [key for key, declared in DECLARATIONS.items() if command in declared.commands]
    helps = {key: DECLARATIONS[key].help for key in keys}
    spellings = {key: key for key in keys} | {a: key for a, key in ALIASES.items() if key in keys}
    keywords = [
        f"{word}: {accepted_type(key, name)} = None"
        for word, key in spellings.items()
        if key != "dry_run"
    ]
    if work is prepare:
        own, helps["progress"] = "progress: Progress | bool | None = None", PROGRESS_HELP
        first, whole, body = [own], returns, f"call(_{name}, f, progress, settings)"
        other = signature(
            name, [target, "*", "dry_run: Literal[False]", "**settings: Any"], returns
        )
        del helps["dry_run"]
    elif "dry_run" in keys:
        own, helps["progress"] = "progress: Progress | bool | None = None", PROGRESS_HELP
        first = [own, "dry_run: Literal[False] = False"]
        other = signature(name, [target, "*", *keywords, own, "dry_run: Literal[True]"], "Plan")
        whole, body = f"{returns} | Plan", f"call(_{name}, f, progress, settings)"
    else:
        own, whole = "unit: bool = False", returns
        first, body = [own], f"_{name}(target, unit=unit, **settings)"
        # An overload may not stand alone.
        other = signature(name, [target, "*", "unit: bool", "**settings: Any"], returns)
    yield f"\n\n@overload\n{signature(name, [target, '*', *keywords, *first], returns)} ..."
    yield f"@overload\n{other} ..."
    yield f"@showing_keywords\n{signature(name, [target, '*', own, '**settings: Any'], whole)}"
    yield docstring(work, helps)
    yield f"{INDENT}result: {whole} = {body}\n{INDENT}return result"


if __name__ == "__main__":
    print("\n".join([OPENING, *(part for public in FUNCTIONS for part in definition(public))]))

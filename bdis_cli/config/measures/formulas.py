"""Formulas among a measure's settings. Those of f's parameters alone become numbers at once."""

import contextlib
import numbers
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ...errors import UsageError, excerpt
from ..settings.declarations import Table
from ..settings.spec import names_a_file
from ..tables.matrices import read_parameter
from .bounds import read_bound

_WORD_KEYS = ("distribution", "construction", "copula", "corr_kind", "ordered")
_CONSTANTS = ("e", "pi")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")


@dataclass(frozen=True)
class Formula:
    """One that uses more than parameters, and so waits until the inputs have their places."""

    text: str
    params: Table  # those that it uses


def formulas_in(value: Any) -> Iterator[Formula]:
    if isinstance(value, Formula):
        yield value
    elif isinstance(value, Mapping) or _is_more_than_numbers(value):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from formulas_in(item)


def _is_more_than_numbers(value: Any) -> bool:
    """Whether it is such a list. A large matrix is not searched entry by entry."""
    return isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float}


def has_formula(value: Any) -> bool:
    return any(formulas_in(value))


def without_formula(value: Any, key: str) -> Any:
    """For a setting that is the same at every point. Raises ValueError as `read_laws` does."""
    for formula in formulas_in(value):
        raise ValueError(
            f"has {key} = {excerpt(formula.text)}, which may use only numbers and f's parameters. "
            "If it is one, give its value with --param"
        )
    return value


class Substitution:
    """Puts parameters' values into settings, and notes which it has `used`."""

    def __init__(self, params: Mapping[str, Any]) -> None:
        self._params, self.used = params, set[str]()
        self._inputs: Collection[str] = ()

    def in_settings(self, given: Table) -> Table:
        listed = given.get("marginals")
        self._inputs = listed if isinstance(listed, Mapping) else ()
        found = self._in({key: x for key, x in given.items() if key != "marginals"}, "")
        if isinstance(listed, Mapping):
            listed = {name: self._in_entry(x, f"the input {name}") for name, x in listed.items()}
        elif isinstance(listed, list | tuple):
            listed = [self._in_entry(x, f"entry {k} of marginals") for k, x in enumerate(listed, 1)]
        return {**found, **({} if listed is None else {"marginals": listed})}

    def _in_entry(self, item: Any, who: str) -> Any:
        """Text alone is a number, or else the name of a law."""
        if isinstance(item, str):
            return self._in({"value": item}, who) if re.match(r"\s*[-+.\d]", item) else item
        return self._in(item, who)

    def _in(self, value: Any, who: str, key: str = "") -> Any:
        if key.strip().lower() in _WORD_KEYS:
            return value
        if isinstance(value, Mapping):
            return {name: self._in(item, who, str(name)) for name, item in value.items()}
        if _is_more_than_numbers(value):
            return [self._in(item, who, key) for item in value]
        if not isinstance(value, str) or names_a_file(value) or not _WORD.search(value):
            return value
        rows = [_items(row) for row in value.split(";")]
        found = [[self._in_text(text, who, key) for text in row] for row in rows]
        if found == rows:
            return value
        return found if len(found) > 1 else found[0] if len(found[0]) > 1 else found[0][0]

    def _in_text(self, text: str, who: str, key: str) -> Any:
        """Text that is no formula, or is a constant one, is left to the setting's own reader."""
        from ..formulas.expression import Formulas, constant_array
        from ..formulas.scope import COORDINATE
        from ..formulas.syntax import spelling
        from ..formulas.vocabulary import CONSTANTS, standard_name

        try:
            words = Formulas([text]).words
        except UsageError as error:
            if set(_WORD.findall(text)) & {*self._inputs, *self._params}:
                raise UsageError(f"in {_place(who, key)}, {error}") from None
            return text
        if hidden := [word for word in _CONSTANTS if word in words and word in self._inputs]:
            raise UsageError(
                f"{who or key} uses {hidden[0]}, which is an input too. Rename the input "
                f"{hidden[0]}, so that it is not taken for the constant."
            )
        with contextlib.suppress(ValueError):
            read_bound(text)
            return text
        if not (unknown := {word for word in words if standard_name(word) not in CONSTANTS}):
            return text
        known = {name: x for name, x in self._params.items() if name not in self._inputs}
        params = {name: x for name, x in known.items() if spelling(name) in words}
        if hidden := [word for word in _CONSTANTS if word in params]:
            raise UsageError(
                f"{_place(who, key)} uses {hidden[0]}, which is a constant and a parameter. Rename "
                "the parameter."
            )
        if not (who or params or any(map(COORDINATE.fullmatch, words))):
            return text
        self.used.update(params)
        if text in params and isinstance(params[text], numbers.Real):  # it may be infinite
            return params[text]
        arrays = {name: read_parameter(x, name) for name, x in params.items()}
        if unknown - set(map(spelling, params)):
            return Formula(text, arrays)
        try:
            array = arrays[text] if text in arrays else constant_array(text, arrays)
        except UsageError as error:
            raise UsageError(f"in {_place(who, key)}, {excerpt(text)}: {error}") from None
        return array.item() if array.size == 1 else array.tolist()


def _place(who: str, key: str) -> str:
    return f"the {key} of {who}" if who else key


def _items(text: str) -> list[str]:
    """The parts between commas that are outside all brackets, but for a pair around the whole."""
    text = text.strip()
    text, parts, depth = text[1:-1] if text[:1] + text[-1:] == "[]" else text, [""], 0
    for char in text:
        depth += (char in "([") - (char in ")]")
        if char == "," and not depth:
            parts.append("")
        else:
            parts[-1] += char
    return [part.strip() for part in parts]

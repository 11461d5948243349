"""Match a Python function's arguments to the inputs, the coordinates and the parameters."""

import contextlib
import difflib
import inspect
import keyword
import re
import unicodedata
from collections.abc import Callable, Collection
from inspect import Parameter
from typing import Any

from ...errors import UsageError, suggest
from ...names import Names
from ...problem.arguments import ByArgument, Rows
from ...problem.layouts import Function
from ..settings import values
from ..settings.declarations import Table

_USUAL_COORDINATE = re.compile(r"[xyz]|x_?\d+")
_NUMBER_TYPES = {"float": float, "int": int}
_GENERATOR = re.compile(r"\bGenerator\b")
_COUNTS = ("n", "N", "size")
_MISSPELT = 0.75  # difflib's ratio for two letters swapped among four: laod and load


def arguments_of(function: Callable[..., Any]) -> list[Parameter]:
    function = getattr(function, "pyfunc", function)  # np.vectorize hides the arguments
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def is_required(argument: Parameter) -> bool:
    return argument.default is argument.empty and not _is_variadic(argument)


class Signature:
    """A function takes the whole array x, one argument for each coordinate, or inputs by name."""

    def __init__(self, function: Callable[..., Any], label: str) -> None:
        self._label, self._all = label, arguments_of(function)
        self._named = {item.name: item for item in self._all if not _is_variadic(item)}
        self._has_keywords = any(item.kind is item.VAR_KEYWORD for item in self._all)

    @property
    def default_values(self) -> Table:
        return {name: item.default for name, item in self._named.items() if not is_required(item)}

    def takes(self, name: str) -> bool:
        return name in self._named or self._has_keywords

    def dimension(self, params: Collection[str]) -> int | None:
        """The s that f(x, y) or f(x1, x2, x3) implies. In f(x, a), a may be a parameter."""
        free = self._unfilled(params)
        return len(free) if len(free) > 1 and all(map(_USUAL_COORDINATE.fullmatch, free)) else None

    def takes_a_generator(self, params: Collection[str], inputs: Collection[str]) -> bool:
        """Whether its first argument is called rng, or is annotated as NumPy's Generator."""
        if not self._all or (first := self._all[0]).name in (*params, *inputs):
            return False
        return first.name == "rng" or bool(_GENERATOR.search(str(first.annotation)))

    def count_argument(self, params: Collection[str]) -> Parameter | None:
        """Of a simulation: the one that may say how many outcomes it is to return."""
        free = (item for name, item in self._named.items() if name not in params)
        return next((item for item in free if item.name in _COUNTS), None)

    def check_simulation(self, params: Collection[str], count: str | None) -> None:
        given = [self._all[0].name, *filter(None, [count])]
        self._check_known(params, [name for name in self._named if name not in given], given[0])
        needed = (name for name, item in self._named.items() if is_required(item))
        if missing := [name for name in needed if name not in (*given, *params)]:
            other = " If it is the number of outcomes to return, call it n." * (not count)
            raise UsageError(
                f"{self._label} needs {missing[0]}. Give --param {missing[0]}=VALUE.{other}"
            )

    def typed(self, params: Table) -> Table:
        """The parameters, with text such as pi/2 read where it stands for a number."""
        return {
            name: _from_text(value, self._named[name])
            if name in self._named and isinstance(value, str)
            else value
            for name, value in params.items()
        }

    def adapt(
        self, bound: Callable[..., Any], s: int, params: Collection[str], names: Names
    ) -> Function:
        """`bound`, which is the function with its parameters filled in, as a function of x."""
        inputs = _input_rows(names)
        if clash := [name for name in params if _as_argument(name) in inputs]:
            raise UsageError(f"{clash[0]} is both an input and a parameter. Rename or remove one.")
        if self._takes_inputs(inputs, params):
            return self._by_name(bound, inputs, params, names)
        if not self._all:
            return bound
        first = self._all[0].name
        self._check_known(params, [name for name in self._named if name != first], first)
        free = self._unfilled(params)
        if len(free) == s > 1 and free[0] == first:
            by_position = self._in_order(bound, free, params, names)
            if by_position:
                return by_position
        self._check_given([first, *params], s, names)
        if names.inputs and s > 1 and first in self._named:
            self._check_spelling(first, names)
        return bound

    def _takes_inputs(self, inputs: Collection[str], params: Collection[str]) -> bool:
        if any(_input_called(name, inputs) for name in self._named):
            return True
        # f(x, **params) and f(*args, **kwargs) take the whole array; f(a=1, **inputs) does not.
        has_rest = any(item.kind is item.VAR_POSITIONAL for item in self._all)
        return bool(inputs) and self._has_keywords and not (has_rest or self._unfilled(params))

    def _by_name(
        self,
        bound: Callable[..., Any],
        inputs: dict[str, Rows],
        params: Collection[str],
        names: Names,
    ) -> ByArgument:
        taken = {name: found for name in self._named if (found := _input_called(name, inputs))}
        self._check_known(params, [name for name in self._named if name not in taken])
        self._check_given([*taken, *params], None, names)
        rows = {name: inputs[found] for name, found in taken.items()}
        if self._has_keywords:
            rest = (item for item in names.inputs if _as_argument(item.name) not in taken.values())
            rows |= {item.name: item.rows for item in rest}
        return self._passing(bound, rows)

    def _in_order(
        self, bound: Callable[..., Any], free: list[str], params: Collection[str], names: Names
    ) -> ByArgument | None:
        """None if the inputs have names, which the arguments then probably misspell."""
        labels = Names().labels(len(free))
        if set(free) == set(labels):
            free = labels
        elif names.inputs:
            return None
        self._check_given([*free, *params], None, names)
        guessed = () if all(map(_USUAL_COORDINATE.fullmatch, free)) else tuple(free)
        return self._passing(bound, {name: k for k, name in enumerate(free)}, guessed)

    def _passing(
        self, bound: Callable[..., Any], rows: dict[str, Rows], guessed: tuple[str, ...] = ()
    ) -> ByArgument:
        """By position as far as possible: ufuncs and some decorators take no keywords."""
        positional = []
        for item in self._all:
            if not _is_positional(item) or item.name not in rows:
                break
            positional.append(rows.pop(item.name))
        return ByArgument(bound, tuple(positional), rows, guessed)

    def _unfilled(self, params: Collection[str]) -> list[str]:
        needed = (item for item in self._all if _is_positional(item) and is_required(item))
        return [item.name for item in needed if item.name not in params]

    def _check_known(self, params: Collection[str], own: list[str], point: str = "") -> None:
        for name in params:
            if name not in own and (name == point or not self._has_keywords):
                hint = suggest(name, own) if own else "it takes none."
                raise UsageError(f"{self._label} has no parameter {name!r}; {hint}")

    def _check_given(self, given: Collection[str], s: int | None, names: Names) -> None:
        missing = [n for n, item in self._named.items() if is_required(item) and n not in given]
        if not missing:
            return
        name = missing[0]
        remedy = f"--param {name}=VALUE."
        if names.inputs:
            known = [item.name for item in names.inputs]
            same_letters = [word for word in known if word.lower() == name.lower()]
            hint = f"did you mean {same_letters[0]}?" if same_letters else suggest(name, known)
            raise UsageError(
                f"{self._label} needs {name}, which names no input; {hint} If it is a parameter, "
                f"give {remedy}"
            )
        count = len(self._unfilled([key for key in given if key != self._all[0].name]))
        other = f" If its {count} arguments are the coordinates, s must be {count}, not {s}."
        raise UsageError(
            f"{self._label} needs {name}. Give {remedy}" + (other if s and count > 1 else "")
        )

    def _check_spelling(self, argument: str, names: Names) -> None:
        """f(laod) must not get the whole array in silence. f(beta) for beta0 and beta1 may."""
        others = {
            item.name.lower(): item.name
            for item in names.inputs
            if not re.fullmatch(rf"{re.escape(argument)}_?\d+", item.name)
        }
        near = difflib.get_close_matches(argument.lower(), others, 1, _MISSPELT)
        if near:
            raise UsageError(
                f"the argument {argument} of {self._label} names no input; did you mean "
                f"{others[near[0]]}? To get the whole array, give it a name unlike any input's."
            )


def _is_variadic(argument: Parameter) -> bool:
    return argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)


def _is_positional(argument: Parameter) -> bool:
    return argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD)


def _as_argument(name: str) -> str:
    """As Python reads it in a `def`: the micro sign becomes the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def _input_rows(names: Names) -> dict[str, Rows]:
    """Each input, and each element of a vector by its label."""
    elements: dict[str, Rows] = {
        _as_argument(label): item.start + k
        for item in names.inputs
        for k, label in enumerate(item.labels)
    }
    return elements | {_as_argument(item.name): item.rows for item in names.inputs}


def _input_called(argument: str, inputs: Collection[str]) -> str | None:
    """An input named with a keyword of Python's, such as lambda, is the argument lambda_."""
    stem = argument.removesuffix("_")
    name = stem if keyword.iskeyword(stem) and argument not in inputs else argument
    return name if name in inputs else None


def _from_text(text: str, argument: Parameter) -> Any:
    annotation = getattr(argument.annotation, "__name__", str(argument.annotation))
    kind = type(argument.default)
    number_type = kind if kind in (int, float) else _NUMBER_TYPES.get(annotation)
    if number_type is None:
        # With nothing to say what it is, only arithmetic is a number: "007" and "e" stay text.
        is_untyped = argument.annotation is argument.empty and (
            is_required(argument) or argument.default is None
        )
        if is_untyped and re.search(r"pi|[/^*(]", text):
            with contextlib.suppress(ValueError):
                return values.number(text)
        return text
    try:
        number = values.number(text)
    except ValueError as error:
        if kind is not number_type:  # an annotation is only a hint
            return text
        raise UsageError(f"the parameter {argument.name} {error}.") from None
    return number_type(number) if number.is_integer() else number

"""Formulas as an integrand, or as a number."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import UsageError, excerpt
from ...names import Names
from .evaluation import constant_value, steps_of
from .evaluator import Evaluator
from .margins import margin_of
from .resolving import is_reduction, resolve, resolve_vector
from .scope import COORDINATE, Scope
from .syntax import Phrase, parse, spelling, too_deep
from .tree import Constant


class Formulas:
    """One formula, several with commas between or in a list, or a table of named ones."""

    def __init__(self, expr: Any) -> None:
        named = isinstance(expr, Mapping)
        texts = list(expr.values()) if named else expr if isinstance(expr, list | tuple) else [expr]
        if not texts or not all(isinstance(text, str | int | float) for text in texts):
            raise UsageError("expr must be a formula in quotes, or a list or table of them.")
        self.expr, self.label = expr, ", ".join(" ".join(str(text).split()) for text in texts)
        self.names = tuple(map(str, expr)) if named else None
        self.outputs: list[Phrase] = []
        for phrase in (parse(str(text)) for text in texts):
            self.outputs += phrase.parts if phrase.kind == "list" and not named else [phrase]
        self.words = {phrase.words[0] for phrase in self.phrases() if phrase.kind == "name"}

    def phrases(self) -> Iterator[Phrase]:
        for output in self.outputs:
            yield from output.walk()

    @property
    def dimension(self) -> int | None:
        """The largest coordinate named, unless the formula needs to know where they end."""
        if any(is_reduction(phrase) or _counts_from_the_end(phrase) for phrase in self.phrases()):
            return None
        return max(
            [1, *(int(found[1]) for found in map(COORDINATE.fullmatch, self.words) if found)]
        )


class Expression:
    """The formulas as a function of x (n, s). `trees` has one for each output.

    If `is_compared`, the values will be compared with a level, so they keep NumPy's last bit.
    """

    def __init__(
        self,
        expr: Any,
        s: int,
        params: Mapping[str, Any],
        names: Names | None = None,
        is_compared: bool = False,
        gives_margins: bool = False,
    ) -> None:
        names = names or Names()
        self._arguments = expr, s, dict(params), names, is_compared, gives_margins
        formulas, scope = Formulas(expr), Scope(s, params, names)
        # The other keywords cannot be misread: as names they are syntax errors.
        negates = any(phrase.words == ("not",) for phrase in formulas.phrases())
        if negates and scope.find("not"):
            raise UsageError("a formula cannot use an input or a parameter called not. Rename it.")
        try:
            self.trees = tuple(resolve(output, scope) for output in formulas.outputs)
            self._margins = [margin for margin in map(margin_of, self.trees) if margin]
            self._evaluators = [
                Evaluator(steps_of(tree), is_compared)
                for tree in (self._margins if gives_margins else self.trees)
            ]
        except RecursionError:
            raise too_deep() from None
        if unused := [name for name in params if spelling(name) not in formulas.words]:
            raise UsageError(f"the formula does not use the parameter {unused[0]!r}. Remove it.")

    def margins(self) -> "Expression | None":
        """If every output is a test: a function that is negative just where each holds."""
        are_tests = len(self._margins) == len(self.trees)
        return Expression(*self._arguments[:-1], gives_margins=True) if are_tests else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, self._arguments

    def __call__(self, x: Floats) -> tuple[Any, ...]:
        # NumPy reduces a single column, or contiguous ones, in another order, with other bits.
        n = len(x)
        columns = np.ascontiguousarray(x.T.repeat(2, axis=1) if n == 1 else x.T, float)
        values = (evaluate(columns) for evaluate in self._evaluators)
        return tuple(value[:n] if value.ndim else np.full(n, value) for value in values)


def constant(text: str) -> float:
    """The value of a formula such as pi/2, which uses no coordinate."""
    match Expression([text], 0, {}).trees:
        case [Constant(float(value))] if text.strip() not in ("True", "False"):
            return value
    raise UsageError(f"{excerpt(text)} is not one real number.")


def constant_array(text: str, params: Mapping[str, Any]) -> Floats:
    """The value of a formula of parameters alone: a number or a vector."""
    value = np.array(constant_value(resolve_vector(parse(text), Scope(0, params, Names()))).value)
    if np.iscomplexobj(value):
        raise UsageError("the formula is complex, and must be real.")
    return value


def _counts_from_the_end(phrase: Phrase) -> bool:
    return phrase.kind == "index" and phrase.parts[1].kind != "number"

"""Read a formula's text, before its names mean anything.

The grammar is Python's for expressions, with ^ as a power. Python's own parser would recurse once
for each term of a sum, and would refuse `lambda` as a name.
"""

import ast
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from ...errors import UsageError, excerpt
from ...limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH

KEYWORDS = ("and", "or", "not", "if", "else")
RELATIONS = ("<", "<=", ">", ">=", "==", "!=")

# From the loosest binding to the tightest.
_CONDITIONAL, _OR, _AND, _NOT, _RELATION, _BAR, _AMPERSAND, _SUM, _PRODUCT, _SIGN = range(10)
_INFIX = {"or": _OR, "and": _AND, "|": _BAR, "&": _AMPERSAND, "+": _SUM, "-": _SUM}
_INFIX |= dict.fromkeys("*/%", _PRODUCT) | dict.fromkeys(RELATIONS, _RELATION)
_PREFIX = {"not": _NOT, "+": _SIGN, "-": _SIGN}

_NUMBER = re.compile(r"0[xob][\da-f_]+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:e[-+]?\d+)?j?", re.I)
_NAME = re.compile(r"[^\W\d]\w*(?:\.[^\W\d]\w*)*")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{_NAME.pattern}|[<>=!]=|&&|\|\||//|\S", re.I)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xd7": "*", "\xb7": "*"})
_END = ""

_USUAL_REMEDY = "Write every product with *, and close every bracket."
_REMEDIES = {
    "&&": "Write `and`.",
    "||": "Write `or`.",
    "~": "Write `not`.",
    "!": "Write `not`; a factorial is gamma(n + 1).",
    "//": "Write floor(a / b).",
    "@": "Write sum(a * b).",
    "=": "Equality is ==. Functions take no keywords: sum(x) needs no axis.",
    ":": "There are no slices: x[:, 0] is x1, and sum(x * (j > 2)) leaves out x1 and x2.",
    ".": "There are no methods: write sum(x), not x.sum().",
    "for": "There are no loops: sum(x^2 / j) runs over the coordinates.",
} | {word: f"If {word} is an input or a parameter, rename it." for word in KEYWORDS}


class Phrase(NamedTuple):
    """A piece of a formula. Operators that bind alike make one phrase: a - b + c has 3 parts."""

    kind: Literal["number", "name", "call", "index", "prefix", "infix", "conditional", "list"]
    words: tuple[str, ...] = ()  # its digits, its name or its operators
    parts: tuple["Phrase", ...] = ()

    def walk(self) -> Iterator["Phrase"]:
        waiting = [self]
        while waiting:
            yield (phrase := waiting.pop())
            waiting += phrase.parts


def parse(text: str) -> Phrase:
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise UsageError(f"expr is over {MAX_EXPRESSION_LENGTH} characters. Use a Python file.")
    depths = itertools.accumulate((char in "([") - (char in ")]") for char in text)
    if max(depths, default=0) > MAX_EXPRESSION_DEPTH:
        raise too_deep()
    if odd := re.search(r"[#\xb2\xb3\xb9\u2070-\u207f]", text):
        raise UsageError(f"expr cannot hold {odd[0]!r}. Write powers with ^, and no comments.")
    try:
        return _Parser(text).items(_END)
    except RecursionError:
        raise too_deep() from None


def too_deep() -> UsageError:
    return UsageError(f"expr nests more than {MAX_EXPRESSION_DEPTH} deep. Use a Python file.")


def spelling(name: str) -> str:
    """As Python reads a name: the micro sign and the Greek mu are one letter."""
    return unicodedata.normalize("NFKC", name)


def number_value(digits: str) -> complex:
    """Never an integer: 9^9^9^9 must overflow at once rather than be computed."""
    if digits.isdecimal():
        return float(digits)
    value: complex = ast.literal_eval(digits)
    if isinstance(value, int):
        return float(value) if value.bit_length() < 1024 else math.inf
    return value


class _Parser:
    """Precedence climbing. It recurses for brackets, signs and powers, never along a sum."""

    def __init__(self, text: str) -> None:
        self._text = text
        tokens = _TOKEN.findall(text.translate(_TYPOGRAPHY).replace("**", "^"))
        self._tokens: list[str] = [_END, *reversed(tokens)]

    @property
    def _next(self) -> str:
        return self._tokens[-1]

    def _accept(self, token: str) -> bool:
        if found := self._next == token:
            self._tokens.pop()
        return found

    def items(self, closer: str, *, as_list: bool = False) -> Phrase:
        """Up to the closer: one phrase, or a list if there is a comma."""
        parts = [self._phrase()]
        while self._accept(","):
            as_list = True
            if self._next != closer:
                parts.append(self._phrase())
        if not self._accept(closer):
            raise self._unexpected()
        return Phrase("list", (), tuple(parts)) if as_list else parts[0]

    def _phrase(self, loosest: int = _CONDITIONAL) -> Phrase:
        """The longest phrase whose operators bind at least this tightly."""
        if _PREFIX.get(self._next, -1) >= loosest:
            symbol = self._tokens.pop()
            phrase = Phrase("prefix", (symbol,), (self._phrase(_PREFIX[symbol]),))
        else:
            phrase = self._operand()
            while self._accept("["):
                phrase = Phrase("index", (), (phrase, self.items("]")))
            if self._accept("^"):
                phrase = Phrase("infix", ("^",), (phrase, self._phrase(_SIGN)))
        while (level := _INFIX.get(self._next, -1)) >= loosest:
            symbols, parts = [], [phrase]
            while _INFIX.get(self._next) == level:
                symbols.append(self._tokens.pop())
                parts.append(self._phrase(level + 1))
            phrase = Phrase("infix", tuple(symbols), tuple(parts))
        if loosest == _CONDITIONAL and self._accept("if"):
            test = self._phrase(_OR)
            if not self._accept("else"):
                raise self._unexpected("Write a if test else b.")
            return Phrase("conditional", (), (test, phrase, self._phrase()))
        return phrase

    def _operand(self) -> Phrase:
        if self._accept("("):
            return self.items(")")
        if self._accept("["):
            return self.items("]", as_list=True)
        if _NUMBER.fullmatch(self._next):
            try:
                number_value(self._next)
            except (SyntaxError, ValueError):
                raise self._unexpected("Write a number as 12, 0.5 or 1e-3.") from None
            return Phrase("number", (self._tokens.pop(),))
        if not _NAME.fullmatch(self._next) or self._next in KEYWORDS:
            raise self._unexpected()
        name = spelling(self._tokens.pop())
        if not self._accept("("):
            return Phrase("name", (name,))
        arguments = () if self._accept(")") else self.items(")", as_list=True).parts
        return Phrase("call", (name,), arguments)

    def _unexpected(self, remedy: str | None = None) -> UsageError:
        what = "it ends too soon" if self._next == _END else f"unexpected {excerpt(self._next)}"
        remedy = remedy or _REMEDIES.get(self._next, _USUAL_REMEDY)
        return UsageError(f"cannot read the formula {excerpt(self._text)}: {what}. {remedy}")

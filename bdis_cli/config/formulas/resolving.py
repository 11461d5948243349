"""Turn a formula's syntax into its typed tree: look up names, check lengths, fold constants."""

import cmath
from collections.abc import Iterator, Sequence
from typing import Literal

from ...errors import UsageError, excerpt, suggest
from . import tree
from .evaluation import constant_value
from .scope import Scope
from .syntax import RELATIONS, Phrase, number_value
from .tree import Constant, Node
from .vocabulary import ARITHMETIC, CALLABLE, FUNCTIONS, REDUCTIONS, REWRITES, SCANS, standard_name

_CONNECTIVES: dict[str, Literal["and", "or"]] = {"and": "and", "&": "and", "or": "or", "|": "or"}


def resolve(formula: Phrase, scope: Scope) -> Node:
    """The tree of one output."""
    lengths = {length for phrase in formula.walk() if (length := _named_length(phrase, scope))}
    span = None if len(lengths) > 1 else next(iter(lengths), scope.s)
    node = _Resolver(scope, span).node(formula)
    if node.length not in (None, 1):
        raise UsageError(
            "the formula has one value per coordinate. Reduce it with sum, prod, mean, max, "
            "min or norm, or name single coordinates: x1, x2."
        )
    return node if node.length is None else _element(node, 0)


def resolve_vector(formula: Phrase, scope: Scope, length: int | None = None) -> Node:
    """The tree of a law's parameter, which may be a vector. j runs from 1 to `length`."""
    return _Resolver(scope, length).node(formula)


def is_reduction(phrase: Phrase) -> bool:
    """Whether it makes one number of a whole vector. max(a, b) does not."""
    is_unary_call = phrase.kind == "call" and len(phrase.parts) == 1
    return is_unary_call and standard_name(phrase.words[0]) in (*REDUCTIONS, "len")


class _Resolver:
    def __init__(self, scope: Scope, span: int | None) -> None:
        self._scope = scope
        self._span = span  # j runs from 1 to this; None if several vectors could be meant

    def node(self, phrase: Phrase) -> Node:
        kind, words, parts = phrase
        if kind == "number":
            return _finite(Constant(number_value(words[0])))
        if kind == "name":
            return self._name(words[0])
        if kind == "call":
            return self._call(words[0], parts)
        if kind == "index":
            return self._index(*parts)
        if kind == "list":
            raise UsageError(
                "a formula cannot hold a list here. Commas separate outputs and arguments, as in "
                "max(x1, x2); give a vector as a parameter: --param w=[1,2]."
            )
        nodes = list(map(self.node, parts))
        if kind == "conditional":
            return _apply("where", nodes)
        if kind == "prefix":
            operation = "not" if words[0] == "not" else "negative"
            return nodes[0] if words[0] == "+" else _apply(operation, nodes)
        if words[0] in RELATIONS:
            if any(part.kind == "infix" and part.words[0] in ("&", "|") for part in parts):
                raise UsageError(
                    "& and | bind tighter than comparisons. Write `and` and `or` instead."
                )
            return _compare(words, nodes)
        if words[0] in _CONNECTIVES:
            return _fold(tree.Logic(_CONNECTIVES[words[0]], tuple(nodes), _common_length(nodes)))
        if words[0] == "^":
            return _apply("power", nodes)
        return _chain([ARITHMETIC[word] for word in words], nodes)

    def _name(self, name: str) -> Node:
        if node := self._scope.find(name):
            return node
        if name != "j" or not self._scope.s:
            raise self._scope.unknown(name)
        if self._span is None:
            raise UsageError(
                "j could run over vectors of different lengths here. Put the one that you mean "
                "beside it, as in sum(j + 0 * b)."
            )
        return Constant(tuple(map(float, range(1, self._span + 1))))

    def _call(self, written: str, parts: Sequence[Phrase]) -> Node:
        name = standard_name(written)
        if name not in CALLABLE:
            raise self._uncallable(written)
        # The second argument of np.max is an axis.
        if written in ("max", "min") and len(parts) > 1:
            return _chain([f"{name}imum"] * (len(parts) - 1), list(map(self.node, parts)))
        arity = FUNCTIONS[name][1] if name in FUNCTIONS else 1
        if len(parts) != arity:
            raise UsageError(
                f"{written} takes {arity} argument(s), and the formula gives {len(parts)}."
            )
        if name in FUNCTIONS:
            return _apply(name, list(map(self.node, parts)))
        vector = self._within(parts[0]).node(parts[0])
        if vector.length is None:
            raise UsageError(
                f"{written}(...) runs over the coordinates, so it must hold x, j or another vector."
            )
        if name == "len":
            return Constant(float(vector.length))
        if name in SCANS:
            return _fold(tree.Scan(name, vector, vector.length))
        return _fold(tree.Reduction(name, vector))

    def _uncallable(self, name: str) -> UsageError:
        owner, _, last = name.rpartition(".")
        if last in REWRITES:
            hint = f"write {REWRITES[last]}."
        elif owner and standard_name(last) in CALLABLE and self._scope.find(owner):
            hint = f"write {last}({owner})."
        elif self._scope.find(name):
            hint = f"write a product as {name} * (...)."
        else:
            hint = suggest(last.lower(), CALLABLE)
        return UsageError(f"a formula cannot call {excerpt(name)}; {hint}")

    def _index(self, indexed: Phrase, position: Phrase) -> Node:
        vector, index = self._within(indexed).node(indexed), self.node(position)
        if vector.length is None:
            raise UsageError("only a vector, such as x, can be indexed. A product needs *.")
        stem = indexed.words[0] if indexed.kind == "name" else "x"
        if not (
            isinstance(index, Constant)
            and isinstance(index.value, float)
            and index.value.is_integer()
        ):
            raise UsageError(f"an index must be 0 or negative. For {stem}[j], write {stem} alone.")
        k = int(index.value)
        if k > 0:
            is_input = isinstance(vector, tree.Vector)
            first, last = (f"{stem}1", f"{stem}[-1]") if is_input else ("[0]", "[-1]")
            kth = f"{stem}{k}" if is_input else f"sum({stem} * (j == {k}))"
            raise UsageError(
                f"the index in {stem}[{k}] could count from 0 or from 1. Counting from 1, write "
                f"{kth}; the first is {first} and the last is {last}."
            )
        if -k > vector.length:
            raise UsageError(f"the index {k} is outside a vector of {vector.length} values.")
        return _element(vector, k % vector.length)

    def _within(self, argument: Phrase) -> "_Resolver":
        """Inside a reduction, j runs over the vector that stands beside it."""
        return _Resolver(self._scope, next(self._lengths(argument), self._span))

    def _lengths(self, phrase: Phrase) -> Iterator[int]:
        if length := _named_length(phrase, self._scope):
            yield length
        elif phrase.kind != "index" and not is_reduction(phrase):
            for part in phrase.parts:
                yield from self._lengths(part)


def _named_length(phrase: Phrase, scope: Scope) -> int | None:
    node = scope.find(phrase.words[0]) if phrase.kind == "name" else None
    return node.length if node else None


def _common_length(nodes: Sequence[Node]) -> int | None:
    lengths = sorted({node.length for node in nodes if node.length is not None})
    if len(lengths) > 1:
        raise UsageError(
            f"the formula combines vectors of {lengths[0]} and {lengths[-1]} values. Give them "
            "the same length, or reduce each first, as in sum(a) * sum(b)."
        )
    return lengths[0] if lengths else None


def _apply(operation: str, arguments: Sequence[Node]) -> Node:
    if operation == "power" and arguments[1] == Constant(2.0):
        operation, arguments = "square", arguments[:1]
    return _fold(tree.Call(operation, tuple(arguments), _common_length(arguments)))


def _chain(operations: Sequence[str], nodes: Sequence[Node]) -> Node:
    """Only leading constants are folded: any other order would change the rounding."""
    first, links = nodes[0], list[tree.Link]()
    for link in map(tree.Link, operations, nodes[1:]):
        if not links and isinstance(first, Constant) and isinstance(link.operand, Constant):
            first = _fold(tree.Chain(first, (link,), _common_length([first, link.operand])))
        else:
            links.append(link)
    return tree.Chain(first, tuple(links), _common_length(nodes)) if links else first


def _compare(relations: Sequence[str], sides: Sequence[Node]) -> Node:
    tests = tuple(
        _fold(tree.Comparison(relation, left, right, _common_length([left, right])))
        for relation, left, right in zip(relations, sides, sides[1:], strict=False)
    )
    return tests[0] if len(tests) == 1 else _fold(tree.Logic("and", tests, _common_length(tests)))


def _element(vector: Node, index: int) -> Node:
    if isinstance(vector, tree.Vector):
        return tree.Coordinate(vector.start + index)
    return _fold(tree.Element(vector, index))


def _fold(node: Node) -> Node:
    if not all(isinstance(child, Constant) for child in tree.children(node)):
        return node
    try:
        return _finite(constant_value(node))
    except TypeError:
        raise UsageError("the formula applies a real function to a complex number.") from None


def _finite(constant: Constant) -> Constant:
    # A part that depends on j may be undefined where `where` does not select it.
    if not isinstance(constant.value, tuple) and not cmath.isfinite(constant.value):
        raise UsageError(
            "a constant part of the formula overflows or is undefined. Check its numbers and "
            "parameters."
        )
    return constant

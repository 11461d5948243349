"""The margin of a formula that is a test: negative where it holds, positive where it does not."""

from . import tree
from .tree import Call, Chain, Comparison, Constant, Link, Logic, Node, Reduction

_TINY = 2.0**-1022  # the least normal double: a tie's margin, whose sign says if the test holds
_EXTREMES = {"and": "maximum", "or": "minimum", "all": "max", "any": "min"}


def margin_of(node: Node) -> Node | None:
    """None unless it is made of inequalities alone."""
    match node:
        case Comparison("<" | "<=" | ">" | ">=" as relation, left, right, length):
            smaller, larger = (left, right) if "<" in relation else (right, left)
            gap = Chain(smaller, (Link("subtract", larger),), length)
            at_a_tie = Constant(-_TINY if "=" in relation else _TINY)
            return Call("margin", (gap, at_a_tie), length)
        case Logic(connective, parts, length):
            return _combined(_EXTREMES[connective], parts, length)
        case Chain(_, links, length) if all(link.operation == "multiply" for link in links):
            return _combined(_EXTREMES["and"], tree.children(node), length)
        case Reduction("all" | "any" as name, vector) if inner := margin_of(vector):
            return Reduction(_EXTREMES[name], inner)
        case Call("not", (argument,), length) if inner := margin_of(argument):
            return Call("negative", (inner,), length)
    return None


def _combined(operation: str, parts: tuple[Node, ...], length: int | None) -> Node | None:
    margins = [margin for margin in map(margin_of, parts) if margin]
    if len(margins) < len(parts):
        return None
    return Chain(margins[0], tuple(Link(operation, other) for other in margins[1:]), length)

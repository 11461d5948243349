"""A formula once its names are resolved and its constant parts are computed.

Every node has a `length`: None if it is one number at each point, k if it is a vector of k. A
number combines with a vector element by element. Operations go by their names in `vocabulary`.
Sums and `and`s are flat however long, so a tree is shallow enough to be walked by recursion.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, TypeAlias


@dataclass(frozen=True)
class Constant:
    value: complex | tuple[complex, ...]  # floats, unless the formula holds 1j

    @property
    def length(self) -> int | None:
        return len(self.value) if isinstance(self.value, tuple) else None


@dataclass(frozen=True)
class Coordinate:
    index: int  # from 0
    length: ClassVar[None] = None


@dataclass(frozen=True)
class Vector:
    """Consecutive coordinates."""

    start: int
    length: int


@dataclass(frozen=True)
class Call:
    """One of `OPERATIONS`, element by element."""

    operation: str
    arguments: tuple["Node", ...]
    length: int | None


class Link(NamedTuple):
    operation: str
    operand: "Node"


@dataclass(frozen=True)
class Chain:
    """Binary `OPERATIONS` from left to right: a - b + c, a * b / c or max(a, b, c)."""

    first: "Node"
    links: tuple[Link, ...]
    length: int | None


@dataclass(frozen=True)
class Reduction:
    """One of `REDUCTIONS`, over a vector."""

    operation: str
    vector: "Node"
    length: ClassVar[None] = None


@dataclass(frozen=True)
class Scan:
    """One of `SCANS`, along a vector."""

    operation: str
    vector: "Node"
    length: int


@dataclass(frozen=True)
class Element:
    """One value of a computed vector, as in cumsum(x)[-1]."""

    vector: "Node"
    index: int  # from 0
    length: ClassVar[None] = None


@dataclass(frozen=True)
class Comparison:
    """1 where it holds, else 0. a < b < c is the `and` of two."""

    relation: str  # one of < <= > >= == !=
    left: "Node"
    right: "Node"
    length: int | None


@dataclass(frozen=True)
class Logic:
    """1 where all (`and`) or any (`or`) of two or more parts are not 0, else 0."""

    connective: Literal["and", "or"]
    parts: tuple["Node", ...]
    length: int | None


Node: TypeAlias = (
    Constant | Coordinate | Vector | Call | Chain | Reduction | Scan | Element | Comparison | Logic
)


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Call(arguments=parts) | Logic(parts=parts):
            return parts
        case Chain(first, links):
            return first, *(link.operand for link in links)
        case Reduction(vector=vector) | Scan(vector=vector) | Element(vector=vector):
            return (vector,)
        case Comparison(left=left, right=right):
            return left, right
    return ()

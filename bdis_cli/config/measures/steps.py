"""Give the inputs' formulas their meaning, and put the inputs in an order that they allow."""

import graphlib
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Mask
from ...errors import UsageError
from ...names import Names
from ...problem.laws.base import Summary
from ...problem.laws.conditional import Conditional, Values
from ...problem.measures import Box, Marginals
from ...problem.measures.joint import InputStep, Joint
from ..formulas import tree
from ..formulas.evaluation import StackProgram, is_real, steps_of
from ..formulas.resolving import resolve_vector
from ..formulas.scope import Scope
from ..formulas.syntax import parse
from ..settings.declarations import Table
from .formulas import Formula

Convert = Callable[[Values], Values]  # from the user's parameters to those of a `Conditional`
_TYPICAL = 0.1  # chosen: a normal near the median, where a formula such as a^2 is not 0
_MOST_SHOWN = 8  # inputs in a message


class Draft(NamedTuple):
    """An input that needs a step, before its formulas are resolved."""

    name: str  # of its law
    given: Table  # by parameter: a number or a Formula, or a list of them
    # From those parameters at a typical point, twice over. Raises ValueError as `read_laws` does.
    make: Callable[[Values], tuple[Conditional, Convert]]
    identity: tuple[Any, ...] = ()  # what else fixes it
    lengths: Collection[int] | None = ()  # that lists may have besides its own; None for any
    sides: Sequence[tuple[float, float]] = ((0.0, 1.0),)  # as in `Joint`; the last one repeats
    range: tuple[Any, Any] = (-math.inf, math.inf)
    mixing: Table | None = None  # the law of a hidden input, which `given` then has as `mixing`
    times: Floats | None = None  # of a Brownian input


class Placed(NamedTuple):
    who: str  # for messages
    rows: slice
    draft: Draft


class _Value:
    """One parameter, as a function of x (s, n). It is a number, (n,), (k, 1) or (k, n)."""

    def __init__(self, nodes: Sequence[tree.Node]) -> None:
        self.nodes, self._programs = nodes, [StackProgram(steps_of(node)) for node in nodes]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Value, (self.nodes,)

    def __call__(self, x: Floats) -> Any:
        parts = [program(x) for program in self._programs]
        return parts[0] if len(parts) == 1 else np.array(np.broadcast_arrays(*parts))

    @property
    def length(self) -> int:
        return sum(node.length or 1 for node in self.nodes)

    @property
    def coordinates(self) -> set[int]:
        return {j for node in self.nodes for j in _coordinates(node)}


def _coordinates(node: tree.Node) -> Iterator[int]:
    if isinstance(node, tree.Coordinate):
        yield node.index
    elif isinstance(node, tree.Vector):
        yield from range(node.start, node.start + node.length)
    for child in tree.children(node):
        yield from _coordinates(child)


@dataclass(frozen=True, eq=False)
class _Parameters:
    who: str
    values: dict[str, _Value]
    parents: dict[int, str]  # the labels of the coordinates that the formulas use
    convert: Convert = dict

    def __call__(self, x: Floats) -> Values:
        return self.convert({key: value(x) for key, value in self.values.items()})

    def are_ordinary(self, x: Floats) -> Mask:
        found = np.vstack([x[:0], *(one(x) for one in self.values.values() if one.coordinates)])
        return np.asarray((np.isfinite(found) & (found != 0)).all(axis=0))

    def refusal(self, x: Floats, element: int) -> UsageError:
        columns = {key: np.ravel(one(x)) for key, one in self.values.items() if key != "mixing"}
        shown = [
            f"{key} = {', '.join(f'{v:g}' for v in column[:_MOST_SHOWN])}"
            if len(column) <= _MOST_SHOWN or element >= len(column)
            else f"{key} = {column[element]:g} in element {element + 1}"
            for key, column in columns.items()
        ]
        return self.fault(f"cannot have {' and '.join(shown)}", x)

    def fault(self, ending: str, x: Floats) -> UsageError:
        at = [f"{label} = {x[j, 0]:.6g}" for j, label in self.parents.items()]
        message = f"{self.who} {ending.rstrip('.')}" + "." * (not ending.endswith("?"))
        if at:
            message += (
                f" That is at {', '.join(at[:_MOST_SHOWN])}{', ...' * (len(at) > _MOST_SHOWN)}. "
                "Change its formulas, or bound the inputs that they use."
            )
        return UsageError(message)


def joined(fixed: Marginals, placed: Sequence[Placed], names: Names) -> Joint:
    s = sum(count for _, count in fixed.groups)
    labels, shown = names.labels(s), s - len(names.hidden)
    owners = {j: k for k, one in enumerate(placed) for j in range(s)[one.rows]}
    values = [dict(_values(one, shown, names)) for one in placed]
    parents = [sorted({j for one in own.values() for j in one.coordinates}) for own in values]
    graph = {k: sorted({owners[j] for j in own if j in owners}) for k, own in enumerate(parents)}
    x, steps = fixed.from_normal(np.full((s, 2), _TYPICAL)).x, dict[int, InputStep]()
    sides = np.tile([0.0, 1.0], (s, 1))
    for k in _in_order(graph, [one.who for one in placed]):
        (who, rows, draft), named = placed[k], {j: labels[j] for j in parents[k] if j < shown}
        raw, size = _Parameters(who, values[k], named), rows.stop - rows.start
        with np.errstate(all="ignore"):
            try:
                law, convert = draft.make(raw(x))
            except ValueError as error:
                raise raw.fault(str(error), x) from None
            parameters = _Parameters(who, values[k], named, convert)
            if not np.all(fits := law.transform(x[rows], np.zeros(2), parameters(x))):
                raise raw.refusal(x[:, :1], int(np.broadcast_to(fits, (size, 2))[:, 0].argmin()))
        ancestors = {*parents[k], *(j for one in graph[k] for j in steps[one].ancestors.tolist())}
        if fixed.copula is not None:  # a copula's inputs follow each other's normals
            ancestors |= {*np.flatnonzero(fixed.copula[sorted(ancestors)].any(axis=0)).tolist()}
            is_mixed = fixed.mixing and not ancestors.isdisjoint(fixed.mixing.rows.tolist())
            ancestors |= {s - 1} if is_mixed else set()
        summaries = tuple(_summaries(draft, size))
        steps[k] = InputStep(rows, law, parameters, np.array(sorted(ancestors), np.intp), summaries)
        sides[rows] = [*draft.sides, *[draft.sides[-1]] * size][:size]
    joint = Joint(fixed, tuple(steps.values()), Box(*sides.T))
    joint.check()
    return joint


def _in_order(graph: dict[int, list[int]], whos: Sequence[str]) -> list[int]:
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        first, *others = (whos[k] for k in reversed(error.args[1]))
        chain = ", which depends on ".join(others) if len(others) > 1 else "itself"
        raise UsageError(
            f"{first} depends on {chain}. Break that cycle: one of them must be drawn first."
        ) from None


def _values(placed: Placed, s: int, names: Names) -> Iterator[tuple[str, _Value]]:
    who, rows, draft = placed
    size = rows.stop - rows.start
    for key, given in draft.given.items():
        items = given if isinstance(given, list) else [given]
        try:
            nodes = [_node(item, s, names, size) for item in items]
        except UsageError as error:
            raise UsageError(f"in the {key} of {who}, {error}") from None
        if len(nodes) > 1 and any(node.length for node in nodes):
            raise UsageError(f"the {key} of {who} has a vector inside a list. Give it alone.")
        if len(nodes) > 1 and all(isinstance(node, tree.Constant) for node in nodes):
            nodes = [tree.Constant(tuple(node.value for node in nodes))]  # type: ignore[union-attr, misc]
        value = _Value(nodes)
        if draft.lengths is not None and value.length not in (1, size, *draft.lengths):
            raise UsageError(
                f"{who} has {size} element(s), but its {key} has {value.length} values. Give it "
                f"count = {value.length}, or a {key} of its own length."
            )
        yield key, value


def _node(item: Formula | tree.Coordinate | float, s: int, names: Names, size: int) -> tree.Node:
    if not isinstance(item, Formula):
        return item if isinstance(item, tree.Coordinate) else tree.Constant(item)
    node = resolve_vector(parse(item.text), Scope(s, item.params, names), size)
    if not is_real(steps_of(node)):
        raise UsageError("the formula is complex. A law's parameters are real.")
    return node


def _summaries(draft: Draft, size: int) -> Iterator[Summary]:
    """No moments: they would need an integral. An end that varies is NaN."""

    def own(value: Any, k: int) -> Any:
        return value[k] if isinstance(value, list) and len(value) == size else value

    def text(value: Any) -> str:
        if isinstance(value, list):
            return f"{len(value)} values"
        return value.text if isinstance(value, Formula) else f"{value:.6g}"

    for k in range(size):
        shown = [f"{key}={text(own(x, k))}" for key, x in draft.given.items() if key != "mixing"]
        ends = (end if isinstance(end := own(x, k), float) else math.nan for x in draft.range)
        label = f"{draft.name}({', '.join(shown)})" if shown else draft.name
        yield Summary(label, math.nan, math.nan, *ends)

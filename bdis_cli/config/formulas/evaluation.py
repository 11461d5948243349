"""Evaluate a formula's tree with NumPy, as a list of steps on a stack."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...limits import MAX_EXPRESSION_LENGTH
from . import tree
from .syntax import too_deep
from .vocabulary import OPERATIONS, REDUCTIONS, SCANS, Operation


class StackStep(NamedTuple):
    """Take `arity` values off the stack and push one. With no arguments, the operation gets x."""

    name: str
    operation: Operation
    arity: int
    length: int | None  # of the value that it pushes
    constant: Floats | None = None  # that value, if it is known


def steps_of(node: tree.Node) -> list[StackStep]:
    # A character makes at most one node, but a < b < c repeats b, and nesting doubles that.
    if _size(node, {}) > 2 * MAX_EXPRESSION_LENGTH:
        raise too_deep()
    return list(_steps(node))


def _size(node: tree.Node, known: dict[int, int]) -> int:
    """With each node counted as often as it is repeated."""
    if id(node) not in known:
        known[id(node)] = 1 + sum(_size(child, known) for child in tree.children(node))
    return known[id(node)]


def push(array: Floats) -> StackStep:
    return StackStep("constant", lambda _: array, 0, len(array) if array.ndim else None, array)


def elementwise(name: str, arity: int, length: int | None) -> StackStep:
    return StackStep(name, OPERATIONS[name], arity, length)


def is_real(steps: Sequence[StackStep]) -> bool:
    return all(step.constant is None or step.constant.dtype == float for step in steps)


class StackProgram:
    def __init__(self, steps: Sequence[StackStep]) -> None:
        spares = _spare_operands(steps) if is_real(steps) else [None] * len(steps)
        self._steps = [(s.operation, s.arity, k) for s, k in zip(steps, spares, strict=True)]

    def __call__(self, x: Floats) -> Any:
        """The value at x (s, n). Temporaries are overwritten, which saves allocating."""
        stack: list[Any] = []
        for operation, arity, spare in self._steps:
            if not arity:
                stack.append(operation(x))
            elif spare is None:
                stack[-arity:] = [operation(*stack[-arity:])]
            else:
                stack[-arity:] = [operation(*stack[-arity:], out=stack[spare - arity])]
        return stack[0]


def _spare_operands(steps: Sequence[StackStep]) -> Iterator[int | None]:
    """For each step, which of its operands is a temporary of the result's shape, if any is."""
    stack: list[tuple[StackStep, bool]] = []  # what made each value, and whether that depends on x
    for step in steps:
        operands = [stack.pop() for _ in range(step.arity)][::-1]
        fitting = (
            k
            for k, (maker, varies) in enumerate(operands)
            if varies and maker.arity and maker.length == step.length
        )
        yield next(fitting, None) if isinstance(step.operation, np.ufunc) else None
        is_input = not step.arity and step.constant is None
        stack.append((step, is_input or any(varies for _, varies in operands)))


def constant_value(node: tree.Node) -> tree.Constant:
    """Compute a node that uses no coordinate."""
    with np.errstate(all="ignore"):
        values = np.ravel(StackProgram(steps_of(node))(np.empty((0, 1)))).tolist()
    return tree.Constant(values[0] if node.length is None else tuple(values))


def _steps(node: tree.Node) -> Iterator[StackStep]:
    match node:
        case tree.Constant():
            yield push(_as_array(node))
        case tree.Coordinate(index):
            yield StackStep("coordinate", itemgetter(index), 0, None)
        case tree.Vector(start, length):
            yield StackStep("vector", itemgetter(slice(start, start + length)), 0, length)
        case tree.Call(name, arguments, length):
            for argument in arguments:
                yield from _steps(argument)
            yield elementwise(name, len(arguments), length)
        case tree.Chain(first, links):
            yield from _steps(first)
            so_far = first.length
            for name, operand in links:
                so_far = so_far or operand.length
                yield from _steps(operand)
                yield elementwise(name, 2, so_far)
        case tree.Reduction(name, vector) | tree.Scan(name, vector):
            yield from _steps(vector)
            yield StackStep(name, REDUCTIONS.get(name) or SCANS[name], 1, node.length)
        case tree.Element(vector, index):
            yield from _steps(vector)
            yield StackStep("element", lambda values: values[index].copy(), 1, None)
        case tree.Comparison(relation, left, right, length):
            yield from _steps(left)
            yield from _steps(right)
            yield elementwise(relation, 2, length)
        case tree.Logic(connective, parts):
            yield from _steps(parts[0])
            so_far = parts[0].length
            for part in parts[1:]:
                so_far = so_far or part.length
                yield from _steps(part)
                yield elementwise(connective, 2, so_far)


def _as_array(constant: tree.Constant) -> Floats:
    array = np.array(constant.value)
    return array if constant.length is None else array[:, None]

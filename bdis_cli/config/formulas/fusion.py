"""Merge a formula's steps into compiled loops. NumPy computes the rest, as their operands."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.lanes import OPERATIONS
from ...kernels.loops import Code, Loop, RowFold
from .evaluation import StackStep, elementwise, push
from .vocabulary import REDUCTIONS

# Each starts from the value that gives NumPy's bits, the sign of a zero included.
_FOLDS = {
    "sum": RowFold("add", 0.0),
    "prod": RowFold("multiply", 1.0),
    "max": RowFold("maximum", -math.inf),
    "min": RowFold("minimum", math.inf),
    "all": RowFold("and", 1.0),
    "any": RowFold("or", 0.0),
    "cumsum": RowFold("add", -0.0, keeps_rows=True),
    "cumprod": RowFold("multiply", 1.0, keeps_rows=True),
}
_MOST_TEMPORARIES = 4  # a loop's computed operands are all in memory at once
_LONGEST_CODE = 64  # LLVM's time grows faster than a loop's length
_FEWEST_PASSES_SAVED = 6  # fitted: calling a loop costs about as much as NumPy over so many rows


class _OpenLoop(NamedTuple):
    """A value on the stack, as a loop that may still grow."""

    operands: list[StackStep]  # they leave the loop's operands on the stack
    code: Code
    unfused: list[StackStep]  # the same value without this loop
    temporaries: int  # operands that are neither inputs nor constants

    @property
    def length(self) -> int | None:
        return self.unfused[-1].length

    @property
    def may_grow(self) -> bool:
        return self.temporaries < _MOST_TEMPORARIES and len(self.code) < _LONGEST_CODE


def fuse(steps: list[StackStep]) -> list[StackStep]:
    stack: list[_OpenLoop] = []
    for step in _spelled_out(steps):
        parts = [stack.pop() for _ in range(step.arity)][::-1]
        if step.name in OPERATIONS:
            stack.append(_joined(step, parts))
        elif step.name in _FOLDS:
            stack.append(_operand(_finished(parts[0], step)))
        else:
            stack.append(_operand([*(one for part in parts for one in _finished(part)), step]))
    return _finished(stack[0])


def _spelled_out(steps: list[StackStep]) -> Iterator[StackStep]:
    """With a mean or a norm as the sum that NumPy makes it."""
    total = StackStep("sum", REDUCTIONS["sum"], 1, None)
    for position, step in enumerate(steps):
        length = steps[position - 1].length
        if step.name == "mean":
            yield from (total, push(np.array(length, float)), elementwise("divide", 2, None))
        elif step.name == "norm":
            yield from (elementwise("square", 1, length), total, elementwise("sqrt", 1, None))
        else:
            yield step


def _joined(step: StackStep, parts: list[_OpenLoop]) -> _OpenLoop:
    # A number that meets a vector is computed once, not for each row.
    parts = [
        part if part.length == step.length and part.may_grow else _operand(_finished(part))
        for part in parts
    ]
    return _OpenLoop(
        [one for part in parts for one in part.operands],
        (*(one for part in parts for one in part.code), (step.name, step.arity)),
        [*(one for part in parts for one in part.unfused), step],
        sum(part.temporaries for part in parts),
    )


def _operand(steps: list[StackStep]) -> _OpenLoop:
    return _OpenLoop(steps, (None,), steps, temporaries=int(steps[-1].arity > 0))


def _finished(part: _OpenLoop, folding: StackStep | None = None) -> list[StackStep]:
    """The steps of a part, and of the reduction or scan that follows it, if one does."""
    unfused = [*part.unfused, folding] if folding else part.unfused
    passes = len(unfused) - len(part.operands)  # NumPy's, which a loop would make in one
    if (passes - 1) * (part.length or 1) < _FEWEST_PASSES_SAVED:
        return unfused
    loop = Loop(part.code, _FOLDS[folding.name] if folding else None)
    return [*part.operands, StackStep("loop", loop, part.code.count(None), unfused[-1].length)]

"""Faster forms of exp, log, whole powers and division, whose last bit may differ from NumPy's."""

import functools

import numpy as np

from ...arrays import Floats
from ...kernels.lanes import WHOLE_POWERS, whole_power
from ...kernels.loops import apply
from .evaluation import StackStep, elementwise, push
from .syntax import RELATIONS

_INVERTIBLE = 1e300  # between its reciprocal and itself, 1 / c keeps every digit
# Through these a last bit can become a whole unit: log(x1) >= log(2), where x1 is a count.
_JUMPS = {*RELATIONS, "margin", "not", "and", "or", "all", "any"}
_JUMPS |= {"floor", "ceil", "sign", "mod", "atan2"}


def with_substitutes(steps: list[StackStep]) -> list[StackStep]:
    """A value that reaches a test or a rounding is left to NumPy."""
    changed: list[StackStep] = []
    for step, feeds_a_jump in zip(steps, _feeding_jumps(steps), strict=True):
        if feeds_a_jump:
            changed.append(step)
        elif step.name in ("exp", "log"):
            name = f"vector_{step.name}"
            changed.append(StackStep(name, functools.partial(apply, name), 1, step.length))
        elif step.name == "power" and (k := _whole_exponent(changed[-1])):
            changed[-1] = StackStep(f"power_{k}", functools.partial(whole_power, k), 1, step.length)
        elif step.name == "divide" and (inverse := _reciprocal(changed[-1])) is not None:
            changed[-1:] = push(inverse), elementwise("multiply", 2, step.length)
        else:
            changed.append(step)
    return changed


def _reciprocal(step: StackStep) -> Floats | None:
    """Of a constant vector. Multiplying by it is faster than dividing, and rounds once more."""
    if step.constant is None or step.length is None:
        return None
    sizes = np.abs(step.constant)
    return 1 / step.constant if ((sizes > 1 / _INVERTIBLE) & (sizes < _INVERTIBLE)).all() else None


def _feeding_jumps(steps: list[StackStep]) -> list[bool]:
    flags, waiting = [], [False]
    for step in reversed(steps):
        flags.append(feeds := waiting.pop())
        is_condition = (step.name == "where" and k == 0 for k in range(step.arity))
        waiting += [feeds or step.name in _JUMPS or one for one in is_condition]
    return flags[::-1]


def _whole_exponent(step: StackStep) -> int | None:
    if step.constant is None or step.length or step.constant.item() not in WHOLE_POWERS:
        return None
    return int(step.constant)

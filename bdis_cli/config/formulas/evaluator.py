"""Evaluate a formula step by step at first, and in compiled loops once the run has proved long.

Both give the same bits, so it does not matter when a worker, or a resumed run, changes over.
"""

import functools
import os
from typing import Any

from ...arrays import Floats
from ...kernels.loader import SWITCH_OFF
from .evaluation import StackProgram, StackStep, is_real

# Fitted, so that a run compiles once loops would have saved it about the time that this takes.
_VALUES_PER_STEP = 2**23
_MOST_POINTS_TO_WAIT = 2**22
_MOST_STEPS = 2000  # the time to fuse them grows as their square
_FEWEST_POINTS = 256  # for fewer, calling a loop costs more than it saves


class Evaluator:
    def __init__(self, steps: list[StackStep], is_compared: bool) -> None:
        self._steps, self._is_compared = steps, is_compared
        values_per_point = sum(step.length or 1 for step in steps if step.arity)
        points = _VALUES_PER_STEP * len(steps) / max(values_per_point, 1)
        self._points_to_wait = min(points, _MOST_POINTS_TO_WAIT)

    def __call__(self, x: Floats) -> Any:
        """The value at x (s, n)."""
        if x.shape[1] < _FEWEST_POINTS:
            return self.stepwise(x)
        self._points_to_wait -= x.shape[1]
        return self.stepwise(x) if self._points_to_wait > 0 else self.fused(x)

    @functools.cached_property
    def stepwise(self) -> StackProgram:
        return StackProgram(self._quick_steps or self._steps)

    @functools.cached_property
    def fused(self) -> StackProgram:
        if self._quick_steps is None or len(self._steps) > _MOST_STEPS:
            return self.stepwise
        from .fusion import fuse

        return StackProgram(fuse(self._quick_steps))

    @functools.cached_property
    def _quick_steps(self) -> list[StackStep] | None:
        """None if NumPy is to do everything."""
        if not is_real(self._steps) or not _can_compile():
            return None
        from .substitutes import with_substitutes

        return self._steps if self._is_compared else with_substitutes(self._steps)


def _can_compile() -> bool:
    """It prints no reason: the sampling kernel's loader meets the same failure, and reports it."""
    if os.environ.get(SWITCH_OFF):
        return False
    try:
        import llvmlite.binding as llvm

        llvm.check_jit_execution()
    except (ImportError, OSError, RuntimeError):
        return False
    return True

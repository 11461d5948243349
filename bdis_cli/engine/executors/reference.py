"""Check that a worker's copy of the integrand gives the values that this process gets."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import IntegrandError
from ...problem.integrand import Integrand
from ...problem.layouts import Meter
from .base import Executor, Task

_RTOL = 1e-5  # wide enough for single precision on another processor
_MOST_POINTS, _MOST_NUMBERS = 256, 2**12  # a reference travels with every task
POINTS_PER_CALL = 4  # as few as a probe takes: a batch that exhausts memory should end a worker
_checked: "weakref.WeakSet[Integrand]" = weakref.WeakSet()


def check_normals(s: int) -> Floats:
    """Standard normals, (s, n), to map to points where the measure has its mass."""
    count = min(max(_MOST_NUMBERS // s, 2), _MOST_POINTS)
    return np.random.Generator(np.random.PCG64(0)).standard_normal((s, count))


class OtherValuesError(IntegrandError):
    """A worker holds another function than the one that it was sent."""


@dataclass(frozen=True, eq=False)
class Reference:
    x: Floats  # (s, n)
    values: Floats  # (outputs, n)

    @classmethod
    def of(cls, integrand: Integrand, x: Floats) -> "Reference | None":
        """Evaluates x twice. None if the function is random, or fails at these points."""
        try:
            reference = cls(x, _values(integrand, x))
            reference.check(integrand)
        except IntegrandError:
            return None
        return reference

    def check(self, integrand: Integrand) -> None:
        values = _values(integrand, self.x)
        sizes = np.abs(np.where(np.isfinite(self.values), self.values, 0))
        slack = _RTOL * np.median(sizes, axis=1, keepdims=True)  # for a value that nearly cancels
        differs = ~np.isclose(values, self.values, _RTOL, slack, equal_nan=True)
        if differs.any():
            output, point = np.argwhere(differs)[0]
            raise OtherValuesError(
                f"a worker's copy of the integrand gives {values[output, point]:.9g} where this "
                f"process gets {self.values[output, point]:.9g}, at "
                f"{integrand.names.describe(self.x[:, point])}. Give the workers the same "
                "data files, packages and environment, and restart them; or use --executor threads."
            )

    def check_then_call(
        self, function: Callable[..., Any], integrand: Integrand, *rest: Any
    ) -> Any:
        """A task's function, for a worker. Each copy of the integrand is checked once."""
        if integrand not in _checked:
            self.check(integrand)
            _checked.add(integrand)
        return function(integrand, *rest)


def depends_on_its_thread(integrand: Integrand, x: Floats, threads: Executor) -> bool:
    """As it does if it reads thread-local state. This evaluates x up to three times."""
    try:
        here = _values(integrand, x)
    except IntegrandError:
        return False
    future = threads.submit(Task(_values, (integrand,), x, x.shape[1]))
    if future.exception() is None and np.array_equal(future.result()[0], here, equal_nan=True):
        return False
    return np.array_equal(_values(integrand, x), here, equal_nan=True)  # or else it is random


def _values(integrand: Integrand, x: Floats) -> Floats:
    size = min(POINTS_PER_CALL, integrand.batch)
    parts = (x[:, start : start + size].copy() for start in range(0, x.shape[1], size))
    return np.hstack([integrand.values(part, Meter()) for part in parts])

"""The search for each parameter's step: as wide as its bias allows, since that averages noise."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..errors import BdisError
from .derivatives import RATIO, RUNGS, Derivatives, Move

_FIRST = 0.06  # chosen: of a parameter
_LEAST, _BITS = 4e-9, 24  # chosen: of a parameter; and of a step
_LEAP, _MOVES_BEFORE_A_LEAP = 5, 3  # chosen: rungs, once a step seems far from its scale
_MOST_FAILURES = 7  # chosen: the step is then several million times smaller
# All fitted, on `benchmarks/derivatives.py`.
_WORTH_WIDENING, _ENOUGH = 0.93, 1e-9  # the factor on the loss; and a relative error
_POWER = 1 / 4  # of each row's relative error in the loss, so that the worst count most
_SEEN, _CLEAR = 3.0, 6.0  # standard errors


class StepSize(NamedTuple):
    value: float  # the size of the parameter
    unit: float  # the step is this times RATIO^power
    power: int = 0
    too_wide: float = math.inf  # a power
    run: int = 0  # of moves in one direction, with its sign

    @classmethod
    def first(cls, value: float) -> "StepSize":
        return cls(value, _FIRST * (value or 1))

    def size(self, rung: int = 0) -> float:
        """With so few bits that adding it to the parameter rounds nothing off."""
        mantissa, exponent = math.frexp(self.unit * RATIO ** (self.power + rung))
        return math.ldexp(round(mantissa * 2**_BITS), exponent - _BITS)

    @property
    def changes_the_sign(self) -> bool:
        return 0 < self.value <= self.size(RUNGS - 1)

    def for_another(self, value: float) -> "StepSize":
        """A stencil that kept to one side of 0 still does."""
        shrinks = 0 < value < self.value and not self.changes_the_sign
        return StepSize(value, self.unit * (value / self.value if shrinks else 1), self.power)

    def moved(self, direction: int) -> "StepSize":
        """A direction of 2 or -2 says that it is far from its scale."""
        run = self.run if self.run * direction > 0 else 0
        may_leap = abs(direction) > 1 and abs(run) >= _MOVES_BEFORE_A_LEAP
        for rungs in range(_LEAP if may_leap else 1, 0, -1):
            higher = self.power + rungs
            if direction > 0 and higher < self.too_wide and self.size(rungs) < max(self.value, 1):
                return self._replace(power=higher, run=run + 1)
            if direction < 0 and self.size(-rungs) > _LEAST * (self.value or 1):
                return self._replace(power=self.power - rungs, too_wide=self.power, run=run - 1)
        return self


def after_a_failure(
    steps: Mapping[str, StepSize], move: Move, error: BdisError
) -> dict[str, StepSize]:
    """Narrower ones, since f or a law has failed at this move."""
    narrower = {name: steps[name].moved(-2) for name, _ in move}
    if all(step == steps[name] or step.run < -_MOST_FAILURES for name, step in narrower.items()):
        raise failure_at(move, error)
    return {**steps, **narrower}


def failure_at(move: Move, error: BdisError) -> BdisError:
    changes = " and ".join(f"{name} changed by {offset:.2g}" for name, offset in move)
    return type(error)(
        f"a derivative needs values on both sides of a parameter, but with {changes}: {error}\n"
        "Move the parameter away from its limit. One that counts things has no derivative."
    )


def directions(
    found: Derivatives, names: Iterable[str], shrink: float, judged: Mask
) -> dict[str, int]:
    """Where each step should go, if the noise is yet to `shrink` by this factor."""
    rows = {name: judged & [[name in one] for one in found.wanted] for name in names}
    with np.errstate(all="ignore"):
        return {name: _direction(found, shrink, own) for name, own in rows.items()}


def _direction(found: Derivatives, shrink: float, rows: Mask) -> int:
    noise, bias, size = shrink * found.noise, found.sure_bias, np.abs(found.value)
    rows = rows & np.isfinite(size + noise + bias)
    # A derivative that is 0 has a relative error of 1 at any step.
    seen = rows & ((size > _SEEN * found.noise) | (bias > 0))
    if not seen.any():
        return 2 * bool((found.fall[rows] < _WORTH_WIDENING ** (1 / _POWER)).any())

    def errors(rungs: int) -> Floats:
        return np.hypot(noise * found.fall**rungs, bias * RATIO ** (4 * rungs))

    def loss(rungs: int, least: float = 0.0) -> float:
        relative = errors(rungs) / np.maximum(size, errors(0))
        return float((np.maximum(relative[seen], least) ** _POWER).sum())

    if (bias > noise)[seen].any() and loss(-1) < loss(0):
        return -1 - bool(found.is_rough[seen].any())
    # So few points may hide a bias. That is risked only where the noise is large.
    bias = np.maximum(bias, found.feared_bias * (size > _CLEAR * found.noise))
    return int(loss(1, _ENOUGH) < _WORTH_WIDENING * loss(0, _ENOUGH))

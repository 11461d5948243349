"""The search for each parameter's step: as wide as its bias allows, since that averages noise."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..errors import BdisError
from .derivatives import RUNGS, Derivatives, Move

_FIRST = 0.1 * (5**0.5 - 1) / 2  # of a parameter; irrational, so that no period divides a step
_LEAST = 1e-9  # chosen: of a parameter
_BIAS_PER_DOUBLING = 16
_LEAP, _MOVES_BEFORE_A_LEAP = 4, 3  # chosen: doublings, once a step seems far from its scale
_MOST_FAILURES = 7  # chosen: the step is then half a million times smaller
# All fitted, on `benchmarks/derivatives.py`.
_OVERSTATED = 2.0  # the bound on the bias, over the bias
_MOST_BEND = 0.08  # of a derivative, for a wider step to be tried
_WORTH_WIDENING, _ENOUGH = 0.96, 1e-9  # the factor on the loss; and a relative error
_POWER = 1 / 4  # of each row's relative error in the loss, so that the worst count most
_SEEN = 3.0  # standard errors


class Step(NamedTuple):
    size: float
    value: float  # the size of the parameter
    too_wide: float
    run: int = 0  # of moves in one direction, with its sign

    @classmethod
    def first(cls, value: float) -> "Step":
        return cls(_FIRST * (value or 1), value, max(value, 1))

    @property
    def changes_the_sign(self) -> bool:
        return 0 < self.value <= self.size * 2 ** (RUNGS - 1)

    def for_another(self, value: float) -> "Step":
        """A stencil that kept to one side of 0 still does."""
        shrinks = 0 < value < self.value and not self.changes_the_sign
        return Step(self.size * (value / self.value if shrinks else 1), value, self.too_wide)

    def moved(self, direction: int) -> "Step":
        """A direction of 2 or -2 says that it is far from its scale."""
        run = self.run if self.run * direction > 0 else 0
        may_leap = abs(direction) > 1 and abs(run) >= _MOVES_BEFORE_A_LEAP
        for doublings in range(_LEAP if may_leap else 1, 0, -1) if direction else ():
            if direction > 0 and (size := self.size * 2**doublings) < self.too_wide:
                return self._replace(size=size, run=run + 1)
            if direction < 0 and (size := self.size / 2**doublings) > _LEAST * (self.value or 1):
                return self._replace(size=size, too_wide=self.size, run=run - 1)
        return self


def after_a_failure(steps: Mapping[str, Step], move: Move, error: BdisError) -> dict[str, Step]:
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
    noise, bias, size = shrink * found.noise, found.sure_bias / _OVERSTATED, np.abs(found.value)
    rows = rows & np.isfinite(size + noise + bias)
    # A derivative that is 0 has a relative error of 1 at any step.
    seen = rows & ((size > _SEEN * found.noise) | (bias > 0))
    if not seen.any():
        return 2 * bool((found.fall[rows] < _WORTH_WIDENING ** (1 / _POWER)).any())

    def errors(doublings: int) -> Floats:
        return np.hypot(noise * found.fall**doublings, bias * _BIAS_PER_DOUBLING**doublings)

    def loss(doublings: int, least: float = 0.0) -> float:
        relative = errors(doublings) / np.maximum(size, errors(0))
        return float((np.maximum(relative[seen], least) ** _POWER).sum())

    if (_OVERSTATED * bias > noise)[seen].any() and loss(-1) < loss(0):
        return -1 - bool(found.is_rough[seen].any())
    is_straight = (np.abs(found.bend) < _MOST_BEND * size)[seen].any()
    return int(is_straight and loss(1, _ENOUGH) < _WORTH_WIDENING * loss(0, _ENOUGH))

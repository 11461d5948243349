"""Derivatives from whole integrals at nearby parameters, on common points.

Central differences are taken on three rungs, whose steps are h, 2 h and 4 h. Richardson's
extrapolation removes their errors of order h^2 and h^4, and the last correction bounds what is left.
A correction is small, so the outer rungs may have fewer points.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Mask
from ..problem.estimands.base import Means
from ..problem.estimands.mean import Mean
from .estimates import Estimate, Reading, interval

Derivative = tuple[str, ...]  # its one or two parameters
Move = tuple[tuple[str, float], ...]  # what is added to some parameters
# The result at moved parameters, from as many points as a rung has.
Integrals = Callable[[Move, int], Estimate]
_Weights = Mapping[tuple[int, int], float]  # by the rung of a difference, and that of its points

RUNGS = 3
_LAST_CORRECTION = 1 / 15  # of the gap between two extrapolations of order 4
_GAP: _Weights = {(0, 2): 4 / 3, (1, 2): -5 / 3, (2, 2): 1 / 3}
_EXTRAPOLATED: _Weights = {(0, 0): 1, (0, 1): 1 / 3, (1, 1): -1 / 3} | {
    key: _LAST_CORRECTION * weight for key, weight in _GAP.items()
}
_GAP_AT_ORDER_ONE = 2 / 3  # over the bend, if a difference errs like h; the bias is then the gap
_SIGNIFICANT = 2.0  # standard errors
_ROUNDING = 4 * np.finfo(float).eps
_MERE_ROUNDING = 1e-12  # chosen: of a value, as the floor of its standard error


class Spacing(Protocol):
    @property
    def size(self) -> float:
        """h."""

    @property
    def changes_the_sign(self) -> bool:
        """Of the parameter, on the outer rung."""


Steps = Mapping[str, Spacing]


class Derivatives(NamedTuple):
    """Arrays are (derivatives, outputs)."""

    wanted: Sequence[Derivative]
    estimate: Estimate  # each output, and then its derivatives
    value: Floats
    noise: Floats  # a standard error
    sure_bias: Floats  # as far as noise cannot explain it
    fall: Floats  # the factor on the noise when the steps are doubled
    bend: Floats  # what doubling them does to a plain difference
    is_rough: Mask  # the differences do not converge as those of a smooth function do


def stencil(derivative: Derivative, steps: Steps, rung: int) -> dict[Move, float]:
    own = {name: steps[name].size * 2**rung for name in sorted(derivative)}
    if len(own) < len(derivative):
        [(name, h)] = own.items()
        return {((name, h),): 1 / h / h, (): -2 / h / h, ((name, -h),): 1 / h / h}
    corners = itertools.product(*(((name, h), (name, -h)) for name, h in own.items()))
    return {move: math.prod(0.5 / offset for _, offset in move) for move in corners}


def moves(wanted: Sequence[Derivative], steps: Steps) -> dict[Move, int]:
    """Each with its rung. The widest come first, since they are the likeliest to fail."""
    return {
        move: rung
        for rung in reversed(range(RUNGS))
        for derivative in _with_checks(wanted)
        for move in stencil(derivative, steps, rung)
        if move
    }


def differentiate(
    wanted: Sequence[Derivative], steps: Steps, integrals: Integrals, reading: Reading
) -> Derivatives:
    centre = integrals((), 0)
    reading = Reading(
        Mean(), reading.confidence, reading.centres, is_guarded=True, is_exact=reading.is_exact
    )
    with np.errstate(all="ignore"):
        tables = {one: _Table(one, steps, integrals) for one in _with_checks(wanted)}
        # A spike or a kink at the centre may show in the even differences alone.
        roughness = {
            name: np.max([t.roughness * t.area for one, t in tables.items() if name in one], axis=0)
            for name in steps
        }
        columns, figures = [centre], []
        for table, names in ((tables[one], one) for one in wanted):
            rough = np.max([roughness[name] for name in names], axis=0) / table.area
            sure_gap = table.gap.sure
            if len(names) == 1:  # its own may be small by chance, where the next order's is not
                sure_gap = np.maximum(sure_gap, 2 * tables[names * 2].gap.sure * table.area)
            bias = _LAST_CORRECTION * np.maximum(np.abs(table.gap.value), sure_gap) + rough
            sure_bias = _LAST_CORRECTION * sure_gap + rough
            if any(steps[name].changes_the_sign for name in names):
                # Many models change their nature at 0, so the extrapolation is not believed.
                bias, sure_bias = bias + np.abs(table.bend.value) / 3, sure_bias + table.bend.sure / 3
            columns.append(table.best.estimate(reading).with_bias(bias))
            value, noise = table.best.value, table.best.stderr
            is_rough = rough > np.maximum(noise, sure_bias - rough)
            figures.append((value, noise, sure_bias, table.fall, table.bend.value, is_rough))
    return Derivatives(wanted, _interleaved(columns), *map(np.array, zip(*figures, strict=True)))


def _with_checks(wanted: Sequence[Derivative]) -> list[Derivative]:
    """A parameter's first and second differences share their points."""
    alone = [one[0] for one in wanted if len(set(one)) == 1]
    return [*dict.fromkeys([*wanted, *((name,) * order for name in alone for order in (1, 2))])]


class _Difference(NamedTuple):
    replicates: Floats  # (replicates, outputs)
    floor: Floats  # of the standard error

    @property
    def value(self) -> Floats:
        return np.asarray(self.replicates.mean(axis=0))

    @property
    def stderr(self) -> Floats:
        count, centred = len(self.replicates), self.replicates - self.value
        spread = np.hypot.reduce(centred, initial=0) / math.sqrt(count * max(count - 1, 1))
        return np.asarray(np.maximum(spread, self.floor))

    @property
    def sure(self) -> Floats:
        return np.maximum(np.abs(self.value) - _SIGNIFICANT * self.stderr, 0)

    def estimate(self, reading: Reading) -> Estimate:
        power = np.frexp(np.abs(self.replicates).max(axis=0))[1]  # so that cubes are finite
        means = Means(np.ldexp(self.replicates, -power), np.ldexp(self.floor, -power), 1.0 * power)
        return interval(means, 1.0, 0.0, reading)


class _Table:
    def __init__(self, derivative: Derivative, steps: Steps, integrals: Integrals) -> None:
        self._integrals, self.area = integrals, math.prod(steps[name].size for name in derivative)
        self._stencils = [stencil(derivative, steps, rung) for rung in range(RUNGS)]
        self.best, self.gap = self._combined(_EXTRAPOLATED), self._combined(_GAP)
        self.bend = self._combined({(0, 1): 1, (1, 1): -1})
        inner, middle = (self._combined({(rung, 1): 1}).stderr for rung in (0, 1))
        self.fall = np.clip(np.nan_to_num(middle / inner, nan=0.5), 1 / 4, 1)
        ratio = self.gap.sure / (np.abs(self.bend.value) + _SIGNIFICANT * self.bend.stderr)
        share = np.minimum(np.nan_to_num(ratio / _GAP_AT_ORDER_ONE), 1) ** 4
        self.roughness = np.maximum(share - _LAST_CORRECTION, 0) * self.gap.sure

    def _combined(self, weights: _Weights) -> _Difference:
        terms = defaultdict[tuple[Move, int], float](float)
        for (rung, size), weight in weights.items():
            for move, factor in self._stencils[rung].items():
                terms[move, size] += weight * factor
        changes, floors, sizes = [], [], []
        for (move, size), factor in terms.items():
            own, centre = self._integrals(move, size), self._integrals((), size)
            changes.append(factor * (_linearised(own) - _linearised(centre)))
            sizes.append(np.abs(factor * own.value))
            # What the replicates' spread cannot show need not cancel. Only the centre is audited.
            floor = abs(factor) * np.maximum(own.floor, centre.floor)
            floors.append(np.maximum(floor, _ROUNDING * sizes[-1]))
        floor = np.hypot.reduce(floors)
        is_inert = ~np.any(changes, axis=(0, 1)) & (floor <= _MERE_ROUNDING * np.sum(sizes, axis=0))
        return _Difference(np.sum(changes, axis=0), floor * ~is_inert)


def _linearised(found: Estimate) -> Floats:
    """Replicates whose mean is the estimate, as those of a logarithm or a quantile are not."""
    gaps = found.replicates - found.value
    gaps = np.where(found.is_log, np.expm1(gaps), gaps)
    return np.asarray(found.value + (gaps - gaps.mean(axis=0)))


def _interleaved(columns: Sequence[Estimate]) -> Estimate:
    names = ("value", "stderr", "low", "high", "replicates", "is_log")
    stacks = (np.stack([getattr(one, name) for one in columns], axis=-1) for name in names)
    return Estimate(*(stack.reshape(*stack.shape[:-2], -1) for stack in stacks))

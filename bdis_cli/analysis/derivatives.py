"""Derivatives from whole integrals at nearby parameters, on common points.

Central differences are taken on three rungs, whose steps nearly double. Richardson's
extrapolation removes their errors of order h^2 and h^4, and the last correction bounds the rest.
A correction is small, so the outer rungs may have fewer points.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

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
RATIO = 6.5 ** (1 / 3)  # of their steps; irrational, or a periodic f could look smooth on them all
# Of the bend between two rungs, and of the gap between two extrapolations.
_CORRECTION, _LAST_CORRECTION = 1 / (RATIO**2 - 1), 1 / (RATIO**4 - 1)
_GAP: _Weights = {(0, 2): 1 + _CORRECTION, (1, 2): -1 - 2 * _CORRECTION, (2, 2): _CORRECTION}
_EXTRAPOLATED: _Weights = {(0, 0): 1, (0, 1): _CORRECTION, (1, 1): -_CORRECTION} | {
    key: _LAST_CORRECTION * weight for key, weight in _GAP.items()
}
# Derived: the gap over the bend, if a difference errs like h. The bias is then about the gap.
_GAP_AT_ORDER_ONE = RATIO / (RATIO + 1)
_SIGNIFICANT, _CERTAIN = 2.0, 4.0  # chosen: standard errors
_NEXT_TERM = 0.7  # fitted: the bias over the bend, for a curvature of 1
_ROUNDING = 4 * np.finfo(float).eps
_MERE_ROUNDING = 1e-12  # chosen: of a value, as the floor of its standard error


class Spacing(Protocol):
    def size(self, rung: int = 0) -> float: ...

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
    feared_bias: Floats  # if no bend is noise
    fall: Floats  # the factor on the noise when the steps go up a rung
    is_rough: Mask  # the differences do not converge as those of a smooth function do


def stencil(derivative: Derivative, steps: Steps, rung: int) -> dict[Move, float]:
    own = {name: steps[name].size(rung) for name in sorted(derivative)}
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
        columns, figures = [centre], []
        for names in wanted:
            table, kin = tables[names], [t for one, t in tables.items() if set(one) & set(names)]
            rough = _roughness(kin) / table.area
            # A gap is noisy, and may be small by chance. So two other signs of its size count too.
            expected = _NEXT_TERM * table.bend.beyond(1) * _curvature(kin, 1)
            feared = _NEXT_TERM * table.bend.beyond(0) * _curvature(kin, 0)
            if len(names) == 1:
                of_next_order = 2 * _LAST_CORRECTION * tables[names * 2].gap.sure * table.area
                expected = np.maximum(expected, of_next_order)
            if any(steps[name].changes_the_sign for name in names):
                # Many models change their nature at 0, so the extrapolation is not believed.
                expected = np.maximum(expected, _CORRECTION * table.bend.beyond(1))
            bias, sure_bias = (
                np.maximum(_LAST_CORRECTION * gap, expected) + rough
                for gap in (table.gap.beyond(0), table.gap.sure)
            )
            columns.append(table.best.estimate(reading).with_bias(bias))
            value, noise = table.best.value, table.best.stderr
            is_rough = rough > np.maximum(noise, sure_bias - rough)
            figures.append((value, noise, sure_bias, feared, table.fall, is_rough))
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
        return self.beyond(_SIGNIFICANT)

    def beyond(self, stderrs: float) -> Floats:
        return np.maximum(np.abs(self.value) - stderrs * self.stderr, 0)

    def estimate(self, reading: Reading) -> Estimate:
        power = np.frexp(np.abs(self.replicates).max(axis=0))[1]  # so that cubes are finite
        means = Means(np.ldexp(self.replicates, -power), np.ldexp(self.floor, -power), 1.0 * power)
        return interval(means, 1.0, 0.0, reading)


class _Table:
    def __init__(self, derivative: Derivative, steps: Steps, integrals: Integrals) -> None:
        self._integrals, self.area = integrals, math.prod(steps[name].size() for name in derivative)
        self._stencils = [stencil(derivative, steps, rung) for rung in range(RUNGS)]
        self.best, self.gap = self._combined(_EXTRAPOLATED), self._combined(_GAP)
        self.bend = self._combined({(0, 1): 1, (1, 1): -1})
        inner, middle = (self._combined({(rung, 1): 1}).stderr for rung in (0, 1))
        self.fall = np.clip(np.nan_to_num(middle / inner, nan=0.5), 1 / 4, 1)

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
            floor = abs(factor) * np.maximum(
                own.floor, np.hypot(centre.floor, own.unseen * (not size))
            )
            floors.append(np.maximum(floor, _ROUNDING * sizes[-1]))
        floor = np.hypot.reduce(floors)
        is_inert = ~np.any(changes, axis=(0, 1)) & (floor <= _MERE_ROUNDING * np.sum(sizes, axis=0))
        return _Difference(np.sum(changes, axis=0), floor * ~is_inert)


def _curvature(tables: Sequence[_Table], stderrs: float) -> Floats:
    """About the ratio of each term of the integral's Taylor series to the one two orders before."""
    bend = np.max([table.bend.beyond(stderrs) * table.area for table in tables], axis=0)
    size = np.max([table.best.beyond(-1) * table.area for table in tables], axis=0)
    return np.asarray(np.minimum(np.nan_to_num(bend / size), 1))


def _roughness(tables: Sequence[_Table]) -> Floats:
    """In the integral's own units: the bias that is left if its gaps do not fall below its bends.

    A spike or a kink at the centre may show in the even differences alone.
    """
    gap = np.max([t.gap.beyond(_CERTAIN) * t.area for t in tables], axis=0)
    bend = np.max([t.bend.beyond(-1) * t.area for t in tables], axis=0)
    share = np.clip(np.nan_to_num(gap / bend / _GAP_AT_ORDER_ONE), 0, 1) ** 4
    return np.asarray(np.maximum(share - _LAST_CORRECTION, 0) * gap)


def _linearised(found: Estimate) -> Floats:
    """Replicates whose mean is the estimate, as those of a logarithm or a quantile are not."""
    gaps = found.replicates - found.value
    gaps = np.where(found.is_log, np.expm1(gaps), gaps)
    return np.asarray(found.value + (gaps - gaps.mean(axis=0)))


def _interleaved(columns: Sequence[Estimate]) -> Estimate:
    names = ("value", "stderr", "low", "high", "replicates", "is_log")
    stacks = {name: np.stack([getattr(one, name) for one in columns], axis=-1) for name in names}
    flat: dict[str, Any] = {
        name: stack.reshape(*stack.shape[:-2], -1) for name, stack in stacks.items()
    }
    return replace(columns[0], **flat, floor=0.0, unseen=0.0)

"""Inputs that depend on each other: each is a map of its own normals, given the earlier ones.

This is Rosenblatt's transform. Fixed laws are drawn first, together. The other inputs' normals pass
through that unchanged, and a step for each input then puts its values in their place.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats, Indices, Mask, sum_rows
from ...errors import UsageError
from ..laws.base import End, Summary
from ..laws.conditional import Conditional, Flat, Ordered, Scaled, Values
from .base import Mapped, Measure
from .box import Box
from .marginals import Marginals

# Chosen. A pilot looks so far out that formulas overflow. Where the normals are less likely than
# this, a point with impossible parameters gets no weight instead of ending the run.
_REMOTE = 1e-12
_CHECKED_POINTS, _CHECKED_WIDTHS = 256, (1.0, 2.0)  # chosen: a look before f is called
_LIGHT = math.log(1e-6)  # chosen: of the largest weight; rounding may cross limits where it is less


class Parameters(Protocol):
    def __call__(self, x: Floats) -> Values: ...

    def are_ordinary(self, x: Floats) -> Mask:
        """The points at which no formula has overflowed or underflowed."""

    def refusal(self, x: Floats, element: int) -> UsageError:
        """For one point (s, 1), at which this element of the input has no law."""


class InputStep(NamedTuple):
    rows: slice
    law: Conditional
    parameters: Parameters
    ancestors: Indices  # the coordinates that it depends on, directly or not
    summaries: tuple[Summary, ...]

    @property
    def is_independent(self) -> bool:
        return isinstance(self.law, Flat) and not (self.law.is_ordered or len(self.ancestors))

    def ends(self, x: Floats) -> Iterator[tuple[int, End]]:
        """Those from which its points are held off. x is any point, to show which bounds it has."""
        law, (start, size) = self.law, (self.rows.start, len(self.summaries))
        law = law.law if isinstance(law, Ordered) else law

        def at(k: int, end: str | float, x: Floats) -> Floats:
            own = self.parameters(x)
            ends = (
                own[end] if isinstance(end, str) else own.get("loc", 0) + own.get("scale", 1) * end
            )
            return np.asarray(np.broadcast_to(ends, (size, x.shape[1]))[k])

        if isinstance(law, Scaled):
            for k, end in law.standard.ends():
                yield start + k, end._replace(at=functools.partial(at, k, end.value))
        elif isinstance(law, Flat):
            for key, k in itertools.product(sorted(self.parameters(x)), range(size)):
                inward = 1 if key == "lower" else -1
                yield start + k, End(math.nan, inward, at=functools.partial(at, k, key))


@dataclass(frozen=True, eq=False)
class Joint(Measure):
    fixed: Marginals
    steps: tuple[InputStep, ...]  # each after those that it depends on
    sides: Box  # only which ends are finite counts, and a proper law has two
    mixes_coordinates = True

    @functools.cached_property
    def is_flat(self) -> bool:
        return self.sides.is_flat

    @functools.cached_property
    def log_mass(self) -> float:
        if self.sides.is_flat or any(len(step.ancestors) for step in self._flat_steps):
            return math.inf
        x, log_weight = np.zeros((len(self.sides.lower), 1)), np.zeros(1)
        for step in self._flat_steps:
            step.law.transform(x[step.rows], log_weight, step.parameters(x))
        return float(log_weight[0])

    def from_normal(self, z: Floats) -> Mapped:
        return self._mapped(z, checks_limits=False)

    def check(self) -> None:
        """Raise UsageError if parameters are impossible, or limits cross, at typical points."""
        rng = np.random.Generator(np.random.PCG64(0))
        z = rng.standard_normal((len(self.sides.lower), _CHECKED_POINTS))
        for width in _CHECKED_WIDTHS:
            self._mapped(width * z, checks_limits=True)

    def rescaled(self, log_factors: Floats) -> tuple[Floats, Floats]:
        return self.sides.rescaled(log_factors)

    def ends(self) -> list[tuple[int, End]]:
        origin = np.zeros((len(self.sides.lower), 1))
        with np.errstate(all="ignore"):
            return self.fixed.ends() + [end for step in self.steps for end in step.ends(origin)]

    def ties(self) -> list[tuple[int, int]]:
        ties = self.fixed.ties()
        for step in (step for step in self.steps if not step.is_independent):
            rows = step.rows
            ties += [(j, rows.start) for j in step.ancestors.tolist()]
            ties += [(rows.start, j) for j in range(rows.start + 1, rows.stop)]
        return ties

    def summaries(self, s: int) -> list[Summary]:
        found = self.fixed.summaries(s)
        for step in self.steps:
            found[step.rows] = step.summaries
        return found

    @property
    def _flat_steps(self) -> list[InputStep]:
        return [step for step in self.steps if isinstance(step.law, Flat)]

    @functools.cached_property
    def _is_proper(self) -> Mask:
        return np.asarray(np.isfinite(self.sides.upper - self.sides.lower))

    def _mapped(self, z: Floats, checks_limits: bool) -> Mapped:
        x, log_weight = self.fixed.from_normal(z.copy())
        assert log_weight is not None
        with np.errstate(all="ignore"):
            for step in self.steps:
                own, before = x[step.rows], log_weight.copy()
                fits = step.law.transform(own, log_weight, step.parameters(x))
                if (is_sound := fits & np.isfinite(own)).all():
                    continue
                is_lost = ~is_sound.all(axis=0)
                if isinstance(step.law, Flat):  # where limits cross, the region is empty
                    matters = (before > before.max() + _LIGHT) & checks_limits
                else:
                    matters = (before > -np.inf) & self._matters(step, z, x, fits)
                for k in np.flatnonzero(is_lost & matters)[:1]:
                    raise step.parameters.refusal(x[:, [k]], int(is_sound[:, k].argmin()))
                own[:, is_lost], log_weight[is_lost] = 0.0, -np.inf
            if self.is_flat and self._is_proper.any():
                log_weight -= sum_rows(np.square(z[self._is_proper]) + math.log(2 * math.pi)) / 2
        return Mapped(x, log_weight)

    def _matters(self, step: InputStep, z: Floats, x: Floats, fits: Mask) -> Mask:
        """Where a fault is the model's. A flat input has mass however far out it is."""
        is_impossible = ~np.broadcast_to(fits, z[step.rows].shape).all(axis=0)
        is_near, proper = _is_near(z[step.ancestors]), self._is_proper[step.ancestors]
        is_plain = step.parameters.are_ordinary(x) & _is_near(z[step.ancestors[proper]])
        return np.where(is_impossible, is_near | is_plain, is_near & _is_near(z[step.rows]))


def _is_near(z: Floats) -> Mask:
    from scipy.special import chdtri

    squares = np.square(z)
    is_near = squares.sum(axis=0) <= chdtri(max(len(z), 1), _REMOTE)
    return np.asarray(is_near & (squares <= chdtri(1, _REMOTE)).all(axis=0))

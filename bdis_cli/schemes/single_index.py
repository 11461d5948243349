"""A single-index model of f, as a control variate whose mean is known exactly.

The index is u = (1 - tilt.y) t - edge(y), where t is along the first axis of a rotation, y is along
the others, and the edge is a quadratic. The model is link(u), with a piecewise linear link, so it
can follow any number of kinks. Each line along t gets one point, most likely where that is poor.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Floats, Indices
from .first_axis import AlongTheFirstAxis, Function, read_common
from .stored import FittedTable

FITTED = ("edge", "tilt", "cuts", "knots", "link")  # the arrays, in their order
CLOSEST_KNOTS = 1e-4  # derived: a steeper link would cost its mean more than 1e-10 in rounding
_LARGEST = 100.0  # of the knots and the edge's norm; it bounds the length of the mean's series
_FURTHEST = 8.0  # standard deviations along a line; the tail beyond is lost in rounding
# Derived: a normal, and a quadratic form over its norm, pass these with a chance below 1e-17.
_NORMAL_REACH, _QUADRATIC_REACH = 9.0, 100.0
# Derived: with a tilt of this norm, the characteristic function is below 1e-17 from this frequency.
MOST_TILT, _HIGHEST_FREQUENCY = 0.1, 20.0


@dataclass(frozen=True, eq=False)
class SingleIndex(AlongTheFirstAxis):
    edge: Floats  # (count,), the quadratics' coefficients
    tilt: Floats  # (axes,)
    cuts: Floats  # rising values of t - edge, between strata that get equally many points
    knots: Floats  # rising values of the index
    link: Floats  # (outputs, knots), and constant beyond them

    @classmethod
    def read(cls, table: FittedTable, directions: int) -> "SingleIndex":
        lines, quadratics = read_common(table, directions)
        edge, tilt = table.array("edge", quadratics.count), table.array("tilt", quadratics.axes)
        cuts, knots = table.array("cuts", None), table.array("knots", None)
        link = table.array("link", None, len(knots), largest=math.inf)
        if fault := (model := cls(lines, 1, quadratics, edge, tilt, cuts, knots, link)).fault:
            raise ValueError(fault)
        return model

    @property
    def outputs(self) -> int:
        return len(self.link)

    @property
    def fault(self) -> str | None:
        """What keeps its mean from being computed to full accuracy. NaN fails every test."""
        for key, row in (("cuts", self.cuts), ("knots", self.knots)):
            if len(row) < 2 or not (np.diff(row) >= CLOSEST_KNOTS).all():
                return f"{key} must be two or more numbers that rise by at least {CLOSEST_KNOTS:g}"
            if not np.abs(row).max() <= _LARGEST:
                return f"{key} must lie within {_LARGEST:g} of 0"
        for key, row, most in (("edge", self.edge, _LARGEST), ("tilt", self.tilt, MOST_TILT)):
            if not np.linalg.norm(row) <= most:
                return f"{key} must have a norm of at most {most:g}"
        return None if np.isfinite(self.link).all() else "link must be finite"

    @property
    def slopes(self) -> Floats:
        """(outputs, knots + 1) of the link, before each knot and after the last."""
        return np.pad(np.diff(self.link) / np.diff(self.knots), ((0, 0), (1, 1)))

    def index(self, y: Floats) -> Floats:
        """From (more than `quadratics.axes`, n) coordinates along the axes."""
        return np.asarray(y[0] * self._rates(y) - self._edges(y))

    def strata_at(self, y: Floats) -> Indices:
        return np.asarray(np.searchsorted(self.cuts, y[0] - self._edges(y)))

    def at(self, index: Floats) -> Floats:
        """The model's (outputs, n) values."""
        return np.array([np.interp(index, self.knots, row) for row in self.link])

    def stratified(self, axes: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        """Standard normals z (s, n), each moved along the first of the axes (s, k); with their
        indices, and their weights, which are at most the number of strata.

        Where z lies on its line picks the stratum, so a net fills each with a net of its own.
        """
        y, count = axes.T @ z, len(self.cuts) + 1
        edges, places = self._edges(y), count * special.ndtr(y[0])
        strata = np.minimum(places.astype(int), count - 1)
        low, high = self._ends(edges, strata)
        t = np.clip(special.ndtri(low + (places - strata) * (high - low)), -_FURTHEST, _FURTHEST)
        return z + axes[:, :1] * (t - y[0]), t * self._rates(y) - edges, count * (high - low)

    def weights_at(self, y: Floats) -> Floats:
        """Those that `stratified` would give points that it moved to y."""
        low, high = self._ends(self._edges(y), self.strata_at(y))
        return (len(self.cuts) + 1) * (high - low)

    @functools.cached_property
    def mean(self) -> Floats:
        """(outputs,) of the model, from the index's characteristic function.

        The link is a constant and a sum of terms |u - knot|. Over all the index's range each of
        those is a triangle wave, whose Fourier series has the mean of cos w (u - knot) in each
        term. The normal t makes those fall nearly like exp(-w^2 / 2).
        """
        # The index is -(linear.y + y.matrix y - trace), with t as the first of y.
        linear, matrix = np.append(-1.0, self._form[0]), np.pad(self._form[1], (1, 0))
        matrix[0, 1:] = matrix[1:, 0] = self.tilt / 2
        scales, vectors = np.linalg.eigh(matrix)
        reach = np.abs(self.knots).max() + _NORMAL_REACH * math.hypot(*linear)
        reach += _QUADRATIC_REACH * np.linalg.norm(scales)
        w = np.arange(1, _HIGHEST_FREQUENCY * reach / math.pi + 1, 2) * math.pi / reach
        turns = 1j * np.outer(w, scales)
        spreads = np.square(np.outer(w, linear @ vectors)) / (1 + 2 * turns)
        logs = (turns - (np.log(1 + 2 * turns) + spreads) / 2).sum(axis=1)
        cosines = np.exp(logs - 1j * np.outer(self.knots, w)).real
        # Each wave's constant term is left out, since the changes of slope add up to 0.
        distances = -4 / reach * (cosines / w**2).sum(axis=1)
        ends = self.link[:, 0] + self.link[:, -1]
        return np.asarray((ends + (np.diff(self.slopes) * distances).sum(axis=1)) / 2)

    def integrals(self, axes: Floats, z: Floats, dither: float, f: Function) -> Floats:
        z, index, weights = self.stratified(axes, z)
        return self.mean[:, None] + weights * (f(z, weights) - self.at(index))

    def fitted(self) -> dict[str, Any]:
        return {key: getattr(self, key).tolist() for key in FITTED}

    def describe(self, phrases: list[str]) -> list[str]:
        strata = f"{len(self.cuts) + 1} strata along the first direction"
        return [*phrases, f"a single-index control variate, with {strata}"]

    @functools.cached_property
    def _form(self) -> tuple[Floats, Floats]:
        return self.quadratics.as_a_form(self.edge)

    def _edges(self, y: Floats) -> Floats:
        (linear, matrix), others = self._form, y[1 : 1 + self.quadratics.axes]
        return np.asarray(
            ((matrix @ others + linear[:, None]) * others).sum(axis=0) - matrix.trace()
        )

    def _rates(self, y: Floats) -> Floats:
        return np.asarray(1 - self.tilt @ y[1 : 1 + len(self.tilt)])

    def _ends(self, edges: Floats, strata: Indices) -> tuple[Floats, Floats]:
        """The chance that a line has below each end of its stratum."""
        cuts = np.array([-np.inf, *self.cuts, np.inf])
        return special.ndtr(edges + cuts[strata]), special.ndtr(edges + cuts[strata + 1])

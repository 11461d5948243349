"""What pre-integration and the single index share: a line through each point, along one axis.

That is the first axis of the method's rotation. Quadratics in the others foretell f on the line.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from ..arrays import LOG_ZERO, Floats, power_of_two_below
from ..errors import UsageError
from ..problem.integrand import Excuses, Integrand
from ..problem.layouts import Meter
from ..sampling.frames import Frame, Proposal
from ..sampling.frames.rotation import Rotation
from ..sampling.sampler import Sampler
from .base import NEGLIGIBLE_WEIGHT, Scheme, Terms, Unit
from .stored import FittedTable

FEWEST_LINES = 16  # that can share their bisections
_MOST_LINES = 2**14  # chosen: that are computed together
_ROUNDING = 2.0**-46  # chosen: a cosine this small biases the result by no more than rounding does
_UNSUITED = (
    "preintegration is for a plain mean under a measure of finite mass, with a rotation and no "
    "other change to the points. Remove it from the spec, or save the spec again."
)

# From z (s, n) and the points' weights in the estimate, to finite (outputs, n) values. A point that
# only guides the search or the model has weight 0.
Function = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Quadratics:
    """The Hermite polynomials of degree 1 and 2 in the axes that follow the line's own."""

    axes: int  # each has y and y^2 - 1
    crossed: int  # the first so many also have their products in pairs

    @property
    def count(self) -> int:
        return 2 * self.axes + self.crossed * (self.crossed - 1) // 2

    def at(self, y: Floats) -> Floats:
        """(count, n), each of mean 0, from (at least `axes`, n) standard normals."""
        y, (first, second) = y[: self.axes], np.triu_indices(self.crossed, 1)
        return np.vstack([y, y**2 - 1, y[first] * y[second]])

    def as_a_form(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """b and a symmetric A, for which these terms add up to b.y + y.A y - trace(A)."""
        linear, squares, products = np.split(coefficients, [self.axes, 2 * self.axes])
        half = np.diag(squares)
        half[np.triu_indices(self.crossed, 1)] = products
        return linear, (half + half.T) / 2

    def of_a_form(self, linear: Floats, matrix: Floats) -> Floats:
        """The inverse of `as_a_form`."""
        return np.hstack([linear, np.diag(matrix), 2 * matrix[np.triu_indices(self.crossed, 1)]])


@dataclass(frozen=True, eq=False)
class AlongTheFirstAxis(Scheme):
    """Whatever its fitted numbers are, the estimate is unbiased. They only set its variance."""

    lines: int  # how many are computed together, a power of two
    cost: int  # evaluations for each line, a power of two
    quadratics: Quadratics

    @property
    def outputs(self) -> int:
        raise NotImplementedError

    def integrals(self, axes: Floats, z: Floats, dither: float, f: Function) -> Floats:
        """(outputs, n) unbiased terms, one for the line through each of the normals z (s, n)."""
        raise NotImplementedError

    def fitted(self) -> dict[str, Any]:
        """The rest of its stored form."""
        raise NotImplementedError

    @property
    def group(self) -> int:
        return self.lines * self.cost

    @property
    def term_cost(self) -> int:
        return self.cost

    def in_groups_of(self, evaluations: int) -> Self:
        lines = power_of_two_below(min(evaluations // self.cost, self.lines))
        return replace(self, lines=max(lines, FEWEST_LINES))

    def settings(self) -> dict[str, Any]:
        return {"preintegration": {"lines": self.lines} | asdict(self.quadratics) | self.fitted()}

    def check(self, integrand: Integrand, sampler: Sampler, baseline: Floats | None) -> None:
        method, is_mean = sampler.method, integrand.estimand.is_linear
        is_plain = method.transport.uses_quantile and not method.transport.has_weight
        if method.radial or method.dither or sampler.measure.is_flat or not (is_mean and is_plain):
            raise UsageError(_UNSUITED)
        if self.outputs != integrand.outputs:
            raise UsageError(
                f"preintegration was saved for {self.outputs} outputs, and the integrand has "
                f"{integrand.outputs}. Remove it from the spec, or save the spec again."
            )

    def terms(
        self,
        integrand: Integrand,
        sampler: Sampler,
        baseline: Floats | None,
        unit: Unit,
        lenient: bool,
    ) -> Terms:
        frame, outputs, cost = sampler.method.frame.affine, integrand.outputs, self.cost
        assert frame and frame.rotation is not None
        f = _Excess(integrand, sampler, baseline, lenient)
        dither = np.random.default_rng([sampler.seed, sampler.stream, unit.replicate]).uniform(
            -1, 1
        )
        # Whole groups, since lines share bisections and a product's bits vary with its width.
        first, count = unit.start - unit.start % self.group, max(unit.size, self.group)
        integrals = []
        for line in range(first // cost, (first + count) // cost, self.lines):
            z = sampler.normals(unit.replicate, line, self.lines).x
            with np.errstate(all="ignore"):
                integrals.append(self.integrals(frame.rotation, z, dither, f))
        factors = np.zeros((outputs + 1, count))
        # A line's term goes to one of the `cost` points that it stands for. Which one differs by
        # replicate, so that even a run of fewer points than that is unbiased.
        factors[:-1, (unit.replicate + sampler.seed) % cost :: cost] = np.hstack(integrals)
        factors[:-1] *= cost
        factors[-1] = 1.0
        kept = factors[:, unit.start - first : unit.start - first + unit.size].copy()
        deepest, varies = np.full(outputs, LOG_ZERO), np.ones(outputs, bool)
        return Terms(np.zeros(kept.shape), kept, deepest, varies, f.dropped, f.meter.evaluations)


def axes_of(frame: Proposal) -> Floats:
    """Points are moved along the axes themselves, so rounded digits would be a bias."""
    if not isinstance(frame, Frame) or frame.recentres or (axes := frame.rotation) is None:
        raise UsageError(_UNSUITED)
    is_exact = np.abs(axes.T @ axes - np.eye(axes.shape[1])).max() <= _ROUNDING
    return axes if is_exact else Rotation(axes).axes


def read_common(table: FittedTable, directions: int) -> tuple[int, Quadratics]:
    """`lines` and the quadratics, for a rotation onto so many directions."""
    axes = table.integer("axes", 0, directions - 1)
    quadratics = Quadratics(axes, table.integer("crossed", 0, axes))
    return table.power_of_two("lines", FEWEST_LINES, _MOST_LINES), quadratics


class _Excess:
    """f less the baseline, times the measure's weight. It is 0 where f may fail, and does."""

    def __init__(
        self, integrand: Integrand, sampler: Sampler, baseline: Floats | None, lenient: bool
    ) -> None:
        self._integrand, self._measure, self._lenient = integrand, sampler.measure, lenient
        self._level = 0.0 if baseline is None else baseline[:, None]
        self.meter = Meter()
        self.dropped: list[float] = []  # the weights of those failures

    def __call__(self, z: Floats, weights: Floats) -> Floats:
        x, log_weight = self._measure.from_normal(z)
        step = self._integrand.batch
        parts = (slice(start, start + step) for start in range(0, len(weights), step))
        values = np.hstack([self._of_batch(x[:, part], weights[part]) for part in parts])
        return values if log_weight is None else values * np.exp(log_weight)

    def _of_batch(self, x: Floats, weights: Floats) -> Floats:
        integrand, may_fail = self._integrand, weights < NEGLIGIBLE_WEIGHT
        excuses = Excuses(x.copy, lambda: may_fail, self._lenient)
        values = integrand.forgiving_values(x.copy(), self.meter, excuses)
        failed = integrand.estimand.unusable(values)
        if (fatal := failed & ~may_fail).any() and not self._lenient:
            raise integrand.not_finite(x[:, fatal.argmax()], values[:, fatal.argmax()])
        self.dropped += weights[failed & (weights > 0)].tolist()
        return np.where(failed, 0.0, values - self._level)

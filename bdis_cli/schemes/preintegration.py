"""Pre-integration: f is integrated along one axis, before the other axes are sampled.

It suits an f that is flat up to one edge on each line and smooth beyond, as a payoff is. The line's
integral is then a smooth function of the other axes, though f jumps or has a kink (Griewank, Kuo,
Leovey and Sloan, "High dimensional integration of kinks and jumps - smoothing by preintegration",
2018).

Bisection brackets the edge, and one random point in the bracket gives the bracket's part. Beyond
it, a polynomial through the Gauss-Radau nodes is integrated exactly. A second random point, on the
whole line, adds f less that model. So a line with no edge, or with several, costs variance and
leaves no bias.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..arrays import Floats, Indices
from .first_axis import AlongTheFirstAxis, Function, read_common
from .stored import FittedTable

_RANDOM_POINTS = 2  # on each line: one in the edge's bracket, and one for all the rest
_MOST_COST = 64  # chosen
_MOST_NODES = 6  # beyond, the polynomial through them loses digits
FURTHEST = 8.0  # standard deviations; the search ends here, where the tail is lost in rounding
_TABULATED = np.linspace(-FURTHEST, FURTHEST, 65)
_ALL = slice(None)
# The last bisection of every line is pooled, and goes in rounds to 1/4, 1/8 and 1/16 of the lines.
# An edge far from its guess needs many steps, and one open bracket would spoil a whole run.
_LAST_ROUNDS = (4, 4, 8, 8, 16, 16, 16, 16)
_WIDTH = 1.4  # fitted: of the second random point's normal, whose weight then tames the tails

_Guide = Callable[[Floats, Indices | slice], Floats]  # f at t on these lines


class Integrals(NamedTuple):
    values: Floats  # (outputs, n), with the trend left in
    quadratics: Floats  # (count, n), of the other axes
    edges: Floats  # (n,), the middles of the brackets; not finite where there is none
    at_edges: Floats  # (outputs, n), f just beyond them


class _EdgeBrackets(NamedTuple):
    low: Floats  # f is 0 here, or it is minus infinity
    high: Floats  # f is not, or it is infinity
    at_high: Floats  # (outputs, n)


@dataclass(frozen=True, eq=False)
class Preintegration(AlongTheFirstAxis):
    nodes: int  # of a line's evaluations, how many are for the quadrature beyond the edge
    edge: Floats  # (1 + count,): a constant and the quadratics' coefficients foretell the edge
    spread: float  # about how far off they are
    trend: Floats  # (outputs, count): a control variate for the lines' integrals

    @classmethod
    def read(cls, table: FittedTable, directions: int) -> "Preintegration":
        lines, quadratics = read_common(table, directions)
        plan = cls(
            lines,
            table.power_of_two("cost", 1, _MOST_COST),
            quadratics,
            table.integer("nodes", 0, _MOST_NODES),
            table.array("edge", 1 + quadratics.count),
            table.positive("spread"),
            table.array("trend", None, quadratics.count, largest=math.inf),
        )
        if plan.bisections < 1:
            raise ValueError(f"cost must be more than nodes + {_RANDOM_POINTS}")
        return plan

    def fitted(self) -> dict[str, Any]:
        fit = {"edge": self.edge.tolist(), "spread": self.spread, "trend": self.trend.tolist()}
        return {"cost": self.cost, "nodes": self.nodes} | fit

    def describe(self, phrases: list[str]) -> list[str]:
        own = f"pre-integration along the first direction, at {self.cost} evaluations a line"
        return [*phrases, own]

    @property
    def bisections(self) -> int:
        return self.cost - self.nodes - _RANDOM_POINTS

    @property
    def outputs(self) -> int:
        return len(self.trend)

    def foretold(self, terms: Floats) -> Floats:
        """Each line's edge, from its (count, n) quadratics."""
        return np.asarray(self.edge[0] + self.edge[1:] @ terms)

    def detrended(self, integrals: Floats, terms: Floats) -> Floats:
        """The lines' (outputs, n) integrals, less the control variate."""
        return integrals - self.trend @ terms

    def integrals(self, axes: Floats, z: Floats, dither: float, f: Function) -> Floats:
        found = integrate_lines(self, axes, z, dither, f)
        return self.detrended(found.values, found.quadratics)


def integrate_lines(
    plan: Preintegration, axes: Floats, z: Floats, dither: float, f: Function
) -> Integrals:
    """Along the first of the axes (s, k), through standard normals z (s, n), in `cost` n calls.

    Where z lies on its line places the two random points, and has no part in the search. `dither`,
    from -1 to 1, moves the brackets, or all replicates could miscount a straight edge alike.
    """
    y, direction = axes.T @ z, axes[:, :1]
    origins, quadratics = z - direction * y[0], plan.quadratics.at(y[1:])

    def guide(t: Floats, lines: Indices | slice) -> Floats:
        return f(origins[:, lines] + direction * t, np.zeros(len(t)))

    guess = np.clip(plan.foretold(quadratics) + dither * plan.spread, -FURTHEST, FURTHEST)
    low, high, at_high = _bisect(plan, guess, guide)
    start, beyond = np.minimum(high, FURTHEST), special.ndtr(-high)
    model = _polynomials(start, at_high, plan.nodes, guide) * np.isfinite(high)

    mass = special.ndtr(-low) - beyond
    inside = -special.ndtri(beyond + special.ndtr(y[0]) * mass)
    inside = np.clip(inside, np.clip(low, -FURTHEST, FURTHEST), start)
    in_bracket = mass * f(origins + direction * inside, mass)

    t = np.maximum(guess, 0) + _WIDTH * y[0]
    weight = _WIDTH * np.exp((y[0] - t) * (y[0] + t) / 2) * ((t < low) | (t > high))
    foretold = (t > high) * np.polynomial.polynomial.polyval(t - start, model, tensor=False)
    correction = weight * (f(origins + direction * t, weight) - foretold)
    of_model = (model * _moments(start, plan.nodes)[:, None]).sum(axis=0)
    return Integrals(in_bracket + of_model + correction, quadratics, (low + high) / 2, at_high)


def _bisect(plan: Preintegration, guess: Floats, guide: _Guide) -> _EdgeBrackets:
    """Each round takes the lines whose brackets hold the most probability.

    It halves their chance under a Cauchy law about the guess, so steps outward double in length.
    """
    count, outputs = len(guess), plan.outputs
    angles = np.full((2, count), [[-math.pi / 2], [math.pi / 2]])
    ends, at_high = np.full((2, count), [[-np.inf], [np.inf]]), np.zeros((outputs, count))
    masses = np.ones(count)
    for parts in (2, 2) * (plan.bisections - 1) + _LAST_ROUNDS:
        lines = np.argsort(-masses, kind="stable")[: count // parts]
        angle = angles[:, lines].mean(axis=0)
        t = np.clip(guess[lines] + plan.spread * np.tan(angle), -FURTHEST, FURTHEST)
        values = guide(t, lines)
        is_beyond = values.any(axis=0)
        side = is_beyond.astype(int)
        angles[side, lines], ends[side, lines] = angle, t
        masses[lines] = special.ndtr(-ends[0, lines]) - special.ndtr(-ends[1, lines])
        at_high[:, lines[is_beyond]] = values[:, is_beyond]
    return _EdgeBrackets(ends[0], ends[1], at_high)


def _polynomials(start: Floats, at_start: Floats, nodes: int, guide: _Guide) -> Floats:
    """(1 + nodes, outputs, n) coefficients of the powers of t - start."""
    offsets = [np.interp(start, _TABULATED, row) for row in _radau_offsets(nodes)]
    values = np.array([at_start, *(guide(start + offset, _ALL) for offset in offsets)])
    powers = np.array([np.zeros(len(start)), *offsets]).T[:, :, None] ** np.arange(nodes + 1)
    return np.asarray(np.linalg.solve(powers, values.transpose(2, 0, 1)).transpose(1, 2, 0))


@functools.cache
def _radau_offsets(nodes: int) -> Floats:
    """(nodes, starts): how far past each tabulated start the normal tail's other nodes lie.

    They are the Gauss nodes of the weight (t - start) phi(t), as eigenvalues of its Jacobi matrix.
    """
    offsets = np.linspace(0, 2 * FURTHEST, 513)
    weights = offsets * np.exp(-np.square(_TABULATED[:, None] + offsets) / 2)
    basis = np.linalg.qr(np.sqrt(weights)[:, :, None] * np.vander(offsets, nodes, True))[0]
    return np.asarray(np.linalg.eigvalsh(basis.swapaxes(1, 2) * offsets @ basis).T)


def _moments(start: Floats, degree: int) -> Floats:
    """(1 + degree, n) integrals of (t - start)^k phi(t) from the start on."""
    tail = special.ndtr(-start)
    moments = [tail, np.exp(-(start**2) / 2) / math.sqrt(2 * math.pi) - start * tail]
    for k in range(1, degree):
        moments.append(k * moments[k - 1] - start * moments[k])
    return np.array(moments[: degree + 1])

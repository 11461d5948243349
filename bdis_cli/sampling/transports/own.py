"""A user's own map, and the map of a user's own weight. Each is checked before it is used.

Their functions get u of shape (n, s), so that they may treat each coordinate in its own way.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from scipy import special

from ...arrays import LOG_ZERO, Floats, Indices, Mask, sum_rows
from ...errors import UsageError
from ...problem.failures import describe_exception
from .base import Keys, Transport

_NEAREST = 2.0**-53  # that a point comes to an end
_CHECKED = special.expit(np.linspace(-12, 12, 961) + 0.01)  # off any round number, such as a kink
_FIRST_NODES = np.append(np.geomspace(_NEAREST, 1 / 32, 200), np.arange(2, 17) / 32)
_GAUSS = special.roots_sh_legendre(8)
# All chosen.
_STEP, _SLOPE_ERROR, _AT_KINKS = 1e-4, 1e-5, 0.05  # relative; and the share of points that may miss
_LOST_MASS, _JUMP, _WRONG_MASS = 1e-8, 1e-6, 1e-6
_QUADRATURE_ERROR, _MOST_NODES, _MOST_HALVINGS = 1e-13, 4000, 40
_LEAST_MASS = 1e-300
_KEEP_IT_FINITE = "u comes within 1e-16 of 0 and of 1, so work from the nearer end."


@dataclass(frozen=True, eq=False)
class _Own(Transport):
    function: Callable[[Floats], Any]
    label: str
    columns: Indices  # of the function, by coordinate

    def describe(self) -> str:
        return self.label

    def permuted(self, positions: Indices) -> Self:
        return replace(self, columns=self.columns[positions])

    def _at(self, u: Floats, count: int) -> Floats:
        """The function's `count` arrays at u, with u and each of them (s, n) by column."""
        try:
            with np.errstate(all="ignore"):
                returned = self.function(u.T.copy())
        except (Exception, SystemExit) as error:
            raise UsageError(f"{self.label} raised {describe_exception(error)}") from error
        try:
            arrays = returned if count > 1 and isinstance(returned, tuple | list) else [returned]
            found = np.array([np.broadcast_to(one, u.T.shape).T for one in arrays], float)
        except (TypeError, ValueError):
            found = np.empty(0)
        if len(found) != count:
            wanted = "two arrays, x and log dx/du," if count > 1 else "one array"
            raise UsageError(
                f"{self.label} must return {wanted} of the shape of u, which is (n, s)."
            )
        self._refuse(np.isnan(found).any(axis=0), u, "is NaN", "Define it on all of (0, 1).")
        return found

    def _refuse(self, is_wrong: Mask, u: Floats, fault: str, remedy: str) -> None:
        if is_wrong.any():
            j, k = np.argwhere(is_wrong)[0]
            where = f" in coordinate {j + 1}" * (len(u) > 1)
            raise UsageError(f"{self.label} {fault} at u = {u[j, k]:.6g}{where}. {remedy}")

    def _by_column(self, u: Floats, s: int) -> Floats:
        """An order permutes the coordinates, and a plot takes one of them."""
        whole = np.full((s, u.shape[1]), 0.5)
        whole[self.columns] = u
        return whole


@dataclass(frozen=True, eq=False)
class OwnMap(_Own):
    """T(u) gives x and log dx/du."""

    s: int
    uses_quantile: ClassVar[bool] = False

    @classmethod
    def from_settings(cls, given: Keys, s: int, n: int) -> Self:
        own = cls(given["function"], given["label"], np.arange(s), s)
        own._check()
        return own

    def settings(self) -> dict[str, Any]:
        return {"option": self.label}

    def twin(self, u: Floats) -> tuple[Floats, Floats]:
        x, log_slopes = self._at(whole := self._by_column(u, self.s), 2)
        self._refuse(~np.isfinite(x + log_slopes), whole, "is infinite", _KEEP_IT_FINITE)
        return x[self.columns], sum_rows(log_slopes[self.columns])

    def rough_log_weights(self, y: Floats) -> NoReturn:
        raise NotImplementedError("only a pilot asks for them, and it takes no map of one's own")

    def _check(self) -> None:
        u, ends = (np.tile(one, (self.s, 1)) for one in (_CHECKED, [_NEAREST, 1 - _NEAREST]))
        self.twin(np.hstack([u, ends]))
        (x, log_slopes), h = self._at(u, 2), _STEP * np.minimum(u, 1 - u)
        self._refuse(np.diff(x) <= 0, u, "does not rise", "A map must be strictly increasing.")
        slopes = (self._at(u + h, 2)[0] - self._at(u - h, 2)[0]) / ((u + h) - (u - h))
        with np.errstate(all="ignore"):
            gaps = np.abs(np.log(slopes) - log_slopes)
            # Far out, x may have too few digits for a difference.
            is_off = ~(gaps < _SLOPE_ERROR + np.spacing(np.abs(x)) / (h * np.exp(log_slopes)))
        is_off &= is_off.mean(axis=1, keepdims=True) > _AT_KINKS
        fault = f"gives a log dx/du that is {gaps[is_off].max(initial=0):.2g} from that of its x"
        self._refuse(
            is_off & (gaps == gaps[is_off].max(initial=0)), u, fault, "Check the derivative."
        )
        steepest = np.exp(np.maximum(log_slopes[:, 1:], log_slopes[:, :-1]))
        jumps = (np.diff(x) > 2 * steepest * np.diff(u)) & (np.diff(special.ndtr(x)) > _JUMP)
        self._refuse(jumps, u, "jumps", "A map must be continuous.")
        low, high = self._at(ends, 2)[0].T
        if (lost := (special.ndtr(low) + special.ndtr(-high)).max()) > _LOST_MASS:
            raise UsageError(
                f"{self.label} does not cover the line, so its weight integrates to {1 - lost:.9g} "
                "and not to 1. Make it go from -inf to inf, or use --option truncation."
            )


@dataclass(frozen=True, eq=False)
class OwnWeight(_Own):
    """As in the paper, T(u) is the normal quantile of the weight's integral from 0 to u.

    Each half of (0, 1) is integrated from its own end, so that both tails keep their digits.
    """

    nodes: Floats  # distances from an end
    masses: Floats  # (2, s, nodes) that lie nearer than those to 0, and to 1
    uses_quantile: ClassVar[bool] = True

    @classmethod
    def from_settings(cls, given: Keys, s: int, n: int) -> Self:
        own: Self = _tabulated(cls, given["function"], given["label"], s)
        return own

    def settings(self) -> dict[str, Any]:
        return {"weight": self.label}

    def twin(self, u: Floats) -> tuple[Floats, Floats]:
        s = self.masses.shape[1]
        whole, totals = self._by_column(u, s), self.masses[..., -1:].sum(axis=0)
        is_upper, v = whole > 0.5, np.minimum(whole, 1 - whole)
        cells = np.maximum(np.searchsorted(self.nodes, v) - 1, 0)
        tails = self.masses[1 * is_upper, np.arange(s)[:, None], cells]
        tails = (tails + self._between(self.nodes[cells], v, is_upper)) / totals
        x = np.where(is_upper, -1, 1) * special.ndtri(np.clip(tails, _LEAST_MASS, 1 - _NEAREST))
        with np.errstate(divide="ignore"):
            log_weights = np.maximum(np.log(self._weights(whole) / totals), LOG_ZERO)
        return x[self.columns], sum_rows(log_weights[self.columns])

    def rough_log_weights(self, y: Floats) -> Floats:
        """From the mean weight of the cell that has each tail's mass."""
        widths, logs = np.diff(self.nodes), np.zeros(y.shape[1])
        for row, j in zip(y, self.columns, strict=True):
            for masses, side in zip(self.masses[:, j], (row <= 0, row > 0), strict=True):
                cells = np.searchsorted(masses, special.ndtr(-np.abs(row[side]))) - 1
                weights = (np.diff(masses) / widths)[np.clip(cells, 0, len(widths) - 1)]
                logs[side] += np.log(np.maximum(weights, _LEAST_MASS))
        return logs

    def _weights(self, u: Floats) -> Floats:
        [weights] = self._at(u, 1)
        is_wrong = (weights < 0) | np.isinf(weights)
        self._refuse(is_wrong, u, "is negative or infinite", "A weight is a density on (0, 1).")
        return np.asarray(weights)

    def _between(self, near: Floats, far: Floats, is_upper: Mask | bool) -> Floats:
        """The (s, n) masses between two distances from an end, by Gauss-Legendre."""
        places = (near + node * (far - near) for node in _GAUSS[0])
        values = (self._weights(np.where(is_upper, 1 - v, v)) for v in places)
        return np.asarray((far - near) * sum(map(np.multiply, _GAUSS[1], values)))


@functools.lru_cache(maxsize=8)
def _tabulated(kind: type[OwnWeight], function: Callable[[Floats], Any], label: str, s: int) -> Any:
    """Cells are halved until that no longer changes their masses."""
    own, nodes = kind(function, label, np.arange(s), np.empty(0), np.empty(0)), _FIRST_NODES
    for turn in reversed(range(_MOST_HALVINGS)):
        middles = (nodes[1:] + nodes[:-1]) / 2
        near, middle, far = (np.tile(one, (s, 1)) for one in (nodes[:-1], middles, nodes[1:]))
        whole, first, second = (
            np.array([own._between(*ends, is_upper) for is_upper in (False, True)])
            for ends in ((near, far), (near, middle), (middle, far))
        )
        # Near 1, u itself has few digits.
        allowed = _QUADRATURE_ERROR + np.array([0, 1e3])[:, None, None] * _NEAREST / near
        masses = np.cumsum(whole, axis=2)
        is_rough = (np.abs(whole - first - second) > allowed * masses + _LEAST_MASS).any(
            axis=(0, 1)
        )
        if not (turn and is_rough.any() and len(nodes) < _MOST_NODES):
            break
        nodes = np.sort(np.append(nodes, middles[is_rough]))
    totals = masses[..., -1].sum(axis=0)
    if abs((total := totals[np.abs(totals - 1).argmax()]) - 1) > _WRONG_MASS:
        raise UsageError(
            f"{label} integrates to {total:.7g} over (0, 1), not to 1. Divide it by that."
        )
    return replace(own, nodes=nodes, masses=np.pad(masses, ((0, 0), (0, 0), (1, 0))))

"""The factors among which Sobol' indices share a variance: single inputs, and groups of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..errors import UsageError
from .laws.base import Summary
from .measures.base import Mapped, Measure

_FAR = 6.0  # standard deviations, by which a normal is moved to see which inputs follow it
_ROUNDING = 1e-12  # of an input's largest move: what a factorisation may leave in place of 0


class Factors(NamedTuple):
    names: list[str]
    members: Mask  # (factors, s)
    pairs: Indices  # (2, pairs): the factors of each second-order index

    @property
    def cost(self) -> int:
        """The evaluations for one pair of points."""
        return 2 + len(self.names) * (2 if self.pairs.size else 1)

    @property
    def suffixes(self) -> list[str]:
        """What the rows of the indices add to an output's name."""
        own = [f"{kind}.{name}" for kind in ("first", "total") for name in self.names]
        return own + [f"second.{self.names[j]}.{self.names[k]}" for j, k in self.pairs.T]


class Separated(NamedTuple):
    measure: Measure  # in which each factor follows the normals in its own places
    factors: Factors  # with the measure's hidden coordinates
    is_dependent: Mask  # (s,)


def separated(measure: Measure, labels: Sequence[str], factors: Factors) -> Separated:
    """Inputs may depend on each other only if every factor has all of them or none."""
    follows, ties = _follows(measure, s := len(labels)), np.zeros((s, s), bool)
    for i, j in measure.ties():  # moving a normal need not move a discrete input that follows it
        ties[i, j] = ties[j, i] = True
    shown = factors.members.shape[1]
    hosts = np.append(np.arange(shown), (follows | ties)[:shown, shown:].argmax(axis=0))
    factors = factors._replace(members=factors.members[:, hosts])
    kinds = np.unique(factors.members, axis=1, return_inverse=True)[1].ravel()
    leaders = follows.argmax(axis=0)
    is_alike = kinds[:, None] == kinds[leaders]
    strays = [(leaders[k], j) for k, j in np.argwhere((follows & ~is_alike).T)]
    if strays := strays + [(i, j) for i, j in measure.ties() if kinds[i] != kinds[j]]:
        one, other = (labels[hosts[j]] for j in strays[0])
        raise UsageError(
            f"Sobol' indices need independent inputs, and {one} and {other} are dependent: the "
            "variance then has no unique split among them. Give --groups with a group that holds "
            "both, or make f a function of independent factors, such as a path's increments."
        )
    is_dependent = (follows & (follows.sum(axis=0) > 1)).any(axis=1) | (follows.sum(axis=1) > 1)
    is_dependent |= ties.any(axis=0)
    if not measure.mixes_coordinates and (is_alike.diagonal() | ~follows.any(axis=0)).all():
        return Separated(measure, factors, is_dependent)
    from scipy.optimize import linear_sum_assignment  # slow to import

    # A normal that no input follows takes any place that is left.
    costs = np.where(follows, 0, np.where(is_alike | ~follows.any(axis=0), 1, 2 * s))
    return Separated(_Reordered(measure, linear_sum_assignment(costs.T)[1]), factors, is_dependent)


def _follows(measure: Measure, s: int) -> Mask:
    """(inputs, normals). A scale shows only away from the median, so a second point is tried."""
    moves = np.zeros((s, s))
    for start in (np.zeros((s, 1)), np.random.default_rng(0).standard_normal((s, 1))):
        with np.errstate(all="ignore"):
            up, down = (measure.from_normal(start + step * np.eye(s)).x for step in (_FAR, -_FAR))
            moves = np.fmax(moves, np.nan_to_num(np.abs(up - down)))
    return np.asarray(moves > _ROUNDING * moves.max(axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class _Reordered(Measure):
    measure: Measure
    places: Indices  # by normal of that measure
    is_flat = False

    @property
    def log_mass(self) -> float:
        return self.measure.log_mass

    @property
    def mixes_coordinates(self) -> bool:
        return self.measure.mixes_coordinates

    def from_normal(self, z: Floats) -> Mapped:
        return self.measure.from_normal(z[self.places])

    def summaries(self, s: int) -> list[Summary]:
        return self.measure.summaries(s)

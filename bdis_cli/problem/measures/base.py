"""What a measure is. Frames and the pilot see only Z, so they work for every one."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats
from ..laws.base import Atoms, End, Summary


class Mapped(NamedTuple):
    x: Floats  # (s, n)
    log_weight: Floats | None = None  # (n,); None is 0


class Measure(Protocol):
    """A class that inherits from this needs only the members that have no body here."""

    @property
    def is_flat(self) -> bool:
        """False: the integral is the mean of weight * f(x) over standard normals z.

        True: it is the plain integral of weight * f(x) over z. Dividing by the normal density is
        then left to the sampler, which can cancel it exactly against the transport's.
        """

    @property
    def log_mass(self) -> float:
        """The log of the integral of 1; inf also if it is unknown, as between limits that vary."""

    @property
    def mixes_coordinates(self) -> bool:
        """Whether it uses a matrix product, whose last bits depend on the number of points."""

    def from_normal(self, z: Floats) -> Mapped:
        """z (s, n) may be overwritten."""

    def rescaled(self, log_factors: Floats) -> tuple[Floats, Floats]:
        """The shift and scale of z that stretch x by these (s, k) factors, where x has no scale."""
        return np.zeros_like(log_factors), np.ones_like(log_factors)

    def without_quantile(self) -> "Measure":
        """The same measure, as a transport with tails of its own should see it."""
        return self

    def ends(self) -> list[tuple[int, End]]:
        """The finite ends, each with its coordinate. Doubles cannot come arbitrarily near them."""
        return []

    def atoms(self) -> dict[int, Atoms]:
        """By coordinate, for those that take finitely many values, independently of the others."""
        return {}

    def ties(self) -> list[tuple[int, int]]:
        """Pairs whose second coordinate depends on the first, in a way that a probe could miss."""
        return []

    def summaries(self, s: int) -> list[Summary]:
        """One for each coordinate."""


@dataclass(frozen=True, eq=False)
class Shown(Measure):
    """A measure without its last few coordinates, whose normals are held at 0."""

    whole: Measure
    hidden: int
    is_flat, log_mass, mixes_coordinates = False, 0.0, True

    def from_normal(self, z: Floats) -> Mapped:
        return Mapped(self.whole.from_normal(np.pad(z, ((0, self.hidden), (0, 0)))).x[: len(z)])

    def summaries(self, s: int) -> list[Summary]:
        return self.whole.summaries(s + self.hidden)[:s]

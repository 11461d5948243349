"""Several frames at once, for an integrand with several modes or regions."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats, log_sum
from .affine import Frame
from .base import Bijection, Proposal

MIXTURE_SIZES = (2, 4, 8, 16)  # each part gets a whole net


@dataclass(frozen=True, eq=False)
class Mixture:
    """Frames with equal shares of the points, weighted by the mean of their densities."""

    parts: tuple[Bijection, ...]
    moves = True
    affine = None

    @functools.cached_property
    def firsts(self) -> list[int]:
        """For each part, the place of the first that equals it."""
        places: dict[Hashable, int] = {}
        return [places.setdefault(part.key(), place) for place, part in enumerate(self.parts)]

    def log_density(self, z: Floats) -> Floats:
        return self.mean_of(lambda place: self.parts[place].log_density(z))

    def mean_of(self, log_density: Callable[[int], Floats]) -> Floats:
        """The mixture's log density from its parts', asked for by place, and once if repeated."""
        shares = ((place, n / len(self.parts)) for place, n in Counter(self.firsts).items())
        return log_sum(np.array([log_density(k) + math.log(share) for k, share in shares]), 0)

    def within(self, outer: Frame) -> "Mixture":
        return Mixture(tuple(part.within(outer) for part in self.parts))

    def key(self) -> Hashable:
        return tuple(part.key() for part in self.parts)

    def settings(self) -> dict[str, Any]:
        return {"mixture": [part.settings() for part in self.parts]}

    def describe(self, labels: list[str]) -> list[str]:
        return [f"a mixture of {len(set(self.firsts))} recentrings"]


def mixture_of(parts: Sequence[tuple[Bijection, float]], fewest: int = 1) -> Proposal:
    """A mixture has a power of two of nets, so some parts are repeated.

    Each spare net goes to the part with the largest mass / nets. Of three, the heaviest gets two.
    """
    parts = sorted(parts, key=lambda part: -part[1])[: MIXTURE_SIZES[-1]]
    if len(parts) == 1:
        return parts[0][0]
    turns = np.ones(len(parts), int)
    while turns.sum() not in MIXTURE_SIZES or turns.sum() < fewest:
        turns[np.argmax([log_mass for _, log_mass in parts] - np.log(turns))] += 1
    return Mixture(
        tuple(frame for (frame, _), count in zip(parts, turns, strict=True) for _ in range(count))
    )

"""Coordinates with laws of their own: independent, or tied by a Gaussian or t copula."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, sum_rows
from ..laws.base import SMALLEST_GAP, Atoms, End, LineDensity, Marginal, Summary
from .base import Mapped, Measure


class Mixing(NamedTuple):
    """What makes a copula Student's: its normals share a divisor, from the last coordinate."""

    rows: Indices
    df: float


def normal_scores(t: Floats, df: float) -> Floats:
    """The normals at the same levels as these values of Student's t."""
    from scipy.special import ndtri, stdtr

    return np.copysign(ndtri(np.maximum(stdtr(df, -np.abs(t)), SMALLEST_GAP)), t)


@dataclass(frozen=True, eq=False)
class Marginals(Measure):
    groups: tuple[tuple[Marginal, int], ...]  # a law, and how many consecutive coordinates have it
    copula: Floats | None = None  # A, where A A' is the correlation matrix of the normals
    mixing: Mixing | None = None  # the last group is then its chi-square
    is_flat = False
    log_mass = 0.0

    @property
    def mixes_coordinates(self) -> bool:
        return self.copula is not None

    def from_normal(self, z: Floats) -> Mapped:
        x = np.ascontiguousarray(z if self.copula is None else self.copula @ z)
        log_weight, start = np.zeros(x.shape[1]), 0
        if self.mixing:
            (rows, df), squares = self.mixing, x[-1:].copy()
            self.groups[-1][0].transform(squares, np.zeros(x.shape[1]))
            x[rows] = normal_scores(x[rows] * np.sqrt(df / squares), df)
        for marginal, count in self.groups:
            marginal.transform(x[start : start + count], log_weight)
            start += count
        return Mapped(x, log_weight)

    def without_quantile(self) -> Measure:
        """The paper's options 3 and 4 act on x itself, where a density on the line allows it."""
        densities = [(marginal.on_the_line(), count) for marginal, count in self.groups]
        found = tuple((density, count) for density, count in densities if density)
        return (
            self if self.mixes_coordinates or len(found) < len(densities) else _Spread(self, found)
        )

    def ends(self) -> list[tuple[int, End]]:
        laws = (law for law, count in self.groups for _ in range(count))
        return [(j, end) for j, law in enumerate(laws) for end in law.ends]

    def atoms(self) -> dict[int, Atoms]:
        laws = [law for law, count in self.groups for _ in range(count)] * (self.copula is None)
        return {j: atoms for j, law in enumerate(laws) if (atoms := getattr(law, "atoms", None))}

    def ties(self) -> list[tuple[int, int]]:
        last = sum(count for _, count in self.groups) - 1
        return [(last, j) for j in self.mixing.rows.tolist()] if self.mixing else []

    def summaries(self, s: int) -> list[Summary]:
        return [summary for law, count in self.groups for summary in [law.summary()] * count]


@dataclass(frozen=True, eq=False)
class _Spread(Measure):
    """x lies z spreads from each median, and the weight is its density."""

    marginals: Marginals
    densities: tuple[tuple[LineDensity, int], ...]
    is_flat = True
    log_mass = 0.0
    mixes_coordinates = False

    def from_normal(self, z: Floats) -> Mapped:
        log_weight, start = np.zeros(z.shape[1]), 0
        for (log_density, median, spread), count in self.densities:
            x = z[start : start + count] = median + spread * z[start : start + count]
            with np.errstate(all="ignore"):
                logs = log_density(x) + math.log(spread)
            log_weight += sum_rows(np.where(np.isnan(logs), -np.inf, logs))
            start += count
        return Mapped(z, log_weight)

    def summaries(self, s: int) -> list[Summary]:
        return self.marginals.summaries(s)

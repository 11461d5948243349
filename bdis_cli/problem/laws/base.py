"""What a marginal is, and what it needs of the distribution behind it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...arrays import Floats

SMALLEST_GAP = 1e-300  # from an end at 0; smaller numbers start to lose digits


class FrozenLaw(Protocol):
    """The methods of a frozen scipy.stats distribution that bdis uses."""

    def support(self) -> tuple[float, float]: ...
    def ppf(self, q: Any) -> Any: ...
    def isf(self, q: Any) -> Any: ...
    def logpdf(self, x: Any) -> Any: ...


class Summary(NamedTuple):
    """One coordinate of X, for a user to check. A moment that does not exist is NaN or infinite."""

    law: str
    mean: float
    sd: float
    lower: float = -math.inf
    upper: float = math.inf


class End(NamedTuple):
    value: float
    inward: float  # 1 at a lower end, -1 at an upper one
    exponent: float = 1.0  # the mass within a small gap of it goes like gap^exponent
    at: Callable[[Floats], Floats] | None = None  # if other inputs move it: its (n,) values at x


class Atoms(NamedTuple):
    """A law on finitely many values."""

    values: Floats
    log_masses: Floats


class Marginal(Protocol):
    @property
    def label(self) -> str:
        """The law and its parameters, in a few words."""

    @property
    def has_power_tail(self) -> bool:
        """Whether a tail falls like a power of x, which the paper's assumption 1 excludes."""

    @property
    def ends(self) -> tuple[End, ...]:
        """The finite ends that x approaches without reaching them."""

    def transform(self, z: Floats, log_weight: Floats) -> None:
        """Replace standard normals z (rows, n) by this law's x; add to the (n,) log weights."""

    def summary(self) -> Summary: ...

    def on_the_line(self) -> "LineDensity | None":
        """Its density, if that covers the whole line."""


class LineDensity(NamedTuple):
    log_density: Any  # a function of x
    median: float
    spread: float  # the sd of the normal law with the same quartiles


def closest_gap(end: float) -> float:
    """How near to a finite end a point may come, so that it still differs from the end."""
    return max(abs(end) * 2.0**-52, SMALLEST_GAP)


def closest_gaps(ends: Floats | float) -> Floats:
    return np.asarray(np.maximum(np.abs(ends) * 2.0**-52, SMALLEST_GAP))

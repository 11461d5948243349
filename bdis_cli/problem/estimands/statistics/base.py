"""What a statistic is: a number with an error bar, read from one output's weighted sample."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ....arrays import Floats
from ....errors import Notice


class Figure(NamedTuple):
    """NaN is undefined."""

    value: float
    stderr: float
    low: float
    high: float
    replicates: Floats  # linearised: their mean is the value, and their spread shows its error
    doubts: Callable[[str], list[Notice]]  # warnings, given the name of its row

    def scaled(self, factor: float, offset: float = 0.0) -> "Figure":
        value, *ends = (offset + factor * x for x in (self.value, self.low, self.high))
        low, high = ends if factor > 0 else ends[::-1]
        replicates = offset + factor * self.replicates
        return Figure(value, abs(factor) * self.stderr, low, high, replicates, self.doubts)


class OutputSample(Protocol):
    """The clusters of all replicates, in rising order. Masses are estimates of probabilities."""

    values: Floats
    masses: Floats
    spreads: Floats
    counts: Floats
    anchor: float | None  # a value that was taken off f before weighting; None for a posterior
    multiplier: float  # an interval's half-width, in standard errors
    remedy: str  # for a warning: what would bring more points to a tail

    def mean(self, terms: Floats, least_stderr: float = 0.0) -> Figure:
        """Of a function of the output, given by its mean in each cluster."""

    def mirrored(self) -> "OutputSample":
        """That of -f."""


class Statistic(Protocol):
    @property
    def name(self) -> str:
        """What its row adds to the output's name."""

    @property
    def tail(self) -> float | None:
        """The probability of the tail that it looks at, negative for the lower one."""

    def read(self, sample: OutputSample) -> Figure: ...

    def influence(self, gaps: Floats) -> Floats:
        """The function whose mean has to be known well, which the pilot aims at.

        `gaps` are f's values less its mean; or, with a tail, how far they lie inside that.
        """

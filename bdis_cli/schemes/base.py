"""What a scheme is: the way from a unit of points to the terms that are summed."""

from typing import Any, ClassVar, NamedTuple, Protocol, Self

from ..arrays import Floats, Indices, Mask
from ..problem.integrand import Integrand
from ..sampling.frames import Proposal
from ..sampling.sampler import Sampler

NEGLIGIBLE_WEIGHT = 1e-12  # f may fail at a point of less weight, which is then dropped


class Unit(NamedTuple):
    replicate: int
    start: int
    size: int  # a power of two that divides start


class Terms(NamedTuple):
    """exp(log_sizes) * factors, both (outputs + 1, n). The last row is the transport's weight."""

    log_sizes: Floats
    factors: Floats
    deepest: Floats
    varies: Mask
    dropped_weights: list[float]
    evaluations: int
    log_doubts: Floats | None = None  # (outputs, n): bounds on the terms' own errors
    values: Floats | None = None  # (outputs, n) of f, NaN where left out; if statistics need them
    left_out: Indices | None = None  # the points of weight 0 or with no value, if that is known


class Scheme(Protocol):
    """A term that costs several evaluations stands for as many points, so n counts evaluations."""

    # Whether each term is one value of f times a weight. Statistics need that.
    keeps_values: ClassVar[bool] = False
    is_exact: ClassVar[bool] = False  # one replicate has no error but its rounding
    has_growing_terms: ClassVar[bool] = False  # far out, even where it suits f
    head: ClassVar[int] = 0  # so many terms of each replicate are kept, to fit a control variate

    @property
    def group(self) -> int:
        """The fewest evaluations that are made together."""
        return 1

    @property
    def term_cost(self) -> int:
        """In evaluations."""
        return 1

    def in_groups_of(self, evaluations: int) -> Self:
        """For a short look at its terms: in groups no larger than this, if it can."""
        return self

    def terms(
        self,
        integrand: Integrand,
        sampler: Sampler,
        baseline: Floats | None,
        unit: Unit,
        lenient: bool,
    ) -> Terms:
        """Of f less the baseline. If `lenient`, a failure of f is dropped whatever its weight."""

    def check(self, integrand: Integrand, sampler: Sampler, baseline: Floats | None) -> None:
        """Raise UsageError unless it can serve this integrand on these points."""
        return

    def stand_in(self, frame: Proposal) -> Proposal:
        """The frame for plain points that serve the same f, where points are wanted beforehand."""
        return frame

    def settings(self) -> dict[str, Any]:
        """Its stored form: spec keys that give it again, bit for bit."""
        return {}

    def describe(self, phrases: list[str]) -> list[str]:
        """From the phrases for the points, those for the method. The first names the point set."""
        return phrases

"""What an estimand is: how values become terms of sums, and how sums become results."""

from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Floats, Mask


class Means(NamedTuple):
    """In units of 2^exponent, which is (outputs,)."""

    replicates: Floats  # (replicates, outputs)
    least_stderr: Floats  # (outputs,): what their spread cannot show
    exponent: Floats


class Estimand(Protocol):
    """A class that inherits from this needs only `name` and `split`."""

    name: str  # checkpoints store it
    zero: float = 0.0  # the value of f that adds nothing to a sum
    takes_logs: bool = False  # if so, f can make up for a weight that underflows
    # True if the result is E[f] itself. Only then may a part of f be integrated separately, as a
    # baseline, a control variate, pre-integration and line sampling do.
    is_linear: bool = False
    is_self_normalised: bool = False  # the weights of the points that count have no known sum

    def split(self, values: Floats) -> tuple[Floats | float, Floats | float]:
        """Write what is summed for each output as exp(log size) * factor."""

    def unusable(self, values: Floats) -> Mask:
        """Which of the points of values (outputs, n) cannot be summed."""
        return np.logical_not(np.isfinite(values).all(axis=0))

    def is_log(self, outputs: int) -> Mask:
        """Which results are reported as logarithms."""
        return np.zeros(outputs, bool)

    def has_law(self, outputs: int) -> Mask:
        """Which outputs have statistics."""
        return ~self.is_log(outputs)

    def observed(self, values: Floats) -> Floats:
        """The rows of those outputs, NaN at the points that do not count."""
        return values[self.has_law(len(values))]

    def check(self, outputs: int, is_complex: bool) -> None:
        """Raise UsageError if such a function does not suit it."""
        return

    def name_outputs(self, given: list[str], outputs: int) -> list[str]:
        return given

    def linearised(self, means: Means) -> Means:
        """Replicates whose mean is the result, and whose spread gives its error."""
        return means

    def guide(self, rows: Floats) -> Floats:
        """Those of the (outputs, n) rows that say where the points should go."""
        return rows

    def depending_on(self, chosen: Mask) -> Mask:
        """The results that are computed from the sums of these outputs."""
        return chosen

    def residuals(self, terms: Floats) -> Floats:
        """(outputs, n) terms whose means have the errors of the results, to first order."""
        return terms

"""A user's function, once bdis knows how to call it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats, Mask
from ..errors import IntegrandError
from .failures import describe_exception, describe_point
from .layouts import LAYOUTS, Function, ShapeError

# plain: the values. log: their logarithms. ratio: a log-likelihood, then quantities to average.
Scale = Literal["plain", "log", "ratio"]


@dataclass(frozen=True, eq=False)
class Integrand:
    function: Function
    layout: str
    outputs: int  # real ones: a complex value counts twice
    is_complex: bool
    scale: Scale
    batch: int  # points per call
    thread_safe: bool

    @property
    def zero(self) -> float:
        """The value that adds nothing to a sum."""
        return 0.0 if self.scale == "plain" else -np.inf

    def values(self, x: Floats) -> Floats:
        """(outputs, n) values at x (s, n), which the function may overwrite."""
        try:
            with np.errstate(all="ignore"):
                values = LAYOUTS[self.layout](self.function, x)
        except IntegrandError:
            raise
        except ShapeError as error:
            raise IntegrandError(
                f"the integrand changed its ways during the run: {error}."
            ) from None
        except (Exception, SystemExit) as error:
            raise RaisedError(f"the integrand raised {describe_exception(error)}") from error
        if self.is_complex:
            values = np.stack([values.real, values.imag], axis=1).reshape(-1, values.shape[1])
        elif np.iscomplexobj(values):
            raise IntegrandError(
                "the integrand returned real values at first and complex ones later. "
                "Make it always return complex values."
            )
        if len(values) != self.outputs:
            raise IntegrandError(
                f"the integrand returned {self.outputs} outputs at first and {len(values)} later. "
                "Make it always return the same number."
            )
        return values

    def forgiving_values(self, x: Floats, excused: Mask) -> Floats:
        """Like `values`, but an excused point at which the function raises gives NaN."""
        try:
            return self.values(x.copy())
        except RaisedError as error:
            if x.shape[1] == 1 and excused[0]:
                return np.full((self.outputs, 1), np.nan)
            if x.shape[1] == 1:
                raise IntegrandError(
                    f"{error}\n  at {describe_point(x[:, 0])}"
                ) from error.__cause__
            if not excused.any() and self.layout != "point":
                raise
        half = x.shape[1] // 2
        parts = (slice(half), slice(half, None))
        return np.hstack([self.forgiving_values(x[:, part], excused[part]) for part in parts])

    def unusable(self, values: Floats) -> Mask:
        """Which points have a value that cannot be summed. On a log scale, -inf is just zero."""
        if self.scale == "plain":
            usable = np.isfinite(values).all(axis=0)
        elif self.scale == "log":
            usable = (values < np.inf).all(axis=0)
        else:
            usable = np.isfinite(values).all(axis=0) | (values[0] == -np.inf)
        return np.logical_not(usable)

    def split(self, values: Floats) -> tuple[Floats | float, Floats | float]:
        """Write what is summed for each output as exp(log size) * factor."""
        if self.scale == "plain":
            return 0.0, values
        if self.scale == "log":
            return values, 1.0
        factors = np.where(values[0] == -np.inf, 0.0, values)
        factors[0] = 1.0
        return values[:1], factors


class RaisedError(IntegrandError):
    """The user's code raised an exception."""

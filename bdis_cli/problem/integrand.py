"""A user's function, once bdis knows how to call it."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Mask
from ..errors import IntegrandError
from ..names import Names
from .estimands import Estimand
from .failures import MAY_CONDITION, describe_exception
from .layouts import Function, Meter, ShapeError, Values
from .measures import Measure
from .threshold import Threshold

if TYPE_CHECKING:
    from .estimands.statistics.clusters import Focus


Params = Mapping[str, Any]


class Model(Protocol):
    """f(x, params)."""

    @property
    def takes_empty_batches(self) -> bool: ...

    def at(self, params: Params) -> Function:
        """Raises UsageError if a parameter is unknown or missing."""

    def margins(self, function: Function) -> Function | None:
        """For what `at` gave, if that is a test: a function that is negative where it holds."""


class RaisedError(IntegrandError):
    """The user's code raised an exception."""


class Excuses(NamedTuple):
    """What is needed to carry on when the function raises. Each is asked for only then."""

    points: Callable[[], Floats]  # x again, which the function may have changed
    far_out: Callable[[], Mask]  # the points at which it may fail
    anywhere: bool = False  # it may fail at the others too


@dataclass(frozen=True, eq=False)
class Integrand:
    function: Function
    layout: str
    outputs: int  # real ones: a complex value counts twice
    is_complex: bool
    estimand: Estimand
    batch: int  # points per call
    thread_safe: bool
    usual: Floats  # (outputs,): a typical value, so that diagnostics ignore an added constant
    names: Names = field(default_factory=Names)
    threshold: Threshold | None = None  # the values are then the indicators of this event
    margin: Function | None = None  # for a function that is a test: negative where that holds
    gives_margins: bool = False  # in place of the indicators
    focus: "Focus | None" = None  # if given, each block also sketches the outputs' laws
    rounding: float = 0.0  # relative, of a type that is coarser than doubles
    is_an_event: bool = False  # every output is 0 or 1
    draws_by_batch: bool = False  # its pseudo-random numbers are keyed by all the points of a call

    @property
    def has_margin(self) -> bool:
        return self.estimand.is_linear and (self.threshold is not None or self.margin is not None)

    def under(self, measure: Measure) -> "Integrand":
        """For a measure of another mass, as when a limit has moved."""
        if self.focus is None or self.focus.log_mass is None:
            return self
        return replace(self, focus=self.focus._replace(log_mass=measure.log_mass))

    def margins_at(self, measure: Measure, z: Floats, meter: Meter) -> tuple[Floats, Floats]:
        """An event's (outputs, n) margins at normals z, NaN where f fails; and the log weights."""
        x, log_weight = measure.from_normal(z.copy())
        function = self.function if self.threshold else self.margin or self.function
        margins = replace(self, function=function, gives_margins=True).values_or_nan(x, meter)
        return margins, np.zeros(x.shape[1]) if log_weight is None else log_weight

    def values(self, x: Floats, meter: Meter) -> Floats:
        """(outputs, n) values at x (s, n), which the function may overwrite."""
        return self._values(self.function, x, meter)

    def forgiving_values(self, x: Floats, meter: Meter, excuses: Excuses) -> Floats:
        """Like `values`, but an excused point at which the function raises gives NaN.

        A batch that fails is called again without the points far out, and those one at a time.
        """
        if self.layout == "point":
            return self._values(self._forgiving_each(excuses), x, meter)
        try:
            return self.values(x, meter)
        except RaisedError:
            if not (alone := excuses.far_out()).any() and not excuses.anywhere:
                raise
        x, values = excuses.points(), np.full((self.outputs, x.shape[1]), np.nan)
        try:
            if alone.any() and not alone.all():
                values[:, ~alone] = self.values(np.ascontiguousarray(x[:, ~alone]), meter)
            else:
                alone[:] = True
        except RaisedError:
            if not excuses.anywhere:
                raise
            alone[:] = True
        for k in np.flatnonzero(alone):
            with contextlib.suppress(RaisedError):
                values[:, k : k + 1] = self.values(x[:, k : k + 1].copy(), meter)
        return values

    def values_or_nan(self, x: Floats, meter: Meter) -> Floats:
        """At any number of points, which are left as they are. NaN wherever the function raises."""

        def of_batch(part: Floats) -> Floats:
            excuses = Excuses(part.copy, lambda: np.zeros(part.shape[1], bool), anywhere=True)
            return self.forgiving_values(part.copy(), meter, excuses)

        starts = range(0, x.shape[1], self.batch)
        return np.hstack([of_batch(x[:, start : start + self.batch]) for start in starts])

    def not_finite(self, x: Floats, values: Floats) -> IntegrandError:
        if np.isnan(values).any():
            cause, remedy = "NaN", f"Make it defined wherever the measure has mass. {MAY_CONDITION}"
        else:
            cause = "infinite"
            remedy = (
                "The integral may diverge. If the value only overflows, return its logarithm and "
                "use --log."
            )
        return IntegrandError(f"the integrand is {cause} at {self.names.describe(x)}. {remedy}")

    def _forgiving_each(self, excuses: Excuses) -> Function:
        positions, far_out = itertools.count(), functools.cache(excuses.far_out)

        def forgiving(point: Floats) -> Any:
            position = next(positions)
            try:
                return self.function(point)
            except IntegrandError:
                raise
            except (Exception, SystemExit) as error:
                if excuses.anywhere or far_out()[position]:
                    return np.full(self.outputs // (1 + self.is_complex), np.nan)
                where = self.names.describe(excuses.points()[:, position])
                raise IntegrandError(
                    f"the integrand raised {describe_exception(error)}\n  at {where}\n"
                    + MAY_CONDITION
                ) from error

        return forgiving

    def _values(self, function: Function, x: Floats, meter: Meter) -> Floats:
        try:
            values = meter.call(function, self.layout, self.names.shown(x))
        except IntegrandError:
            raise
        except ShapeError as error:
            raise IntegrandError(
                f"the integrand changed its ways during the run: {error}."
            ) from None
        except (Exception, SystemExit) as error:
            raise RaisedError(
                f"the integrand raised {describe_exception(error)}\n{MAY_CONDITION}"
            ) from error
        if self.is_complex:
            values = real_rows(values)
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
        if self.threshold is None:
            return values
        return (self.threshold.margins if self.gives_margins else self.threshold.indicators)(values)


def real_rows(values: Values) -> Floats:
    """Each complex output as its real part and then its imaginary part."""
    return np.stack([values.real, values.imag], axis=1).reshape(-1, values.shape[1])

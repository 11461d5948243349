"""Call a function on a few points, to learn its layout, its outputs and its speed."""

import contextlib
import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, block_size, power_of_two_below
from ..errors import IntegrandError, Notice, UsageError
from ..limits import MAX_OUTPUTS, MOST_VALUES_IN_A_BATCH
from ..names import Names
from .detection import Detected, confirm, detect, far_normals, shares_its_noise, where_it_succeeds
from .estimands import Estimand
from .failures import MAY_CONDITION, NO_SUCCESS, TRIED_FOR_A_SUCCESS
from .integrand import Integrand, Model, Params, RaisedError, real_rows
from .layouts import Function, Meter, Shape, Values, number_types, output_names, output_shapes
from .measures import Measure
from .thread_safety import state_digest
from .threshold import Threshold
from .wrappers import LOG_LIKELIHOOD, LikelihoodFirst, Wrapped, first_that_works

_LONGEST_CALL = 0.5  # seconds; progress and Ctrl-C wait for a call to end
_TIMED_SECONDS = 0.02  # long enough for a call's overhead not to count
_POINT_BATCH_SECONDS = 0.02  # chosen: the length of a batch, if f is called point by point
_OVERHEAD_SHARE = 0.75  # chosen: one point taking this share of the time of several shows overhead
_FOR_A_NOISE_CHECK = 4  # evaluations
# Each type's machine epsilon. That of doubles is always allowed for.
_ROUNDING = {"float32": 2.0**-23, "complex64": 2.0**-23, "float16": 2.0**-10, "bfloat16": 2.0**-7}
_IN_A_TAIL = 32  # derived: a normal tail's relative error is about t^2 times that of its start t


@dataclass(frozen=True, eq=False)
class Probed:
    model: Model
    params: Params  # at which it was probed
    is_adapted: bool  # the integrand's function is an adapter of the model's
    integrand: Integrand
    keys: tuple[str, ...]  # of the dict or table that the function returns, if it does
    shapes: tuple[Shape, ...]  # of a dict's values, for one point
    sample: Floats  # values at fixed points: a fingerprint of the function
    seconds_per_point: float  # an upper bound
    evaluations: int  # to find the layout
    timing_evaluations: int  # these vary from run to run
    notices: tuple[Notice, ...]

    def at(self, params: Params) -> Integrand:
        """With some parameters changed. It is taken to keep its layout and its outputs."""
        function, adapter = self.model.at({**self.params, **params}), self.integrand.function
        margin = self.integrand.margin and self.model.margins(function)
        if self.is_adapted:
            function = replace(adapter, function=function)  # type: ignore[type-var]
        return replace(self.integrand, function=function, margin=margin)


class _Watched:
    """The function, with a count of its points and a note of its last call."""

    def __init__(self, function: Function) -> None:
        self.function, self.meter, self.seconds = function, Meter(), 0.0
        self.last: Any = None  # what it returned
        self.types: set[str] = set()

    def _noting(self, x: Floats) -> Any:
        self.last = returned = self.function(x)
        self.types |= number_types(returned)
        return returned

    def call(self, layout: str, x: Floats) -> Values:
        started = time.perf_counter()
        values = self.meter.call(self._noting, layout, x.copy())
        self.seconds = time.perf_counter() - started
        return values


def probe(
    model: Model,
    params: Params,
    s: int,
    measure: Measure,
    estimand: Estimand,
    names: Names,
    *,
    layout: str | None = None,
    batch: int | None = None,
    thread_safe: bool | None = None,
    spare_evaluations: float = math.inf,
    threshold: Threshold | None = None,
    trial_evaluations: int = 0,
    may_fail: bool = False,
) -> Probed:
    """A layout, batch or thread_safe that is given is taken on trust.

    A simulation has been checked already, in so many `trial_evaluations`.
    """
    bound = function = model.at(params)
    margin = model.margins(function) if estimand.is_linear else None
    normals = np.random.Generator(np.random.PCG64(0)).standard_normal

    def points(n: int) -> Floats:
        return measure.from_normal(normals((s, n))).x

    typical = normals((s, 6 if s == 5 else 5))  # a square batch would fit every layout
    x = measure.from_normal(typical.copy()).x

    def far_points() -> Floats:
        with np.errstate(all="ignore"):
            far = measure.from_normal(far_normals(typical)).x
        return far[:, np.isfinite(far).all(axis=0)]

    if model.takes_empty_batches:  # so that what a first call imports or compiles is not timed
        function(np.empty((0, s)))
    watched, state = _Watched(function), state_digest(function)
    is_on_trust = layout is not None and not (model.takes_empty_batches or trial_evaluations)

    def examine(candidate: Model) -> Detected:
        nonlocal bound, x
        watched.function = bound = function if candidate is model else candidate.at(params)
        if may_fail:
            wanted = 2 if layout == "point" else typical.shape[1]
            x = where_it_succeeds(watched, layout, points(TRIED_FOR_A_SUCCESS), wanted)
            watched.types.clear()
        return detect(watched, x, far_points) if layout is None else confirm(watched, layout, x)

    try:
        suited, found = first_that_works(model, examine)
    except IntegrandError as error:
        if may_fail:
            error.args = (str(error).replace(MAY_CONDITION, NO_SUCCESS),)
        raise
    if thread_safe is None:
        thread_safe = state_digest(function) == state
    keys = output_names(watched.last, one_point=found.layout == "point")
    if estimand.name == "ratio" and LOG_LIKELIHOOD in keys[1:]:
        found = examine(suited := Wrapped(suited, LikelihoodFirst))
        keys = output_names(watched.last, one_point=found.layout == "point")
    layout, values, shapes = found.layout, found.values, output_shapes(watched.last, found.layout)

    if may_fail and np.isnan(values).any(axis=0).all():
        raise IntegrandError(f"the integrand is NaN. {NO_SUCCESS}")
    is_complex = np.iscomplexobj(values)
    outputs = len(values) * (1 + is_complex)
    if outputs > MAX_OUTPUTS:
        raise UsageError(f"the integrand has {outputs} outputs; the limit is {MAX_OUTPUTS}.")
    estimand.check(outputs, is_complex)
    most = min(block_size(s), power_of_two_below(MOST_VALUES_IN_A_BATCH // outputs))
    seconds_per_point, size, evaluations = watched.seconds / 2, most, watched.meter.evaluations
    notices = found.notices
    if is_on_trust and layout != "point" and spare_evaluations >= _FOR_A_NOISE_CHECK:
        notices += tuple(shares_its_noise(watched, layout, x, values))
    if layout == "point":
        size = power_of_two_below(min(most, _POINT_BATCH_SECONDS / max(seconds_per_point, 1e-9)))
    elif (batch is None or trial_evaluations) and seconds_per_point * most > _LONGEST_CALL:
        with contextlib.suppress(Exception, SystemExit):  # the run itself will report a failure
            size, seconds_per_point = _time_batches(
                watched,
                layout,
                points(most),
                spare_evaluations - (watched.meter.evaluations - evaluations),
            )
    size = size if batch is None else min(power_of_two_below(batch), most)
    reals = real_rows(values) if is_complex else values
    if threshold:
        threshold.check(outputs)
    usual = middle_value(threshold.indicators(reals) if threshold else reals)
    rounding = max((_ROUNDING.get(name, 0.0) for name in watched.types), default=0.0)
    integrand = Integrand(
        found.function,
        layout,
        outputs,
        is_complex,
        estimand,
        size,
        thread_safe,
        usual,
        names,
        threshold,
        margin,
        rounding=rounding * (_IN_A_TAIL if threshold else 1),
        is_an_event=bool(threshold or margin) or watched.types == {"bool"},
        draws_by_batch=bool(trial_evaluations) and layout != "point",
    )
    sample = np.concatenate([values[:, :2].real, values[:, :2].imag]).ravel()
    return Probed(
        suited,
        params,
        found.function is not bound,
        integrand,
        keys,
        shapes,
        sample,
        seconds_per_point,
        evaluations + trial_evaluations,
        watched.meter.evaluations - evaluations,
        notices,
    )


def time_per_point(probed: Probed, s: int, measure: Measure) -> float:
    """Seconds, for drawing a point and calling f. The probe's own figure may be mostly overhead."""
    if probed.seconds_per_point > _TIMED_SECONDS and probed.integrand.batch == 1:
        return probed.seconds_per_point
    integrand, rng = probed.integrand, np.random.Generator(np.random.PCG64(0))
    size = min(
        power_of_two_below(_TIMED_SECONDS / max(probed.seconds_per_point, 1e-9)), integrand.batch
    )
    while True:
        z, started = rng.standard_normal((s, size)), time.perf_counter()
        with contextlib.suppress(RaisedError):  # the run itself will report a failure
            integrand.values(measure.from_normal(z).x, Meter())
        seconds = time.perf_counter() - started
        if size == integrand.batch or seconds > _LONGEST_CALL:
            return seconds / size
        size = min(8 * size, integrand.batch)


def middle_value(values: Floats) -> Floats:
    """Of each row: the median of an odd number of its values, or 0 if that is not finite."""
    half = (values.shape[1] - 1) // 2
    middle = np.sort(values[:, : 2 * half + 1])[:, half]
    return np.where(np.isfinite(middle), middle, 0.0)


def _time_batches(watched: _Watched, layout: str, x: Floats, spare: float) -> tuple[int, float]:
    """The batch for a slow function. Steps are coarse, so that one machine keeps to one choice."""
    most = x.shape[1]
    for_several, last = watched.seconds, watched.meter.evaluations + spare
    if spare < 1:
        return (1 if for_several > _LONGEST_CALL / 8 else 8), for_several / 2
    watched.call(layout, x[:, :1])
    size, seconds = 1, watched.seconds
    mostly_overhead = watched.seconds > _OVERHEAD_SHARE * for_several
    while size < most and (mostly_overhead or 8 * seconds < 2 * _LONGEST_CALL):
        if seconds / size * most < _LONGEST_CALL:
            return most, seconds / size
        size, smaller = min(8 * size, most), size
        if watched.meter.evaluations + size > last:
            return size, seconds / smaller
        watched.call(layout, x[:, :size])
        mostly_overhead, seconds = watched.seconds < 2 * seconds, watched.seconds
    return size, seconds / size

"""Results given that f succeeds, for a function that sometimes raises or gives NaN.

Where it fails, each output gets a fixed usual value c, and a further output F is 1. That is an
ordinary integrand g, which every method can serve. E[f | success] is (E[g] - c E[F]) / (1 - E[F]).
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ..arrays import Floats, Mask
from ..errors import IntegrandError
from .estimands.base import Means
from .estimands.mean import Mean
from .failures import is_a_failure
from .integrand import Integrand, Params, real_rows
from .layouts import LAYOUTS, Function, ShapeError, Values
from .probe import Probed
from .threshold import Threshold

FAILED = "failed"
_PARTS = 16  # chosen: a batch that raises is tried again in so many
_ROUNDING = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class GivenSuccess(Mean):
    """The outputs come in blocks, one for each value of a strip: those of g, and then F."""

    fills: Floats  # (blocks, outputs of f): c
    name: str
    is_self_normalised = True

    def has_law(self, outputs: int) -> Mask:
        return np.asarray(np.arange(1, outputs + 1) % (self.fills.shape[1] + 1) > 0)

    def observed(self, values: Floats) -> Floats:
        blocks = values.reshape(len(self.fills), -1, values.shape[1])
        return np.where(blocks[:, -1:] == 0, blocks[:, :-1], np.nan).reshape(self.fills.size, -1)

    def linearised(self, means: Means) -> Means:
        """The delta method."""
        shape, units = (len(self.fills), -1), 2.0**means.exponent
        sums = (means.replicates * units).reshape(len(means.replicates), *shape)
        floors = (means.least_stderr * units).reshape(shape)
        kept, failed = sums[..., :-1] - self.fills * sums[..., -1:], sums[..., -1:]
        success = np.where(failed.mean(axis=0) < 1, 1 - failed.mean(axis=0), np.nan)
        ratios = kept.mean(axis=0) / success
        sums[..., :-1] = ratios + (kept - ratios * (1 - failed)) / success
        floors[:, :-1] += np.abs(ratios - self.fills) * floors[:, -1:]
        floors[:, :-1] += _ROUNDING * np.abs(self.fills) * (floors[:, :-1] > 0)
        floors[:, :-1] /= success
        results = sums.reshape(len(sums), -1)
        power = np.frexp(np.abs(results).max(axis=0))[1]  # so that their cubes are finite
        return Means(np.ldexp(results, -power), np.ldexp(floors.ravel(), -power), 1.0 * power)


@dataclass(frozen=True, eq=False)
class _Filled:
    function: Function
    layout: str
    is_complex: bool
    threshold: Threshold | None
    fills: Floats  # (outputs, 1)

    def __call__(self, x: Floats) -> Values:
        values = self._tried(x.reshape(len(x), -1))
        failed = np.isnan(values).any(axis=0)
        values = self.threshold.indicators(values) if self.threshold else values
        values = np.vstack([np.where(failed, self.fills, values), failed])
        return values[:, 0] if x.ndim == 1 else values

    def _tried(self, x: Floats) -> Floats:
        """NaN where f fails. One point may spoil its whole batch, so that is tried in parts."""
        n, values = x.shape[1], self._values(x.copy())  # f may overwrite its points
        if values is None and n > 1:
            return np.hstack([self._tried(part) for part in np.array_split(x, min(n, _PARTS), 1)])
        if values is None and self.layout != "point":  # it may be the shape, as after a squeeze
            values = self._values(np.tile(x, 2))
        return np.full((len(self.fills), 1), np.nan) if values is None else values[:, :n]

    def _values(self, x: Floats) -> Floats | None:
        """None if f raises, or gives nothing but NaN."""
        try:
            values = LAYOUTS[self.layout](self.function, x)
        except (Exception, SystemExit) as error:
            if not is_a_failure(error) or (isinstance(error, ShapeError) and not error.is_void):
                raise
            return None
        if np.isnan(values).all():
            return None
        values = real_rows(values) if self.is_complex else values
        if len(values) != len(self.fills):
            raise IntegrandError(
                f"the integrand returned {len(self.fills)} outputs at first and {len(values)} "
                "later. Where it fails, make it raise or return NaN."
            )
        return values


@dataclass(frozen=True, eq=False)
class _Conditioned(Probed):
    plain: Probed
    filled: _Filled

    def at(self, params: Params) -> Integrand:
        function = replace(self.filled, function=self.plain.at(params).function)
        return replace(self.integrand, function=function)


def conditioned(probed: Probed) -> Probed:
    """The probe has looked at points where f succeeds."""
    f = probed.integrand
    fills = np.zeros(f.outputs) if f.is_an_event else f.usual
    filled = _Filled(f.function, f.layout, f.is_complex, f.threshold, fills[:, None])
    integrand = replace(
        f,
        function=filled,
        layout="point" if f.layout == "point" else "columns",
        outputs=f.outputs + 1,
        is_complex=False,
        estimand=GivenSuccess(fills[None], f"conditional {[*(f.threshold or ())]}"),
        usual=np.append(f.usual, 0.0),
        threshold=None,
        margin=None,  # it has holes where f fails, which a search along a line could step over
    )
    inherited = {item.name: getattr(probed, item.name) for item in fields(Probed)}
    inherited["integrand"] = integrand
    return _Conditioned(**inherited, plain=probed, filled=filled)


def with_all_fills(strip: Integrand, members: Sequence[Integrand]) -> Integrand:
    if not isinstance(strip.estimand, GivenSuccess):
        return strip
    fills = [one.estimand.fills for one in members if isinstance(one.estimand, GivenSuccess)]
    return replace(strip, estimand=replace(strip.estimand, fills=np.vstack(fills)))

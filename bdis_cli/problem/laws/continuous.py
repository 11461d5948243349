"""Any continuous law, as a table of x against z. SciPy is asked only while the table is built."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from ...arrays import Floats, sum_rows
from ...kernels import loader
from ...kernels.table_call import TableCall
from .base import End, FrozenLaw, LineDensity, Summary, closest_gap
from .grid import fit_grid
from .pieces import Pieces, fit_pieces, join_pieces
from .tails import GuardedTail

# In |z|, wider as the map straightens. The last is past any weight that is not taken for zero.
_FIRST_BREAKS = np.array([0.0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 512, 1024, 2048])
_NARROWEST = 2.0**-40  # the mass of a piece that is left across a jump of the quantile
_NARROWEST_FAR = 2.0**-4  # where a continued tail ends: at overflow, or at the law's own end
_NORMAL_QUARTILE = 0.6744897501960817
_NEAR_GAPS = 256.0  # times the closest; far enough out for rounding not to matter
_MOMENT_GRID = np.linspace(-37, 37, 2**14 + 1)


class Continuous:
    def __init__(self, label: str, law: FrozenLaw, quantiles: Any) -> None:
        """`quantiles` has the law's `ppf` and `isf`. Raises ValueError if they are not numbers."""
        self.label, self._law = label, law
        self._support = float(law.support()[0]), float(law.support()[1])
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            lower = GuardedTail(law, quantiles.ppf, False)
            upper = GuardedTail(law, quantiles.isf, True)
            self.pieces = join_pieces([*_side(lower, -1)[::-1], *_side(upper, 1)])
            if not np.isfinite(self.pieces.table).all():
                raise ValueError("SciPy gives no finite quantiles for it")
            self._grid = fit_grid(self.pieces)
        self.has_power_tail = lower.is_power or upper.is_power

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_kernel"}

    @functools.cached_property
    def _kernel(self) -> TableCall:
        return TableCall(self._grid, *self.pieces)

    @functools.cached_property
    def ends(self) -> tuple[End, ...]:
        finite = (
            End(*end) for end in zip(self._support, (1, -1), strict=True) if math.isfinite(end[0])
        )
        found = []
        for end in finite:
            gaps = closest_gap(end.value) * np.array([_NEAR_GAPS, _NEAR_GAPS**2])
            with np.errstate(all="ignore"):
                rise = np.diff(self._law.logpdf(end.value + end.inward * gaps))[0]
            found.append(end._replace(exponent=1 + float(rise) / math.log(_NEAR_GAPS)))
        return tuple(end for end in found if 0 < end.exponent < math.inf)

    def transform(self, z: Floats, log_weight: Floats) -> None:
        if loader.available():
            self._kernel(z, log_weight)
        else:
            z[:], logs = self.pieces(z)
            log_weight += sum_rows(logs)

    def summary(self) -> Summary:
        """The moments are those of the table, and so of what is drawn."""
        x, log_weight = self.pieces(_MOMENT_GRID)
        mass = np.exp(log_weight - _MOMENT_GRID**2 / 2)
        x, mass = x[mass > 0], mass[mass > 0] / mass.sum()

        def total(terms: Floats) -> float:
            has_died_away = np.abs(terms[[0, -1]]).max() <= 1e-9 * np.abs(terms).sum()
            return float(terms.sum()) if has_died_away else math.inf

        with np.errstate(over="ignore", invalid="ignore"):
            if math.isinf(mean := total(x * mass)):
                return Summary(self.label, math.nan, math.nan, *self._support)
            variance = total(np.square((x - mean) * np.sqrt(mass)))
        is_rounding = abs(mean) < 1e-12 * float(np.abs(x) @ mass)
        return Summary(
            self.label, 0.0 if is_rounding else mean, math.sqrt(variance), *self._support
        )

    def on_the_line(self) -> LineDensity | None:
        if np.isfinite(self._support).any():
            return None
        low, median, high = self.pieces(_NORMAL_QUARTILE * np.array([-1.0, 0.0, 1.0]))[0]
        return LineDensity(self._law.logpdf, median, (high - low) / (2 * _NORMAL_QUARTILE))


def _side(tail: GuardedTail, sign: int) -> list[Pieces]:
    """The pieces of one half of the line: those near the median, then those far from it."""
    from scipy.special import log_ndtr, ndtri_exp

    def near(z: Floats) -> tuple[Floats, Floats]:
        return tail.near(-log_ndtr(-np.abs(z))), np.zeros(len(z))

    def far(z: Floats) -> tuple[Floats, Floats]:
        return tail.far(-log_ndtr(-np.abs(z)))

    edge = -ndtri_exp(-tail.trusted)
    inner, outer = _FIRST_BREAKS[edge > _FIRST_BREAKS], _FIRST_BREAKS[edge < _FIRST_BREAKS]
    return [
        fit_pieces(near, np.sort(sign * np.append(inner, edge)), _NARROWEST),
        fit_pieces(far, np.sort(sign * np.append(edge, outer)), _NARROWEST_FAR),
    ]

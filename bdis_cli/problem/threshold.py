"""An event, whose probability is the mean of its indicator. Its margin also shows the way to it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import UsageError

_TINY = np.finfo(float).tiny


class Threshold(NamedTuple):
    """The event that f is below a level, or above it."""

    levels: tuple[float, ...]  # one for all outputs, or one each
    is_below: bool

    def check(self, outputs: int) -> None:
        if len(self.levels) not in (1, outputs):
            raise UsageError(
                f"{'below' if self.is_below else 'above'} has {len(self.levels)} values, but the "
                f"integrand has {outputs} output(s). Give one, or one for each; decimals take a "
                "point."
            )

    def margins(self, values: Floats) -> Floats:
        """From f's (outputs, n) values: negative in the event, positive outside, and never 0."""
        levels = np.array(self.levels)[:, None]
        with np.errstate(all="ignore"):
            gaps = values - levels if self.is_below else levels - values
        return np.where(gaps == 0, _TINY, gaps)

    def indicators(self, values: Floats) -> Floats:
        return np.where(np.isnan(values), np.nan, self.margins(values) < 0)

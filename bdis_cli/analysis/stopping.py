"""When a growing run may say that it has met its tolerance."""

from collections.abc import Sequence

import numpy as np

from ..errors import Notice
from .estimates import Estimate

_MARGIN = 1.25  # stopping at the first small spread favours the spreads that are too small
_HEAVY_TAIL_MARGIN = 20.0


def meets_tolerance(
    current: Estimate,
    halved: Estimate,
    notices: Sequence[Notice],
    rtol: float | None,
    atol: float | None,
) -> bool:
    """`halved` is the estimate from the first half of each replicate's points."""
    codes = {notice.code for notice in notices}
    if codes & {"all_zero", "few_points", "weight_mean", "cut_off"}:
        return False
    # A spread that more than halved in one step may have been lucky.
    width = np.maximum(current.half_width, halved.half_width / 2)
    width *= _HEAVY_TAIL_MARGIN if "heavy_tail" in codes else _MARGIN
    # The error of a logarithm is already a relative one.
    allowed = (rtol or 0.0) * np.where(current.is_log, 1.0, np.abs(current.value))
    return bool((width <= np.maximum(allowed, atol or 0.0)).all())

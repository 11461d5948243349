"""How many points and replicates a run gets, and what a budget keeps back for checks."""

import itertools
import math
import secrets

from ..config.settings.declarations import Settings
from ..engine.loop import Size
from ..errors import Notice, UsageError
from ..limits import MAX_M
from ..sampling.pointsets.whole import block_for, exponent_within

_FEWEST_FITTED_REPLICATES, _FEWEST_BESIDE_A_PILOT = 12, 9
_BUDGET_PER_SPARE_EVALUATION = 128  # chosen
REPEATS_NOTICE = Notice(
    "budget",
    "The integrand raised far out in the tails, and calling those batches again used up part of "
    "the budget, so the run is smaller than planned. Return NaN there instead of raising.",
)


class SmallBudgetError(UsageError):
    """`Job.sized` adds the remedy."""


def choose_seed(settings: Settings) -> int:
    """A fresh one is short enough to retype, and to survive a spreadsheet or JavaScript."""
    return secrets.randbits(32) if settings.seed is None else settings.seed


def requested_span(settings: Settings) -> tuple[tuple[int, int] | None, list[Notice]]:
    """The range of m that `m` or `n` asks for. In another base, that of the blocks that hold it."""
    base, span, notices = settings.base or 2, settings.m, []
    if settings.n is not None:
        low, high = (next(m for m in itertools.count() if base**m >= n) for n in settings.n)
        span, powers = (low, high), "two" if base == 2 else base
        notices = [
            Notice(
                "n_rounded",
                f"n = {n} was rounded up to {base**m}: nets are balanced at powers of {powers}.",
            )
            for n, m in dict(zip(settings.n, span, strict=True)).items()
            if n != base**m
        ]
    if span and block_for(span[1], base) > MAX_M:
        raise UsageError(f"{base}^{span[1]} points are too many. Lower --m.")
    return span and (block_for(span[0], base), block_for(span[1], base)), notices


def fit(points: int, replicates: int | None) -> Size:
    """The largest run within `points`. If free to, it takes 12 to 23 replicates to use them all."""
    least = replicates or min(_FEWEST_FITTED_REPLICATES, max(points, 2))
    if points < least:
        raise SmallBudgetError(f"the budget is too small for {least} replicates and the checks.")
    m = min((points // least).bit_length() - 1, MAX_M)
    return Size(replicates or min(points >> m, 2 * least - 1), m)


def fit_beside_a_pilot(points: int, replicates: int | None, whole: Size) -> Size:
    """`whole` is the run with no pilot. Fewer replicates cost less than smaller nets do."""
    if replicates is None and points >> whole.m >= _FEWEST_BESIDE_A_PILOT:
        return Size(min(points >> whole.m, whole.replicates), whole.m)
    return fit(points, replicates)


def spare_evaluations(budget: int | None) -> float:
    """Set aside for timing f and checking threads, so that no size depends on the clock."""
    return math.inf if budget is None else budget // _BUDGET_PER_SPARE_EVALUATION


def shrunk_notice(m: int, settings: Settings) -> Notice:
    m = exponent_within(m, settings.base or 2)
    return Notice("budget", f"The budget allows only m = {m}. Raise --budget for the size asked.")

"""The cells and the sentences that show how a limit was reached."""

from ..results.records import Level, Limit
from . import digits

FIGURES = ["mean", "stderr", "variance", "cost", "points"]


def cells(level: Level) -> list[str]:
    return [
        *(f"{value:g}" for value in level.params.values()),
        digits.supported(level.mean, level.stderr),
        *map(digits.rough, (level.stderr, level.variance)),
        f"{level.cost:g}",
        f"{level.points:,}",
    ]


def orders(limit: Limit) -> str:
    means = "no clear order" if limit.order is None else f"order {limit.order:.2f}"
    spread = (
        ""
        if limit.variance_order is None
        else f", and their variances order {limit.variance_order:.2f}"
    )
    removed = (
        f"An error of order {limit.extrapolated:g} was removed. " if limit.extrapolated else ""
    )
    bias = f"The interval includes a bias of up to {digits.rough(limit.bias)}."
    return f"The differences have {means}{spread}. {removed}{bias}"

"""Read the setting `stats`."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from ..errors import UsageError, excerpt
from ..problem.estimands import estimand_of
from ..problem.estimands.statistics.base import Statistic
from ..problem.estimands.statistics.deviation import Deviation
from ..problem.estimands.statistics.quantile import Quantile
from ..problem.estimands.statistics.shortfall import Shortfall
from .settings.declarations import Settings

_WITH_A_LEVEL: dict[str, Callable[[str, float], Statistic]] = {"q": Quantile, "es": Shortfall}
_ORDERS = {"sobol": 1, "sobol2": 2}
_LEVEL = re.compile(r"(q|es)((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)", re.ASCII)
_THINNEST_TAIL = Decimal("1e-15")  # a level nearer to 1 is no double
_OTHER_NAMES = {"std": "sd", "stdev": "sd", "median": "q0.5", "sobol'": "sobol"}
_OTHER_LEVEL = re.compile(r"(?:(var|p|q)|cvar|tvar|es)(\d{0,2}\.?\d{1,15})%?", re.ASCII)


class Wanted(NamedTuple):
    statistics: tuple[Statistic, ...]  # of each output's law
    indices: int  # the highest order of Sobol's, or 0


def read_statistics(settings: Settings) -> Wanted:
    words = [word.strip().lower() for word in settings.stats or ()]
    statistics = {item.name: item for item in (_read(w) for w in words if w not in _ORDERS)}
    order = max((_ORDERS.get(word, 0) for word in words), default=0)
    wanted = Wanted(tuple(statistics.values()), order)
    if settings.groups and not order:
        raise UsageError("groups is for Sobol' indices. Add --stats sobol, or remove it.")
    if words:
        _check_scale(settings, wanted)
    return wanted


def _read(word: str) -> Statistic:
    if word == "sd":
        return Deviation()
    if (found := _LEVEL.fullmatch(word)) is None:
        remedy = (
            "Choose from sd, a quantile such as q0.99, a shortfall such as es0.99, sobol and "
            "sobol2."
        )
        if word in _OTHER_NAMES:
            remedy = f"Write {_OTHER_NAMES[word]}."
        elif other := _OTHER_LEVEL.fullmatch(word):
            level = Decimal(other[2])
            remedy = f"Write {'q' if other[1] else 'es'}{level / 100 if level >= 1 else level}."
        raise UsageError(f"stats has no {excerpt(word)}. {remedy}")
    kind, level = found[1], Decimal(found[2])
    if not _THINNEST_TAIL <= level <= 1 - _THINNEST_TAIL:
        example = level / 100 if 1 < level < 100 else "0.99"
        raise UsageError(
            f"stats: the level of {excerpt(word)} must lie between {_THINNEST_TAIL:e} and "
            f"1 - {_THINNEST_TAIL:e}. Write it as in {kind}{example}; decimals take a point."
        )
    return _WITH_A_LEVEL[kind](word, float(1 - level if 2 * level >= 1 else -level))


def _check_scale(settings: Settings, wanted: Wanted) -> None:
    if not ((estimand := estimand_of(settings)).is_linear or settings.ratio):
        raise UsageError(
            f"stats does not go with {estimand.name}, where f itself is not averaged. Remove "
            f"--{estimand.name} for the statistics of f, or use --ratio for those of a posterior."
        )
    tails = [item.name for item in wanted.statistics if item.tail]
    if tails and (settings.below or settings.above):
        side = "below" if settings.below else "above"
        raise UsageError(
            f"{side} turns f into the indicator of an event, whose {tails[0]} says no more than "
            f"its probability. Remove --{side} for the statistics of f, or remove {tails[0]}."
        )
    if along := [key for key in ("lines", "preintegration") if getattr(settings, key) is not None]:
        raise UsageError(
            "stats needs f's own values, and this spec integrates it along lines. Remove its "
            f"[method], which has the key {along[0]}."
        )
    if settings.ratio and wanted.indices:
        raise UsageError(
            "Sobol' indices need independent inputs, and under a posterior they are dependent. "
            "Remove sobol from stats, or remove --ratio for the indices under the prior."
        )

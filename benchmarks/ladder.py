"""The cost at which a tool's true error falls to a target, from a ladder of doubling budgets."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np

from .peers.general import REPLICATES, Function, Run, nets

FIRST_SEED = 2000  # none that the method was developed with
NETS = 32
_FEWEST_TO_INTERPOLATE = 3


class Rung(NamedTuple):
    error: float  # the relative RMSE, of the worst output
    evaluations: float
    samples: int  # seeds or nets


class Errors(Protocol):
    def at(self, budget: int, target: float, fewest: int = 1) -> Rung:
        """It may stop at `fewest` samples or more, once the rest could not meet the target."""


def _worst_rms(estimates: list[Any], exact: Any, count: int) -> float:
    squares = np.square(np.reshape(estimates, (len(estimates), -1)) / exact - 1).sum(axis=0)
    worst = float(squares.max())
    return math.inf if math.isnan(worst) else math.sqrt(worst / count)


class OverSeeds:
    """From whole runs, each a function of a budget and a seed."""

    def __init__(self, run: Callable[[int, int], Run], exact: Any, seeds: int) -> None:
        self._run, self._exact, self._seeds = run, exact, seeds
        self._runs: defaultdict[int, list[Run]] = defaultdict(list)

    def at(self, budget: int, target: float, fewest: int = 1) -> Rung:
        runs = self._runs[budget]

        def error(count: int) -> float:
            return _worst_rms([run.estimate for run in runs], self._exact, count)

        while len(runs) < fewest or (len(runs) < self._seeds and error(self._seeds) <= target):
            runs.append(self._run(budget, FIRST_SEED + len(runs)))
        return Rung(error(len(runs)), statistics.fmean(run.evaluations for run in runs), len(runs))


class OverNets:
    """Nets are unbiased, so the mean of 16 has a quarter of the RMSE of one. Each is extended."""

    def __init__(self, f: Function, s: int, exact: Any) -> None:
        self._nets, self._exact = nets(f, s, NETS, FIRST_SEED), exact
        self._errors: dict[int, float] = {}

    def at(self, budget: int, target: float, fewest: int = 1) -> Rung:
        if budget not in self._errors:
            means = [net.mean(budget // REPLICATES) for net in self._nets]
            self._errors[budget] = _worst_rms(means, self._exact, NETS * REPLICATES)
        return Rung(self._errors[budget], budget, NETS)


class Cost(NamedTuple):
    """A positive number that is known to lie between two bounds, which may be equal."""

    least: float
    most: float

    def over(self, other: "Cost") -> "Cost":
        return Cost(self.least / other.most, self.most / other.least if other.least else math.inf)

    def __str__(self) -> str:
        least, most = map(_two_digits, self)
        if least == most:
            return least
        if self.most == math.inf:
            return f"> {least}" if self.least else "?"
        return f"{least} to {most}" if self.least else f"< {most}"


def _two_digits(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.0f}" if number >= 10 else f"{number:.2g}"


def combine(how: Callable[[Iterable[float]], float], costs: Iterable[Cost]) -> Cost:
    """By a function that rises with each, such as the median or the least."""
    return Cost(*map(how, zip(*costs, strict=True)))


class Crossing(NamedTuple):
    budget: int  # to time the tool at
    evaluations: Cost
    last: Rung  # the highest that was run

    @property
    def is_reached(self) -> bool:
        return self.evaluations.most < math.inf

    def taking(self, seconds: float) -> Cost:
        """The time of a run at this budget is a bound where the evaluations are."""
        least = seconds if self.evaluations.least else 0
        return Cost(least, seconds if self.is_reached else math.inf)


def climb(errors: Errors, target: float, powers: range) -> Crossing:
    """To the first budget that meets the target, and back along a log-log line to the one below."""
    for budget in (2**power for power in powers):
        if (last := errors.at(budget, target)).error <= target:
            break
    else:
        return Crossing(budget, Cost(last.evaluations, math.inf), last)
    if budget == 2 ** powers[0]:
        return Crossing(budget, Cost(0, last.evaluations), last)
    short, share = errors.at(budget // 2, target, _FEWEST_TO_INTERPOLATE), 1.0
    if last.error > 0 and short.error < math.inf:
        share = math.log(short.error / target) / math.log(short.error / last.error)
    evaluations = short.evaluations ** (1 - share) * last.evaluations**share
    return Crossing(round(budget / 2 * 2**share), Cost(evaluations, evaluations), last)

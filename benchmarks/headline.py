"""Evaluations and time to a true error, for `auto`, on problems that are drawn at random.

python -m benchmarks.headline [SEED [FAMILY ...]]

The sizes are found on all cores. Then each tool is timed alone on one core, with its imports done.
"""

import functools
import statistics
import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .ladder import FIRST_SEED, NETS, Cost, Crossing, climb, combine
from .peers.by_family import FAMILIES
from .peers.set_ups import SOBOL, Tool
from .problems.drawn import draw
from .tools import in_parallel, table

SEED = 2028  # of the published figures. Choose another whenever these problems have led to a change
_PROBLEMS = 8  # of each family
_MOST_TIMINGS, _ENOUGH_SECONDS = 5, 0.3  # whichever comes first


class Costs(NamedTuple):
    evaluations: Cost
    seconds: Cost

    def __str__(self) -> str:
        return f"{self.evaluations} / {self.seconds}"

    def over(self, other: "Costs") -> "Costs":
        return Costs(*map(Cost.over, self, other))


Measured = Mapping[str, Mapping[str, Costs]]  # by problem, then by tool


def _median(costs: Iterable[Costs]) -> Costs:
    return Costs(*(combine(statistics.median, each) for each in zip(*costs, strict=True)))


def _best(costs: Iterable[Costs]) -> Costs:
    return Costs(*(combine(min, each) for each in zip(*costs, strict=True)))


@functools.cache
def _tools(family: str, seed: int) -> dict[str, dict[str, Tool]]:
    problems = draw(family, seed, _PROBLEMS)
    return {name: FAMILIES[family].tools(problem) for name, problem in problems.items()}


def _crossings(family: str, seed: int, problem: str) -> dict[str, Crossing]:
    found, target = dict[str, Crossing](), FAMILIES[family].target
    for name, tool in _tools(family, seed)[problem].items():
        found[name] = climb(tool.errors(), target, tool.powers) if tool.errors else found[SOBOL]
    return found


def _seconds(tool: Tool, budget: int) -> float:
    times: list[float] = []
    while len(times) < _MOST_TIMINGS and sum(times) < _ENOUGH_SECONDS:
        started = time.perf_counter()
        tool.run(budget, FIRST_SEED + len(times))
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def _measured(family: str, seed: int) -> Measured:
    problems = _tools(family, seed)
    crossings = in_parallel(functools.partial(_crossings, family, seed), problems)
    for tool in next(iter(problems.values())).values():  # so that no time includes an import
        tool.run(2 ** tool.powers[0], FIRST_SEED)
    return {
        problem: {
            name: Costs(found.evaluations, found.taking(_seconds(tools[name], found.budget)))
            for name, found in own.items()
        }
        for (problem, tools), own in zip(problems.items(), crossings, strict=True)
    }


def _losses(gains: list[Costs]) -> str:
    """Those that are sure."""
    return " / ".join(str(sum(gain.most < 1 for gain in each)) for each in zip(*gains, strict=True))


def _show(name: str, measured: Measured) -> None:
    """The last column is the best of the others on each problem, in evaluations and in seconds."""
    rows = {
        problem: [*row.values(), _best([*row.values()][1:])] for problem, row in measured.items()
    }
    family, columns = FAMILIES[name], [*zip(*rows.values(), strict=True)]
    gains = [[*map(Costs.over, column, columns[0])] for column in columns[1:]]
    summary: list[list[object]] = [
        ["median", *map(_median, columns)],
        ["median, over bdis", "", *map(_median, gains)],
        ["problems where bdis loses", "", *map(_losses, gains)],
    ]
    tools = [*next(iter(measured.values()))]
    seeds = f"{family.seeds} seeds" + (f", or {NETS} nets" if SOBOL in tools else "")
    table(
        f"{name}: evaluations / seconds to a relative RMSE of {family.target:g}, from {seeds}",
        ["problem", *tools, "best peer"],
        [*([problem, *row] for problem, row in rows.items()), *summary],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for chosen in sys.argv[2:] or FAMILIES:
        _show(chosen, _measured(chosen, int(sys.argv[1]) if sys.argv[1:] else SEED))

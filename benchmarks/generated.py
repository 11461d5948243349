"""Error bars on problems drawn at random, with true values in closed form.

`python -m benchmarks.generated FIRST` takes the seeds from FIRST on.
"""

import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tests import random_problems

from .tools import GAIN_CAP, geometric_mean, in_parallel, table

COUNT, FIRST_SEED = 2000, 4_000_000  # some seeds below these were used in development
_WORSE = 3  # times the error of plain points


class Outcome(NamedTuple):
    family: str
    budget: int
    overruns: bool
    is_silently_wrong: bool
    is_good: bool
    is_warned: bool
    ratios: list[float]  # by row, of the error to that of plain points; empty if there is no rival
    is_plain_worse: bool  # a further run of plain points, by the same test


def outcome_of(seed: int) -> Outcome:
    problem = random_problems.draw(seed)
    verdict, ratios, is_plain_worse = random_problems.judge(problem), [], False
    if random_problems.has_a_plain_rival(problem):
        plain = random_problems.error_of_plain_points(problem)
        ratios = (verdict.errors / plain).tolist()
        again = random_problems.judge(problem, option="inversion").errors
        is_plain_worse = bool((again > _WORSE * plain).any())
    family = "two modes" if "2 modes" in problem.kind else problem.kind.partition(":")[0]
    return Outcome(
        family.replace("_", " "),
        problem.settings["budget"],
        verdict.overruns,
        verdict.is_silently_wrong,
        verdict.is_good,
        verdict.is_warned,
        ratios,
        is_plain_worse,
    )


def summary(name: str, runs: list[Outcome]) -> list[object]:
    rivalled, good = [run for run in runs if run.ratios], [run for run in runs if run.is_good]
    gains = (1 / np.clip(ratio, 1 / GAIN_CAP, GAIN_CAP) for run in rivalled for ratio in run.ratios)
    return [
        name,
        len(runs),
        _share(sum(run.is_silently_wrong for run in runs), len(runs)),
        _share(sum(max(run.ratios) > _WORSE for run in rivalled), len(rivalled)),
        _share(sum(run.is_warned for run in good), len(good)),
        f"{geometric_mean(gains):.2g}" if rivalled else "",
    ]


def _share(count: int, total: int) -> str:
    return f"{count / total:.1%}" if total else ""


def main() -> None:
    first = int(sys.argv[1]) if sys.argv[1:] else FIRST_SEED
    runs = in_parallel(outcome_of, range(first, first + COUNT))
    groups = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.family):
        groups[run.family].append(run)
    groups["budgets below 1,024"] = [run for run in runs if run.budget < 1024]
    groups["budgets from 1,024"] = [run for run in runs if run.budget >= 1024]
    groups["all but two modes"] = [run for run in runs if run.family != "two modes"]
    table(
        "Generated problems",
        ["problems", "runs", "wrong in silence", "3x worse than plain", "warned in vain", "gain"],
        [summary(name, own) for name, own in (groups | {"all": runs}).items()],
    )
    rivalled = [run for run in runs if run.ratios]
    control = _share(sum(run.is_plain_worse for run in rivalled), len(rivalled))
    print(f"\nOver budget: {sum(run.overruns for run in runs)} runs.")
    print(f"Plain points are themselves 3x worse than plain in {control} of runs.")


if __name__ == "__main__":
    main()

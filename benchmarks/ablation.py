"""What each strategy of `auto` is worth: the error without it, over the error with it.

python -m benchmarks.ablation [NAME ...]
"""

import functools
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bdis_cli.tuning.auto import NAMES, STRATEGIES

from .problems.families import Outcome, Run, families, outcome
from .tools import fresh_seeds, geometric_mean, in_parallel, table

_SCREENING_SEEDS = 3  # if these give the same result without it, a problem does not use it
_USUAL = ("suite, 4,096", "suite, 65,536", "plain integrals and levels", "payoffs")
_OF_EVENTS = next(one.parts for one in STRATEGIES if one.name == "events").split()
_OF_PEAKS = ("modes", "further-modes", "symmetries", "tempering", "nested-laplace", "defence")
_OF_OTHER_ROWS = ("sums", "means-apart")  # no family has few states, or a mean beside a statistic
# Where each is tried, if not on the usual families.
_FAMILIES: dict[str, Sequence[str]] = {
    **dict.fromkeys(["events", *_OF_EVENTS], ("events", "ways to fail")),
    **dict.fromkeys(_OF_PEAKS, ("suite, 65,536", "evidences")),
    "tails": ("statistics", "far tails"),
    "influences": ("statistics", "spreads"),
    "wider-lattices": ("few inputs",),
    "polynomial": ("smooth models",),
}


class Case(NamedTuple):
    family: str
    name: str
    without: tuple[str, ...]


def _cases(strategy: str) -> list[Case]:
    """Fits take most of the time, so the other strategies are compared without them."""
    common = () if strategy == "polynomial" else ("polynomial",)
    kinds = _FAMILIES.get(strategy, _USUAL)
    return [Case(kind, name, common) for kind in kinds for name in families()[kind].cases]


def _outcomes(case: Case, usual: Sequence[Outcome] = ()) -> list[Outcome]:
    found: list[Outcome] = []
    for seed in fresh_seeds(families()[case.family].seeds):
        if len(found) == _SCREENING_SEEDS and found == usual[:_SCREENING_SEEDS]:
            return [*usual]
        found.append(outcome(Run(case.family, case.name, seed), without=case.without or None))
    return found


def _without(strategy: str, usual: dict[Case, list[Outcome]], case: Case) -> list[Outcome]:
    return _outcomes(case._replace(without=(*case.without, strategy)), usual[case])


def _row(strategy: str, usual: dict[Case, list[Outcome]]) -> list[object]:
    cases = _cases(strategy)
    found = in_parallel(functools.partial(_without, strategy, usual), cases)
    ratios, changed = {}, []
    for case, own in zip(cases, found, strict=True):
        if own != usual[case]:
            changed.append(both := (np.array(own), np.array(usual[case])))
            ratios[f"{case.name} ({case.family})"] = float(
                np.linalg.norm(both[0][:, 0]) / np.linalg.norm(both[1][:, 0])
            )
    if not ratios:
        return [strategy, 0, *[""] * 6]
    without, with_it = (np.vstack(side) for side in zip(*changed, strict=True))
    most = max(ratios, key=ratios.__getitem__)
    spread = f"{min(ratios.values()):.2g}", f"{ratios[most]:.2g}", most
    return [
        strategy,
        len(changed),
        geometric_mean(ratios.values()),
        *spread,
        f"{with_it[:, 1].mean():.0%} / {without[:, 1].mean():.0%}",
        f"{with_it[:, 2].sum():.0f} / {without[:, 2].sum():.0f}",
    ]


def main(strategies: Sequence[str]) -> None:
    cases = list(dict.fromkeys(case for strategy in strategies for case in _cases(strategy)))
    usual = dict(zip(cases, in_parallel(_outcomes, cases), strict=True))
    header = ["without", "problems changed", "geometric mean", "least", "largest", "on"]
    shares = ["held or warned, with / without", "far out in silence, with / without"]
    rows = (_row(strategy, usual) for strategy in strategies)
    table("Error over that of the whole pilot", [*header, *shares], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or [name for name in NAMES if name not in _OF_OTHER_ROWS])

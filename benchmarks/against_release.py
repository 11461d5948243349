"""`auto` beside the last release, on every family and the same seeds.

python -m benchmarks.against_release [--record] [FAMILY ...]

With --record, in a checkout of a release, the figures are stored as those to compare with.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .problems.families import families, outcome, runs
from .tools import geometric_mean, in_parallel, table

STORED = Path(__file__).with_name("released_errors.json")


class Summary(NamedTuple):
    rmse: float
    honest: float
    far_in_silence: int


def measured(family: str) -> dict[str, Summary]:
    cases = families()[family].cases
    found = np.array(in_parallel(outcome, runs([family]))).reshape(len(cases), -1, 3)
    return {case: summary_of(*own.T) for case, own in zip(cases, found, strict=True)}


def summary_of(errors: np.ndarray, honest: np.ndarray, far: np.ndarray) -> Summary:
    rmse = np.sqrt(np.mean(errors**2))
    return Summary(float(f"{rmse:.3g}"), round(float(honest.mean()), 3), int(far.sum()))


def _row(family: str, stored: dict[str, list[float]]) -> list[object]:
    now = {case: own for case, own in measured(family).items() if case in stored}
    old, new = np.array([stored[case] for case in now]), np.array([*now.values()])
    gains = old[:, 0] / new[:, 0]
    return [
        family,
        f"{len(now)} x {families()[family].seeds}",
        f"{geometric_mean(gains):.2f}",
        f"{gains.min():.2f}",
        " / ".join(f"{side[:, 1].mean():.1%}" for side in (old, new)),
        " / ".join(f"{side[:, 2].sum():.0f}" for side in (old, new)),
    ]


def main(arguments: list[str]) -> None:
    names = [name for name in arguments if name != "--record"] or [*families()]
    stored = json.loads(STORED.read_text())
    if "--record" in arguments:
        STORED.write_text(json.dumps(stored | {name: measured(name) for name in names}) + "\n")
        return
    header = ["family", "problems x seeds", "gain", "least", "held or warned", "far out in silence"]
    table("The release / this tree", header, (_row(name, stored[name]) for name in names))


if __name__ == "__main__":
    main(sys.argv[1:])

"""What the table of a dry run says."""

import itertools
import math
from dataclasses import replace

from ..results.reports import InputSummary, Plan
from ..wording import counted, duration, some_of
from .digits import UNDEFINED
from .phrases import Phrase

HEADER = ["input", "law", "mean", "sd", "range"]
_MOST_OUTPUTS = 12  # that are named
_MOST_ALIKE = 6  # of a long run of coordinates under one law, only the first and last are shown


def rows(plan: Plan) -> list[list[str]]:
    """Equal coordinates of a vector share a line."""
    lines = []
    for _, run in itertools.groupby(plan.inputs, key=lambda item: (_stem(item), item.law)):
        alike = [
            list(group)
            for _, group in itertools.groupby(run, lambda i: _cells(replace(i, name="")))
        ]
        cells = [_cells(replace(group[0], name=_span(group))) for group in alike]
        gap = [["...", *[""] * (len(HEADER) - 1)]]
        lines += cells if len(cells) <= _MOST_ALIKE else cells[:2] + gap + cells[-1:]
    return lines


def notes(plan: Plan) -> list[Phrase]:
    outputs = (
        f"{counted(len(plan.outputs), 'output')}: {some_of(list(plan.outputs), _MOST_OUTPUTS)}."
    )
    cost = (
        f"Up to {plan.evaluations:,} evaluations, in about {duration(plan.seconds)} on one worker"
    )
    if plan.most_evaluations > plan.evaluations:
        longest = duration(plan.seconds * plan.most_evaluations / plan.evaluations)
        cost += (
            f"; then more until the tolerance is met, up to {plan.most_evaluations:,} in {longest}"
        )
    return [(outputs,), (cost + ".",)]


def _stem(item: InputSummary) -> str:
    return item.name.rstrip("0123456789")


def _span(group: list[InputSummary]) -> str:
    return group[0].name + f"..{group[-1].name}" * (len(group) > 1)


def _cells(item: InputSummary) -> list[str]:
    mean, sd, lower, upper = (
        UNDEFINED if math.isnan(x) else f"{x:.5g}"
        for x in (item.mean, item.sd, item.lower, item.upper)
    )
    return [item.name, item.law, mean, sd, lower if lower == upper else f"{lower} to {upper}"]

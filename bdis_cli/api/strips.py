"""A strip is one integrand at several values of its parameters, on common points.

It runs as one problem whose outputs are those of every value.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..config.request import Request
from ..errors import UsageError
from ..limits import MAX_OUTPUTS
from ..wording import counted, some_of
from .labels import exact_by_output, renamed
from .problems import Problem, as_one, assignments, open_problems


def open_strip(request: Request) -> Problem:
    """Its evaluations are counted by the point, for all values together."""
    exact = request.settings.exact
    trusts = request.trusts_declared_exact and exact is None
    each = replace(
        request, settings=replace(request.settings, exact=None), trusts_declared_exact=trusts
    )
    members = open_problems(each)
    first, found = members[0], {assignments(member.swept): member.probed for member in members}
    if of_laws := first.inputs.parameters & first.swept.keys():
        raise UsageError(
            f"a law uses {min(of_laws)}, so its values cannot share their inputs in one run. Use "
            "`bdis compare --options auto`, which runs each; or call a prepared integrator at each."
        )
    if odd := [member for member in members if member.outputs != first.outputs]:
        raise UsageError(
            f"the outputs are {some_of([*first.outputs])} with {assignments(first.swept)}, but "
            f"{some_of([*odd[0].outputs])} with {assignments(odd[0].swept)}. Run each value on "
            "its own."
        )
    labels = [
        label._replace(name=f"{label.name}({assignments(member.swept)})")
        for member in members
        for label in member.labels
    ]
    if len(labels) > MAX_OUTPUTS:
        raise UsageError(f"the strip has {len(labels)} outputs; the limit is {MAX_OUTPUTS}.")
    if exact is not None:
        exact = renamed(exact, first.former_names)
        known = _exact_of_a_strip(exact, first.outputs, tuple(label.name for label in labels))
        labels = [label._replace(exact=value) for label, value in zip(labels, known, strict=True)]
    probed = replace(
        first.probed,
        integrand=as_one({swept: one.integrand for swept, one in found.items()}),
        sample=np.concatenate([one.sample for one in found.values()]),
        seconds_per_point=sum(one.seconds_per_point for one in found.values()),
        evaluations=max(one.evaluations for one in found.values()),
        timing_evaluations=max(one.timing_evaluations for one in found.values()),
        notices=tuple(notice for one in found.values() for notice in one.notices),
    )
    starts = range(0, len(labels), len(first.labels))
    return replace(
        first,
        label=first.label.removesuffix(f"({assignments(first.swept)})"),
        key="; ".join(member.key for member in members),
        probed=probed,
        labels=tuple(labels),
        growth=max((one.growth for one in members if one.growth is not None), default=None),
        controls={start + k: mean for start in starts for k, mean in first.controls.items()},
        swept={},
        members=tuple(members),
    )


def _exact_of_a_strip(
    given: Any, own: tuple[str, ...], every: tuple[str, ...]
) -> tuple[float | None, ...]:
    """One for each row, or one for each output that holds at every value."""
    if given.keys() <= set(own) if isinstance(given, dict) else len(given) == len(own):
        return exact_by_output(given, own, False) * (len(every) // len(own))
    if not isinstance(given, dict) and len(given) != len(every):
        raise UsageError(
            f"exact has {counted(len(given), 'value')}, but the strip has {len(every)} rows: "
            f"{some_of([*every])}. Give one for each, in that order."
        )
    return exact_by_output(given, every, False)

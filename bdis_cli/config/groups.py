"""Read the setting `groups`, which decides the factors of Sobol' indices."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Mask
from ..errors import UsageError, excerpt, suggest
from ..limits import MAX_INDEXED_INPUTS
from ..names import Names
from ..problem.factors import Factors
from .settings import values

_MOST_FOR_SECOND_ORDER = 100  # factors; the terms of one pair of points grow like their cube


def read_factors(groups: Mapping[str, Any], names: Names, s: int, order: int) -> Factors:
    """Each group, and each input that is in none, in the order of their first inputs."""
    if s > MAX_INDEXED_INPUTS:
        raise UsageError(
            "Sobol' indices cost s + 2 evaluations a point, and are given for s up to "
            f"{MAX_INDEXED_INPUTS:,}, not {s:,}. Fix some inputs, or ask for no indices."
        )
    labels, found = names.labels(s), {}
    for name, given in groups.items():
        if not re.fullmatch(r"[^.]+", name):
            raise UsageError(f"the group {excerpt(name)} needs a name with no dot. Rename it.")
        found[name] = _members(name, given, names, labels)
    for j in np.flatnonzero(~np.any([np.zeros(s), *found.values()], axis=0)).tolist():
        if labels[j] in found:
            raise UsageError(f"the group {labels[j]} has the name of another input. Rename it.")
        found[labels[j]] = np.arange(s) == j
    found = dict(sorted(found.items(), key=lambda item: int(item[1].argmax())))
    members = np.array([*found.values()])
    if order == 1:
        return Factors([*found], members, np.empty((2, 0), np.intp))
    if len(found) > _MOST_FOR_SECOND_ORDER:
        raise UsageError(
            f"sobol2 is for up to {_MOST_FOR_SECOND_ORDER} inputs or groups, not {len(found):,}. "
            "Join some with --groups, or ask for sobol."
        )
    # Groups that share an input have no interaction of their own.
    return Factors([*found], members, np.array(np.nonzero(np.triu(~(members @ members.T)))))


def _members(group: str, given: Any, names: Names, labels: list[str]) -> Mask:
    """The name of a vector stands for all of it."""
    known = {label: [label] for label in labels}
    known |= {one.name: one.labels for item in names.inputs for one in (item, *item.parts)}
    if not (words := [str(word).strip() for word in values.items(given)]):
        raise UsageError(f"the group {group} is empty. List its inputs, or remove it.")
    if unknown := [word for word in words if word not in known]:
        raise UsageError(
            f"the group {group} names no input {excerpt(unknown[0])}; {suggest(unknown[0], known)}"
        )
    return np.isin(labels, [label for word in words for label in known[word]])

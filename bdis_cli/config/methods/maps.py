"""Read a triangular map, as `Triangular.settings` wrote it."""

from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import UsageError
from ...sampling.frames.conditional import ConditionalNormal
from ...sampling.frames.spline import KNOTS, Spline
from ...sampling.frames.triangular import Polynomial, Step, Triangular
from ..settings import values


def read_map(given: Any, s: int) -> Triangular:
    try:
        shift, scale, steps = _numbers(given["shift"], s), _numbers(given["scale"], s), []
        waiting = set(range(s))
        for step in given["steps"]:
            steps.append(_step(step, waiting, s))
            waiting.remove(steps[-1].coordinate)
        if waiting or scale.min() <= 0:
            raise ValueError
        outer = _conditional(given["conditional"], s) if "conditional" in given else None
    except (KeyError, TypeError, ValueError, IndexError):
        raise UsageError(
            f"map is not one that bdis wrote for s = {s}. Remove it, or save the spec again."
        ) from None
    return Triangular(shift, scale, tuple(steps), outer)


def _conditional(given: Any, s: int) -> ConditionalNormal:
    nodes, (rows, columns) = _numbers(given["nodes"], -1), np.tril_indices(s - 1, -1)
    if len(nodes) < 2 or (np.diff(nodes) <= 0).any():
        raise ValueError

    def by_node(key: str, count: int) -> Floats:
        return _numbers([x for row in given[key] for x in row], -1).reshape(len(nodes), count)

    lowers = np.tile(np.eye(s - 1), (len(nodes), 1, 1))
    if len(rows):
        lowers[:, rows, columns] = by_node("lowers", len(rows))
    order = values.several(values.integer_in(1, s), distinct=True)
    pivot, *others = np.reshape(order([given["pivot"], *given["others"]]), s) - 1
    means, log_sds = by_node("means", s - 1), by_node("log_sds", s - 1)
    return ConditionalNormal(int(pivot), np.array(others), nodes, means, log_sds, lowers)


def _step(given: Any, waiting: set[int], s: int) -> Step:
    def index(number: Any) -> int:
        return values.integer_in(1, s)(number) - 1

    def polynomial(rows: Any) -> Polynomial:
        terms = {tuple(map(index, row[1:])): values.number(row[0]) for row in rows}
        if any(waiting.intersection(term) for term in terms):
            raise ValueError
        return terms

    slopes = _numbers(given["slopes"], len(KNOTS))
    if slopes.min() <= 0 or slopes[0] < slopes[1] or slopes[-1] < slopes[-2]:
        raise ValueError
    mean, log_sd = polynomial(given["mean"]), polynomial(given["log_sd"])
    return Step(
        index(given["coordinate"]), mean, log_sd, Spline(slopes), values.number(given["median"])
    )


def _numbers(given: Any, count: int) -> Floats:
    return np.array(values.several(values.number)(given)).reshape(count)

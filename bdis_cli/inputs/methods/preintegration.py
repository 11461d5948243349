"""Read a pre-integration, as `Preintegration.settings` or `SingleIndex.settings` wrote it."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...errors import UsageError
from ...estimands import estimand_of
from ...sampling.frames import Frame
from ...sampling.frames.rotation import Rotation
from ...sampling.measures import Measure
from ...sampling.method import Method
from ...sampling.preintegration import FEWEST_LINES, RANDOM_POINTS, Preintegration, Quadratics
from ...sampling.single_index import SingleIndex
from ..settings import values
from ..settings.declarations import Settings
from .fitted import FittedTable

_MOST_COST, _MOST_LINES = 64, 2**14  # chosen: evaluations for a line, and lines computed together
_MOST_NODES = 6  # beyond, the polynomial through them loses digits
_ROUNDING = 2.0**-46  # chosen: a cosine this small biases the result by no more than rounding does
_OF_A_SINGLE_INDEX = ("tilt", "cuts", "knots", "link")


def with_preintegration(method: Method, settings: Settings, measure: Measure) -> Method:
    if settings.stats or settings.polynomial:
        raise UsageError(
            "stats and polynomial need f's own values, and preintegration keeps only its mean. "
            "Remove preintegration from the spec."
        )
    frame = method.frame.affine
    if (
        frame is None
        or frame.rotation is None
        or frame.recentres
        or any((method.radial, method.dither, method.lines))
        or not estimand_of(settings).is_linear
        or method.transport.has_weight
        or not method.transport.uses_quantile
        or measure.is_flat
    ):
        raise UsageError(
            "preintegration is for a plain mean under a measure of finite mass, with a rotation "
            "and no other change to the points. Remove it from the spec, or save the spec again."
        )
    try:
        plan = _plan(FittedTable(settings.preintegration, "it"), frame.rotation.shape[1])
    except ValueError as fault:
        raise UsageError(
            f"preintegration is not as bdis wrote it for this rotation: {fault}. Remove it from "
            "the spec, or save the spec again."
        ) from None
    return replace(method, frame=Frame(rotation=_orthonormal(frame.rotation)), preintegration=plan)


def _orthonormal(axes: Floats) -> Floats:
    """Points are moved along the axes themselves, so rounded digits would be a bias."""
    is_exact = np.abs(axes.T @ axes - np.eye(axes.shape[1])).max() <= _ROUNDING
    return axes if is_exact else Rotation(axes).axes


def _plan(table: FittedTable, directions: int) -> Preintegration | SingleIndex:
    axes = table.take("axes", values.integer_in(0, directions - 1))
    quadratics = Quadratics(axes, table.take("crossed", values.integer_in(0, axes)))
    lines = table.take("lines", _power_of_two(FEWEST_LINES, _MOST_LINES))
    read = _single_index if any(key in table for key in _OF_A_SINGLE_INDEX) else _lines
    plan = read(table, quadratics, lines)
    table.finish()
    return plan


def _single_index(table: FittedTable, quadratics: Quadratics, lines: int) -> SingleIndex:
    edge, tilt = table.array("edge", quadratics.count), table.array("tilt", quadratics.axes)
    cuts, knots = table.array("cuts", None), table.array("knots", None)
    link = table.array("link", None, len(knots), largest=math.inf)
    model = SingleIndex(lines, quadratics, edge, tilt, cuts, knots, link)
    if model.fault:
        raise ValueError(model.fault)
    return model


def _lines(table: FittedTable, quadratics: Quadratics, lines: int) -> Preintegration:
    plan = Preintegration(
        cost=table.take("cost", _power_of_two(1, _MOST_COST)),
        nodes=table.take("nodes", values.integer_in(0, _MOST_NODES)),
        lines=lines,
        quadratics=quadratics,
        edge=table.array("edge", 1 + quadratics.count),
        spread=table.take("spread", values.number_in(0, strict=True)),
        trend=table.array("trend", None, quadratics.count, largest=math.inf),
    )
    if plan.bisections < 1:
        raise ValueError(f"cost must be more than nodes + {RANDOM_POINTS}")
    return plan


def _power_of_two(low: int, high: int) -> values.Reader[int]:
    def read(given: object) -> int:
        if (count := values.integer_in(low, high)(given)).bit_count() != 1:
            raise ValueError(f"must be a power of two, not {count}")
        return count

    return read

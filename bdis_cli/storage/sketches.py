"""A sketch as JSON. Its arrays are long, so they are written as base64 of little-endian doubles."""

import base64
from typing import Any

import numpy as np

from ..arrays import Floats
from ..engine.sketch import Sketch
from ..problem.estimands.statistics.clusters import Clusters, Focus

_COLUMNS = len(Clusters._fields) - 1


def as_entry(sketch: Sketch) -> dict[str, Any]:
    return vars(sketch) | {
        "points": None if sketch.points is None else _text(sketch.points),
        "prefixes": [
            [[_text(np.array(clusters[:-1])), clusters.log_unit] for clusters in prefix]
            for prefix in sketch.prefixes
        ],
    }


def from_entry(entry: dict[str, Any]) -> Sketch:
    (tails, *rest), m, points = entry["focus"], entry["m"], entry["points"]
    return Sketch(
        Focus(tuple(tails), *rest),
        m,
        entry["is_first"],
        None if points is None else _numbers(points).reshape(-1, 1 << m),
        tuple(tuple(_clusters(*item) for item in prefix) for prefix in entry["prefixes"]),
    )


def _clusters(text: str, log_unit: float) -> Clusters:
    return Clusters._make([*np.split(_numbers(text), _COLUMNS), log_unit])


def _text(numbers: Floats) -> str:
    return base64.b64encode(numbers.astype("<f8").tobytes()).decode()


def _numbers(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(float)

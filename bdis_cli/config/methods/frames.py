"""Read shift, scale, rotation and mixture into a frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Floats, per_coordinate
from ...errors import UsageError
from ...sampling.frames import MIXTURE_SIZES, Bijection, Frame, Mixture, Proposal
from ..settings.declarations import Settings
from ..tables.matrices import read_array, square

_KEYS = ("shift", "scale", "rotation")
_LARGE_MIXTURES = (32, 64)  # for a tail with many regions
_ROUNDING = 1e-6  # chosen: how far from orthonormal the columns of a typed rotation may be


def read_frame(settings: Settings, s: int) -> Proposal:
    parts = settings.mixture
    if parts is None:
        return _part(vars(settings), s)
    if (
        not isinstance(parts, list | tuple)
        or len(parts) not in (*MIXTURE_SIZES, *_LARGE_MIXTURES)
        or not all(
            isinstance(part, Mapping) and (part.keys() <= set(_KEYS) or part.keys() == {"map"})
            for part in parts
        )
    ):
        raise UsageError(
            "mixture must be 2, 4, 8, 16, 32 or 64 tables of shift, scale and rotation, or of a "
            "map. Repeat a table to give it a larger share."
        )
    return Mixture(tuple(_part(part, s) for part in parts))


def _part(given: Mapping[str, Any], s: int) -> Bijection:
    if given.get("map") is not None:
        from .maps import read_map

        return read_map(given["map"], s)
    shift, scale, rotation = (
        None if given.get(key) is None else read_array(given[key], key) for key in _KEYS
    )
    return Frame(
        None if shift is None else per_coordinate(shift, "shift", s),
        None if scale is None else _scale(scale, s),
        None if rotation is None else _rotation(rotation, s),
    )


def _scale(given: Floats, s: int) -> Floats:
    is_matrix = given.ndim == 2 and (min(given.shape) > 1 or s == 1)
    scale = square(given, "scale", s) if is_matrix else per_coordinate(given, "scale", s)
    if np.linalg.slogdet(scale)[0] == 0 if is_matrix else scale.min() <= 0:
        raise UsageError("scale must be positive numbers, or an invertible matrix.")
    return scale


def _rotation(given: Floats, s: int) -> Floats:
    columns = given if given.ndim == 2 else given.reshape(-1, 1)
    if len(columns) != s or columns.shape[1] > s:
        raise UsageError(
            f"rotation has shape {given.shape}; it needs s = {s} rows and at most s columns."
        )
    with np.errstate(all="ignore"):
        cosines = columns.T @ columns
    if not np.allclose(cosines, np.eye(len(cosines)), rtol=0, atol=_ROUNDING):
        raise UsageError("the columns of rotation are not orthonormal. Give them to more digits.")
    return columns

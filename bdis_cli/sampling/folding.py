"""A frame and a correlated normal measure, multiplied out so that a point needs one product."""

import functools
from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..kernels.linear_calls import AffineCall
from ..problem.measures import Gaussian, Measure
from ..problem.measures.base import Mapped
from ..problem.measures.brownian import Recursion
from .frames import Frame
from .frames.compiled import LARGEST_COMPILED_MATRIX, thin_scales

FromNormal = Callable[[Floats], Mapped]
_ORTHOGONAL = 2.0**-46  # a cosine that is rounding; a log weight is off by at most about this |Z|^2
_PANEL_ROWS = 64  # fitted


def folded(
    frame: Frame, measure: Measure, s: int, is_short: bool
) -> tuple[Frame, FromNormal] | None:
    """A frame with no matrix and a map from its Z, which give the same X and weight; or None.

    If the frame's matrix has orthogonal columns, it is a rotation after a scale by coordinate. The
    rotation changes no weight, so it can join the measure's factor.
    """
    if not isinstance(measure, Gaussian) or measure.factor is None:
        return None
    is_small = s <= LARGEST_COMPILED_MATRIX
    if is_short and not is_small:
        return None
    is_quick = not is_small or isinstance(measure.factor, Recursion)
    if is_quick and thin_scales(frame, s) is not None:
        return None
    if frame.rotation is None and (frame.scale is None or frame.scale.ndim == 1):
        return frame, _product(measure, np.eye(s))
    matrix = frame.matrix(s)
    if frame.scale is None:
        lengths, rotation = None, matrix
    else:
        lengths = np.linalg.norm(matrix, axis=0)
        rotation = matrix / lengths
        if not np.abs(rotation.T @ rotation - np.eye(s)).max() <= _ORTHOGONAL:
            return None
    shift = None if frame.shift is None else np.ascontiguousarray(frame.shift) @ rotation
    return Frame(shift, lengths), _product(measure, rotation)


def _product(measure: Gaussian, rotation: Floats) -> FromNormal:
    s, mean = len(rotation), measure.mean
    matrix = Gaussian(None, measure.sd, measure.factor).from_normal(rotation).x
    if s > LARGEST_COMPILED_MATRIX:
        times = np.matmul if np.triu(matrix, 1).any() else _lower_times
        return Gaussian(mean, None, functools.partial(times, matrix)).from_normal
    call = AffineCall.dense(np.zeros(s) if mean is None else mean, matrix)

    def from_normal(z: Floats) -> Mapped:
        x = np.ascontiguousarray(z)
        call.in_place(x)
        return Mapped(x)

    return from_normal


def _lower_times(lower: Floats, z: Floats) -> Floats:
    """By panels that leave out the zeros. As quick as BLAS's trmm, which needs scipy.linalg."""
    x = np.empty(z.shape)
    for first in range(0, len(lower), _PANEL_ROWS):
        end = first + _PANEL_ROWS
        np.matmul(lower[first:end, :end], z[:end], out=x[first:end])
    return x

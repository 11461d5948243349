"""One coordinate of a block, from digits to x, adding to each point's log weight."""

import math

import numpy as np

from ..abi import BITS, SCRATCH_PADDING, STEP
from .elementary import LN2, exp, log, sin_pi
from .primitives import Pointer, Word, advance, as_indices, compiled, float_of, inlined, select
from .quantile import (
    CENTRAL_HALF_WIDTH,
    FAR_DEPTH,
    central_quantile,
    far_quantile,
    furthest_quantile,
    tail_quantile,
)

_ONE_BITS = np.float64(1).view(np.uint64)
_HALF_CELL = 2.0 ** -(BITS + 1)
_RAMP_END = 63 / 64  # beyond it the ramp equals the plateau to 24 digits
_MOSTLY_DAMPED = 0.06  # above this theta, packing the damped points again costs more than it saves
_SMALLEST_LOG_H = -600.0

Pair = tuple[float, float]


@inlined
def _offset(digits: Word) -> float:
    """u - 1/2 at the cell's midpoint, exactly."""
    in_one_to_two: float = float_of(digits | _ONE_BITS)
    return (in_one_to_two - 1.5) + _HALF_CELL


@inlined
def _pad(values: Pointer, count: int, filler: float) -> int:
    """Fill up to a whole number of vector steps, which spares the loops a scalar remainder."""
    for i in range(STEP):
        values[count + i] = filler
    return (count + STEP - 1) & -STEP


@inlined
def _log_front(p: float) -> float:
    """log H(r) + r^-p."""
    return 2.0 - 3.0 * LN2 if p == 1.0 else 2.0**p - (p + 2.0) * LN2 - log(p)


@inlined
def _ramp_point(
    v: float, theta: float, inverse: float, power: float, p: float, front: float
) -> Pair:
    """(1 - theta) P and log((1 - theta) w), given 1 / r and r^-p for r = min(t, 1 - t)."""
    inner = v <= 0.5 * theta
    log_h = front - power
    h = exp(max(log_h, _SMALLEST_LOG_H))
    slope = p * power * inverse
    log_w = log(slope if inner else 1.0 - slope * h) + (log_h if inner else 0.0)
    return theta * h + max(v - 0.5 * theta, 0.0), log_w


@compiled
def _ramp(count: int, theta: float, p: float, tail: Pointer, log_w: Pointer) -> None:
    """Replace each distance v to the boundary, in `tail`, by (1 - theta) P."""
    front = _log_front(p)
    if p == 1.0:
        for i in range(count):
            inverse = theta / min(tail[i], max(theta - tail[i], (1 - _RAMP_END) * theta))
            tail[i], log_w[i] = _ramp_point(tail[i], theta, inverse, inverse, 1.0, front)
    else:
        for i in range(count):
            inverse = theta / min(tail[i], max(theta - tail[i], (1 - _RAMP_END) * theta))
            tail[i], log_w[i] = _ramp_point(tail[i], theta, inverse, inverse**p, p, front)


@compiled
def damp_row(
    digits: Pointer, count: int, theta: float, p: float, x: Pointer, log_w: Pointer, work: Pointer
) -> None:
    """Boundary damping, less the constant weight 1 / (1 - theta).

    The central quantile runs over the whole row. The points for which it is wrong are then packed
    together, and so are the damped ones among those, so that every loop with arithmetic is dense.
    """
    stride = count + SCRATCH_PADDING
    offsets, edge_offsets, depth = work, advance(work, stride), advance(work, 2 * stride)
    edge, inner = as_indices(advance(work, 3 * stride)), as_indices(advance(work, 4 * stride))
    stretch = 1.0 / (1.0 - theta)
    for i in range(count):
        offset = _offset(digits[i])
        offsets[i] = offset
        x[i] = central_quantile(offset * stretch)

    ramp_cut = 0.5 - _RAMP_END * theta
    central_cut = CENTRAL_HALF_WIDTH * (1.0 - theta)
    edges = select(offsets, count, min(ramp_cut, central_cut), edge)
    for k in range(edges):
        edge_offsets[k] = offsets[edge[k]]
    padded_edges = _pad(edge_offsets, edges, 0.0)
    tail = offsets
    ramp_tail, ramp_log_w = depth, advance(work, 5 * stride)
    if theta > _MOSTLY_DAMPED:
        damped = 0
        for k in range(padded_edges):
            tail[k] = 0.5 - abs(edge_offsets[k])
        _ramp(padded_edges, theta, p, tail, ramp_log_w)
        for k in range(edges):
            log_w[edge[k]] += ramp_log_w[k]
    else:
        for k in range(padded_edges):
            tail[k] = (0.5 - abs(edge_offsets[k])) - 0.5 * theta
        damped = select(edge_offsets, edges, ramp_cut, inner) if theta > 0.0 else 0
    if damped:
        for k in range(damped):
            ramp_tail[k] = 0.5 - abs(edge_offsets[inner[k]])
        _ramp(_pad(ramp_tail, damped, 0.5 * theta), theta, p, ramp_tail, ramp_log_w)
        for k in range(damped):
            position = inner[k]
            tail[position] = ramp_tail[k]
            log_w[edge[position]] += ramp_log_w[k]

    for k in range(padded_edges):
        depth[k] = -log(tail[k] * stretch)
    edge_x = advance(work, 5 * stride)
    for k in range(padded_edges):
        edge_x[k] = math.copysign(tail_quantile(depth[k]), edge_offsets[k])
    if ramp_cut < central_cut:  # a ramp so wide that it reaches the central range
        for k in range(padded_edges):
            offset = 0.5 - tail[k] * stretch
            central = math.copysign(central_quantile(offset), edge_offsets[k])
            edge_x[k] = central if offset <= CENTRAL_HALF_WIDTH else edge_x[k]
    distant = select(depth, padded_edges, FAR_DEPTH, inner)
    if distant:
        far_x = tail
        for k in range(distant):
            far_x[k] = depth[inner[k]]
        for k in range(_pad(far_x, distant, FAR_DEPTH)):
            far_x[k] = far_quantile(far_x[k])
        for k in range(distant):
            far, value = inner[k], far_x[k]
            if depth[far] > -_SMALLEST_LOG_H - 1.0:  # H may have been held back from underflow
                inverse = theta / (0.5 - abs(edge_offsets[far]))
                power = inverse if p == 1.0 else inverse**p
                value = furthest_quantile(power - _log_front(p) - log(theta * stretch))
            edge_x[far] = math.copysign(value, edge_offsets[far])
    for k in range(edges):
        x[edge[k]] = edge_x[k]


@compiled
def mobius_row(digits: Pointer, count: int, x: Pointer, log_slope: Pointer) -> None:
    for i in range(count):
        offset = _offset(digits[i])
        value = sin_pi(offset) / sin_pi(0.5 - abs(offset))
        x[i] = value
        log_slope[i] += log(math.pi * (1.0 + value * value))


@compiled
def truncate_row(digits: Pointer, count: int, half_width: float, x: Pointer) -> None:
    for i in range(count):
        x[i] = 2.0 * half_width * _offset(digits[i])

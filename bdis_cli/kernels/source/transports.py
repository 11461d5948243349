"""One coordinate of a block, from digits to x, adding to each point's log weight."""

import math

import numpy as np

from ..abi import BITS, SCRATCH_PADDING, STEP
from .elementary import LN2, log, scaled_exp, sin_pi
from .primitives import Pointer, Word, advance, as_indices, compiled, float_of, inlined, select
from .quantile import CENTRAL_HALF_WIDTH, FAR_DEPTH, central_quantile, far_quantile, tail_quantile

_ONE_BITS = np.float64(1).view(np.uint64)
_HALF_CELL = 2.0 ** -(BITS + 1)
_RAMP_END = 63 / 64  # beyond it the ramp equals the plateau to 24 digits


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


@compiled
def _ramp(count: int, theta: float, p: float, t: Pointer, tail: Pointer, log_rest: Pointer) -> None:
    """Set P = tail * exp(log_rest) and replace t = v / theta by log((1 - theta) w)."""
    power = log_rest
    if p == 1.0:
        for i in range(count):
            power[i] = 1.0 / min(t[i], 1.0 - t[i])
    else:
        for i in range(count):
            power[i] = min(t[i], 1.0 - t[i]) ** -p
    log_front = 2.0**p - (p + 2.0) * LN2 - log(p)
    odds = theta / (1.0 - theta)
    for i in range(count):
        position, inverse_power = t[i], power[i]
        inner = position <= 0.5
        log_h = log_front - inverse_power
        h = scaled_exp(max(log_h, -600.0), 0.0)
        slope = p * inverse_power / min(position, 1.0 - position)
        rest = log_h if inner else 0.0
        tail[i] = odds if inner else odds * (position - 0.5 + h)
        log_rest[i] = rest
        t[i] = log(slope if inner else 1.0 - slope * h) + rest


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
    for k in range(padded_edges):
        depth[k] = -log(((0.5 - abs(edge_offsets[k])) - 0.5 * theta) * stretch)

    damped = select(edge_offsets, edges, ramp_cut, inner) if theta > 0.0 else 0
    if damped:
        t, tail = advance(work, 5 * stride), advance(work, 6 * stride)
        log_rest = advance(work, 7 * stride)
        for k in range(damped):
            t[k] = (0.5 - abs(edge_offsets[inner[k]])) / theta
        padded = _pad(t, damped, 0.5)
        _ramp(padded, theta, p, t, tail, log_rest)
        for k in range(padded):
            tail[k] = -log(tail[k]) - log_rest[k]
        for k in range(damped):
            depth[inner[k]] = tail[k]
            log_w[edge[inner[k]]] += t[k]

    edge_x = offsets
    for k in range(padded_edges):
        edge_x[k] = math.copysign(tail_quantile(depth[k]), edge_offsets[k])
    if ramp_cut < central_cut:  # a ramp so wide that it reaches the central range
        for k in range(padded_edges):
            offset = 0.5 - scaled_exp(-depth[k], 0.0)
            central = math.copysign(central_quantile(offset), edge_offsets[k])
            edge_x[k] = central if offset <= CENTRAL_HALF_WIDTH else edge_x[k]
    for k in range(select(depth, edges, FAR_DEPTH, inner)):
        far = inner[k]
        edge_x[far] = math.copysign(far_quantile(depth[far]), edge_offsets[far])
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

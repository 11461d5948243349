"""The normal quantile: from a table, and by formulas for the few points beyond it.

The table has a polynomial for each piece of the tail probability P, and the leading bits of P say
which. So every point takes the same path, with no logarithm, root or division.
scripts/make_quantile.py fits it. The rational function is from Wichura (1988), algorithm AS 241.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..abi import QUANTILE_PIECE_BITS, QUANTILE_TERMS, SMALLEST_TAIL
from .elementary import log, polynomial, rational
from .primitives import Pointer, advance, compiled, primitive

LANES = 8  # points in one step through the table
_BITS_WITHIN_A_PIECE = 52 - QUANTILE_PIECE_BITS
_ROWS = 64 << QUANTILE_PIECE_BITS  # a power of two, so that a mask keeps any double in bounds
_ASYMPTOTIC_DEPTH = 27.0**2  # depth is -log P

# fmt: off
_far = rational([
    6.65790464350110377720e0, 5.46378491116411436990e0, 1.78482653991729133580e0,
    2.96560571828504891230e-1, 2.65321895265761230930e-2, 1.24266094738807843860e-3,
    2.71155556874348757815e-5, 2.01033439929228813265e-7,
], [
    1.0, 5.99832206555887937690e-1, 1.36929880922735805310e-1, 1.48753612908506148525e-2,
    7.86869131145613259100e-4, 1.84631831751005468180e-5, 1.42151175831644588870e-7,
    2.04426310338993978564e-15,
])
# fmt: on
_mills_series = polynomial([1, -1, 3, -15, 105])


def _table() -> bytes:
    """Each piece in the row that its leading bits name."""
    pieces = np.load(Path(__file__).with_name("quantile.npy"))
    rows = np.zeros((_ROWS, QUANTILE_TERMS))
    first = np.float64(SMALLEST_TAIL).view(np.int64) >> _BITS_WITHIN_A_PIECE
    rows[(first + np.arange(len(pieces))) % _ROWS] = pieces
    return rows.tobytes()


@primitive
def _step(_: Any, tails: Any, offsets: Any, x: Any, stretch: Any) -> Any:
    """A point's even and odd terms are summed in neighbouring lanes.

    Its coefficients then load in pairs, and need neither a gather nor transposing.
    """

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        index, word, double = ir.IntType(32), ir.IntType(64), ir.DoubleType()
        pair, doubles, words = (
            ir.VectorType(*shape) for shape in ((double, 2), (double, LANES), (word, LANES))
        )
        tails, offsets, x = (builder.bitcast(pointer, doubles.as_pointer()) for pointer in args[:3])
        kind = ir.FunctionType(doubles, [doubles] * 3)
        fma = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
        table = cgutils.global_constant(builder, "quantiles", cgutils.make_bytearray(_table()))
        table.align = 8 * QUANTILE_TERMS

        def piece(point: int) -> Any:
            at = builder.gep(builder.bitcast(args[0], word.as_pointer()), [index(point)])
            number = builder.lshr(builder.load(at), word(_BITS_WITHIN_A_PIECE))
            rows = builder.bitcast(table, ir.ArrayType(pair, QUANTILE_TERMS // 2).as_pointer())
            return builder.gep(rows, [builder.and_(number, word(_ROWS - 1))])

        def shuffled(left: Any, right: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(left, right, ir.VectorType(index, len(lanes))(lanes))

        def joined(parts: list[Any]) -> Any:
            if len(parts) == 1:
                return parts[0]
            left, right = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
            return shuffled(left, right, list(range(2 * left.type.count)))

        def interleaved(left: Any, right: Any, parity: int) -> Any:
            lanes = [k + side for k in range(parity, LANES, 2) for side in (0, LANES)]
            return shuffled(left, right, lanes)

        def even_and_odd_sums(square: Any, parity: int) -> Any:
            """For every second point."""
            own = pieces[parity::2]
            *others, sums = (
                joined([builder.load(builder.gep(at, [index(0), index(k)])) for at in own])
                for k in range(QUANTILE_TERMS // 2)
            )
            for coefficients in reversed(others):
                sums = builder.call(fma, [sums, interleaved(square, square, parity), coefficients])
            return sums

        # First, or LLVM would pick their bits out of the vector, which is slower than loading them.
        pieces = [piece(point) for point in range(LANES)]
        tail = builder.load(tails, align=8)
        leading = builder.and_(builder.bitcast(tail, words), words(-1 << _BITS_WITHIN_A_PIECE))
        t = builder.fsub(tail, builder.bitcast(leading, doubles))
        sums = [even_and_odd_sums(builder.fmul(t, t), parity) for parity in (0, 1)]
        even, odd = (interleaved(sums[0], sums[1], parity) for parity in (0, 1))
        ratio = builder.call(fma, [odd, t, even])
        stretches = builder.insert_element(doubles(None), args[3], index(0))
        offset = builder.fmul(
            builder.load(offsets, align=8), shuffled(stretches, stretches, [0] * LANES)
        )
        builder.store(builder.fmul(ratio, offset), x, align=8)
        return context.get_dummy_value()

    return types.void(tails, offsets, x, types.float64), generate


@compiled
def tabled_quantiles(
    tails: Pointer, offsets: Pointer, stretch: float, count: int, x: Pointer
) -> None:
    """x = ppf(1/2 + q) for q = stretch * offset, given the tails 1/2 - |q|; in steps of LANES.

    The table holds x / q, so x keeps its digits near 0. It is arbitrary below SMALLEST_TAIL.
    """
    for step in range((count + LANES - 1) // LANES):
        first = step * LANES
        _step(advance(tails, first), advance(offsets, first), advance(x, first), stretch)


@compiled
def far_quantile(depth: float) -> float:
    """isf(exp(-depth)) at any depth beyond 25."""
    if depth <= _ASYMPTOTIC_DEPTH:
        return _far(math.sqrt(depth) - 5.0)
    # Fixed point of P = phi(x) / x * (1 - 1/x^2 + ...); each step gains three digits.
    square = 2.0 * depth - log(4.0 * math.pi * depth)
    for _ in range(4):
        square = 2.0 * depth - log(2.0 * math.pi * square / _mills_series(1.0 / square) ** 2)
    return math.sqrt(square)

"""A formula's operations as LLVM instructions, each on a group of points.

All but exp and log round as NumPy's do: LLVM is given no liberty to reorder or contract them.

`source/elementary.py` has its own exp and log. Those need Numba, which a run never imports, and
save time by assuming normal doubles. A formula's must take zeros, subnormals, infinities and NaN.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

LANES = 16  # four AVX2 vectors, so that a polynomial need not wait on each multiply-add
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_WORDS = ir.VectorType(ir.IntType(64), LANES)

_MANTISSA_BITS, _BIAS = 52, 1023
_ONE_BITS, _ROOT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
_TWO_52_BITS = (_BIAS + _MANTISSA_BITS) << _MANTISSA_BITS
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # its products with exponents are exact
_LN2_LOW = 1.9082149292705877e-10  # the rest of log 2
_ROUNDER = 1.5 * 2.0**52 + 2 * _BIAS  # adding it rounds, and leaves two biases in the low bits
_EXP_IS_ZERO, _EXP_IS_INFINITE = -746.0, 710.0  # derived: past these, exp leaves the doubles
# Fitted by mpmath.chebyfit to (exp(r) - 1 - r) / r^2 for |r| <= 1.0001 log(2) / 2.
_EXP_REMAINDER = (
    *(0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062),
    *(0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05),
    *(2.7557268459997064e-06, 2.7620088445409746e-07, 2.510038549551032e-08),
)
_ATANH_REMAINDER = tuple(2 / (2 * k + 3) for k in range(10))  # (2 atanh(t) - 2 t) / t^3, in t^2
WHOLE_POWERS = range(3, 9)  # their products are within 7 roundings of the truth


def _instruction(name: str) -> Callable[["Lanes", "Lanes | float"], "Lanes"]:
    return lambda one, other: one.emit(name, other)


class Lanes:
    """A vector in a function that is being built. Arithmetic on it appends instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self.value = builder, value

    __add__, __sub__ = _instruction("fadd"), _instruction("fsub")
    __mul__, __truediv__ = _instruction("fmul"), _instruction("fdiv")
    __and__, __or__ = _instruction("and_"), _instruction("or_")
    __lshift__, __rshift__ = _instruction("shl"), _instruction("lshr")

    def emit(self, instruction: str, *others: "Lanes | float") -> "Lanes":
        return self._new(getattr(self._builder, instruction)(self.value, *map(self._raw, others)))

    def intrinsic(self, name: str, *others: "Lanes | float") -> "Lanes":
        arguments, module = [self.value, *map(self._raw, others)], self._builder.module
        symbol, kind = f"llvm.{name}.v{LANES}f64", [DOUBLES] * len(arguments)
        function = module.globals.get(symbol) or ir.Function(
            module, ir.FunctionType(DOUBLES, kind), symbol
        )
        return self._new(self._builder.call(function, arguments))

    def times_plus(self, factor: "Lanes | float", term: "Lanes | float") -> "Lanes":
        """With one rounding, if the processor can."""
        return self.intrinsic("fmuladd", factor, term)

    def test(self, relation: str, other: "Lanes | float") -> "Lanes":
        """A mask. With a NaN, only != holds."""
        compare = self._builder.fcmp_unordered if relation == "!=" else self._builder.fcmp_ordered
        return self._new(compare(relation, self.value, self._raw(other)))

    def choose(self, where_set: "Lanes | float", elsewhere: "Lanes | float") -> "Lanes":
        """By this mask."""
        return self.emit("select", where_set, elsewhere)

    def bits(self) -> "Lanes":
        return self._new(self._builder.bitcast(self.value, _WORDS))

    def floats(self) -> "Lanes":
        return self._new(self._builder.bitcast(self.value, DOUBLES))

    def _new(self, value: Any) -> "Lanes":
        return Lanes(self._builder, value)

    def _raw(self, operand: "Lanes | float") -> Any:
        if isinstance(operand, Lanes):
            return operand.value
        return ir.Constant(_WORDS if self.value.type == _WORDS else DOUBLES, [operand] * LANES)


def _polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    value = x.times_plus(coefficients[-1], coefficients[-2])
    for coefficient in reversed(coefficients[:-2]):
        value = value.times_plus(x, coefficient)
    return value


def _exp(x: Lanes) -> Lanes:
    x = x.test("<", _EXP_IS_ZERO).choose(_EXP_IS_ZERO, x)
    x = x.test(">", _EXP_IS_INFINITE).choose(_EXP_IS_INFINITE, x)
    rounded = x.times_plus(1 / math.log(2), _ROUNDER)
    whole = rounded - _ROUNDER
    rest = whole.times_plus(-_LN2_LOW, whole.times_plus(-_LN2_HIGH, x))
    digits = _polynomial(rest, (1.0, 1.0, *_EXP_REMAINDER))
    # 2^whole goes in as two factors, so that the product itself overflows or turns subnormal.
    half = rounded.bits() >> 1
    other_half = rounded.bits().emit("sub", half)
    return digits * (half << _MANTISSA_BITS).floats() * (other_half << _MANTISSA_BITS).floats()


def _log(x: Lanes) -> Lanes:
    is_subnormal = x.test("<", 2.0 ** (1 - _BIAS))
    bits = (x * is_subnormal.choose(2.0**_MANTISSA_BITS, 1.0)).bits()
    biased = bits.emit("add", _ONE_BITS - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = bits.emit("sub", biased << _MANTISSA_BITS).emit("add", _ONE_BITS).floats()
    offset = is_subnormal.choose(2.0**52 + _BIAS + _MANTISSA_BITS, 2.0**52 + _BIAS)
    exponent = (biased | _TWO_52_BITS).floats() - offset
    # log(1 + f) = 2 atanh(t) with t = f / (2 + f). As 2 t = f - t f, the exact f can lead.
    f = mantissa - 1.0
    t = f / (f + 2.0)
    square = t * t
    excess = _polynomial(square, _ATANH_REMAINDER) * square - f
    value = exponent.times_plus(_LN2_HIGH, f + t.times_plus(excess, exponent * _LN2_LOW))
    value = x.test("<", math.inf).choose(value, x)
    return x.test(">", 0.0).choose(value, x.test("==", 0.0).choose(-math.inf, math.nan))


def whole_power(exponent: int, base: Any) -> Any:
    """By repeated squaring, of lanes or of an array."""
    if exponent == 1:
        return base
    root = whole_power(exponent // 2, base)
    return root * root * base if exponent % 2 else root * root


def _truth(mask: Lanes) -> Lanes:
    return mask.choose(1.0, 0.0)


def _comparison(relation: str) -> Callable[[Lanes, Lanes], Lanes]:
    return lambda a, b: _truth(a.test(relation, b))


def _extreme(relation: str) -> Callable[[Lanes, Lanes], Lanes]:
    """As NumPy's on x86: a NaN wins, and of two zeros the second."""
    return lambda a, b: a.test("!=", a).choose(a, a.test(relation, b).choose(a, b))


def _margin(gap: Lanes, at_a_tie: Lanes) -> Lanes:
    return gap.test("==", 0.0).choose(at_a_tie, gap.test("!=", gap).choose(math.inf, gap))


OPERATIONS: dict[str, Callable[..., Lanes]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": lambda a: a.emit("fneg"),
    "square": lambda a: a * a,
    "sqrt": lambda a: a.intrinsic("sqrt"),
    "abs": lambda a: a.intrinsic("fabs"),
    "maximum": _extreme(">"),
    "minimum": _extreme("<"),
    "where": lambda condition, a, b: condition.test("!=", 0.0).choose(a, b),
    "margin": _margin,
    "not": lambda a: _truth(a.test("==", 0.0)),
    "and": lambda a, b: _truth(a.test("!=", 0.0) & b.test("!=", 0.0)),
    "or": lambda a, b: _truth(a.test("!=", 0.0) | b.test("!=", 0.0)),
    **{relation: _comparison(relation) for relation in ("<", "<=", ">", ">=", "==", "!=")},
    **{f"power_{k}": functools.partial(whole_power, k) for k in WHOLE_POWERS},
    "vector_exp": _exp,
    "vector_log": _log,
}

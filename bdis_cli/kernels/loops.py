"""One pass over a block that computes many operations, compiled by llvmlite while bdis runs."""

import contextlib
import functools
import math
import struct
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from ..arrays import Floats
from . import cache
from .host import host_description, host_machine
from .lanes import DOUBLES, LANES, OPERATIONS, Lanes
from .loader import Library, link

_ENTRY = "loop"
_SIGNATURES = {_ENTRY: "Iii"}  # in the letters of `abi.SIGNATURES`
_INDEX, _DOUBLE = ir.IntType(64), ir.DoubleType()
_ALIGNMENT = 8  # all that NumPy promises
_LOOPS_KEPT = 256
_lock = threading.Lock()

# In postfix order: an operation with its arity, or None for the next operand.
Code = tuple[tuple[str, int] | None, ...]


class RowFold(NamedTuple):
    """Combines the rows in order: a reduction, or with `keeps_rows` a scan."""

    operation: str
    initial: float
    keeps_rows: bool = False


class Loop:
    """Callable on arrays that broadcast to (n,) or (k, n). It releases the GIL."""

    def __init__(self, code: Code, fold: RowFold | None = None) -> None:
        self._code, self._fold = code, fold
        self._variants: dict[tuple[bool, ...], Library] = {}  # by which operands vary with n

    def __call__(self, *operands: Floats) -> Floats:
        arrays = [np.ascontiguousarray(operand, float) for operand in operands]
        *rows, n = np.broadcast_shapes(*{array.shape for array in arrays})
        varying = tuple(array.shape[-1] == n for array in arrays)
        count, width = math.prod(rows), n + -n % LANES
        if width > n:
            arrays = [_padded(a, width) if a.shape[-1] == n else a for a in arrays]
        if self._fold is None:
            values = out = np.empty((*rows, width))
        else:
            out = np.empty((1 + count * self._fold.keeps_rows, width))
            out[0] = self._fold.initial
            values = out[1:] if self._fold.keeps_rows else out[0]
        if varying not in self._variants:
            with _lock:
                self._variants[varying] = _compiled(self._code, self._fold, varying)
        table = [number for array in (out, *arrays) for number in _address_and_stride(array)]
        _run(self._variants[varying], table, count, width)
        return np.ascontiguousarray(values[..., :n])


def apply(name: str, values: Floats) -> Floats:
    """One unary operation. Its loop is kept on disk, so that a short run need not compile it."""
    size = values.size
    source = np.ascontiguousarray(values, float).ravel()
    source = _padded(source, size + -size % LANES) if size % LANES else source
    out = np.empty_like(source)
    with _lock:
        library = _stored(name)
    _run(library, [out.ctypes.data, 0, source.ctypes.data, 0], 1, len(out))
    return out[:size].reshape(values.shape)


def _run(library: Library, table: list[int], rows: int, width: int) -> None:
    library.functions[_ENTRY](struct.pack(f"{len(table)}q", *table), rows, width)


def _padded(array: Floats, width: int) -> Floats:
    wide = np.zeros((*array.shape[:-1], width))
    wide[..., : array.shape[-1]] = array
    return wide


def _address_and_stride(array: Floats) -> tuple[int, int]:
    return array.ctypes.data, array.strides[0] if array.ndim == 2 and len(array) > 1 else 0


@functools.lru_cache(_LOOPS_KEPT)
def _compiled(code: Code, fold: RowFold | None, varying: tuple[bool, ...]) -> Library:
    """Constants are operands, so the problems of a sweep share their loops."""
    return link(_machine_code(_module(code, fold, varying)), _SIGNATURES)


@functools.cache
def _stored(name: str) -> Library:
    paths = cache.cache_paths(f"{host_description()} {name}")
    if not (machine_code := next(filter(None, map(cache.read, paths)), None)):
        machine_code = _machine_code(_module((None, (name, 1)), None, (True,)))
        any(cache.write(path, machine_code) for path in paths)  # to the first folder that takes it
    return link(machine_code, _SIGNATURES)


def _machine_code(module: Any) -> bytes:
    return bytes(host_machine().emit_object(llvm.parse_assembly(str(module))))


def _module(code: Code, fold: RowFold | None, varying: tuple[bool, ...]) -> Any:
    """Its entry takes the address and the row stride of the output and of each operand."""
    module = ir.Module()
    module.triple = llvm.get_process_triple()
    signature = ir.FunctionType(ir.VoidType(), [_INDEX.as_pointer(), _INDEX, _INDEX])
    function = ir.Function(module, signature, f"bdis_{_ENTRY}")
    function.attributes.add("nounwind")
    table, rows, width = function.args
    builder = ir.IRBuilder(function.append_basic_block())

    def row_of(array: int, row: Any) -> Any:
        address, stride = (
            builder.load(builder.gep(table, [_INDEX(2 * array + k)])) for k in (0, 1)
        )
        start = builder.add(address, builder.mul(row, stride))
        return builder.inttoptr(start, _DOUBLE.as_pointer())

    with _counting(builder, rows, 1) as row:
        before = row_of(0, row)
        target = row_of(0, builder.add(row, _INDEX(1))) if fold else before
        readers = [_reader(builder, row_of(k, row), one) for k, one in enumerate(varying, 1)]
        with _counting(builder, width, LANES) as point:
            value = _value(code, (read(point) for read in readers))
            if fold:
                value = OPERATIONS[fold.operation](_load(builder, before, point), value)
            builder.store(value.value, _lanes_at(builder, target, point), _ALIGNMENT)
    builder.ret_void()
    return module


def _value(code: Code, operands: Iterator[Lanes]) -> Lanes:
    stack: list[Lanes] = []
    for instruction in code:
        if instruction is None:
            stack.append(next(operands))
        else:
            name, arity = instruction
            stack[-arity:] = [OPERATIONS[name](*stack[-arity:])]
    return stack[0]


def _reader(builder: Any, row: Any, varies: bool) -> Callable[[Any], Lanes]:
    """An operand that is the same at every point is read once for the row."""
    if varies:
        return functools.partial(_load, builder, row)
    first = builder.insert_element(DOUBLES(ir.Undefined), builder.load(row), _INDEX(0))
    spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
    return lambda _: Lanes(builder, spread)


def _load(builder: Any, row: Any, point: Any) -> Lanes:
    return Lanes(builder, builder.load(_lanes_at(builder, row, point), align=_ALIGNMENT))


def _lanes_at(builder: Any, row: Any, point: Any) -> Any:
    return builder.bitcast(builder.gep(row, [point]), DOUBLES.as_pointer())


@contextlib.contextmanager
def _counting(builder: Any, stop: Any, step: int) -> Iterator[Any]:
    """What is built inside runs for each index in range(0, stop, step)."""
    entry = builder.block
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(_INDEX)
    index.add_incoming(_INDEX(0), entry)
    builder.cbranch(builder.icmp_signed("<", index, stop), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, _INDEX(step)), builder.block)
    builder.branch(test)
    builder.position_at_end(after)

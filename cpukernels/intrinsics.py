"""The few machine operations that numba has no word for. All are portable LLVM, not x86."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from cpukernels.jit import Array, Operation

F64, I64, I32, I8 = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(8)
_FINITE = ("nnan", "ninf", "nsz")


def operation(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of `emit(builder, *values)`.

    For an `Array`, `emit` gets the address of its first byte, and for a `tuple` a list of integers.
    """
    return lambda emit: Operation(emit, result, parameters)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind, module = ir.FunctionType(result, [value.type for value in values]), builder.module
    return builder.call(module.globals.get(name) or ir.Function(module, kind, name), values)


def address_of(builder: Any, address: Any, offset: Any, kind: Any) -> Any:
    """A pointer to a `kind` that lies `offset` bytes on."""
    offset = I64(offset) if isinstance(offset, int) else offset
    return builder.bitcast(builder.gep(address, [offset]), kind.as_pointer())


@operation(np.uint64, Array)
def start_of(builder: Any, data: Any) -> Any:
    """The address of an array's first byte."""
    return builder.ptrtoint(data, I64)


@operation(np.uint64, float)
def bits_of(builder: Any, value: Any) -> Any:
    return builder.bitcast(value, I64)


@operation(float, np.uint64)
def float_of(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, F64)


@operation(float, float, float, float)
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, in one instruction where the CPU has it."""
    return _call(builder, "llvm.fmuladd.f64", F64, a, b, c)


@operation(float, float, float)
def loose_sum(builder: Any, a: Any, b: Any) -> Any:
    """`a + b`, which a loop may regroup in order to vectorise."""
    return builder.fadd(a, b, flags=("reassoc",))


@operation(float, float, float)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """A `max` that vectorises. The result means nothing unless both are finite."""
    return builder.select(builder.fcmp_ordered(">", a, b, flags=_FINITE), a, b, flags=_FINITE)


@operation(float, float, float)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """A `min` that vectorises. The result means nothing unless both are finite."""
    return builder.select(builder.fcmp_ordered("<", a, b, flags=_FINITE), a, b, flags=_FINITE)


@operation(np.uint64, np.uint64, np.uint64)
def high_product(builder: Any, a: Any, b: Any) -> Any:
    """The upper half of the 128-bit product."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(a, wide), builder.zext(b, wide))
    return builder.trunc(builder.lshr(product, wide(64)), I64)


@operation(np.uint64, Array, int)
def read_64(builder: Any, data: Any, offset: Any) -> Any:
    """Eight bytes from any byte offset."""
    return builder.load(address_of(builder, data, offset, I64), align=1)


@operation(np.uint64, Array, int)
def read_32(builder: Any, data: Any, offset: Any) -> Any:
    """Four bytes from any byte offset."""
    return builder.zext(builder.load(address_of(builder, data, offset, I32), align=1), I64)


@operation(None, Array, int, np.uint64)
def write_64(builder: Any, data: Any, offset: Any, value: Any) -> None:
    """Eight bytes to any byte offset."""
    builder.store(value, address_of(builder, data, offset, I64), align=1)


@operation(None, Array, int)
def prefetch(builder: Any, data: Any, offset: Any) -> None:
    """Start to fetch the cache line at a byte offset. An offset past the end does no harm."""
    address = address_of(builder, data, offset, I8)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(3), I32(1))

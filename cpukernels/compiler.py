"""A kernel to machine code, through numba. No other module imports numba."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from cpukernels import native
from cpukernels.jit import Array, Operation, Step

# Kernels allocate nothing, so they go without numba's runtime and its reference counts.
_OPTIONS = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_SCALARS = {
    None: types.void,
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    np.uint64: types.uint64,
}
_WORD = ir.IntType(64)
# The words of numpy's PyArrayObject that its C interface fixes, after Python's object header.
_DATA, _SHAPE, _STRIDES = (object.__basicsize__ // 8 + field for field in (0, 2, 3))


def compile_kernel(function: Callable[..., Any], kinds: list[Any], results: list[Any]) -> bytes:
    """Code for `native.load`. It reads the arguments from words, and writes the results as such."""
    # People set NUMBA_DISABLE_JIT to debug their own code, and these kernels cannot run without.
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
    try:
        return _compile(_translate(Step(function, inline=False)), _reader(kinds), _writer(results))
    finally:
        numba.config.DISABLE_JIT = disabled


def _compile(body: Any, read: Any, write: Any) -> bytes:
    def entry(arguments: int, answer: int) -> None:
        write(answer, body(*read(arguments)))

    compiled, signature = numba.njit(**_OPTIONS)(entry), (types.uint64, types.uint64)
    compiled.compile(signature)
    name = compiled.overloads[signature].fndesc.mangled_name
    return native.assemble(compiled.inspect_llvm(signature), name)


@functools.cache
def _translate(noted: Step | Operation) -> Any:
    """numba's form of a step or an operation. A step gets a copy whose callees are so too."""
    if isinstance(noted, Operation):
        return _intrinsic(noted)
    function = noted.function
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(scope.get(name), Step | Operation):
            scope[name] = _translate(scope[name])
    copy = FunctionType(function.__code__, scope, argdefs=function.__defaults__)
    return numba.njit(forceinline=noted.inline, **_OPTIONS)(copy)


def _intrinsic(operation: Operation) -> Any:
    def convert(context: Any, builder: Any, value: Any, has: Any, wants: Any) -> Any:
        if wants is Array:
            data = context.make_array(has)(context, builder, value).data
            return builder.bitcast(data, cgutils.voidptr_t)
        if wants is tuple:
            pairs = zip(cgutils.unpack_tuple(builder, value), has, strict=True)
            return [convert(context, builder, *pair, int) for pair in pairs]
        return context.cast(builder, value, has, _SCALARS[wants])

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        given = cgutils.unpack_tuple(builder, packed[0])
        triples = zip(given, signature.args[0], operation.parameters, strict=True)
        answer = operation.emit(builder, *(convert(context, builder, *each) for each in triples))
        return context.get_dummy_value() if operation.result is None else answer

    def typer(typing: Any, *args: Any) -> Any:
        return _SCALARS[operation.result](types.StarArgTuple.from_types(args)), generate

    typer.__name__ = operation.emit.__name__
    return intrinsic(typer)


def _word(builder: Any, address: Any, index: int, kind: Any = _WORD) -> Any:
    return builder.inttoptr(builder.add(address, _WORD(8 * index)), kind.as_pointer())


def _reader(kinds: list[Any]) -> Any:
    wanted = types.Tuple(
        [
            types.Array(numba.from_dtype(np.dtype(k.dtype)), k.ndim, "C", readonly=not k.out)
            if isinstance(k, Array)
            else _SCALARS[k]
            for k in kinds
        ]
    )

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = [
            _view(context, builder, kind, builder.load(_word(builder, given[0], at)))
            if isinstance(kind, types.Array)
            else context.unpack_value(
                builder, kind, _word(builder, given[0], at, context.get_data_type(kind))
            )
            for at, kind in enumerate(wanted)
        ]
        return context.make_tuple(builder, wanted, values)

    return intrinsic(lambda typing, address: (wanted(address), generate))


def _view(context: Any, builder: Any, kind: Any, ndarray: Any) -> Any:
    """numba's array over the data of the numpy array at an address."""

    def sizes(field: int) -> list[Any]:
        first = builder.load(_word(builder, ndarray, field))
        return [builder.load(_word(builder, first, axis)) for axis in range(kind.ndim)]

    view, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    data = builder.load(_word(builder, ndarray, _DATA, view.data.type))
    size = context.get_abi_sizeof(element)
    populate_array(view, data, sizes(_SHAPE), sizes(_STRIDES), size, meminfo=None)
    return view._getvalue()


def _writer(results: list[Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        (address, answer), has = given, signature.args[1]
        several = isinstance(has, types.BaseTuple)
        values = cgutils.unpack_tuple(builder, answer) if several else [answer]
        for at, result in enumerate(results):
            kind = _SCALARS[result]
            value = context.cast(builder, values[at], has[at] if several else has, kind)
            place = _word(builder, address, at, context.get_data_type(kind))
            context.pack_value(builder, kind, value, place)
        return context.get_dummy_value()

    return intrinsic(lambda typing, address, answer: (types.void(address, answer), generate))

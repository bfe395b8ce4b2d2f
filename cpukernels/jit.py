"""The decorators that every kernel uses, and the array types of their arguments.

A `@kernel` is called from Python. Its annotations are its one signature, so it is compiled once,
whatever flags the caller's arrays have. A `@stage` or a `@loop` is called from kernels.

The decorators only take note. numba is imported to compile a kernel that is not in the cache, and
not otherwise: importing it takes longer than reading a few million rows.
"""

import functools
import inspect
import logging
import struct
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple, ParamSpec, TypeVar, cast, get_args

import numpy as np
from numpy.typing import NDArray

from cpukernels import cache, native

P = ParamSpec("P")
R = TypeVar("R")

log = logging.getLogger("pfdcmss.compile")


class Array(NamedTuple):
    """The type of a contiguous array, which is read-only unless `out`."""

    dtype: Any
    ndim: int = 1
    out: bool = False


Bytes = Annotated[NDArray[np.uint8], Array(np.uint8)]
Floats = Annotated[NDArray[np.float64], Array(np.float64)]
Ints = Annotated[NDArray[np.int64], Array(np.int64)]
Keys = Annotated[NDArray[np.uint64], Array(np.uint64)]
BytesOut = Annotated[NDArray[np.uint8], Array(np.uint8, out=True)]
FloatsOut = Annotated[NDArray[np.float64], Array(np.float64, out=True)]
IntsOut = Annotated[NDArray[np.int64], Array(np.int64, out=True)]
KeysOut = Annotated[NDArray[np.uint64], Array(np.uint64, out=True)]


@dataclass(frozen=True, eq=False)
class Step:
    """A function for kernels to call."""

    function: Callable[..., Any]
    inline: bool


@dataclass(frozen=True, eq=False)
class Operation:
    """A function for kernels to call that is written in LLVM's terms. See `intrinsics`."""

    emit: Callable[..., Any]
    result: Any
    parameters: tuple[Any, ...]


# Arguments and results cross in 8-byte words, of these `struct` codes. An array is its `id`.
_CODES = {int: "q", float: "d", np.uint64: "Q", bool: "?7x"}
_CONTIGUOUS, _ALIGNED, _WRITEABLE = 0x001, 0x100, 0x400  # numpy's flags
_loading = threading.Lock()


def stage(function: Callable[P, R]) -> Callable[P, R]:
    """A step that is inlined into the kernels that call it."""
    return cast("Callable[P, R]", Step(function, inline=True))


def loop(function: Callable[P, R]) -> Callable[P, R]:
    """A step that stays a function, and so has the registers to itself."""
    return cast("Callable[P, R]", Step(function, inline=False))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on the first call, or load from the cache. It runs without the GIL."""
    ready: _Kernel | None = None

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal ready
        if ready is None:
            with _loading:
                ready = ready or _Kernel(function)
        return cast("R", ready.run(args, kwargs))

    return call


def awaits_caching(function: Callable[..., Any]) -> bool:
    """Whether there is a cache, and this kernel is not in it yet."""
    path = _cache_file(function)
    return path is not None and cache.read(path) is None


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        signature = inspect.signature(function, eval_str=True)
        hints = [parameter.annotation for parameter in signature.parameters.values()]
        kinds = [hint if hint in _CODES else hint.__metadata__[0] for hint in hints]
        returned = signature.return_annotation
        results = get_args(returned) or ([] if returned is None else [returned])

        self._name, self._names = function.__name__, list(signature.parameters)
        self._arrays = [
            (at, np.dtype(kind.dtype), kind.ndim, _CONTIGUOUS | _ALIGNED | _WRITEABLE * kind.out)
            for at, kind in enumerate(kinds)
            if isinstance(kind, Array)
        ]
        self._arguments, self._results = (
            struct.Struct("=" + "".join(_CODES.get(kind, "Q") for kind in side))
            for side in (kinds, results)
        )
        self._entry = _machine_code(function, kinds, list(results))

    def run(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        words = [*args, *(kwargs[name] for name in self._names[len(args) :])]
        for at, dtype, ndim, flags in self._arrays:
            array = words[at]
            fits = isinstance(array, np.ndarray) and array.dtype == dtype and array.ndim == ndim
            if not fits or array.flags.num & flags != flags:
                raise TypeError(f"{self._name} cannot take this array as `{self._names[at]}`.")
            words[at] = id(array)
        answer = self._results.unpack_from(self._entry(self._arguments.pack(*words)))
        return answer if len(answer) > 1 else answer[0] if answer else None


def _machine_code(function: Callable[..., Any], kinds: list[Any], results: list[Any]) -> Any:
    path = _cache_file(function)
    if entry := native.load(cache.read(path)):
        return entry
    _announce()
    with cache.locked(path):
        if entry := native.load(cache.read(path)):  # another process was compiling it
            return entry
        from cpukernels.compiler import compile_kernel

        code = compile_kernel(function, kinds, results)
        cache.write(path, code)
    return native.load(code)


def _cache_file(function: Callable[..., Any]) -> Path | None:
    return cache.file_for(f"{function.__module__}.{function.__name__}", native.target())


@functools.cache
def _announce() -> None:
    log.info("Compiling kernels for this CPU. It takes a few seconds, the first time only.")

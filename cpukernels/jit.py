"""The decorators that every kernel uses, and the array types of their arguments.

A `@kernel` is called from Python. Its annotations are its one signature, so it is compiled once,
whatever flags the caller's arrays have. A `@stage` or a `@loop` is called from kernels.
"""

import functools
import inspect
import logging
import pickle
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.codegen import get_host_cpu_features
from numpy.typing import NDArray

from cpukernels.cache import folder_for, locked

P = ParamSpec("P")
R = TypeVar("R")

log = logging.getLogger("pfdcmss.compile")


def array(dtype: Any, ndim: int = 1, *, out: bool = False) -> Any:
    """numba's type of a contiguous array, which is read-only unless `out`."""
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C", readonly=not out)


def has_feature(name: str) -> bool:
    """Whether the CPU that numba compiles for has an LLVM feature, such as "avx2"."""
    chosen = numba.config.CPU_FEATURES
    return f"+{name}" in (get_host_cpu_features() if chosen is None else chosen).split(",")


Bytes = Annotated[NDArray[np.uint8], array(np.uint8)]
Floats = Annotated[NDArray[np.float64], array(np.float64)]
Ints = Annotated[NDArray[np.int64], array(np.int64)]
Keys = Annotated[NDArray[np.uint64], array(np.uint64)]
BytesOut = Annotated[NDArray[np.uint8], array(np.uint8, out=True)]
FloatsOut = Annotated[NDArray[np.float64], array(np.float64, out=True)]
IntsOut = Annotated[NDArray[np.int64], array(np.int64, out=True)]
KeysOut = Annotated[NDArray[np.uint64], array(np.uint64, out=True)]

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean, np.uint64: numba.uint64}
# Kernels allocate nothing, so they go without numba's reference counts, which are atomic.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_NEWEST_TESTED = (0, 68)
_compiling = threading.Lock()


def stage(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a step that is inlined into the kernels that call it."""
    compiled = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return cast("Callable[P, R]", compiled)


def loop(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a step that stays a function: it has the registers to itself, and compiles once."""
    return cast("Callable[P, R]", numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on the first call, or load from the cache. It runs without the GIL."""
    compiled: Any = None

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal compiled
        if compiled is None:
            with _compiling:
                compiled = compiled or _compile(function)
        return cast("R", compiled(*args, **kwargs))

    return call


def _compile(function: Callable[..., Any]) -> Any:
    signature = tuple(
        _SCALARS.get(parameter.annotation) or parameter.annotation.__metadata__[0]
        for parameter in inspect.signature(function, eval_str=True).parameters.values()
    )
    folder = folder_for(function.__code__.co_filename)
    with event.install_listener("numba:compile", _Notice()):
        try:
            dispatcher = _dispatcher(function, folder)
            if not _recall(dispatcher, signature):
                with locked(folder):
                    dispatcher.compile(signature)
        except (EOFError, pickle.UnpicklingError):  # A cut cache file costs time, not the run.
            shutil.rmtree(folder or "", ignore_errors=True)
            dispatcher = _dispatcher(function, folder)
            dispatcher.compile(signature)
        except OSError:  # Nor does a full disk.
            dispatcher = _dispatcher(function, None)
            dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


def _recall(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Load a cached kernel without first setting up numba's compiler, which takes 0.3 s.

    numba has no public way to, so releases newer than those tested go the long way round.
    """
    if numba.version_info.short > _NEWEST_TESTED or dispatcher.stats.cache_path is None:
        return False
    cached = dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    if cached is not None:
        dispatcher.add_overload(cached)
    return cached is not None


def _dispatcher(function: Callable[..., Any], folder: Path | None) -> Any:
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or before)
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = before


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the wait when a kernel is not in the cache."""

    def on_start(self, _: object) -> None:
        _announce()

    def on_end(self, _: object) -> None:
        pass


@functools.cache
def _announce() -> None:
    log.info("Compiling kernels for this CPU. It takes a few seconds, the first time only.")

"""Machine code for this CPU: making it from LLVM's text, and loading it into the process."""

import ctypes
import functools
import os
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm

# numba's convention: where to put the value and an exception, then the arguments. It gives 0 or,
# for a return of None, -2; anything else is an exception.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_char_p] * 4)
_RETURNED = (0, -2)
_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK")
_Words = ctypes.c_char * 64  # room for eight results


@functools.cache
def cpu() -> tuple[str, str]:
    """The name and the features of the CPU to compile for: this one, or numba's setting."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    try:
        features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        features = ""
    return name, os.environ.get("NUMBA_CPU_FEATURES", features)


def target() -> str:
    """All that shapes a kernel's code, but for its source."""
    settings = [os.environ.get(f"NUMBA_{name}") for name in _SETTINGS]
    header = object.__basicsize__
    return repr((llvm.get_process_triple(), cpu(), llvm.llvm_version_info, header, settings))


def assemble(text: str, entry: str) -> bytes:
    """A line that names the entry and then what it needs of the process, and an object file."""
    module = llvm.parse_assembly(text)
    declared = (function.name for function in module.functions if function.is_declaration)
    needs = [name for name in declared if not name.startswith("llvm.")]
    return b"%s\n%s" % (" ".join([entry, *needs]).encode(), _machine().emit_object(module))


def load(code: bytes | None) -> Callable[[bytes], Any] | None:
    """A function from words of arguments to words of results. None if the code cannot run here."""
    if code is None:
        return None
    line, _, binary = code.partition(b"\n")
    name, *needs = line.decode().split()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    # LLVM would end the process over a symbol that it cannot find.
    if not all(map(llvm.address_of_symbol, needs)):
        return None
    engine.add_object_file(llvm.ObjectFileRef.from_data(binary))
    engine.finalize_object()
    entry = _ENTRY(engine.get_function_address(name))
    engine.detach()  # so the code stays until the process ends, as threads may be running it

    def call(arguments: bytes) -> Any:
        unused, answer = _Words(), _Words()
        if entry(unused, unused, arguments, answer) not in _RETURNED:
            raise RuntimeError("A compiled kernel raised an exception.")
        return answer

    return call


def _machine() -> Any:
    """With the settings of numba's own JIT."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    kind, (name, features) = llvm.Target.from_triple(llvm.get_process_triple()), cpu()
    reloc = {"x86": "static", "ppc": "pic"}.get(kind.name[:3], "default")
    return kind.create_target_machine(name, features, 3, reloc, "jitdefault", jit=True)

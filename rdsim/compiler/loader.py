"""Turns LLVM's code into machine code for this processor, and loads that, from the cache if it is there."""

import functools
import json
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import llvmlite
from llvmlite import binding as llvm

from rdsim.compiler import cache
from rdsim.errors import RunError

_locks: dict[str, threading.Lock] = {}
_loaded: list[Any] = []  # Machine code lives as long as its engine.


class Code(NamedTuple):
    """A module in LLVM's language, and the name of the function by which it is entered."""

    entry: str
    text: str


def load(name: str, key: str, make: Callable[[], bytes]) -> int:
    """The address of a function that `make` assembles. `key` is all that it depends on, beside the compiler."""
    key = repr((key, _processor(), llvmlite.__version__))
    with _locks.setdefault(key, threading.Lock()):  # Threads that want the same wait for one of them to make it.
        payload = cache.load(name, key)
        if payload is None:
            payload = make()
            cache.save(name, key, payload)
        header, _, machine_code = payload.partition(b"\n")
        entry, needed = json.loads(header)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        _resolve(needed)
        engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        engine.finalize_object()
        _loaded.append(engine)
        return engine.get_function_address(entry)


def assemble(code: Code) -> bytes:
    """Optimise a module, and return its machine code after a line that names the entry and the symbols it needs."""
    module = llvm.parse_assembly(code.text, llvm.create_context())
    target = _target()
    module.triple = target.triple
    module.data_layout = str(target.target_data)
    for function in module.functions:
        if not function.is_declaration and function.name != code.entry:
            function.linkage = "internal"
    passes = llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    outside = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    header = json.dumps([code.entry, [name for name in outside if not name.startswith("llvm.")]])
    return header.encode() + b"\n" + target.emit_object(module)


def _resolve(symbols: list[str]) -> None:
    """Have LLVM know where each symbol is. It would link a missing one to address 0, and the process would crash."""
    if all(map(llvm.address_of_symbol, symbols)):
        return
    import numba

    # Numba registers its own functions as it first compiles. Unlike `njit`, this compiles under NUMBA_DISABLE_JIT too.
    numba.cfunc(numba.void())(lambda: None)
    missing = [symbol for symbol in symbols if not llvm.address_of_symbol(symbol)]
    if missing:
        raise RunError(
            f"Compiled code needs {', '.join(missing)}, which neither this system nor Numba {numba.__version__} has. "
            "Install rdsim again in a new environment. If you have just added such a function to expressions, "
            "write its code in compiler/rate_code.py."
        )


@functools.cache
def _processor() -> tuple[str, str]:
    """The name of this processor, and its features as far as they can be told."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def _target() -> Any:
    """LLVM's description of this processor. It is a new one each time, as an engine takes it for its own."""
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)

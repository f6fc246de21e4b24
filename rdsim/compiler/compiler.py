"""Has Numba translate a kernel, and the functions that it calls, into LLVM's language."""

import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions

from rdsim.compiler.arguments import Kind
from rdsim.compiler.loader import Code
from rdsim.compiler.primitives import PRIMITIVES
from rdsim.compiler.references import unpacker

_ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
"""Of the fast-math freedoms only fused multiply-add is allowed: NaN has to stay visible."""

# Kernels allocate nothing and Python never calls their parts. Saying so saves time, where Numba has the words for it.
_SAVINGS = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_OPTIONS = _ARITHMETIC | {name: value for name, value in _SAVINGS.items() if hasattr(CPUTargetOptions, name)}

_compiled: dict[Callable[..., Any], Any] = dict(PRIMITIVES)


def compile_kernel(function: Callable[..., None], kinds: tuple[Kind, ...]) -> Code:
    """Its entry is as `entry.py` describes."""
    with _jit_enabled():
        body = _translated(function)
        unpack = unpacker(kinds)

        def entry(words: Any) -> None:
            body(*unpack(words))

        arguments = (numba.types.CPointer(numba.int64),)
        compiled = numba.njit(numba.void(*arguments), **_OPTIONS)(entry)
    return Code(compiled.overloads[arguments].fndesc.llvm_func_name, compiled.inspect_llvm(arguments))


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is meant for the user's own functions. A kernel cannot run as Python."""
    with global_compiler_lock:
        was_disabled = numba.config.DISABLE_JIT
        numba.config.DISABLE_JIT = False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = was_disabled


def _translated(function: Any) -> Any:
    """A copy for Numba, in which the names of marked functions and of primitives stand for theirs."""
    if function not in _compiled:
        names = dict(function.__globals__)
        copy = types.FunctionType(function.__code__, names, function.__name__, function.__defaults__)
        _compiled[function] = numba.njit(**_OPTIONS, **getattr(function, "jit_options", {}))(copy)
        for name in function.__code__.co_names:
            if isinstance(used := names.get(name), types.FunctionType) and (
                "jit_options" in vars(used) or used in PRIMITIVES
            ):
                names[name] = _translated(used)
    return _compiled[function]

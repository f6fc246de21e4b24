"""Has Numba translate a kernel, and the functions that it calls, into LLVM's language."""

import types
from collections.abc import Callable
from typing import Any

import numba
from numba.core.cpu import CPUTargetOptions

from rdsim.engine.compiling.arguments import Kind
from rdsim.engine.compiling.loader import Code
from rdsim.engine.compiling.primitives import PRIMITIVES
from rdsim.engine.compiling.references import unpacker

_ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
"""Of the fast-math freedoms only fused multiply-add is allowed: NaN has to stay visible."""

# Kernels allocate nothing and Python never calls their parts. Saying so saves time, where Numba has the words for it.
_SAVINGS = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_OPTIONS = _ARITHMETIC | {name: value for name, value in _SAVINGS.items() if hasattr(CPUTargetOptions, name)}
_ENTRY_OPTIONS = {name: value for name, value in _OPTIONS.items() if name != "no_cfunc_wrapper"}

_compiled: dict[Callable[..., Any], Any] = dict(PRIMITIVES)


def compile_kernel(function: Callable[..., None], kinds: tuple[Kind, ...]) -> Code:
    """Its entry takes the address of the packed arguments."""
    body, unpack = _translated(function), unpacker(kinds)

    def entry(words: Any) -> None:
        body(*unpack(words))

    compiled = numba.cfunc(numba.void(numba.types.CPointer(numba.int64)), **_ENTRY_OPTIONS)(entry)
    return Code(compiled.native_name, compiled.inspect_llvm())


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

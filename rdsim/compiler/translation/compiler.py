"""Has Numba translate a kernel, and the functions that it calls, into LLVM's language."""

import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numba
from numba.core import cgutils, lowering
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUTargetOptions

from rdsim.compiler.arguments import Kind
from rdsim.compiler.fingerprint import is_marked
from rdsim.compiler.loader import Code
from rdsim.compiler.translation.indexing import check_index, noting_the_line
from rdsim.compiler.translation.primitives import PRIMITIVES
from rdsim.compiler.translation.references import unpacker

_ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
"""Of the fast-math freedoms only fused multiply-add is allowed: NaN has to stay visible."""

# Kernels allocate nothing and Python never calls their parts. Saying so saves time, where Numba has the words for it.
_SAVINGS = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
_OPTIONS = _ARITHMETIC | {name: value for name, value in _SAVINGS.items() if hasattr(CPUTargetOptions, name)}


def compile_kernel(function: Callable[..., None], kinds: tuple[Kind, ...], *, checks_bounds: bool) -> Code:
    """A kernel in LLVM's language, for arguments of these kinds. Its entry is as `entry.py` describes."""
    options = _OPTIONS | {"boundscheck": checks_bounds}
    with _numba_set_up(checks_bounds):
        body = _translated(function, options, dict(PRIMITIVES))
        unpack = unpacker(kinds)

        def entry(words: Any) -> None:
            body(*unpack(words))

        arguments = (numba.types.CPointer(numba.int64),)
        compiled = numba.njit(numba.void(*arguments), **options)(entry)
    return Code(compiled.overloads[arguments].fndesc.llvm_func_name, compiled.inspect_llvm(arguments))


def _translated(function: Any, options: dict[str, Any], done: dict[Any, Any]) -> Any:
    """A copy of a function for Numba, in which the names of marked functions and of primitives stand for theirs.

    `done` holds those that are translated already, and gains the rest.
    """
    if function not in done:
        names = dict(function.__globals__)
        copy = types.FunctionType(function.__code__, names, function.__name__, function.__defaults__)
        done[function] = numba.njit(**options, **getattr(function, "jit_options", {}))(copy)
        for name in function.__code__.co_names:
            used = names.get(name)
            is_primitive = isinstance(used, types.FunctionType) and used in PRIMITIVES
            if is_primitive or is_marked(used):
                names[name] = _translated(used, options, done)
    return done[function]


@contextmanager
def _numba_set_up(checks_bounds: bool) -> Iterator[None]:
    """Have Numba to ourselves for a while, and leave it as it was for the user's own functions."""
    with global_compiler_lock, ExitStack() as stack:
        # NUMBA_DISABLE_JIT and NUMBA_BOUNDSCHECK are meant for those functions, and are no part of the cache's key.
        _replace(stack, numba.config, DISABLE_JIT=False, BOUNDSCHECK=None)
        if checks_bounds:  # Numba's own check does not say where it failed.
            _replace(stack, lowering.Lower, lower_inst=noting_the_line(lowering.Lower.lower_inst))
            _replace(stack, cgutils, do_boundscheck=check_index)
        yield


def _replace(stack: ExitStack, owner: Any, **attributes: Any) -> None:
    """Set attributes until the stack is closed."""
    for name, value in attributes.items():
        stack.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)

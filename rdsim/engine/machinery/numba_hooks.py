"""All that rdsim takes from Numba's insides, each part with the public way to fall back on.

The hooks save time and change no result. They let compiled code be kept in rdsim's own `cache`, and let kernels
that allocate nothing do without reference counts, on which threads would queue at every slice.
"""

import contextlib
import pickle
from collections.abc import Callable
from typing import Any

import numba

from rdsim.engine.machinery import cache
from rdsim.errors import notify

try:
    from numba.core.caching import NullCache
    from numba.core.ccallback import CFunc
    from numba.core.compiler import CompileResult
    from numba.core.cpu import CPUTargetOptions
    from numba.core.serialize import dumps

    HOOKED = all(hasattr(CPUTargetOptions, name) for name in ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"))
except ImportError:
    NullCache, HOOKED = object, False


class _Cache(NullCache):
    """Whatever goes wrong with an entry, or with Numba's way of storing one, compiling again mends it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            context.refresh()
            if payload := cache.load(self._name, _key(signature, context.codegen())):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            cache.save(self._name, _key(signature, compiled.codegen), dumps(compiled._reduce()))


def _key(signature: Any, target: Any) -> str:
    return repr((str(signature), target.magic_tuple(), numba.__version__))


def cached_jit(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit`, for a function that Python calls."""
    if not HOOKED:
        return numba.njit(**options)(function)
    compiled = numba.njit(_nrt=False, no_cfunc_wrapper=True, **options)(function)
    compiled._cache = _Cache(function.__name__)
    return compiled


def inner_jit(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit`, for a function that only compiled code calls."""
    hooks = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True} if HOOKED else {}
    return numba.njit(**hooks, **options)(function)


def cached_cfunc(function: Callable[..., None], arguments: tuple[Any, ...], name: str, **options: Any) -> Any:
    """`numba.cfunc`, for a function that returns nothing."""
    if HOOKED:
        with contextlib.suppress(TypeError, AttributeError):
            compiled = CFunc(function, (arguments, numba.void), {}, options)
            compiled._cache = _Cache(name)
            compiled.compile()
            return compiled
    notify(f"With Numba {numba.__version__}, rdsim compiles afresh at each start. A newer rdsim may start faster.")
    return numba.cfunc(numba.void(*arguments), **options)(function)

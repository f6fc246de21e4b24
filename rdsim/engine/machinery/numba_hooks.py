"""All that rdsim takes from Numba's insides, each part with the public way to fall back on.

The hooks save time and change no result. They let compiled code be kept in rdsim's own `cache`, let kernels
that allocate nothing do without reference counts, on which threads would queue at every slice, and let them pass a
named tuple by its address.
"""

import contextlib
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from rdsim.engine.machinery import cache
from rdsim.errors import notify

try:
    from numba.core.caching import NullCache
    from numba.core.ccallback import CFunc
    from numba.core.compiler import CompileResult
    from numba.core.cpu import CPUTargetOptions
    from numba.core.serialize import dumps
    from numba.core.typing.templates import AttributeTemplate

    HOOKED = all(hasattr(CPUTargetOptions, name) for name in ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"))
except ImportError:
    NullCache, AttributeTemplate, HOOKED = object, object, False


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


class _Reference(numba.types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    def member(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        return _Reference(kind) if isinstance(kind, numba.types.BaseNamedTuple) else kind


class _Members(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.member(name) if name in reference.target.fields else None


def _pointer(manager: Any, reference: _Reference) -> Any:
    return models.PrimitiveModel(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


def _get_member(context: Any, builder: Any, reference: _Reference, address: Any, name: str) -> Any:
    path = [context.get_constant(numba.int32, index) for index in (0, reference.target.fields.index(name))]
    address = builder.gep(address, path, inbounds=True)
    return address if isinstance(reference.member(name), _Reference) else builder.load(address)


def _address_of(context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            address = builder.alloca(values[0].type)
        builder.store(values[0], address)
        return address

    return _Reference(value)(value), generate


if HOOKED:
    register_model(_Reference)(_pointer)
    infer_getattr(_Members)
    lower_getattr_generic(_Reference)(_get_member)

by_reference = intrinsic(_address_of) if HOOKED else numba.njit(lambda value: value)
"""Stands for a named tuple until the kernel returns. Otherwise each word of each of its arrays is an argument of every
call, which is slow to compile."""

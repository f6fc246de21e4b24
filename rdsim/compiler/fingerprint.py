"""A digest of all the Python that goes into a kernel, for the key of its entry in the cache.

That is its own code, the code of each marked function that it can reach, and the value of each global that any of
them names, as Numba builds those into the machine code. It makes no difference in which package they lie.
"""

import hashlib
from collections.abc import Callable, Sequence
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_CONSTANTS = (int, float, tuple, np.generic, np.ndarray)


def fingerprint(kernel: Callable[..., None]) -> str:
    """A digest that changes with any function or constant that the kernel uses, and is the same in every process."""
    reached: list[Any] = [kernel]
    parts = []
    for function in reached:  # It grows as calls are found.
        names = _names_in(function.__code__)
        used = {name: function.__globals__[name] for name in names if name in function.__globals__}
        for value in used.values():
            if is_marked(value) and value not in reached:
                reached.append(value)
        parts.append(_described((function.__code__, function.__defaults__, *used.items()), names))
        parts.append(vars(function).get("jit_options"))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def is_marked(value: Any) -> bool:
    """Whether this is a function that is marked `inline`, `pasted` or `subroutine`."""
    return isinstance(value, FunctionType) and "jit_options" in vars(value)


def _names_in(code: CodeType) -> list[str]:
    """The globals and the attributes that some code names, with those of any function that is defined inside it."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names_in(constant)
    return names


def _described(value: Any, names: Sequence[str]) -> Any:
    """A stand-in for a value, whose repr is whole and holds no address. Of a module, only the `names` count."""
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(member, names) for member in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, CodeType):
        place = value.co_filename, value.co_firstlineno, value.co_linetable  # An exception says where it was raised.
        return value.co_code, value.co_names, value.co_varnames, _described(value.co_consts, names), place
    if isinstance(value, ModuleType):
        members = [(name, vars(value).get(name)) for name in names]
        constants = tuple(member for member in members if isinstance(member[1], _CONSTANTS))
        return value.__name__, _described(constants, names)
    if isinstance(value, FunctionType | type):
        return value.__module__, value.__qualname__, getattr(value, "_fields", ())
    return value

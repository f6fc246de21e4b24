"""Marks the functions that are compiled, and calls the machine code that is made of them.

Nothing here imports Numba, which takes longer than most runs. It is needed only when the cache lacks a kernel.
"""

import ctypes
import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from rdsim.engine.compiling.arguments import Packed, pack
from rdsim.engine.compiling.loader import load
from rdsim.engine.compiling.process import compile_apart

Function = TypeVar("Function", bound=Callable[..., Any])

_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_char_p)


def _marker(**options: Any) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        vars(function)["jit_options"] = options
        return function

    return mark


inline = _marker(forceinline=True)
"""Compiles a function as part of each kernel that calls it."""

pasted = _marker(inline="always")
"""Like `inline`, but never compiled on its own: for one that calls much, which would then be optimised twice."""

subroutine = _marker()
"""Compiles a function once for kernels to call: one that is long, and not called often enough to be copied in."""


class Kernel:
    """A function that is compiled on first use. It runs without the GIL, and must not allocate, return or raise.

    It takes numbers, arrays and tuples of them. One that is passed again and again is better packed once.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        self._entries: dict[str, Any] = {}

    def __call__(self, *arguments: Any) -> None:
        packed = list(map(pack, arguments))
        self.entry(packed)(b"".join([each.words for each in packed]))

    def entry(self, packed: Sequence[Packed]) -> Any:
        """The C function, which takes the address of the words of such arguments."""
        if (signature := _signature(packed)) not in self._entries:
            name = self.function.__module__, self.function.__name__
            make = functools.partial(compile_apart, self.function, tuple(each.kind for each in packed))
            self._entries[signature] = _ENTRY(load(name[1], f"{name} {signature}", make))
        return self._entries[signature]


kernel = Kernel


def addresses(*calls: tuple[Kernel, Sequence[Any]]) -> tuple[int, ...]:
    """Of the entries of kernels for such arguments. Any that have to be compiled are compiled side by side."""
    requests = [(each, list(map(pack, arguments))) for each, arguments in calls]
    if any(_signature(packed) not in each._entries for each, packed in requests):
        with ThreadPoolExecutor(len(requests)) as pool:
            list(pool.map(Kernel.entry, *zip(*requests, strict=True)))
    return tuple(ctypes.cast(each.entry(packed), ctypes.c_void_p).value or 0 for each, packed in requests)


def _signature(packed: Sequence[Packed]) -> str:
    return " ".join([each.signature for each in packed])

"""Marks the functions that are compiled, and calls the machine code that is made of them.

Nothing here imports Numba, which takes longer than most runs. It is needed only when the cache lacks a kernel.
"""

import functools
import importlib.metadata
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from rdsim.compiler.arguments import Packed, pack
from rdsim.compiler.entry import Entry
from rdsim.compiler.loader import load
from rdsim.compiler.process import compile_apart

Function = TypeVar("Function", bound=Callable[..., Any])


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
    """A function that is compiled on first use. It runs without the GIL, and must not allocate or return.

    It takes numbers, arrays and tuples of them. One that is passed again and again is better packed once.
    It may raise an exception whose arguments are constants.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        self._entries: dict[str, Entry] = {}

    def __call__(self, *arguments: Any) -> None:
        packed = list(map(pack, arguments))
        self.entry(packed)(b"".join([each.words for each in packed]))

    def entry(self, packed: Sequence[Packed]) -> Entry:
        """The machine code for such arguments."""
        if (signature := _signature(packed)) not in self._entries:
            name = self.function.__module__, self.function.__name__
            make = functools.partial(compile_apart, self.function, tuple(each.kind for each in packed))
            self._entries[signature] = Entry(load(name[1], f"{name} {signature} {_compiler()}", make))
        return self._entries[signature]


kernel = Kernel


def addresses(*calls: tuple[Kernel, Sequence[Any]]) -> tuple[int, ...]:
    """Of the entries of kernels for such arguments. Any that have to be compiled are compiled side by side."""
    requests = [(each, list(map(pack, arguments))) for each, arguments in calls]
    if any(_signature(packed) not in each._entries for each, packed in requests):
        with ThreadPoolExecutor(len(requests)) as pool:
            list(pool.map(Kernel.entry, *zip(*requests, strict=True)))
    return tuple(each.entry(packed).address for each, packed in requests)


@functools.cache
def _compiler() -> str:
    """What else decides a kernel's code: Numba's version, and whether it is to check indices."""
    return f"{importlib.metadata.version('numba')} {os.environ.get('NUMBA_BOUNDSCHECK')}"


def _signature(packed: Sequence[Packed]) -> str:
    return " ".join([each.signature for each in packed])

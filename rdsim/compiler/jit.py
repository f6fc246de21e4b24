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
from rdsim.compiler.fingerprint import fingerprint
from rdsim.compiler.loader import load
from rdsim.compiler.process import Request, compile_apart

Function = TypeVar("Function", bound=Callable[..., Any])


def _marker(**options: Any) -> Callable[[Function], Function]:
    """A decorator that notes Numba's options on a function, and leaves it plain Python."""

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
        self._entries: dict[tuple[tuple[str, ...], bool], Entry] = {}

    def __repr__(self) -> str:
        return f"kernel({self.function.__module__}.{self.function.__name__})"

    def __call__(self, *arguments: Any) -> None:
        packed = list(map(pack, arguments))
        words = b"".join([each.words for each in packed])
        self.entry(packed)(words)

    def entry(self, packed: Sequence[Packed]) -> Entry:
        """The machine code for such arguments, which is loaded or compiled if it is not yet at hand."""
        variant = _variant(packed)
        if variant not in self._entries:
            signature, checks_bounds = variant
            kinds = tuple(each.kind for each in packed)
            request = Request(kinds, checks_bounds, fingerprint(self.function))
            key = f"{self!r} {request.fingerprint} {signature} {checks_bounds} {_compiler()}"
            make = functools.partial(compile_apart, self.function, request)
            self._entries[variant] = Entry(load(self.function.__name__, key, make))
        return self._entries[variant]


kernel = Kernel


def addresses(*calls: tuple[Kernel, Sequence[Any]]) -> tuple[int, ...]:
    """The addresses of kernels' entries for such arguments. Any that have to be compiled are compiled side by side."""
    kernels = [each for each, _ in calls]
    packed = [list(map(pack, arguments)) for _, arguments in calls]
    pairs = list(zip(kernels, packed, strict=True))
    if any(_variant(arguments) not in each._entries for each, arguments in pairs):
        with ThreadPoolExecutor(len(calls)) as pool:
            list(pool.map(Kernel.entry, kernels, packed))
    return tuple(each.entry(arguments).address for each, arguments in pairs)


def _variant(packed: Sequence[Packed]) -> tuple[tuple[str, ...], bool]:
    """Which machine code a call needs: the kinds of its arguments, and whether RDSIM_BOUNDS_CHECK is on."""
    signature = tuple([each.signature for each in packed])  # Joined, they would be slow to look up.
    checks_bounds = os.environ.get("RDSIM_BOUNDS_CHECK", "0").strip() not in ("", "0")
    return signature, checks_bounds


@functools.cache
def _compiler() -> str:
    """Numba's version, which is found without importing it."""
    return importlib.metadata.version("numba")

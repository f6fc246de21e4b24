"""What else compiled code can do that Python cannot. `primitives.py` has the machine code."""

from typing import Any


def call(address: int, arguments: tuple[Any, ...]) -> None:
    """Call the C function at `address`. Reaching a model's rates so lets the engine be compiled once for all models.

    If the only argument is a named tuple, `address` is the entry of a kernel whose packed arguments begin with that
    tuple. What that kernel raises is raised here.
    """


def log_gamma(x: float) -> Any:
    """The C library's. `math.lgamma` would need Numba at run time."""


def swap_if(counts: Any, i: int, expected: int, value: int) -> Any:
    """Set counts[i] if it is as expected, and say whether it was. This and the next two are atomic, and in order."""


def increment(counts: Any, i: int) -> None:
    """counts[i] += 1"""


def read(counts: Any, i: int) -> Any:
    """counts[i]"""

"""What compiled code can do beside vectors: call machine code by its address, and count atomically.

The bodies here run only when a kernel is called as plain Python. `translation/primitives.py` has the machine code.
"""

import math
from typing import Any

import numpy as np

from rdsim.compiler.vectors import Index


def call(address: int, arguments: tuple[Any, ...]) -> None:
    """Call the C function at `address`. Reaching a model's rates so lets the engine be compiled once for all models.

    If the only argument is a named tuple, `address` is the entry of a kernel whose packed arguments begin with that
    tuple. What that kernel raises is raised here.
    """
    raise TypeError("Only compiled code can call an address.")


def address_in(array: np.ndarray, index: Index, count: int) -> int:
    """The address of an element, for a C function that will use `count` elements of the row from there on.

    The index is along the last axes. The function finds its own way along any others, from 0.
    """
    parts = index if isinstance(index, tuple) else (index,)
    return array.ctypes.data + int(np.dot(parts, array.strides[-len(parts) :]))


def log_gamma(x: float) -> float:
    """ln Γ(x), from the C library. In a kernel, `math.lgamma` would need Numba at run time."""
    return math.lgamma(x)


def swap_if(counts: np.ndarray, i: int, expected: int, value: int) -> bool:
    """Set counts[i] if it is as expected, and say whether it was. Compiled, this and the next two are atomic."""
    if counts[i] != expected:
        return False
    counts[i] = value
    return True


def increment(counts: np.ndarray, i: int) -> None:
    """Add 1 to counts[i], after all that this thread has written before."""
    counts[i] += 1


def read(counts: np.ndarray, i: int) -> int:
    """The value of counts[i], read afresh and before all that this thread reads next."""
    return counts[i]

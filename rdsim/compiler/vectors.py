"""SIMD for compiled code: a vector of eight floats, so that a loop can treat eight cells as if they were one.

The arithmetic and comparison operators work on it, and a plain number stands for eight of itself. LLVM turns it
into the widest instructions that the processor has. Left to find vectors by itself, it gives up on a recurrence
or a running maximum, and spends as long on checking a short loop as on running it.

These functions only say what compiled code can do. `primitives.py` has their machine code.
"""

from typing import Any, TypeAlias

import numpy as np

LANES = 8

Vector: TypeAlias = Any
Index: TypeAlias = int | tuple[int, ...]
"""Into the flattened array, or along each of its axes. It is not checked, and never counts from the end."""


def zeros() -> Vector:
    """A vector of 0."""


def load(row: np.ndarray, i: Index) -> Vector:
    """row[i : i + LANES]"""


def store(row: np.ndarray, i: Index, value: Vector) -> None:
    """row[i : i + LANES] = value"""


def prefetch(row: np.ndarray, i: Index) -> None:
    """Start fetching row[i : i + LANES] from memory. It does no harm to ask for what lies outside the array."""


def highest(a: Vector, b: Vector) -> Vector:
    """A running maximum, of which `a` is not negative. It compares bits, which puts abs(NaN) above all else."""


def where(mask: Vector, yes: Vector, no: Vector) -> Vector:
    """As in NumPy."""


def any_of(mask: Vector) -> Any:
    """Whether it holds in any lane."""


def shifted(values: Vector, lanes: int, beside: Vector) -> Vector:
    """Each moved up by a constant number of lanes, or down if that is negative. Those of `beside` follow them in."""


def spread_of(values: Vector, lane: int) -> Vector:
    """Eight of the one in a constant lane."""


def transpose(source: np.ndarray, starts: Any, i: int, target: np.ndarray, places: Any, j: int) -> None:
    """Copy a square tile, turned: target.flat[places[b] + j + a] = source.flat[starts[a] + i + b]."""

"""SIMD for compiled code: a vector of eight floats, so that a loop can treat eight cells as if they were one.

The arithmetic and comparison operators work on it, and a plain number stands for eight of itself. LLVM turns it
into the widest instructions that the processor has. Left to find vectors by itself, it gives up on a recurrence
or a running maximum, and spends as long on checking a short loop as on running it.

The bodies here run only when a kernel is called as plain Python. `translation/primitives.py` has the machine code.
"""

from typing import Any, TypeAlias

import numpy as np

LANES = 8

Vector: TypeAlias = Any
Index: TypeAlias = int | tuple[int, ...]
"""Into the flattened array, or along each of its axes. It never counts from the end."""


def zeros() -> Vector:
    """A vector of 0."""
    return np.zeros(LANES)


def load(array: np.ndarray, index: Index) -> Vector:
    """The LANES elements of an array that begin at an index."""
    return _lanes(array, index).copy()


def store(array: np.ndarray, index: Index, value: Vector) -> None:
    """Set the LANES elements of an array that begin at an index."""
    _lanes(array, index)[:] = value


def prefetch(array: np.ndarray, index: Index) -> None:
    """Start fetching a vector from memory. It does no harm to ask for what lies outside the array."""


def highest(a: Vector, b: Vector) -> Vector:
    """A running maximum, of which `a` is not negative. It compares bits, which puts abs(NaN) above all else."""
    bits = [np.full(LANES, each, np.float64).view(np.int64) for each in (a, b)]
    return np.maximum(bits[0], bits[1]).view(np.float64)


def where(mask: Vector, yes: Vector, no: Vector) -> Vector:
    """`yes` in the lanes where the mask holds, and `no` in the others."""
    return np.where(mask, yes, no)


def any_of(mask: Vector) -> Any:
    """Whether the mask holds in any lane."""
    return mask.any()


def shifted(values: Vector, lanes: int, beside: Vector) -> Vector:
    """The values moved up by a constant number of lanes, or down if that is negative. Those of `beside` follow in."""
    return np.roll(np.append(values, np.full(LANES, beside)), lanes)[:LANES]


def spread_of(values: Vector, lane: int) -> Vector:
    """A vector with the value of one constant lane in all of its lanes."""
    return np.full(LANES, values[lane])


def transpose(source: np.ndarray, starts: Any, i: int, target: np.ndarray, places: Any, j: int) -> None:
    """Copy a square tile, turned: target.flat[places[b] + j + a] = source.flat[starts[a] + i + b]."""
    tile = np.array([load(source, start + i) for start in starts])
    for place, column in zip(places, tile.T, strict=True):
        store(target, place + j, column)


def _lanes(array: np.ndarray, index: Index) -> np.ndarray:
    """A view of a vector in an array."""
    first = int(np.dot(index, array.strides)) // array.itemsize if isinstance(index, tuple) else index
    if not 0 <= first <= array.size - LANES:
        raise IndexError(f"A vector at {index} lies outside an array of shape {array.shape}.")
    return array.reshape(-1)[first : first + LANES]

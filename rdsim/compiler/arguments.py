"""Lays out a kernel's arguments as a row of 8-byte words.

A number is one word. An array is its address, its shape and its strides. A tuple is its members, one after another.
"""

import functools
import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class ArrayKind(NamedTuple):
    """What a kernel is compiled for, of an array. Its shape may differ from call to call."""

    dtype: np.dtype
    dimensions: int
    is_contiguous: bool


class TupleKind(NamedTuple):
    """What a kernel is compiled for, of a tuple."""

    fields: tuple[str, ...]  # none unless it is a named tuple
    members: tuple["Kind", ...]


Kind = ArrayKind | TupleKind | type[bool] | type[int] | type[float]


@dataclass(frozen=True, slots=True)
class Packed:
    """An argument that is laid out in words, ready to be passed to any number of calls."""

    value: Any  # which keeps its arrays alive
    kind: Kind
    signature: str
    words: bytes


def pack(value: Any) -> Packed:
    """Lay out an argument, unless that is done already."""
    if isinstance(value, Packed):
        return value
    words: list[bytes] = []
    kind = _lay_out(value, words)
    return Packed(value, kind, _signature(kind), b"".join(words))


def size_of(kind: Kind) -> int:
    """The number of words that an argument of this kind takes."""
    if isinstance(kind, TupleKind):
        return sum(map(size_of, kind.members))
    return 1 + 2 * kind.dimensions if isinstance(kind, ArrayKind) else 1


_signature: Any = functools.cache(repr)


def _lay_out(value: Any, words: list[bytes]) -> Kind:
    """Add a value's words to the list, and return its kind."""
    if isinstance(value, float):
        words.append(struct.pack("d", value))
        return float
    if isinstance(value, np.ndarray):
        words.append(struct.pack(f"Q{2 * value.ndim}q", value.ctypes.data, *value.shape, *value.strides))
        return ArrayKind(value.dtype, value.ndim, value.flags.c_contiguous)
    if isinstance(value, tuple):
        members = [_lay_out(member, words) for member in value]
        return TupleKind(getattr(value, "_fields", ()), tuple(members))
    if isinstance(value, bool | np.bool_):
        words.append(struct.pack("q", int(value)))
        return bool
    words.append(struct.pack("q", value))
    return int

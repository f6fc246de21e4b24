"""Writes the code that finds an element of an array, and under RDSIM_BOUNDS_CHECK the code that checks its index.

A check that fails raises an IndexError, with the line of the kernel that was being translated when it was written.
"""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from rdsim.compiler.vectors import LANES

_WORD = ir.IntType(64)


class ArrayAccess:
    """An array in the function that is being written. It has to be contiguous, as its strides are not read."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        if kind.layout != "C":
            raise TypeError("A primitive takes only contiguous arrays.")
        self._context = context
        self._builder = builder
        self._array = context.make_array(kind)(context, builder, value)
        self._shape = [builder.extract_value(self._array.shape, axis) for axis in range(kind.ndim)]

    def unchecked(self, index: Any) -> Any:
        """A pointer to an element, by its index in the flattened array or along each axis."""
        return self._pointer(self._flat(self._parts(index)))

    def element(self, index: Any) -> Any:
        """A pointer to one element of the flattened array."""
        if self._context.enable_boundscheck:
            check_index(self._context, self._builder, index, self._size())
        return self._pointer(index)

    def vector(self, index: Any, *, is_stored: bool) -> Any:
        """A pointer to LANES elements, all of which have to lie in the array.

        Given an index along each axis, a vector that is stored has to fit in its row. One that is loaded may run on
        into the next, and even begin just where its own ends: the rows of a padded grid share their borders.
        """
        parts = self._parts(index)
        flat = self._flat(parts)
        if self._context.enable_boundscheck:
            if len(parts) > 1:
                self._check_axes(parts, _WORD(LANES if is_stored else 0))
            self._check_span(flat, _WORD(LANES), self._size(), "the array")
        return self._pointer(flat)

    def run(self, index: Any, count: Any) -> Any:
        """A pointer to `count` elements of one row. The index is along the last axes, and is 0 along any others."""
        parts = self._parts(index)
        if self._context.enable_boundscheck:
            self._check_axes(parts, count)
        return self._pointer(self._flat(parts))

    def _parts(self, index: Any) -> list[Any]:
        if isinstance(index.type, ir.Aggregate):
            return [self._builder.extract_value(index, n) for n in range(len(index.type.elements))]
        return [index]

    def _flat(self, parts: list[Any]) -> Any:
        """The index in the flattened array, given those along the last axes."""
        lengths = self._shape[-len(parts) :]
        flat = parts[0]
        for part, length in zip(parts[1:], lengths[1:], strict=True):
            flat = self._builder.add(self._builder.mul(flat, length), part)
        return flat

    def _pointer(self, flat: Any) -> Any:
        return self._builder.gep(self._array.data, [flat])

    def _size(self) -> Any:
        return functools.reduce(self._builder.mul, self._shape)

    def _check_axes(self, parts: list[Any], count: Any) -> None:
        """Check an index along the last axes, from which `count` elements have to be left in the row."""
        for axis, part in enumerate(parts[:-1], start=len(self._shape) - len(parts)):
            check_index(self._context, self._builder, part, self._shape[axis], axis)
        self._check_span(parts[-1], count, self._shape[-1], "its row")

    def _check_span(self, first: Any, count: Any, length: Any, whole: str) -> None:
        builder = self._builder
        starts_before = builder.icmp_signed("<", first, _WORD(0))
        _raise_if(self._context, builder, starts_before, f"A run of elements begins before the start of {whole}.")
        ends_after = builder.icmp_signed(">", first, builder.sub(length, count))
        _raise_if(self._context, builder, ends_after, f"A run of elements goes past the end of {whole}.")


def check_index(context: Any, builder: Any, index: Any, length: Any, axis: Any = None) -> None:
    """Write a check that 0 ≤ index < length. This also stands in for Numba's own, whose arguments it takes."""
    is_outside = builder.icmp_unsigned(">=", index, length)  # Taken as unsigned, a negative index is huge.
    along = f" for axis {axis}" if isinstance(axis, int) else ""
    _raise_if(context, builder, is_outside, f"An index is out of bounds{along}.")


def noting_the_line(lower_instruction: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    """Wrap the method by which Numba writes one instruction, so that LLVM's builder knows its place in the source."""

    def lower_with_line(lowerer: Any, instruction: Any) -> None:
        lowerer.builder.source_line = instruction.loc
        lower_instruction(lowerer, instruction)

    return lower_with_line


def _raise_if(context: Any, builder: Any, is_outside: Any, message: str) -> None:
    with builder.if_then(is_outside, likely=False):
        line = getattr(builder, "source_line", None)
        context.call_conv.return_user_exc(builder, IndexError, (message,), loc=line, func_name="a kernel")

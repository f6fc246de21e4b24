"""How compiled code reads packed arguments.

A named tuple stays where it is, and is passed on by its address. Otherwise each word of each of its arrays would be an
argument of every call, which is slow to compile.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from rdsim.compiler.arguments import ArrayKind, Kind, TupleKind, size_of

_WORD = ir.IntType(64)


class _Reference(types.Type):
    """Numba's type for a named tuple, whose value is the address of its words."""

    def __init__(self, kind: TupleKind) -> None:
        self.kind = kind
        super().__init__(f"Reference({', '.join(kind.fields)})")

    @property
    def key(self) -> TupleKind:
        return self.kind


register_model(_Reference)(lambda manager, reference: models.PrimitiveModel(manager, reference, _WORD.as_pointer()))


@infer_getattr
class _Members(AttributeTemplate):
    """Tells Numba the type of each member of a named tuple."""

    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        fields, members = reference.kind
        return _type_of(members[fields.index(name)]) if name in fields else None


@lower_getattr_generic(_Reference)
def _member(context: Any, builder: Any, reference: _Reference, words: Any, name: str) -> Any:
    return _read_member(context, builder, reference.kind, reference.kind.fields.index(name), words)


def unpacker(kinds: tuple[Kind, ...]) -> Any:
    """A function that compiled code calls on the words, for a tuple of the arguments."""
    whole = TupleKind((), kinds)

    @intrinsic
    def unpack(_: Any, words: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _read(context, builder, whole, values[0])

        return _type_of(whole)(words), generate

    return unpack


def is_reference(numba_type: Any) -> bool:
    """Whether a value of this type is the address of a named tuple's words."""
    return isinstance(numba_type, _Reference)


def _type_of(kind: Kind) -> Any:
    if isinstance(kind, ArrayKind):
        return types.Array(numba.from_dtype(kind.dtype), kind.dimensions, "C" if kind.is_contiguous else "A")
    if isinstance(kind, TupleKind):
        return _Reference(kind) if kind.fields else types.Tuple([_type_of(member) for member in kind.members])
    return {bool: types.boolean, int: types.int64, float: types.float64}[kind]


def _read_member(context: Any, builder: Any, kind: TupleKind, number: int, words: Any) -> Any:
    offset = sum(map(size_of, kind.members[:number]))
    return _read(context, builder, kind.members[number], builder.gep(words, [_WORD(offset)], inbounds=True))


def _read(context: Any, builder: Any, kind: Kind, words: Any) -> Any:
    """Write the code that makes a value of this kind from its words."""

    def word(number: int, of: Any = _WORD) -> Any:
        value = builder.load(builder.bitcast(builder.gep(words, [_WORD(number)], inbounds=True), of.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # So it can be kept out of loops.
        return value

    if isinstance(kind, TupleKind):
        if kind.fields:
            return words
        members = [_read_member(context, builder, kind, number, words) for number in range(len(kind.members))]
        return context.make_tuple(builder, _type_of(kind), members)
    if isinstance(kind, ArrayKind):
        array = context.make_array(_type_of(kind))(context, builder)
        shape = [word(1 + axis) for axis in range(kind.dimensions)]
        strides = [word(1 + kind.dimensions + axis) for axis in range(kind.dimensions)]
        data = word(0, array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=kind.dtype.itemsize, meminfo=None
        )
        return array._getvalue()
    if kind is float:
        return word(0, ir.DoubleType())
    return context.cast(builder, word(0), types.int64, _type_of(kind))

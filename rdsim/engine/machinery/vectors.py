"""SIMD for Numba: a vector of eight floats, so that a loop can treat eight cells as if they were one.

The arithmetic and comparison operators work on it, and a plain number stands for eight of itself. LLVM turns it
into the widest instructions that the processor has. Left to find vectors by itself, it gives up on a recurrence
or a running maximum, and spends as long on checking a short loop as on running it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

_INDEX, _POINTER = ir.IntType(32), ir.IntType(8).as_pointer()
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)


class _Vector(types.Type):
    def __init__(self, name: str, element: ir.Type) -> None:
        super().__init__(name)
        self.element = element


_values, _mask = _Vector("values", ir.DoubleType()), _Vector("mask", ir.IntType(1))
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(kind.element, LANES)))


def _elementwise(operation: Any, result: Any, emit: Callable[..., Any], arguments: int = 2) -> None:
    """Teach Numba an operation on vectors. `emit` takes LLVM's builder and the operands."""

    def typer(*kinds: Any) -> Any:
        return result if any(isinstance(kind, _Vector) for kind in kinds) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_widen(context, builder, value, kind) for value, kind in zip(values, signature.args, strict=True))
        return emit(builder, *operands)

    type_callable(operation)(lambda _: (lambda a: typer(a)) if arguments == 1 else (lambda a, b: typer(a, b)))
    pairs = [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]
    for kinds in [(_Vector,)] if arguments == 1 else pairs:
        lower_builtin(operation, *kinds)(lower)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    first = builder.insert_element(_FLOATS(None), context.cast(builder, value, kind, types.float64), _INDEX(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, LANES)(order))


def _absolute(builder: Any, a: Any) -> Any:
    return builder.bitcast(builder.and_(builder.bitcast(a, _BITS), _BITS([2**63 - 1] * LANES)), _FLOATS)


def _highest(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", builder.bitcast(a, _BITS), builder.bitcast(b, _BITS)), a, b)


def highest(a: Any, b: Any) -> Any:
    """A running maximum, of which `a` is not negative. It compares bits, which puts abs(NaN) above all else."""
    raise NotImplementedError("only compiled code has vectors")


_elementwise(highest, _values, _highest)
_elementwise(abs, _values, _absolute, arguments=1)
_elementwise(operator.neg, _values, lambda builder, a: builder.fneg(a), arguments=1)
_elementwise(operator.add, _values, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_elementwise(operator.sub, _values, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_elementwise(operator.mul, _values, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_elementwise(operator.truediv, _values, lambda builder, a, b: builder.fdiv(a, b))
_elementwise(operator.lt, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_elementwise(operator.le, _mask, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_elementwise(operator.ne, _mask, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))
_elementwise(operator.and_, _mask, lambda builder, a, b: builder.and_(a, b))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [index], inbounds=True)
    return builder.bitcast(start, _FLOATS.as_pointer())


@intrinsic
def zeros(_: Any) -> Any:
    return _values(), lambda *_: _FLOATS(None)


@intrinsic
def load(_: Any, row: Any, i: Any) -> Any:
    """row[i : i + LANES]"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, row, *values), align=8)

    return _values(row, types.intp), generate


@intrinsic
def store(_: Any, row: Any, i: Any, value: Any) -> Any:
    """row[i : i + LANES] = value"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = _address(context, builder, row, *values[:2])
        builder.store(_widen(context, builder, values[2], value), target, align=8)

    return types.void(row, types.intp, value), generate


@intrinsic
def prefetch(_: Any, row: Any, i: Any) -> Any:
    """Start fetching row[i : i + LANES] from memory. It does no harm to ask for what lies outside the array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, _INDEX, _INDEX, _INDEX])
        address = builder.bitcast(_address(context, builder, row, *values), _POINTER)
        to_read, second_level, data = _INDEX(0), _INDEX(2), _INDEX(1)
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, to_read, second_level, data])

    return types.void(row, types.intp), generate


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen, other = _widen(context, builder, values[1], yes), _widen(context, builder, values[2], no)
        return builder.select(values[0], chosen, other)

    return _values(mask, yes, no), generate


@intrinsic
def any_of(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(mask), generate


@intrinsic
def transpose(_: Any, source: Any, starts: Any, i: Any, target: Any, places: Any, j: Any) -> Any:
    """Copy a square tile, turned: target.flat[places[b] + j + a] = source.flat[starts[a] + i + b]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def addresses(kind: Any, array: Any, offsets: Any, shift: Any) -> list[Any]:
            indices = (builder.add(builder.extract_value(offsets, lane), shift) for lane in range(LANES))
            return [_address(context, builder, kind, array, index) for index in indices]

        tile = [builder.load(address, align=8) for address in addresses(source, *values[:3])]
        for bit in (1, 2, 4):  # Each round swaps one bit of the row's number with that of the column's.
            low = [n if not n & bit else LANES + n - bit for n in range(LANES)]
            tile = [
                _shuffle(builder, tile[n & ~bit], tile[n | bit], [lane + (n & bit) for lane in low])
                for n in range(LANES)
            ]
        for row, address in zip(tile, addresses(target, *values[3:]), strict=True):
            builder.store(row, address, align=8)

    return types.void(source, starts, types.intp, target, places, types.intp), generate

"""The machine code of what `vectors.py` and `intrinsics.py` only declare."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rdsim.compiler import intrinsics, vectors
from rdsim.compiler.references import is_reference
from rdsim.compiler.vectors import LANES

PRIMITIVES: dict[Callable[..., Any], Any] = {vectors.highest: vectors.highest}
"""What Numba is to call for each."""

_INDEX, _POINTER = ir.IntType(32), ir.IntType(8).as_pointer()
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)


def _code_of(declared: Callable[..., Any]) -> Callable[[Callable[..., Any]], None]:
    return lambda definition: PRIMITIVES.update({declared: intrinsic(prefer_literal=True)(definition)})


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
    larger = builder.module.declare_intrinsic(f"llvm.smax.v{LANES}i64", fnty=ir.FunctionType(_BITS, [_BITS] * 2))
    return builder.bitcast(builder.call(larger, [builder.bitcast(a, _BITS), builder.bitcast(b, _BITS)]), _FLOATS)


_elementwise(vectors.highest, _values, _highest)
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


def _element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, array)
    if isinstance(index.type, ir.Aggregate):
        index, *others = (builder.extract_value(index, axis) for axis in range(kind.ndim))
        for axis, other in enumerate(others, start=1):
            index = builder.add(builder.mul(index, builder.extract_value(array.shape, axis)), other)
    return builder.gep(array.data, [index])


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(_element(context, builder, kind, array, index), _FLOATS.as_pointer())


def _index(kind: Any) -> Any:
    return types.UniTuple(types.intp, len(kind)) if isinstance(kind, types.BaseTuple) else types.intp


@_code_of(vectors.zeros)
def _zeros(_: Any) -> Any:
    return _values(), lambda *_: _FLOATS(None)


@_code_of(vectors.load)
def _load(_: Any, row: Any, i: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, row, *values), align=8)

    return _values(row, _index(i)), generate


@_code_of(vectors.store)
def _store(_: Any, row: Any, i: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target = _address(context, builder, row, *values[:2])
        builder.store(_widen(context, builder, values[2], value), target, align=8)

    return types.void(row, _index(i), value), generate


@_code_of(vectors.prefetch)
def _prefetch(_: Any, row: Any, i: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, _INDEX, _INDEX, _INDEX])
        address = builder.bitcast(_address(context, builder, row, *values), _POINTER)
        to_read, second_level, data = _INDEX(0), _INDEX(2), _INDEX(1)
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, to_read, second_level, data])

    return types.void(row, _index(i)), generate


@_code_of(vectors.where)
def _where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen, other = _widen(context, builder, values[1], yes), _widen(context, builder, values[2], no)
        return builder.select(values[0], chosen, other)

    return _values(mask, yes, no), generate


@_code_of(vectors.any_of)
def _any_of(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(mask), generate


@_code_of(vectors.shifted)
def _shifted(_: Any, vector: Any, lanes: Any, fill: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = [n % (2 * LANES) for n in range(-lanes.literal_value, LANES - lanes.literal_value)]
        return _shuffle(builder, values[0], _widen(context, builder, values[2], fill), order)

    return _values(vector, lanes, fill), generate


@_code_of(vectors.spread_of)
def _spread_of(_: Any, vector: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], [lane.literal_value] * LANES)

    return _values(vector, lane), generate


@_code_of(vectors.transpose)
def _transpose(_: Any, source: Any, starts: Any, i: Any, target: Any, places: Any, j: Any) -> Any:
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


@_code_of(intrinsics.call)
def _call(_: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        operands = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        if len(arguments) == 1 and is_reference(arguments[0]):
            _call_kernel(context, builder, values[0], operands[0])
            return
        function = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), operands)

    return types.void(address, arguments), generate


def _call_kernel(context: Any, builder: Any, address: Any, words: Any) -> None:
    """Call an entry as Numba calls its own functions, and pass on any exception."""
    convention = context.call_conv
    argument_types = [types.CPointer(types.int64)]
    function = builder.inttoptr(address, convention.get_function_type(types.void, argument_types).as_pointer())
    status, _ = convention.call_function(builder, function, types.void, argument_types, [words])
    with builder.if_then(status.is_error, likely=False):
        convention.return_status_propagate(builder, status)


@_code_of(intrinsics.swap_if)
def _swap_if(_: Any, counts: Any, i: Any, expected: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _element(context, builder, counts, *values[:2])
        return builder.extract_value(builder.cmpxchg(place, *values[2:], "seq_cst"), 1)

    return types.boolean(counts, types.intp, types.int64, types.int64), generate


@_code_of(intrinsics.increment)
def _increment(_: Any, counts: Any, i: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.atomic_rmw("add", _element(context, builder, counts, *values), ir.IntType(64)(1), "seq_cst")

    return types.void(counts, types.intp), generate


@_code_of(intrinsics.read)
def _read(_: Any, counts: Any, i: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_element(context, builder, counts, *values), "seq_cst", 8)

    return types.int64(counts, types.intp), generate


PRIMITIVES[intrinsics.log_gamma] = types.ExternalFunction("lgamma", types.float64(types.float64))

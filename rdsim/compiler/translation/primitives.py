"""The machine code of the primitives, which `vectors.py` and `intrinsics.py` declare.

Each definition is given the types of a call's arguments. It returns the signature, and a function that writes the
code, given the arguments' values.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rdsim.compiler import intrinsics, vectors
from rdsim.compiler.translation.indexing import ArrayAccess
from rdsim.compiler.translation.references import is_reference
from rdsim.compiler.vectors import LANES

PRIMITIVES: dict[Callable[..., Any], Any] = {vectors.highest: vectors.highest}
"""What Numba is to call for each."""

_INDEX = ir.IntType(32)
_POINTER = ir.IntType(8).as_pointer()
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)


def _code_of(declared: Callable[..., Any]) -> Callable[[Callable[..., Any]], None]:
    """A decorator that enters a definition in PRIMITIVES."""

    def register(definition: Callable[..., Any]) -> None:
        PRIMITIVES[declared] = intrinsic(prefer_literal=True)(definition)

    return register


class _Vector(types.Type):
    """Numba's type for LANES floats, or for a mask of as many truth values."""

    def __init__(self, name: str, element: ir.Type) -> None:
        super().__init__(name)
        self.element = element


_values = _Vector("values", ir.DoubleType())
_mask = _Vector("mask", ir.IntType(1))
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(kind.element, LANES)))


def _elementwise(operation: Any, result: Any, emit: Callable[..., Any], arguments: int = 2) -> None:
    """Teach Numba an operation on vectors. `emit` takes LLVM's builder and the operands."""

    def typer(*kinds: Any) -> Any:
        return result if any(isinstance(kind, _Vector) for kind in kinds) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = (_widen(context, builder, value, kind) for value, kind in zip(values, signature.args, strict=True))
        return emit(builder, *operands)

    if arguments == 1:
        type_callable(operation)(lambda _: lambda a: typer(a))
        lower_builtin(operation, _Vector)(lower)
    else:
        type_callable(operation)(lambda _: lambda a, b: typer(a, b))
        for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(operation, *kinds)(lower)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A vector as it is, or one with a number in every lane."""
    if isinstance(kind, _Vector):
        return value
    first = builder.insert_element(_FLOATS(None), context.cast(builder, value, kind, types.float64), _INDEX(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """A vector of the lanes that `order` picks from two, which are numbered one after the other."""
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


def _load_vector(builder: Any, array: ArrayAccess, index: Any) -> Any:
    first = array.vector(index, is_stored=False)
    return builder.load(builder.bitcast(first, _FLOATS.as_pointer()), align=8)


def _store_vector(builder: Any, array: ArrayAccess, index: Any, vector: Any) -> None:
    first = array.vector(index, is_stored=True)
    builder.store(vector, builder.bitcast(first, _FLOATS.as_pointer()), align=8)


def _index(kind: Any) -> Any:
    """The type that an index is converted to: a whole word, or a tuple of them."""
    return types.UniTuple(types.intp, len(kind)) if isinstance(kind, types.BaseTuple) else types.intp


@_code_of(vectors.zeros)
def _zeros(_: Any) -> Any:
    return _values(), lambda *_: _FLOATS(None)


@_code_of(vectors.load)
def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _load_vector(builder, ArrayAccess(context, builder, array, values[0]), values[1])

    return _values(array, _index(index)), generate


@_code_of(vectors.store)
def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _widen(context, builder, values[2], value)
        _store_vector(builder, ArrayAccess(context, builder, array, values[0]), values[1], vector)

    return types.void(array, _index(index), value), generate


@_code_of(vectors.prefetch)
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = ArrayAccess(context, builder, array, values[0]).unchecked(values[1])
        to_read = _INDEX(0)
        into_second_level = _INDEX(2)
        as_data = _INDEX(1)
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, _INDEX, _INDEX, _INDEX])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [builder.bitcast(first, _POINTER), to_read, into_second_level, as_data])

    return types.void(array, _index(index)), generate


@_code_of(vectors.where)
def _where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = _widen(context, builder, values[1], yes)
        other = _widen(context, builder, values[2], no)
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
        def indices(offsets: Any, shift: Any) -> list[Any]:
            return [builder.add(builder.extract_value(offsets, lane), shift) for lane in range(LANES)]

        origin = ArrayAccess(context, builder, source, values[0])
        tile = [_load_vector(builder, origin, index) for index in indices(values[1], values[2])]
        turned = _transposed(builder, tile)
        destination = ArrayAccess(context, builder, target, values[3])
        for row, index in zip(turned, indices(values[4], values[5]), strict=True):
            _store_vector(builder, destination, index, row)

    return types.void(source, starts, types.intp, target, places, types.intp), generate


def _transposed(builder: Any, tile: list[Any]) -> list[Any]:
    """The columns of LANES vectors. Each round swaps one bit of the row's number with that of the column's."""
    for bit in (1, 2, 4):
        low = [LANES + n - bit if n & bit else n for n in range(LANES)]
        swapped = []
        for n in range(LANES):
            order = [lane + (n & bit) for lane in low]
            swapped.append(_shuffle(builder, tile[n & ~bit], tile[n | bit], order))
        tile = swapped
    return tile


@_code_of(intrinsics.address_in)
def _address_in(_: Any, array: Any, index: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = ArrayAccess(context, builder, array, values[0]).run(values[1], values[2])
        return builder.ptrtoint(first, context.get_value_type(types.intp))

    return types.intp(array, _index(index), types.intp), generate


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
        place = ArrayAccess(context, builder, counts, values[0]).element(values[1])
        return builder.extract_value(builder.cmpxchg(place, *values[2:], "seq_cst"), 1)

    return types.boolean(counts, types.intp, types.int64, types.int64), generate


@_code_of(intrinsics.increment)
def _increment(_: Any, counts: Any, i: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = ArrayAccess(context, builder, counts, values[0]).element(values[1])
        builder.atomic_rmw("add", place, ir.IntType(64)(1), "seq_cst")

    return types.void(counts, types.intp), generate


@_code_of(intrinsics.read)
def _read(_: Any, counts: Any, i: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = ArrayAccess(context, builder, counts, values[0]).element(values[1])
        return builder.load_atomic(place, "seq_cst", 8)

    return types.int64(counts, types.intp), generate


PRIMITIVES[intrinsics.log_gamma] = types.ExternalFunction("lgamma", types.float64(types.float64))

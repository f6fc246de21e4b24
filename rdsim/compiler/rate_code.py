"""Writes a model's rates in LLVM's language: a loop over vectors of cells, and one over the cells that are left.

Straight-line arithmetic needs nothing of Numba, so a new model compiles in a moment.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from rdsim.compiler.loader import Code
from rdsim.compiler.vectors import LANES

Statement = tuple[str, ...]
"""A variable, an operation, and the variables that it takes."""

_DOUBLE = ir.DoubleType()
_WORD = ir.IntType(64)
_BYTE = ir.IntType(8)
_LANE = ir.IntType(32)
_PLAIN = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_BUILT_IN = {"abs": "fabs", "sqrt": "sqrt", "floor": "floor", "ceil": "ceil"}
_C_NAMES = {"^": "pow", "ln": "log"}


def write_rates(once: Sequence[Statement], per_cell: Sequence[Statement], rates: Sequence[str]) -> Code:
    """The code of a C function that works out a model's rates in a run of cells.

    rates(t, cells, u, k, p, plane, land, f, row) sets f[n × row + i] to rate n of cell i, or to 0 if not land[i].
    Its `u3` is u[3 × plane + i], `p3` is p[3 × plane + i] and `k3` is k[3].
    """
    module = ir.Module()
    doubles = _DOUBLE.as_pointer()
    arguments = _DOUBLE, _WORD, doubles, doubles, doubles, _WORD, _BYTE.as_pointer(), doubles, _WORD
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), "rates")
    t, cells, u, k, p, plane, land, f, row = function.args
    builder = ir.IRBuilder(function.append_basic_block())

    used = list(rates)
    for _, _, *operands in (*once, *per_cell):
        used += operands
    shared = {}  # the variables that are the same in every cell
    for name in used:
        if name[0] == "k" and name not in shared:
            shared[name] = builder.load(builder.gep(k, [_WORD(int(name[1:]))]))
    shared["t"] = t
    for name, operation, *operands in once:
        shared[name] = _apply(builder, operation, *(shared[operand] for operand in operands))

    def body(lanes: int, i: Any) -> None:
        def place(start: Any, number: int, stride: Any) -> Any:
            address = builder.gep(start, [builder.add(builder.mul(_WORD(number), stride), i)])
            return builder.bitcast(address, ir.VectorType(_BYTE if start is land else _DOUBLE, lanes).as_pointer())

        def value(name: str) -> Any:
            if name in shared:
                return _repeated(builder, shared[name], lanes)
            if name not in own:
                own[name] = builder.load(place({"u": u, "p": p}[name[0]], int(name[1:]), plane), align=8)
            return own[name]

        own: dict[str, Any] = {}
        for name, operation, *operands in per_cell:
            own[name] = _apply(builder, operation, *map(value, operands))
        flags = builder.load(place(land, 0, plane), align=1)
        on_land = builder.icmp_unsigned("!=", flags, flags.type(None))
        for n, rate in enumerate([value(name) for name in rates]):
            builder.store(builder.select(on_land, rate, rate.type(None)), place(f, n, row), align=8)

    whole = builder.and_(cells, _WORD(-LANES))
    _loop(builder, _WORD(0), whole, LANES, body)
    _loop(builder, whole, cells, 1, body)
    builder.ret_void()
    return Code("rates", str(module))


def _loop(builder: Any, start: Any, stop: Any, lanes: int, body: Callable[[int, Any], None]) -> None:
    """Write `for i in range(start, stop, lanes): body(lanes, i)`."""
    before = builder.block
    inside = builder.append_basic_block()
    after = builder.append_basic_block()
    builder.cbranch(builder.icmp_signed("<", start, stop), inside, after)
    builder.position_at_end(inside)
    i = builder.phi(_WORD)
    body(lanes, i)
    i.add_incoming(start, before)
    following = builder.add(i, _WORD(lanes))
    i.add_incoming(following, inside)
    builder.cbranch(builder.icmp_signed("<", following, stop), inside, after)
    builder.position_at_end(after)


def _repeated(builder: Any, number: Any, lanes: int) -> Any:
    """A vector with the number in every lane."""
    first = builder.insert_element(ir.VectorType(_DOUBLE, lanes)(None), number, _LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, lanes)(None))


def _apply(builder: Any, operation: str, *operands: Any) -> Any:
    """Write one operation, on numbers or on vectors, with the meaning that `model.evaluate` gives it."""
    a, b = operands[0], operands[-1]
    apply = functools.partial(_apply, builder)
    zero = a.type(None)
    one = a.type([1.0] * a.type.count if isinstance(a.type, ir.VectorType) else 1.0)

    def holds(left: Any, comparison: str = "!=", right: Any = zero) -> Any:
        compare = builder.fcmp_unordered if comparison == "!=" else builder.fcmp_ordered  # NaN differs from all.
        return compare(comparison, left, right)

    match operation:
        case "+" | "-" | "*" | "/":
            return getattr(builder, _PLAIN[operation])(a, b, flags=["contract"])
        case "careful *":
            return builder.select(builder.and_(holds(a), holds(b)), apply("*", a, b), zero)
        case "careful /":
            return builder.select(holds(a), apply("/", a, b), zero)
        case "neg":
            return builder.fneg(a)
        case "mod":
            rest = apply("-", a, apply("*", b, apply("floor", apply("/", a, b))))
            return builder.select(holds(apply("*", rest, b), "<", zero), zero, rest)
        case "min" | "max":
            is_first = holds(a, "<=" if operation == "min" else ">=", b)
            return builder.select(builder.or_(is_first, holds(a, "!=", a)), a, b)
        case "where":
            return builder.select(holds(a), operands[1], b)
        case "<" | "<=" | ">" | ">=" | "==" | "!=":
            return builder.select(holds(a, operation, b), one, zero)
        case "and" | "or":
            return builder.select(getattr(builder, f"{operation}_")(holds(a), holds(b)), one, zero)
        case "not":
            return builder.select(holds(a), zero, one)
    return _call(builder, operation, operands)


def _call(builder: Any, operation: str, operands: Sequence[Any]) -> Any:
    """Write a call of one of LLVM's own functions, or else of one of the C library's, lane by lane."""
    kind = operands[0].type
    is_vector = isinstance(kind, ir.VectorType)
    if operation in _BUILT_IN:
        suffix = f"v{kind.count}f64" if is_vector else "f64"
        name = f"llvm.{_BUILT_IN[operation]}.{suffix}"
    elif is_vector:
        result = kind(None)
        for lane in map(_LANE, range(kind.count)):
            numbers = [builder.extract_element(operand, lane) for operand in operands]
            result = builder.insert_element(result, _call(builder, operation, numbers), lane)
        return result
    else:
        name = _C_NAMES.get(operation, operation)
    function = builder.module.declare_intrinsic(name, fnty=ir.FunctionType(kind, [kind] * len(operands)))
    function.attributes.add("readnone")
    return builder.call(function, operands)

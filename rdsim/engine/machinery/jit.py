"""How the engine's loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.extending import intrinsic

from rdsim.engine.machinery.numba_hooks import cached_jit, inner_jit

Function = TypeVar("Function", bound=Callable[..., Any])

ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
"""Of the fast-math freedoms only fused multiply-add is allowed: NaN has to stay visible."""


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It must allocate nothing, and releases the GIL so threads can share a grid."""
    return cached_jit(function, nogil=True, **ARITHMETIC)


def inline(function: Function) -> Function:
    """Compile `function` as part of each kernel that calls it."""
    return inner_jit(function, forceinline=True, nogil=True, **ARITHMETIC)


def pasted(function: Function) -> Function:
    """Like `inline`, but never compiled on its own: for one that calls much, which would then be optimised twice."""
    return inner_jit(function, inline="always", **ARITHMETIC)


def subroutine(function: Function) -> Function:
    """Compile `function` once for kernels to call: one that is long, and not called often enough to be copied in."""
    return inner_jit(function, nogil=True, **ARITHMETIC)


@intrinsic
def call(context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` with a tuple of arguments.

    Reaching a model's reactions by address lets the engine be compiled once, for every model.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        operands = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        function = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), operands)

    return numba.void(address, arguments), generate

"""How the engine's loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import intrinsic

from rdsim.engine.cache import Cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels release the GIL so that threads can share a grid. They allocate nothing, so they can do without
# Numba's reference counts (_nrt), on which the threads would otherwise queue at every slice. Of the
# fast-math freedoms only fused multiply-add is allowed: NaN has to stay visible.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk where that is possible."""
    compiled = numba.njit(no_cfunc_wrapper=True, **OPTIONS)(function)
    compiled._cache = Cache(function.__name__)
    return compiled


def inline(function: Function) -> Function:
    """Compile `function` as part of each kernel that calls it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)


@intrinsic
def call(context: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` with a tuple of arguments.

    Reaching a model's reactions by address lets the engine be compiled once, for every model.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        function = context.get_function_pointer_type(
            numba.types.ExternalFunctionPointer(numba.void(*arguments), get_pointer=int)
        )
        builder.call(
            builder.inttoptr(values[0], function),
            [builder.extract_value(values[1], index) for index in range(len(arguments))],
        )

    return numba.void(address, arguments), generate

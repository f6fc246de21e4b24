"""Compiles a kernel in a process of its own.

Several can then be compiled at once, the run does not carry Numba's memory, and Numba can be told not to optimise. It
would do that again for each level of calls, and `loader` does it once.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from rdsim.compiler.arguments import Kind
from rdsim.compiler.loader import assemble


def compile_apart(function: Callable[..., None], kinds: tuple[Kind, ...]) -> bytes:
    """Where that cannot be done, as in a program that has Python built in, it is done in this process."""
    if Path(sys.executable or "").name.lower().startswith("python"):
        request = pickle.dumps((function.__module__, function.__name__, kinds))
        settings = os.environ | {
            "NUMBA_DISABLE_JIT": "0",
            "NUMBA_OPT": "0",
            "PYTHONPATH": os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)]),
        }
        with contextlib.suppress(OSError, subprocess.CalledProcessError, pickle.UnpicklingError, EOFError):
            command = [sys.executable, "-P", "-m", __name__]
            return pickle.loads(
                subprocess.run(command, input=request, capture_output=True, env=settings, check=True).stdout
            )
    return _compile(function, kinds)


def _compile(function: Callable[..., None], kinds: tuple[Kind, ...]) -> bytes:
    from rdsim.compiler.compiler import compile_kernel

    return assemble(compile_kernel(function, kinds))


def _serve() -> None:
    gc.disable()
    module, name, kinds = pickle.load(sys.stdin.buffer)
    function = getattr(import_module(module), name).function
    pickle.dump(_compile(function, kinds), sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)  # Taking Numba down again is slow.


if __name__ == "__main__":
    _serve()

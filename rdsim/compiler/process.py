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
from typing import NamedTuple

from rdsim.compiler.arguments import Kind
from rdsim.compiler.fingerprint import fingerprint
from rdsim.compiler.loader import assemble


class Request(NamedTuple):
    """What a kernel is to be compiled for."""

    kinds: tuple[Kind, ...]  # of its arguments
    checks_bounds: bool
    fingerprint: str  # of the kernel as the process that asks has it


def compile_apart(function: Callable[..., None], request: Request) -> bytes:
    """A kernel's machine code, as `loader.assemble` gives it, compiled in another process.

    Where that fails it is compiled in this one: in a program that has Python built in, for a kernel that cannot be
    imported or whose file has since been edited, and for one with a mistake, whose error is then raised here.
    """
    if Path(sys.executable or "").name.lower().startswith("python"):
        with contextlib.suppress(OSError, subprocess.CalledProcessError, pickle.UnpicklingError, EOFError):
            return _compile_in_child(function, request)
    return _compile(function, request)


def search_path() -> str:
    """A PYTHONPATH for a child to find this rdsim. It lacks the working folder, whose files may hide a module."""
    return os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])


def _compile_in_child(function: Callable[..., None], request: Request) -> bytes:
    settings = {"NUMBA_DISABLE_JIT": "0", "NUMBA_OPT": "0", "PYTHONPATH": search_path()}
    command = [sys.executable, "-P", "-m", __name__]
    message = pickle.dumps((function.__module__, function.__name__, request))
    child = subprocess.run(command, input=message, capture_output=True, env=os.environ | settings, check=True)
    return pickle.loads(child.stdout)


def _compile(function: Callable[..., None], request: Request) -> bytes:
    from rdsim.compiler.translation.compiler import compile_kernel

    return assemble(compile_kernel(function, request.kinds, checks_bounds=request.checks_bounds))


def _serve() -> None:
    """The child's side: read a request from standard input, and write the machine code to standard output."""
    gc.disable()
    module, name, request = pickle.load(sys.stdin.buffer)
    function = getattr(import_module(module), name).function
    if fingerprint(function) != request.fingerprint:  # Its code would be cached under the other's key.
        sys.exit(f"{name} is not as the process that asked for it has it.")
    pickle.dump(_compile(function, request), sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)  # Taking Numba down again is slow.


if __name__ == "__main__":
    _serve()

"""Compiles the reaction terms f(u, t) into a kernel that works through part of a row of cells.

Each kernel is cached under the hash of its text. Parameter values are arguments and not text, so changing them
compiles nothing.
"""

import functools
import hashlib
import re
import sys
import types
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np

from rdsim.engine.machinery.jit import ARITHMETIC, call, inline, kernel
from rdsim.engine.machinery.layout import Layout
from rdsim.engine.machinery.numba_hooks import cached_cfunc


@dataclass(frozen=True)
class Program:
    """Straight-line code for f, which reads `t`, `u0, u1, …`, `k0, k1, …` (numbers) and `p0, p1, …` (fields)."""

    once: Sequence[str]  # statements that are the same for every cell
    per_cell: Sequence[str]
    rates: Sequence[str]  # the variable that holds each compartment's rate
    numbers: Sequence[float]
    fields: Sequence[np.ndarray]
    abrupt: bool  # whether f can jump, or cease to be defined, in the middle of a step


class Reaction(NamedTuple):
    """A compiled Program and its data, in the form that kernels take."""

    address: int
    numbers: np.ndarray
    fields: np.ndarray
    land: np.ndarray
    abrupt: bool


_TEMPLATE = """\
import numpy as np


def rates(t, cells, u, k, p, plane, land, f, row):
    {once}
    for i in range(cells):
        {per_cell}
"""
_DOUBLES, _BYTES = numba.types.CPointer(numba.float64), numba.types.CPointer(numba.uint8)
_ARGUMENTS = (numba.float64, numba.intp, _DOUBLES, _DOUBLES, _DOUBLES, numba.intp, _BYTES, _DOUBLES, numba.intp)


def compile_reaction(program: Program, land: np.ndarray) -> Reaction:
    layout = Layout(*land.shape)
    fields = layout.zeros(len(program.fields))
    for padded, values in zip(layout.inside(fields), program.fields, strict=True):
        padded[...] = values
    numbers = np.array(program.numbers, np.float64)
    return Reaction(address_of(program), numbers, fields, layout.pad(land.astype(np.uint8)), program.abrupt)


def address_of(program: Program) -> int:
    """Where its machine code is, which takes the arguments of `_TEMPLATE`."""
    return _compiled(_source(program)).address


@inline
def react(reaction: Reaction, u: np.ndarray, t: float, row: int, start: int, stop: int, out: np.ndarray) -> None:
    """Write f(u, t) for part of one row to out[compartment, :]; it is 0 where there is no land."""
    plane = u.shape[1] * u.shape[2]
    offset = row * u.shape[2] + start
    state, fields = u.ctypes.data + 8 * offset, reaction.fields.ctypes.data + 8 * offset
    land, numbers = reaction.land.ctypes.data + offset, reaction.numbers.ctypes.data
    call(reaction.address, (t, stop - start, state, numbers, fields, plane, land, out.ctypes.data, out.shape[1]))


def rates_at(reaction: Reaction, states: np.ndarray, t: float, cells: np.ndarray) -> np.ndarray:
    """f for any states, [compartment, n], with the parameters of n cells given by their flat padded indices."""
    fields = reaction.fields.reshape(len(reaction.fields), reaction.land.size).take(cells, axis=1)
    there = reaction._replace(fields=fields[:, None], land=reaction.land.take(cells)[None])
    out = np.empty(states.shape)
    _react_all(there, np.ascontiguousarray(states[:, None]), t, out)
    return out


@kernel
def _react_all(reaction: Reaction, u: np.ndarray, t: float, out: np.ndarray) -> None:
    react(reaction, u, t, 0, 0, u.shape[2], out)


def _source(program: Program) -> str:
    once = [*(f"k{n} = k[{n}]" for n in range(len(program.numbers))), *program.once]
    rows = dict.fromkeys(re.findall(r"\bu(\d+)", " ".join([*program.per_cell, *program.rates])))
    per_cell = [
        *(f"u{n} = u[{n} * plane + i]" for n in rows),
        *(f"p{n} = p[{n} * plane + i]" for n in range(len(program.fields))),
        "on_land = land[i] != 0",
        *program.per_cell,
        *(f"f[{n} * row + i] = {rate} if on_land else 0.0" for n, rate in enumerate(program.rates)),
    ]
    return _TEMPLATE.format(once="\n    ".join(once), per_cell="\n        ".join(per_cell))


@functools.cache  # This also keeps the machine code alive for as long as its address may be in use.
def _compiled(source: str) -> Any:
    name = f"rates_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    module = sys.modules[f"rdsim_{name}"] = types.ModuleType(f"rdsim_{name}")
    exec(source, vars(module))
    return cached_cfunc(module.rates, _ARGUMENTS, name, **ARITHMETIC)

"""Compiles the reaction terms f(u, t) into a kernel that works through part of a row of cells.

Each kernel is cached under the hash of its text. Parameter values are arguments and not text, so changing them
compiles nothing.
"""

import ctypes
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rdsim.compiler.intrinsics import address_in, call
from rdsim.compiler.jit import inline
from rdsim.compiler.loader import assemble, load
from rdsim.compiler.rate_code import Statement, write_rates
from rdsim.engine.machinery.layout import Layout
from rdsim.engine.machinery.workspace import Segment

_RATES = ctypes.CFUNCTYPE(None, ctypes.c_double, *[ctypes.c_size_t] * 8)


@dataclass(frozen=True)
class Program:
    """Straight-line code for f, which reads `t`, `u0, u1, …`, `k0, k1, …` (numbers) and `p0, p1, …` (fields)."""

    once: Sequence[Statement]  # those that are the same for every cell
    per_cell: Sequence[Statement]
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


def compile_reaction(program: Program, land: np.ndarray) -> Reaction:
    """Compile a Program, and lay out its fields for a grid with this land."""
    layout = Layout(*land.shape)
    fields = layout.zeros(len(program.fields))
    for padded, values in zip(layout.inside(fields), program.fields, strict=True):
        padded[...] = values
    numbers = np.array(program.numbers, np.float64)
    return Reaction(address_of(program), numbers, fields, layout.pad(land.astype(np.uint8)), program.abrupt)


def address_of(program: Program) -> int:
    """The address of a Program's machine code, which takes the arguments that `write_rates` describes."""
    return _compiled(tuple(program.once), tuple(program.per_cell), tuple(program.rates))


@inline
def react(reaction: Reaction, u: np.ndarray, t: float, segment: Segment, out: np.ndarray, n: int) -> None:
    """Write f(u, t) for a segment to out[n, compartment, :]; it is 0 where there is no land."""
    row, start, stop = segment
    cells = stop - start
    state = address_in(u, (row, start), cells)
    numbers = reaction.numbers.ctypes.data
    fields = address_in(reaction.fields, (row, start), cells)
    plane = u.shape[1] * u.shape[2]
    land = address_in(reaction.land, (row, start), cells)
    rates = address_in(out, (n, 0, 0), cells)
    call(reaction.address, (t, cells, state, numbers, fields, plane, land, rates, out.shape[2]))


def rates_at(reaction: Reaction, states: np.ndarray, t: float, cells: np.ndarray) -> np.ndarray:
    """f for any states, [compartment, n], with the parameters of n cells given by their flat padded indices."""
    fields = reaction.fields.reshape(len(reaction.fields), reaction.land.size).take(cells, axis=1)
    states = np.ascontiguousarray(states)
    is_land = reaction.land.take(cells)
    rates = np.empty(states.shape)
    u, k, p, land, f = (array.ctypes.data for array in (states, reaction.numbers, fields, is_land, rates))
    _RATES(reaction.address)(t, len(cells), u, k, p, len(cells), land, f, len(cells))
    return rates


@functools.cache
def _compiled(*text: tuple[Any, ...]) -> int:
    return load("rates", repr(text), lambda: assemble(write_rates(*text)))

"""Takes stiff reactions implicitly, so that a step can be far longer than the fastest of them takes.

With the Jacobian J = ∂f/∂u in each cell, M = 1 − θJ, δ* the extrapolated increment and b the right-hand side of `sbdf`:

    (M − θLx) M⁻¹ (M − θLy) δ = b − θJ δ*

which is BDF with f linearised about its extrapolation. M stands in both sweeps. As a third factor it would be cheaper,
but a compartment that is both quick and mobile would then lag. Each sweep is the Thomas algorithm on blocks, with K
the coupling θg of each compartment to the next cell:

    P[i] = (M[i] + K[i−1] − K[i−1] P[i−1] K[i−1] + K[i])⁻¹,   y[i] = P[i] (b[i] + K[i−1] y[i−1])
    δ[i] = y[i] + P[i] K[i] δ[i+1]

In 2-D the factoring adds θ² Lx M⁻¹ Ly δ, which is only of first order where M is large. So both sweeps are made again
on what is left over, θ Lx (δ − z), where z is the result of the sweep along x.

Rows are never exchanged, so a trace of infection takes no round-off from the healthy compartments.
"""

from typing import NamedTuple

import numpy as np

from rdsim.compiler.arguments import pack
from rdsim.compiler.intrinsics import address_in, call
from rdsim.compiler.jit import inline, kernel, pasted
from rdsim.compiler.vectors import LANES, load, store, where, zeros
from rdsim.engine.diffusion import IMMOBILE, Diffusion
from rdsim.engine.faces import X, Y
from rdsim.engine.machinery.bundles import Bundles, bundles_along, gather, scatter
from rdsim.engine.machinery.layout import aligned
from rdsim.engine.machinery.reaction_kernel import Reaction
from rdsim.engine.machinery.threads import ThreadPool
from rdsim.engine.machinery.workspace import Levels
from rdsim.engine.sbdf import Step, blend

_MOST_COMPARTMENTS = 16
_MOST_SCRATCH = 2**25  # numbers, which only a line of about 100,000 cells comes to
_VALUES, _COUPLING, _NOW, _BEFORE, _EARLIER = range(5)
_LESS_GUESS, _TIMES_M, _TIMES_L = range(3)  # what a sweep makes of the b that it is given: b − θJδ*, M b or θL b


class _Scratch(NamedTuple):
    """A thread's lines, and its memory for one bundle of them. The last index is cell × LANES + lane."""

    lines: Bundles
    rows: np.ndarray  # [5, compartment, :]
    blocks: np.ndarray  # [compartment², :]: J, and then P
    fields: np.ndarray  # the parameters that differ from cell to cell
    land: np.ndarray
    is_land: np.ndarray  # the same as bytes
    matrix: np.ndarray  # [compartment² + compartment, LANES]
    starts: np.ndarray  # where each line's faces begin


def relative_cost(compartments: int, shape: tuple[int, ...]) -> float:
    """The rough cost of an implicit step beside an explicit one. It is infinite if none is to be taken."""
    scratch = (compartments + 3) ** 2 * LANES * max(shape)
    if compartments > _MOST_COMPARTMENTS or scratch > _MOST_SCRATCH:
        return np.inf
    dimensions = 2 if shape[0] > 1 else 1
    return (2 + compartments**2 / 10) * dimensions


class ImplicitReactions:
    """The middle stage of a step with implicit reactions, for a grid of so many compartments."""

    def __init__(self, jacobian: Reaction, count: int, shape: tuple[int, ...], threads: ThreadPool) -> None:
        self._jacobian = jacobian
        self._threads = threads
        self._land = aligned(*jacobian.land.shape)  # as floats, which can be gathered
        self._land[...] = jacobian.land
        self._shares = []  # [axis][thread]
        for axis in (X, Y) if shape[0] > 1 else (X,):
            shares = bundles_along(axis, shape, threads.size)
            self._shares.append([pack(self._scratch(lines, count)) for lines in shares])

    def solve(self, step: Step, u: Levels, diffusion: Diffusion) -> None:
        """Turn the right-hand side in `u.new` into δ."""
        shared = [*map(pack, (step, u, diffusion, self._jacobian, self._land))]

        def sweep(axis: int, right_side: int) -> None:
            self._threads.run(_sweep, self._shares[axis], right_side, *shared)

        sweep(X, _LESS_GUESS)
        if len(self._shares) == 1:
            return
        first = u.new.copy()
        sweep(Y, _TIMES_M)
        np.subtract(u.new, first, out=u.new)
        first += u.new  # That is now the first δ, and u.new is δ − z.
        sweep(X, _TIMES_L)
        sweep(Y, _TIMES_M)
        np.add(u.new, first, out=u.new)

    def _scratch(self, lines: Bundles, count: int) -> _Scratch:
        size = LANES * (-(-lines.length // LANES) * LANES + 1)
        return _Scratch(
            lines=lines,
            rows=aligned(5, count, size),
            blocks=aligned(count**2, size),
            fields=aligned(len(self._jacobian.fields), size),
            land=aligned(size),
            is_land=np.zeros(size, np.uint8),
            matrix=aligned(count**2 + count, LANES),
            starts=np.zeros(LANES, int),
        )


@kernel
def _sweep(
    work: _Scratch, right_side: int, step: Step, u: Levels, diffusion: Diffusion, jacobian: Reaction, land: np.ndarray
) -> None:
    """Solve along each of a thread's lines, in place in `u.new`, by the block Thomas algorithm."""
    lines = work.lines
    rows = work.rows
    count = len(u.new)
    for starts in lines.starts:
        gather(lines, land, starts, 0, work.land)
        first = lines.length * LANES  # The sea at both ends is left out.
        last = 0
        for i in range(lines.length * LANES):
            work.is_land[i] = work.land[i] != 0
            if work.land[i]:
                cell = i // LANES * LANES
                first = min(first, cell)
                last = cell + LANES
        if first >= last:
            continue
        for n in range(len(jacobian.fields)):
            gather(lines, jacobian.fields[n], starts, 0, work.fields[n])
        for c in range(count):
            gather(lines, u.new[c], starts, 0, rows[_VALUES, c])
            gather(lines, u.now[c], starts, 0, rows[_NOW, c])
            if right_side == _LESS_GUESS:
                gather(lines, u.before[c], starts, 0, rows[_BEFORE, c])
                gather(lines, u.earlier[c] if step.reach[1] else u.before[c], starts, 0, rows[_EARLIER, c])
            _gather_coupling(work, diffusion, c, starts, first, last)
        _find_jacobian(work, jacobian, step.time_new, first, last)
        for c in range(count):
            _prepare(work, right_side, step, c, first, last)
        for i in range(first, last, LANES):
            _eliminate(work, step, i, i > first)
        for i in range(last - 2 * LANES, first - 1, -LANES):
            _substitute(work, step.theta, i)
        for c in range(count):
            scatter(lines, rows[_VALUES, c], u.new[c], starts)


@pasted
def _find_jacobian(work: _Scratch, jacobian: Reaction, t: float, first: int, last: int) -> None:
    """Fill the blocks with J, at the present state."""
    cells = last - first
    state = address_in(work.rows, (_NOW, 0, first), cells)
    numbers = jacobian.numbers.ctypes.data
    fields = address_in(work.fields, first, cells)
    size = len(work.land)
    land = address_in(work.is_land, first, cells)
    slopes = address_in(work.blocks, first, cells)
    call(jacobian.address, (t, cells, state, numbers, fields, size, land, slopes, size))


@inline
def _gather_coupling(work: _Scratch, diffusion: Diffusion, c: int, starts: np.ndarray, first: int, last: int) -> None:
    """Fill the _COUPLING row with the g of the face after each cell."""
    group = diffusion.group[c]
    pitch = work.lines.pitch
    out = work.rows[_COUPLING, c]
    if group == IMMOBILE:
        return
    if work.lines.axis == X:
        for lane in range(LANES):
            work.starts[lane] = diffusion.rows[group, X, starts[lane] // pitch] * pitch + LANES
        gather(work.lines, diffusion.faces, work.starts, 1, out)
    else:
        for i in range(first, last, LANES):
            store(out, i, load(diffusion.faces[diffusion.rows[group, Y, i // LANES + 2]], starts[0] - pitch))


@inline
def _prepare(work: _Scratch, right_side: int, step: Step, c: int, first: int, last: int) -> None:
    """Leave the right-hand side as the values, less θJ times what takes the place of the present state."""
    values = work.rows[_VALUES, c]
    g = work.rows[_COUPLING, c]
    now = work.rows[_NOW, c]
    before = work.rows[_BEFORE, c]
    earlier = work.rows[_EARLIER, c]
    inflow = zeros()
    for i in range(first, last, LANES):
        if right_side == _LESS_GUESS:
            store(now, i, blend(step.reach, load(now, i), load(before, i), load(earlier, i)))
        elif right_side == _TIMES_M:
            store(now, i, load(values, i))
        else:
            outflow = step.theta * load(g, i) * (load(values, i) - load(values, i + LANES))
            store(values, i, inflow - (outflow if i + LANES < last else zeros()))
            store(now, i, 0.0)
            inflow = outflow


@inline
def _eliminate(work: _Scratch, step: Step, i: int, has_last: bool) -> None:
    """Turn one cell's J into P, and its b into y."""
    rows = work.rows
    blocks = work.blocks
    A = work.matrix  # the n × n block to invert, and then the right-hand side
    theta = step.theta
    values = rows[_VALUES]
    g = rows[_COUPLING]
    n = rows.shape[1]
    for r in range(n):
        b = load(values[r], i)
        back = theta * load(g[r], i - LANES) if has_last else zeros()
        for c in range(n):
            slope = load(blocks[r * n + c], i)
            entry = where(abs(slope) < 1e200, -theta * slope, 0.0)  # An infinite slope, as of √u at 0, is left out.
            b = b + entry * load(rows[_NOW, c], i)
            if has_last:
                entry = entry - back * load(blocks[r * n + c], i - LANES) * (theta * load(g[c], i - LANES))
            if r == c:
                entry = entry + (1.0 + back + theta * load(g[r], i))
            store(A, (r * n + c) * LANES, entry)
        if has_last:
            b = b + back * load(values[r], i - LANES)
        store(A, (n * n + r) * LANES, b)
    _invert(A, n)
    for r in range(n):
        y = zeros()
        for c in range(n):
            store(blocks[r * n + c], i, load(A, (r * n + c) * LANES))
            y = y + load(A, (r * n + c) * LANES) * load(A, (n * n + c) * LANES)
        store(values[r], i, y)


@inline
def _invert(A: np.ndarray, n: int) -> None:
    """Invert an n × n matrix in each lane, in place, by Gauss–Jordan elimination."""
    for k in range(n):
        pivot = 1.0 / load(A, (k * n + k) * LANES)
        own = k * n * LANES  # where row k begins
        store(A, own + k * LANES, 1.0)
        for c in range(0, n * LANES, LANES):
            store(A, own + c, pivot * load(A, own + c))
        for r in range(0, n * n * LANES, n * LANES):
            if r != own:
                factor = load(A, r + k * LANES)
                store(A, r + k * LANES, 0.0)
                for c in range(0, n * LANES, LANES):
                    store(A, r + c, load(A, r + c) - factor * load(A, own + c))


@inline
def _substitute(work: _Scratch, theta: float, i: int) -> None:
    """Turn one cell's y into δ, given that of the next."""
    values = work.rows[_VALUES]
    g = work.rows[_COUPLING]
    n = work.rows.shape[1]
    for r in range(n):
        delta = load(values[r], i)
        for c in range(n):
            delta = delta + load(work.blocks[r * n + c], i) * (theta * load(g[c], i) * load(values[c], i + LANES))
        store(values[r], i, delta)

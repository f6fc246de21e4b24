"""Keeps each zone's own animals in the cells that zones share, from which the zones' totals follow.

A campaign or an introduction is booked to the parts of a cell that it is aimed at. Between events a part changes as
`mixing` says, and the parts are then scaled to add up to the solver's cell. Nothing here acts on the run.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rdsim.domain.grid import Cells
from rdsim.planning.cell_parts.mixing import Mixing
from rdsim.planning.events.places import Aim, Places
from rdsim.planning.events.regimes import Active
from rdsim.planning.events.schedule import Impulse, Shortfall
from rdsim.planning.plan import Plan, StochasticPlan
from rdsim.stochastic.rounding import whole_numbers

_STREAM = 0x20E5  # tells the ledger's random numbers from the solver's


class _Selection(NamedTuple):
    """Some of the shared cells, and their parts."""

    cells: np.ndarray
    parts: np.ndarray
    group: np.ndarray  # the place of each part's cell among `cells`
    firsts: np.ndarray  # the place of each cell's first part among `parts`

    def sums(self, amounts: np.ndarray) -> np.ndarray:
        """The sum over each cell's parts, along the last axis."""
        return np.add.reduceat(amounts, self.firsts, axis=-1)

    def shared_out(self, totals: np.ndarray, *claims: np.ndarray) -> np.ndarray:
        """Each cell's total among its parts, in proportion to the first of the claims that any of them has."""
        shares = np.zeros(claims[0].shape)
        for claim in reversed(claims):
            sums = self.sums(claim)[..., self.group]
            np.divide(claim, sums, out=shares, where=sums > 0)
        return shares * totals[..., self.group]


class ZoneLedger:
    """The amount of each row of the state in each zone's part of each shared cell.

    In a stochastic run it holds whole individuals, drawn at random where it cannot know whose they are. `start` is
    then those of each compartment in each part, if they have been drawn already.
    """

    def __init__(self, plan: Plan, active: Active, start: np.ndarray | None = None) -> None:
        assert plan.zoning is not None
        compartments = plan.model.compartments
        self._plan = plan
        self._zones, self._shared = plan.zoning
        self._seed = plan.seed if isinstance(plan, StochasticPlan) else None  # Without one, amounts are not rounded.
        self.cell_area = plan.grid.cell_area
        self._land, self._firsts, self._sizes = np.unique(self._zones.parts.cell, return_index=True, return_counts=True)
        self._flat = np.flatnonzero(plan.grid.land)[self._land]
        self._living = len(compartments)
        rows = [compartments.index(name) for name in (*compartments, *plan.counted)]
        self._usual = self._shared.usual[rows]
        self._held = np.zeros(self._usual.shape)  # [row of a state, part]
        self._held[: self._living] = self._shared.start if start is None else start
        self._since = np.zeros(len(self._land))  # when each cell was last brought up to date
        self._generator = np.random.default_rng(0)
        self._drawn_at: float | None = None
        self.use(active)

    def use(self, active: Active) -> None:
        """Take the parameter values of this regime from here on. First `note_switch`."""
        self._mixing = Mixing(self._plan.regimes.system(active), self._plan.counted, self._plan.files)

    def note_switch(self, time: float, frame: Callable[[], np.ndarray], *, is_new_regime: bool) -> None:
        """Catch up before the rates jump, unless that would change the run.

        A stochastic frame draws random numbers, so it is asked for only if a new regime is about to draw them anyway.
        """
        if self._seed is None or is_new_regime:
            self.catch_up(time, frame())

    def open_at(self, time: float, densities: np.ndarray) -> None:
        """Start from a later state, whose cells are shared as at the start."""
        self._held[:] = 0.0
        self._held[: self._living] = self._shared.start
        self._since[:] = time
        self.catch_up(time, densities)

    @property
    def parts(self) -> np.ndarray:
        """The amounts when each cell was last brought up to date, [row of the state, part]."""
        return self._held

    def catch_up(self, time: float, densities: np.ndarray) -> None:
        """Bring every shared cell up to a time, at which the state is this."""
        for cells in self._mixing.batches(np.arange(len(self._land))):
            chosen = self._selection(cells)
            self._advance(chosen, time, self._amounts(densities, chosen, self.cell_area))

    def totals(self, time: float, densities: np.ndarray) -> np.ndarray:
        """The total in each zone, [row of the state, zone]."""
        self.catch_up(time, densities)
        whole = np.array([self._zones.sum_unshared(cells) for cells in densities]) * self.cell_area
        shared = [np.bincount(self._zones.parts.owner, row, len(self._zones.names)) for row in self._held]
        return self._counted(whole + shared)

    def booking(self, impulse: Impulse, time: float) -> Impulse:
        """The same impulse, which also enters here what it does."""
        return _Booked(impulse, self, time)

    def values(self) -> np.ndarray:
        """All that a snapshot has to keep, in one row."""
        return np.concatenate([self._since, self._held.ravel()])

    def restore(self, values: np.ndarray) -> None:
        """Take back the `values` of a snapshot."""
        self._since[:] = values[: len(self._since)]
        self._held[:] = values[len(self._since) :].reshape(self._held.shape)
        self._drawn_at = None

    def book(
        self, impulse: Impulse, time: float, state: np.ndarray, scale: float, act: Callable[[], list[Shortfall]]
    ) -> list[Shortfall]:
        """Have an impulse `act` on a state, which times `scale` is in individuals."""
        reached = np.ravel_multi_index(impulse.reached, self._plan.grid.land.shape)
        cells = self._shared_among(reached)
        if not cells.size:
            return act()
        chosen = self._selection(cells)
        before = self._amounts(state, chosen, scale)
        self._advance(chosen, time, before)
        aim = impulse.aim(state, scale)
        shortfalls = act()
        if aim.source != aim.target:
            change = self._amounts(state, chosen, scale) - before
            moved = change[aim.target] if aim.source is None else -change[aim.source]
            self._move(chosen, time, moved, aim, self._reach(impulse.places, aim, chosen))
        return shortfalls

    def _shared_among(self, reached: np.ndarray) -> np.ndarray:
        """The numbers of the shared cells that are among some flat indices into the grid."""
        if not self._flat.size:
            return self._flat
        positions = np.minimum(np.searchsorted(self._flat, reached), len(self._flat) - 1)
        return np.unique(positions[self._flat[positions] == reached])

    def _selection(self, cells: np.ndarray) -> _Selection:
        sizes = self._sizes[cells]
        group = np.repeat(np.arange(len(cells)), sizes)
        firsts = np.cumsum(sizes) - sizes
        parts = self._firsts[cells][group] + np.arange(len(group)) - firsts[group]
        return _Selection(cells, parts, group, firsts)

    def _amounts(self, state: np.ndarray, chosen: _Selection, scale: float) -> np.ndarray:
        """The individuals in some shared cells, [row of the state, cell], of a state that times `scale` is in those."""
        rows, columns = np.unravel_index(self._flat[chosen.cells], self._plan.grid.land.shape)
        return self._counted(state[:, rows, columns] * scale)

    def _counted(self, amounts: np.ndarray) -> np.ndarray:
        """Amounts that were worked out from densities, without round-off if they are whole individuals."""
        return amounts if self._seed is None else np.rint(amounts)

    def _advance(self, chosen: _Selection, time: float, amounts: np.ndarray) -> None:
        """Bring some cells up to a time, at which they hold these amounts."""
        living = self._living
        held = self._held[:, chosen.parts]
        usual = self._usual[:, chosen.parts]
        before = chosen.sums(held)
        claims = np.abs(held)
        claims[living:] = 0.0

        # A cell that is shared as usual stays so, whatever its rates.
        even = usual * before[:, chosen.group]
        differs = np.abs(held - even) > 1e-9 * np.abs(even)
        is_uneven = chosen.sums(differs[:living].any(axis=0)) > 0
        is_later = self._since[chosen.cells] < time
        claims[:, (is_later & ~is_uneven)[chosen.group]] = 0.0
        is_mixed = is_later & is_uneven
        if is_mixed.any():
            cells = chosen.cells[is_mixed]
            parts = is_mixed[chosen.group]
            then = before[:living, is_mixed] / self.cell_area
            now = amounts[:living, is_mixed] / self.cell_area
            of_cells = self._mixing.propagators(self._land[cells], then, now, self._since[cells], time)
            place_among_mixed = np.cumsum(is_mixed) - 1
            matrices = of_cells[place_among_mixed[chosen.group[parts]], :-1]
            born = matrices[:, :, -1].T * usual[:, parts] * self.cell_area
            claims[:, parts] = np.einsum("pij,jp->ip", matrices[:, :, :-1], claims[:, parts]) + born

        wanted = amounts.copy()
        wanted[living:] -= before[living:]  # Infections that are counted already stay where they were.
        found = self._rounded(chosen.shared_out(wanted, claims, usual), chosen, time)
        found[living:] += held[living:]
        self._held[:, chosen.parts] = found
        self._since[chosen.cells] = time

    def _reach(self, places: Places | None, aim: Aim, chosen: _Selection) -> np.ndarray:
        """The share of each part's animals that an impulse is after."""
        if places is None:
            return np.ones(len(chosen.parts))
        inside = self._shared.reaches[places.among][places.numbers].tocoo()
        found = np.minimum(np.searchsorted(chosen.parts, inside.col), len(chosen.parts) - 1)
        kept = chosen.parts[found] == inside.col
        return np.bincount(found[kept], (aim.efforts[inside.row] * inside.data)[kept], len(chosen.parts))

    def _move(self, chosen: _Selection, time: float, moved: np.ndarray, aim: Aim, reach: np.ndarray) -> None:
        """Take what moved in each cell from the parts that it was aimed at, and any that they lack from the others."""
        row = aim.target if aim.source is None else aim.source
        there = np.abs(self._held[row, chosen.parts])
        usual = self._usual[row, chosen.parts]
        aimed_at = reach * (there if aim.is_by_fraction else usual)
        taken = chosen.shared_out(moved, aimed_at, reach * self._zones.parts.area[chosen.parts], usual)
        if aim.source is not None:
            taken = np.clip(taken, -there, there)
            spare = there - np.abs(taken)
            taken += chosen.shared_out(moved - chosen.sums(taken), spare, usual)
        taken = self._rounded(taken[None], chosen, time)[0]
        if aim.source is not None:
            self._held[aim.source, chosen.parts] -= taken
        if aim.target is not None:
            self._held[aim.target, chosen.parts] += taken

    def _rounded(self, amounts: np.ndarray, chosen: _Selection, time: float) -> np.ndarray:
        """Whole individuals, if the run has those. The draws depend on the seed and the time, and need no saving."""
        if self._seed is None:
            return amounts
        if self._drawn_at != time:
            self._drawn_at = time
            moment = int(np.float64(time).view(np.uint64))
            self._generator = np.random.default_rng([_STREAM, self._seed, moment])
        return np.array([whole_numbers(row, self._generator, chosen.group) for row in amounts])


@dataclass(frozen=True)
class _Booked:
    """An Impulse that is entered in a ledger."""

    impulse: Impulse
    ledger: ZoneLedger
    time: float

    @property
    def reached(self) -> Cells:
        return self.impulse.reached

    @property
    def source(self) -> int | None:
        return self.impulse.source

    @property
    def target(self) -> int | None:
        return self.impulse.target

    @property
    def places(self) -> Places | None:
        return self.impulse.places

    def aim(self, state: np.ndarray, scale: float) -> Aim:
        return self.impulse.aim(state, scale)

    def deterministically(self, densities: np.ndarray) -> list[Shortfall]:
        act = functools.partial(self.impulse.deterministically, densities)
        return self.ledger.book(self.impulse, self.time, densities, self.ledger.cell_area, act)

    def stochastically(self, counts: np.ndarray, generator: np.random.Generator, cell_area: float) -> list[Shortfall]:
        act = functools.partial(self.impulse.stochastically, counts, generator, cell_area)
        return self.ledger.book(self.impulse, self.time, counts, 1.0, act)

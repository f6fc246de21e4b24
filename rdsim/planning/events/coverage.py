"""Estimates how far campaigns miss their coverage where districts share cells, and gives a notice of it.

A solver's cell is well mixed, so a campaign takes its district's share of all that the cell has left, whichever
district was vaccinated before. Here the campaigns are rehearsed on the shared cells twice: in that way, and with each
district's own animals kept apart. Between campaigns both change as `mixing` says, at the rates of the start without
infection. So it is an estimate, and nothing here acts on the run.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdsim.clock import Clock
from rdsim.errors import notify
from rdsim.planning.cell_parts.mixing import Mixing
from rdsim.planning.events.campaigns import Campaign, Doses
from rdsim.planning.events.regimes import Regimes
from rdsim.planning.events.schedule import Stop
from rdsim.planning.events.shared_places import SharedPlaces, shared_places
from rdsim.planning.spatial.data_files import DataFiles

_NOTABLE = 0.02  # of a district's animals
_AIM = 0.01  # of the spacing that is advised, as the error also depends on where the borders fall


class Miss(NamedTuple):
    """How far one campaign is estimated to miss its coverage in one place."""

    name: str
    time: float
    error: float  # as a share of the place's animals, and negative for too few
    coarseness: float  # the spacing to which the error is in proportion


def report_missed_coverage(
    stops: Sequence[Stop], initial: Sequence[np.ndarray | float], regimes: Regimes, files: DataFiles, clock: Clock
) -> None:
    """Give a notice of the worst miss, if any is notable, with a spacing that should mend it."""
    misses = [miss for miss in coverage_errors(stops, initial, regimes, files) if abs(miss.error) > _NOTABLE]
    if not misses:
        return
    worst = max(misses, key=lambda miss: abs(miss.error))
    points = f"about {100 * abs(worst.error):.0f} points"
    outcome = f"falls {points} short" if worst.error < 0 else f"takes {points} too many, perhaps from next door"
    others = f" In all, {len(misses):,} campaigns are over {100 * _NOTABLE:.0f} points off." if len(misses) > 1 else ""
    spacing = min((miss.coarseness or files.grid.spacing) * _AIM / abs(miss.error) for miss in misses)
    notify(
        "campaign-coverage-off",
        f"The campaign of {worst.name}, at {clock.moment(worst.time)}, {outcome}. Its district shares cells, and a "
        f"cell forgets whose animals an earlier campaign took.{others} A domain.spacing of about {spacing:.1g} "
        "should mend it.",
        "interventions",
    )


def coverage_errors(
    stops: Sequence[Stop], initial: Sequence[np.ndarray | float], regimes: Regimes, files: DataFiles
) -> list[Miss]:
    """The estimated miss in each place of each campaign that is aimed at shapes."""
    campaigns = []
    for stop in stops:
        campaigns += [impulse for impulse in stop.impulses if isinstance(impulse, Campaign)]
    places = shared_places(campaigns, files)
    if places is None:
        return []
    rehearsal = _Rehearsal(places, initial, regimes, files)
    misses = []
    for stop in stops:
        if stop.is_switch:
            rehearsal.switch(stop.time)
        for impulse in stop.impulses:
            if isinstance(impulse, Campaign):
                misses += rehearsal.carry_out(impulse, stop.time)
    return misses


class _Border(NamedTuple):
    """The rows of a campaign's Overlap that are in shared cells."""

    rows: np.ndarray
    place: np.ndarray
    cells: np.ndarray  # as positions among the shared ones
    share: np.ndarray
    start: np.ndarray  # the cell's density at time 0, in the campaign's two compartments
    animals: np.ndarray  # the sum of that over all of each place

    def sums(self, densities: np.ndarray) -> np.ndarray:
        """The sum of a density over each place's share of these cells."""
        return np.bincount(self.place, self.share * densities, len(self.animals))

    def inland(self, densities: np.ndarray) -> np.ndarray:
        """The sum over each place's other cells, which are taken to have changed since the start as these have."""
        at_start = self.sums(self.start)
        return _ratio(self.sums(densities), at_start) * (self.animals - at_start)


class _Rehearsal:
    """Carries campaigns out on the shared cells, both well mixed and with each district's animals kept apart.

    Densities are [compartment, cell or part]. A part's is what the cell's would be, were it all like the part.
    """

    def __init__(
        self, places: SharedPlaces, initial: Sequence[np.ndarray | float], regimes: Regimes, files: DataFiles
    ) -> None:
        self._places = places
        self._regimes = regimes
        self._files = files
        self._grid = files.grid
        self._use(0.0)
        model = regimes.system(()).model
        fields = [
            0.0 if name in model.infected else field for name, field in zip(model.compartments, initial, strict=True)
        ]
        self._start = [np.broadcast_to(field, len(self._grid.land_cells[0])) for field in fields]
        self._mixed = np.array([field[places.cells] for field in self._start], float)
        self._own = self._mixed[:, places.parts.cell]
        self._since = np.zeros(len(places.cells))

    def switch(self, time: float) -> None:
        """Go over to the parameter values that hold from this time, if they are new."""
        if self._regimes.active(time) != self._active:
            self._advance(np.arange(len(self._since)), time)
            self._use(time)

    def carry_out(self, campaign: Campaign, time: float) -> list[Miss]:
        """Rehearse a campaign in both ways, and return the difference in each of its places."""
        border = self._border_of(campaign)
        if not border.cells.size:
            return []
        self._advance(np.unique(border.cells), time)
        mixed = self._mixed[campaign.source, border.cells]
        if campaign.places is None:
            taken = self._take(campaign, border, mixed, border.inland(mixed))
            _move(self._own, campaign, np.bincount(border.cells, taken, len(self._since))[self._places.parts.cell])
            return []

        parts = self._places.parts_of(campaign.places, border.place, border.cells)
        own = self._own[campaign.source, parts]
        inland = border.inland(own)
        taken = self._take(campaign, border, mixed, inland)
        due = _fractions(campaign, border, inland + border.sums(own))
        _move(self._own, campaign, self._places.within @ np.bincount(parts, due, self._own.shape[1]))

        errors = _errors(border, mixed, own, taken, due)
        # Less than the spacing for a place that is smaller than a cell, or whose borders happen to cut few cells.
        blurred = _ratio(border.sums((1 - border.share) * border.start), border.animals)
        coarseness = np.minimum(2 * blurred * self._places.widths_of(campaign.places), self._grid.spacing)
        return [Miss(name, time, error, h) for name, error, h in zip(campaign.names, errors, coarseness, strict=True)]

    def _border_of(self, campaign: Campaign) -> _Border:
        overlap = campaign.ground.overlap
        land = self._grid.land_numbers(campaign.cells)[overlap.cell]
        start = self._start[campaign.source][land]
        if campaign.target is not None:
            start = start + self._start[campaign.target][land]
        rows = np.flatnonzero(np.isin(land, self._places.cells))
        return _Border(
            rows=rows,
            place=overlap.place[rows],
            cells=np.searchsorted(self._places.cells, land[rows]),
            share=overlap.share[rows],
            start=start[rows],
            animals=np.bincount(overlap.place, overlap.share * start, len(campaign.names)),
        )

    def _take(self, campaign: Campaign, border: _Border, mixed: np.ndarray, inland: np.ndarray) -> np.ndarray:
        """Carry a campaign out as a solver does, and return its fractions."""
        taken = _fractions(campaign, border, inland + border.sums(mixed))
        _move(self._mixed, campaign, np.bincount(border.cells, taken * border.share, len(self._since)))
        return taken

    def _use(self, time: float) -> None:
        self._active = self._regimes.active(time)
        self._mixing = Mixing(self._regimes.system(self._active), (), self._files)

    def _advance(self, cells: np.ndarray, time: float) -> None:
        """Bring some shared cells, and their parts, up to a time."""
        for batch in self._mixing.batches(cells[self._since[cells] < time]):
            land = self._places.cells[batch]
            start = np.array([field[land] for field in self._start], float)
            matrices = self._mixing.propagators(land, start, start, self._since[batch], time)
            parts = np.flatnonzero(np.isin(self._places.parts.cell, batch))
            homes = np.searchsorted(batch, self._places.parts.cell[parts])
            self._mixed[:, batch] = _propagated(matrices, self._mixed[:, batch])
            self._own[:, parts] = _propagated(matrices[homes], self._own[:, parts])
            self._since[batch] = time


def _fractions(campaign: Campaign, border: _Border, animals: np.ndarray) -> np.ndarray:
    """The fraction that a campaign asks for in each row, if its places have these sums of the source's density."""
    if isinstance(campaign.reach, Doses):
        return campaign.reach.fractions(animals * campaign.reach.cell_area)[border.place]
    overlap = campaign.ground.overlap
    efforts = campaign.efforts[overlap.place]
    field = _ratio(campaign.reach, np.bincount(overlap.cell, efforts * overlap.share))  # A fraction may vary.
    return (efforts * field[overlap.cell])[border.rows]


def _errors(border: _Border, mixed: np.ndarray, own: np.ndarray, taken: np.ndarray, due: np.ndarray) -> np.ndarray:
    """Each place's error in coverage, if fractions `taken` of `mixed` densities stand for those `due` of its `own`."""
    excess = border.sums(taken * mixed - due * own) + border.inland((taken - due) * own)
    from_next_door = border.sums(np.maximum(taken * mixed - own, 0.0))
    shortfall = from_next_door - excess
    animals = np.maximum(border.animals, border.sums(own) + border.inland(own))
    return _ratio(np.where(shortfall > excess, -shortfall, excess), animals)


def _propagated(matrices: np.ndarray, densities: np.ndarray) -> np.ndarray:
    """The densities after an interval, given the matrices of `Mixing.propagators`."""
    return np.einsum("pij,jp->ip", matrices[:, :-1, :-1], densities) + matrices[:, :-1, -1].T


def _move(densities: np.ndarray, campaign: Campaign, fractions: np.ndarray) -> None:
    moved = np.minimum(fractions, 1.0) * densities[campaign.source]
    densities[campaign.source] -= moved
    if campaign.target is not None:
        densities[campaign.target] += moved


def _ratio(above: float | np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.zeros(len(below)), where=below > 0)

"""A scenario's model as a Markov jump process on its grid, for each combination of interventions."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rdsim.domain.grid import Cells
from rdsim.engine.machinery.reaction_kernel import address_of
from rdsim.errors import InputError, blame, notify
from rdsim.model.codegen import translate
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Apply
from rdsim.model.system import System
from rdsim.model.transitions import Transition, infections_among, transitions_of
from rdsim.planning.data_files import DataFiles
from rdsim.planning.edges import faces_of, values_on_edges
from rdsim.planning.events.interventions import Regimes
from rdsim.planning.events.introductions import PlacedIntroduction
from rdsim.planning.events.schedule import Stop
from rdsim.planning.fields import field_values
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.stochastic.healthy import ALWAYS_AWAKE, healthy_life
from rdsim.planning.stochastic.hops import Hops, check_movement
from rdsim.planning.stochastic.rate_checks import check_rates
from rdsim.planning.stochastic.windows import probes_of, window_edges
from rdsim.scenario.schema import numbered
from rdsim.scenario.tables import DEFAULT_TOLERANCE
from rdsim.stochastic.jumps import destinations_of
from rdsim.stochastic.process import CHANNEL, NONE, Destinations, Process, Rates

_SAMPLED = 48  # cells in which rates are followed through time, beside those with the extremes of each field


class Regime(NamedTuple):
    process: Process
    channels: list[Transition]  # in the model's own words
    is_seasonal: bool  # whether any rate depends on t
    at: Callable[[float], Process] | None  # the process at a time, if its hops change


class MarkovModel:
    """`regime(active)` is made once, however many runs ask for it."""

    def __init__(
        self,
        gridded: GriddedModel,
        regimes: Regimes,
        files: DataFiles,
        initial: Sequence[Any],
        barriers: np.ndarray | None,
        stops: Sequence[Stop],
    ) -> None:
        scenario, model = gridded.scenario, gridded.scenario.model
        self._gridded, self._scenario, self._grid, self._regimes = gridded, scenario, gridded.grid, regimes
        self._faces = faces_of(gridded, barriers)
        with blame(file=model._file):
            self.transitions = transitions_of(model)
            check_movement(gridded, self._faces)
            self.infections = infections_among(self.transitions, model)
        self._precision = (6 * (scenario.time.tolerance or DEFAULT_TOLERANCE)) ** 0.5  # An e-fold errs by its square/6.
        self.seed = scenario.seed or 0
        self.infected = np.array([model.compartments.index(name) for name in model.infected or model.compartments])
        self._jumps = [
            Transition(jump.compartment, jump.compartment, Apply("*", (key, jump.compartment)), key, False)
            for key, jump in ((f"{key}.rate", jump) for key, jump in numbered("jumps", scenario.jumps))
        ]
        self._destinations = _destinations(gridded, files)
        self.sources = self._sources(initial, stops)
        self.regime = functools.lru_cache(64)(self._regime)
        self.windows = self._windows([np.maximum(field, 1 / self._grid.cell_area) for field in initial], stops)

    @property
    def is_fed(self) -> bool:
        """Whether infection can come when there is none: over a held edge, or by a transition."""
        system, names = self._gridded.system, self._scenario.model.compartments
        state, times = (
            [float(c not in self.infected) for c in range(len(names))],
            self.windows[:: -(-len(self.windows) // 50)],
        )
        values = _sampled(system).values(state, times[:, None])
        entering = (each.rate for each in self.transitions if each.target and names.index(each.target) in self.infected)
        held = values_on_edges(self._gridded, self._faces, system)[self.infected]
        return bool(np.nan_to_num(held).any()) or any(np.any(evaluate(rate, values) > 0) for rate in entering)

    def _sources(self, initial: Sequence[Any], stops: Sequence[Stop]) -> dict[float, Cells]:
        """The cells in which infection is put, at each time that it is."""
        start = self._grid.spread(sum(initial[c] for c in self.infected))
        total = start.sum()
        found: dict[float, Cells] = {}
        if start.any():
            rows, columns = np.nonzero(start)
            found[0.0] = rows, columns
        for time, each in ((stop.time, impulse) for stop in stops for impulse in stop.impulses):
            if isinstance(each, PlacedIntroduction) and each.compartment in self.infected:
                found.setdefault(time, each.reached)
                total += each.density.sum()
        if 0 < (total := total * self._grid.cell_area) < 1 - 1e-9:
            notify(
                "less-than-one-individual",
                f"The outbreak starts from {total:.2g} of an individual, so {1 - total:.0%} of runs start with none.",
            )
        return found

    def _windows(self, state: list[Any], stops: Sequence[Stop]) -> np.ndarray:
        """The times between which rates are held. Each regime is checked on the way."""
        spans, edges = defaultdict(list), [np.array([stop.time for stop in stops])]
        for start, end in pairwise(stop.time for stop in stops):
            spans[self._regimes.active(start)].append((start, end))
        for active, pairs in spans.items():
            system = self._regimes.system(active)
            transitions = [*self.transitions, *self._jumps]
            check_rates(system, transitions, state, sum(pairs[0]) / 2)
            transport = [part for name in system.model.compartments for part in system.transport(name)]
            sample = _sampled(system)
            typical = [np.mean(field) for field in state]
            for probe in probes_of(system, [*(each.rate for each in transitions), *transport], typical):
                edges.append(window_edges(sample, probe, np.array(pairs), self._precision))
        return np.unique(np.concatenate(edges))

    def _regime(self, active: tuple[int, ...]) -> Regime:
        system, grid, model = self._regimes.system(active), self._grid, self._scenario.model
        hops = Hops(system, self._gridded, self._faces)
        system = replace(system, constants={**system.constants, **hops.fields})
        described = [*self.transitions, *self._jumps, *hops.transitions]

        rows = {None: NONE} | {name: row for row, name in enumerate(model.compartments)}
        channels = np.zeros(len(described), CHANNEL)
        channels["source"] = [rows[each.source] for each in described]
        channels["target"] = [rows[each.target] for each in described]
        channels["infected"] = 1 * np.isin(channels["target"], self.infected) - np.isin(
            channels["source"], self.infected
        )
        channels["jump"] = channels["counter"] = NONE
        channels["jump"][len(self.transitions) :][: len(self._jumps)] = range(len(self._jumps))
        channels["shift"][len(described) - len(hops.shifts) :] = hops.shifts
        for row, numbers in enumerate(self.infections.values(), start=len(model.compartments)):
            channels["counter"][numbers] = row

        program = translate(system, lambda field: field, [each.rate for each in described], grid.cell_area)
        fields = np.array([grid.spread(field) for field in program.fields], float).reshape(-1, grid.land.size)
        places = {
            name: n for name in hops.changing for n, each in enumerate(program.fields) if each is hops.fields[name]
        }

        def at(t: float) -> Process:
            now = fields.copy()
            for name, field in hops.at(t).items():
                now[places[name], grid.land.ravel()] = field
            return process._replace(rates=rates._replace(fields=now))

        rates = Rates(address_of(program), np.array(program.numbers, float), fields)
        may_sleep = self._scenario.output.arrival.compartment in (None, *model.infected)  # or its arrival is missed
        healthy = healthy_life(system, described, grid) if may_sleep else ALWAYS_AWAKE
        process = Process(
            channels, rates, len(model.compartments), self.infected, healthy, self._destinations, self._precision
        )
        is_seasonal = bool(places) or any("t" in system.needed([each.rate]) for each in described)
        return Regime(process, described, is_seasonal, at if places else None)


def _destinations(gridded: GriddedModel, files: DataFiles) -> Destinations:
    grid, weights, jumps = gridded.grid, [], gridded.scenario.jumps
    for key, jump in numbered("jumps", jumps):
        weight = field_values(jump.weight, files, gridded.system.values(), f"{key}.weight")
        if np.min(weight) < 0 or not np.any(weight):
            raise InputError("a weight must be 0 or more everywhere, and above 0 somewhere.", f"{key}.weight")
        weights.append(grid.spread(weight))
    return destinations_of(grid.land.shape, weights, [grid.spacing / (jump.distance or np.inf) for jump in jumps])


def _sampled(system: System) -> System:
    """The same in a few of its cells."""
    fields = {name: value for name, value in system.constants.items() if np.ndim(value)}
    if not fields:
        return system
    evenly = np.linspace(0, len(next(iter(fields.values()))) - 1, _SAMPLED).astype(int)
    cells = np.unique([*evenly, *(find(field) for field in fields.values() for find in (np.argmin, np.argmax))])
    return system.at(cells)

"""A scenario's model as a Markov jump process on its grid, for each combination of interventions."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from rdsim.domain.grid import Cells, Grid
from rdsim.errors import InputError, blame, notify
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Apply
from rdsim.model.system import System
from rdsim.model.transitions import Transition, infections_among, transitions_of
from rdsim.planning.edges import faces_of, values_on_edges
from rdsim.planning.events.introductions import PlacedIntroduction
from rdsim.planning.events.regimes import Active
from rdsim.planning.events.schedule import Stop
from rdsim.planning.events.timeline import Timeline
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.spatial.barriers import barriers_on_grid
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.spatial.fields import field_values, inputs_of_field
from rdsim.planning.start import Start
from rdsim.planning.stochastic.hops import Hops, check_movement
from rdsim.planning.stochastic.rate_checks import check_rates
from rdsim.planning.stochastic.regime import EventKinds, Regime, compile_regime
from rdsim.planning.stochastic.windows import probes_of, window_edges
from rdsim.scenario.contents import numbered
from rdsim.scenario.schema import Scenario
from rdsim.scenario.tables import DEFAULT_TOLERANCE
from rdsim.stochastic.jumps import destinations_of
from rdsim.stochastic.process import Destinations

_SAMPLED_CELLS = 48  # in which rates are followed through time, beside those with the extremes of each field
_SAMPLED_TIMES = 50  # at which infection from outside is looked for
_KEPT_REGIMES = 64


class MarkovModel:
    """What the stochastic solver needs beyond any Plan.

    Attributes:
        infections: The numbers of the transitions that are new infections, by the compartment that they enter.
        infected: The rows of the infected compartments, or of all in a model that names none.
        sources: The cells in which infection is put, at each time that it is.
        windows: The times between which rates that depend on t are held.
    """

    def __init__(self, gridded: GriddedModel, timeline: Timeline, start: Start, files: DataFiles) -> None:
        scenario = gridded.scenario
        model = scenario.model
        memo = files.memo
        self._gridded = gridded
        self._regimes = timeline.regimes
        self._memo = memo
        barriers = barriers_on_grid(scenario, files).resistance
        self._faces = memo.recall("faces", barriers, lambda: faces_of(gridded, barriers))
        with blame(file=model._file):
            transitions = memo.recall("transitions", (), lambda: transitions_of(model))
            movement = self._inputs_of_movement(gridded.system), scenario.time.end
            memo.recall("movement", movement, lambda: check_movement(gridded, self._faces))
            self.infections = memo.recall("infections", (), lambda: infections_among(transitions, model))
        self.infected = np.array([model.compartments.index(name) for name in model.infected or model.compartments])
        self._kinds = EventKinds(
            transitions=transitions,
            jumps=_jumps(scenario),
            infections=self.infections,
            infected=self.infected,
            destinations=_destinations(gridded, files),
            precision=_leap_precision(scenario),
            may_sleep=scenario.output.arrival.compartment in (None, *model.infected),  # or its arrival is missed
        )
        stops = timeline.stops
        self.sources = memo.recall("sources", (start, stops), lambda: _sources(start, stops, self.infected, files.grid))
        self.windows = self._windows(start, timeline)

    def __getstate__(self) -> dict[str, Any]:
        """Compiled regimes hold addresses in this process, so another makes them again."""
        return {name: value for name, value in vars(self).items() if name != "regime"}

    @functools.cached_property
    def regime(self) -> Callable[[Active], Regime]:
        """Gives the compiled process of a regime, which is made once however many runs ask for it."""
        return functools.lru_cache(_KEPT_REGIMES)(self._regime)

    @property
    def is_fed(self) -> bool:
        """Whether infection is seen to come when there is none: over a held edge, or by a transition."""
        system = self._gridded.system
        if np.nan_to_num(values_on_edges(self._gridded, self._faces, system)[self.infected]).any():
            return True
        names = system.model.compartments
        healthy_state = [float(row not in self.infected) for row in range(len(names))]
        times = self.windows[:: -(-len(self.windows) // _SAMPLED_TIMES)]
        values = _sampled(system).values(healthy_state, times[:, None])
        infected = {names[row] for row in self.infected}
        entering = (each.rate for each in self._kinds.transitions if each.target in infected)
        return any(np.any(evaluate(rate, values) > 0) for rate in entering)

    def _regime(self, active: Active) -> Regime:
        system = self._regimes.system(active)
        held = values_on_edges(self._gridded, self._faces, system)
        inputs = self._inputs_of_movement(system), np.nan_to_num(held, nan=-1.0)
        hops = self._memo.recall("hops", inputs, lambda: Hops(system, self._gridded.grid, self._faces, held))
        return compile_regime(system, hops, self._kinds, self._gridded.grid)

    def _inputs_of_movement(self, system: System) -> tuple[Any, ...]:
        return self._faces, system.inputs_of(system.needed(system.all_transport))

    def _windows(self, start: Start, timeline: Timeline) -> np.ndarray:
        """Cut the time between stops wherever a rate changes. Each regime's rates are checked on the way."""
        one_in_each_cell = 1 / self._gridded.grid.cell_area
        state = [np.maximum(field, one_in_each_cell) for field in start.fields]
        typical = [np.mean(field) for field in state]
        transitions = [*self._kinds.transitions, *self._kinds.jumps]
        times = [timeline.begins, *(stop.time for stop in timeline.stops if stop.time > timeline.begins)]
        spans_of_regime = defaultdict(list)
        for span in pairwise(times):
            spans_of_regime[self._regimes.active(span[0])].append(span)

        edges = [np.array(times)]
        for active, spans in spans_of_regime.items():
            system = self._regimes.system(active)
            check_rates(system, transitions, state, sum(spans[0]) / 2)
            rates = [*(each.rate for each in transitions), *system.all_transport]
            for probe in probes_of(system, rates, typical):
                edges.append(window_edges(_sampled(system), probe, np.array(spans), self._kinds.precision))
        return np.unique(np.concatenate(edges))


def _leap_precision(scenario: Scenario) -> float:
    """The share by which a count may change in a leap. An e-fold then errs by its square over 6."""
    return (6 * (scenario.time.tolerance or DEFAULT_TOLERANCE)) ** 0.5


def _jumps(scenario: Scenario) -> list[Transition]:
    """Each entry of [[jumps]], as a move from a compartment to itself."""
    jumps = []
    for key, jump in numbered("jumps", scenario.jumps):
        rate = Apply("*", (f"{key}.rate", jump.compartment))
        jumps.append(Transition(jump.compartment, jump.compartment, rate, f"{key}.rate", is_listed=False))
    return jumps


def _destinations(gridded: GriddedModel, files: DataFiles) -> Destinations:
    grid = gridded.grid
    jumps = gridded.scenario.jumps

    def work_out() -> Destinations:
        weights = []
        for key, jump in numbered("jumps", jumps):
            weight = field_values(jump.weight, files, gridded.system.values(), f"{key}.weight")
            if np.min(weight) < 0 or not np.any(weight):
                raise InputError("a weight must be 0 or more everywhere, and above 0 somewhere.", f"{key}.weight")
            weights.append(grid.spread(weight))
        return destinations_of(grid.land.shape, weights, [grid.spacing / (jump.distance or np.inf) for jump in jumps])

    inputs = [(jump.distance, inputs_of_field(jump.weight, gridded.system)) for jump in jumps]
    return files.memo.recall("destinations", inputs, work_out)


def _sources(start: Start, stops: Sequence[Stop], infected: np.ndarray, grid: Grid) -> dict[float, Cells]:
    density = grid.spread(sum(start.fields[row] for row in infected))
    total = density.sum()
    found: dict[float, Cells] = {}
    if density.any():
        rows, columns = np.nonzero(density)
        found[0.0] = rows, columns
    for stop in stops:
        for impulse in stop.impulses:
            if isinstance(impulse, PlacedIntroduction) and impulse.target in infected:
                found.setdefault(stop.time, impulse.reached)
                total += impulse.density.sum()
    total *= grid.cell_area
    if 0 < total < 1 - 1e-9:
        notify(
            "less-than-one-individual",
            f"The outbreak starts from {total:.2g} of an individual, so {1 - total:.0%} of runs start with none.",
        )
    return found


def _sampled(system: System) -> System:
    """The same system in a few of its cells."""
    fields = [value for value in system.constants.values() if np.ndim(value)]
    if not fields:
        return system
    evenly = np.linspace(0, len(fields[0]) - 1, _SAMPLED_CELLS).astype(int)
    return system.at(np.unique([*evenly, *map(np.argmin, fields), *map(np.argmax, fields)]))

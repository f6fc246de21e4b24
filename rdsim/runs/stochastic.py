"""The stochastic solver as a Solver: it gets counts, and its failures are put in the model's own words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rdsim.compiler.arguments import Packed, pack
from rdsim.errors import RunError
from rdsim.planning.events.schedule import Impulse, Shortfall
from rdsim.planning.plan import Plan
from rdsim.planning.stochastic.rate_checks import NEGATIVE, about, takes_from_nothing
from rdsim.runs.solver import stopped_at
from rdsim.runs.whole_individuals import starting_individuals
from rdsim.stochastic.process import NONE, PROGRESS, new_state, room_for_channels
from rdsim.stochastic.rates import HIGHEST_RATE
from rdsim.stochastic.sleep import catch_up
from rdsim.stochastic.time_loop import advance

_EVENTS, _START, _IMPULSES = range(3)  # each has random numbers of its own


class StochasticSolver:
    """`run` is its number in an ensemble. There, arrival is that of any infected individual, and not the marker's."""

    def __init__(self, plan: Plan, active: tuple[int, ...], run: int | None = None) -> None:
        assert plan.markov is not None
        grid, markov = plan.grid, plan.markov
        self._plan, self._markov, self._run, self._regime = plan, markov, run or 0, markov.regime(active)
        self._land = np.flatnonzero(grid.land)
        start = starting_individuals(plan, np.random.default_rng(self._seed(_START)))
        self.start_of_parts = start.parts
        counts = np.zeros((len(plan.header.sums), grid.land.size))
        counts[: len(start.cells), self._land] = start.cells
        marked, level = markov.infected, 1.0
        if run is None:
            marked = np.array([plan.model.compartments.index(plan.marker.compartment)])
            level = plan.marker.level * grid.cell_area * (1 - 1e-9)
        self._state = new_state(self._regime.process, counts, grid.land.ravel(), self._seed(_EVENTS), marked, level)
        self._progress, self._is_stale = self._state.progress[0], True
        self._generator: np.random.Generator | None = None
        self._packed = pack(self._regime.process), pack(self._state)

    @property
    def time(self) -> float:
        return float(self._progress["time"])

    @property
    def arrival(self) -> np.ndarray:
        return self._on_grid(self._state.arrival)

    @property
    def planes(self) -> list[np.ndarray]:
        state = self._state
        return list(map(self._on_grid, (*state.counts, state.is_awake, state.asleep_since, state.arrival)))

    def frame(self) -> np.ndarray:
        catch_up(*self._arguments(), self._land)
        return self._on_grid(self._state.counts / self._plan.grid.cell_area)

    def advance(self, target: float) -> Iterator[float]:
        edges, self._generator = self._markov.windows, None
        while (time := self.time) < target:
            end = target
            if self._regime.is_seasonal:
                start, end = edges[np.searchsorted(edges, time, "right") - 1 :][:2]
                self._is_stale |= self._progress["rate_time"] != (start + end) / 2
                self._progress["rate_time"] = (start + end) / 2
                if self._regime.at and self._is_stale:
                    self._regime = self._regime._replace(process=self._regime.at((start + end) / 2))
            self._advance(end)
            if self._progress["fault"] != NONE:
                raise RunError(self._explain())
            yield self.time

    def apply(self, impulse: Impulse) -> list[Shortfall]:
        if self._generator is None:
            self._generator = np.random.default_rng(self._seed(_IMPULSES, int(np.float64(self.time).view(np.uint64))))
        grid = self._plan.grid
        catch_up(*self._arguments(), np.ravel_multi_index(impulse.reached, grid.land.shape))
        return impulse.by_chance(self._on_grid(self._state.counts), self._generator, grid.cell_area)

    def use(self, active: tuple[int, ...]) -> None:
        catch_up(*self._arguments(), self._land)
        self._regime = self._markov.regime(active)
        self._state = self._state._replace(**room_for_channels(self._regime.process, self._plan.grid.land.size))

    def restart(self) -> None:
        self._is_stale, self._progress["exact_events"] = True, 0
        self._advance(self.time)
        self._is_stale |= bool(self._regime.at)

    def record(self) -> dict[str, Any]:
        progress = dict(zip(PROGRESS.names or (), self._progress.item(), strict=True))
        return progress | {"random": self._state.random.tolist()}

    def restore(self, record: dict[str, Any]) -> None:
        self._state.progress[0] = tuple(record.get(name, 0.0) for name in PROGRESS.names or ())  # Some are newer.
        self._state.random[:], self._is_stale = record["random"], True

    def findings(self) -> dict[str, Any]:
        progress = self._progress
        ended = np.nan if progress["infected"] else float(progress["extinction_time"])
        return {"steps": int(progress["steps"]), "extinction_time": ended, "most_infected": progress["most_infected"]}

    def notices(self) -> list[str]:
        return []

    def close(self) -> None:
        pass

    def _seed(self, *purpose: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._markov.seed, spawn_key=(self._run, *purpose))

    def _on_grid(self, cells: np.ndarray) -> np.ndarray:
        return cells.reshape(*cells.shape[:-1], *self._plan.grid.land.shape)

    def _arguments(self) -> tuple[Packed, Packed]:
        process, state = self._packed
        if process.value is not self._regime.process or state.value is not self._state:
            self._packed = pack(self._regime.process), pack(self._state)
        return self._packed

    def _advance(self, until: float) -> None:
        self._progress["fault"] = NONE  # One that was found on restarting, at another time's rates, may be none now.
        advance(*self._arguments(), float(until), bool(self._is_stale))
        self._is_stale = self._progress["fault"] != NONE

    def _explain(self) -> str:
        transition, rate = self._regime.channels[int(self._progress["fault"])], self._progress["fault_rate"]
        if rate < 0:
            cause = NEGATIVE
        elif rate < HIGHEST_RATE:
            cause = takes_from_nothing(transition)
        elif np.isfinite(rate):
            cause = "grows without bound. The model needs a limit."
        else:
            cause = "is undefined. Look for a division by 0, or a root or logarithm of a negative number."
        row, column = divmod(int(self._progress["fault_cell"]), self._plan.grid.land.shape[1])
        return f"{stopped_at(self._plan, self.time, row, column)}: {transition.key}: {about(transition)} {cause}"

"""The stochastic solver as a Solver: it gets counts, and its failures are put in the model's own words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rdsim.compiler.arguments import Packed, pack
from rdsim.errors import InputError, Notice, RunError
from rdsim.planning.events.regimes import Active
from rdsim.planning.events.schedule import Impulse, Shortfall
from rdsim.planning.plan import StochasticPlan
from rdsim.planning.stochastic.rate_checks import NEGATIVE, about, takes_from_nothing
from rdsim.runs.solvers.interface import bad_diffusion, stopped_at
from rdsim.runs.solvers.whole_individuals import starting_individuals
from rdsim.stochastic.process import NONE, PROGRESS, new_state, room_for_channels
from rdsim.stochastic.rates import HIGHEST_RATE
from rdsim.stochastic.sleep import catch_up
from rdsim.stochastic.time_loop import advance

_EVENTS, _START, _IMPULSES, _BRANCH = range(4)  # Each purpose has random numbers of its own.
_PROGRESS_NAMES = PROGRESS.names or ()


class StochasticSolver:
    """Follows whole individuals, by single events and by tau-leaping. See `Solver` for what each method does.

    `number` is that of the run in an ensemble. There, arrival is that of any infected individual, and not the marker's.
    """

    def __init__(self, plan: StochasticPlan, active: Active, number: int | None = None) -> None:
        grid = plan.grid
        self._plan = plan
        self._regime = plan.markov.regime(active)
        self._land = np.flatnonzero(grid.land)
        self._stream = [plan.seed, number or 0]  # the seed, and the path to this run's part of its numbers

        start = starting_individuals(plan, np.random.default_rng(self._seed(_START)))
        self.start_of_parts = start.parts
        counts = np.zeros((len(plan.sums), grid.land.size))
        counts[: len(start.cells), self._land] = start.cells
        if number is None:
            marked = np.array([plan.model.compartments.index(plan.marker.compartment)])
            level = plan.marker.level * grid.cell_area * (1 - 1e-9)
        else:
            marked = plan.markov.infected
            level = 1.0
        self._state = new_state(
            self._regime.process, counts, grid.land.ravel(), seed=self._seed(_EVENTS), marked=marked, level=level
        )
        self._progress = self._state.progress[0]
        self._is_stale = True  # whether counts or rates have been changed since the kernel last saw them
        self._generator: np.random.Generator | None = None  # for the impulses at the present stop
        self._packed = pack(self._regime.process), pack(self._state)

    @property
    def time(self) -> float:
        return float(self._progress["time"])

    def advance(self, target: float) -> Iterator[float]:
        self._generator = None
        while self.time < target:
            end = min(self._enter_window(), target) if self._regime.is_seasonal else target
            self._advance(end)
            if self._progress["fault"] != NONE:
                raise self._failure()
            yield self.time

    def apply(self, impulse: Impulse) -> list[Shortfall]:
        if self._generator is None:
            self._generator = np.random.default_rng(self._seed(_IMPULSES, self._moment))
        grid = self._plan.grid
        self._catch_up(np.ravel_multi_index(impulse.reached, grid.land.shape))
        return impulse.stochastically(self._on_grid(self._state.counts), self._generator, grid.cell_area)

    def use(self, active: Active) -> None:
        self._catch_up(self._land)
        self._regime = self._plan.markov.regime(active)
        self._state = self._state._replace(**room_for_channels(self._regime.process, self._plan.grid.land.size))

    def restart(self) -> None:
        self._is_stale = True
        self._progress["exact_events"] = 0
        self._advance(self.time)
        if self._regime.at:  # Its hops are not yet those of the present window.
            self._is_stale = True

    def totals(self, rows: Sequence[int]) -> np.ndarray:
        if not set(rows).isdisjoint(self._regime.process.healthy.rows.tolist()):
            self._catch_up(self._land)
        return np.array([self._state.counts[row].sum() for row in rows])

    def frame(self) -> np.ndarray:
        self._catch_up(self._land)
        return self._on_grid(self._state.counts / self._plan.grid.cell_area)

    def is_at_rest(self, rows: Sequence[int], regimes: Sequence[Active]) -> bool:
        model = self._plan.model
        if self._progress["infected"] or not model.infected:
            return False
        row_names = [*model.compartments, *self._plan.counted]
        watched = {*model.infected, *(row_names[row] for row in rows)}
        return all(watched.isdisjoint(self._plan.markov.regime(each).changed_without_infection) for each in regimes)

    @property
    def arrival(self) -> np.ndarray:
        return self._on_grid(self._state.arrival)

    def findings(self) -> dict[str, Any]:
        progress = self._progress
        return {
            "steps": int(progress["steps"]),
            "extinction_time": np.nan if progress["infected"] else float(progress["extinction_time"]),
            "most_infected": progress["most_infected"],
        }

    def notices(self) -> list[Notice]:
        return []

    @property
    def planes(self) -> list[np.ndarray]:
        state = self._state
        return [self._on_grid(cells) for cells in (*state.counts, state.is_awake, state.asleep_since, state.arrival)]

    def record(self) -> dict[str, Any]:
        progress = dict(zip(_PROGRESS_NAMES, self._progress.item(), strict=True))
        return progress | {"random": self._state.random.tolist(), "stream": list(self._stream)}

    def restore(self, record: dict[str, Any]) -> None:
        """A checkpoint of an earlier release lacks some of the keys."""
        self._state.progress[0] = tuple(record.get(name, 0.0) for name in _PROGRESS_NAMES)
        self._state.random[:] = record["random"]
        self._stream = record.get("stream", self._stream)
        self._generator = None
        self._is_stale = True

    def reseed(self, seed: int) -> None:
        self._stream = [seed, 0, _BRANCH, self._moment]
        self._state.random[:] = self._seed(_EVENTS).generate_state(4, np.uint64)
        self._generator = None
        # The wait for the next event came from the old stream. It has no memory, so it can be drawn again.
        self._progress["total_rate"] = 0.0
        self._progress["next_event"] = np.inf

    def close(self) -> None:
        """It has no threads."""

    @property
    def _moment(self) -> int:
        """The time, as a number that can go into a seed."""
        return int(np.float64(self.time).view(np.uint64))

    def _seed(self, *purpose: int) -> np.random.SeedSequence:
        seed, *path = self._stream
        return np.random.SeedSequence(seed, spawn_key=(*path, *purpose))

    def _on_grid(self, cells: np.ndarray) -> np.ndarray:
        return cells.reshape(*cells.shape[:-1], *self._plan.grid.land.shape)

    def _arguments(self) -> tuple[Packed, Packed]:
        """The process and the state as kernels take them, packed again only if either was replaced."""
        process, state = self._packed
        if process.value is not self._regime.process or state.value is not self._state:
            self._packed = pack(self._regime.process), pack(self._state)
        return self._packed

    def _catch_up(self, cells: np.ndarray) -> None:
        catch_up(*self._arguments(), cells)

    def _enter_window(self) -> float:
        """Hold the rates at their values in the middle of the present window, and return when that ends."""
        edges = self._plan.markov.windows
        after = np.searchsorted(edges, self.time, "right")
        middle = (edges[after - 1] + edges[after]) / 2
        if self._progress["rate_time"] != middle:
            self._progress["rate_time"] = middle
            self._is_stale = True
        if self._regime.at and self._is_stale:
            try:
                self._regime = self._regime._replace(process=self._regime.at(middle))
            except InputError as error:
                raise bad_diffusion(error, self._plan, middle) from None
        return float(edges[after])

    def _advance(self, until: float) -> None:
        self._progress["fault"] = NONE  # One that was found on restarting, at another time's rates, may be none now.
        advance(*self._arguments(), float(until), bool(self._is_stale))
        self._is_stale = self._progress["fault"] != NONE

    def _failure(self) -> RunError:
        """The fault that the kernel met, with its cause in the model's own words."""
        transition = self._regime.channels[int(self._progress["fault"])]
        rate = self._progress["fault_rate"]
        if rate < 0:
            code = "rate-negative"
            cause = NEGATIVE
        elif rate < HIGHEST_RATE:
            code = "goes-negative"
            cause = takes_from_nothing(transition)
        elif np.isfinite(rate):
            code = "blow-up"
            cause = "grows without bound. The model needs a limit."
        else:
            code = "rate-undefined"
            cause = "is undefined. Look for a division by 0, or a root or logarithm of a negative number."
        row, column = divmod(int(self._progress["fault_cell"]), self._plan.grid.land.shape[1])
        text = f"{stopped_at(self._plan, self.time, row, column)}: {transition.key}: {about(transition)} {cause}"
        return RunError(text, code, transition.key)

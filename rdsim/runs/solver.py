"""All that a run needs of a solver."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from rdsim.planning.events.schedule import Impulse, Shortfall
from rdsim.planning.plan import Plan


class Solver(Protocol):
    """It starts at time 0, in the plan's initial state. Arrays are indexed [row, column] at the end."""

    @property
    def time(self) -> float: ...

    @property
    def arrival(self) -> np.ndarray:
        """When each cell first reached the plan's marker, or NaN."""

    @property
    def planes(self) -> list[np.ndarray]:
        """Views of the arrays that a checkpoint has to keep."""

    def frame(self) -> np.ndarray:
        """The density of each compartment, and then of each count of new infections."""

    def advance(self, target: float) -> Iterator[float]:
        """Go on to exactly `target`, yielding the time wherever a checkpoint can be taken. May raise RunError."""

    def apply(self, impulse: Impulse) -> list[Shortfall]:
        """After this or `use`, `restart`."""

    def use(self, active: tuple[int, ...]) -> None:
        """Take the parameter values of these interventions from here on."""

    def restart(self) -> None:
        """Go on after an event as a new run would from the same state."""

    def record(self) -> dict[str, Any]:
        """The rest of a checkpoint, as plain values."""

    def restore(self, record: dict[str, Any]) -> None: ...

    def findings(self) -> dict[str, Any]:
        """Attributes for the result, among them `steps`."""

    def notices(self) -> list[str]:
        """What the user should know once the run is over."""

    def close(self) -> None: ...


def stopped_at(plan: Plan, time: float, row: int, column: int) -> str:
    """How a solver's account of a failure begins."""
    grid, clock = plan.grid, plan.header.clock
    place = f"x = {grid.x[column]:g}" + (f", y = {grid.y[row]:g}" if grid.dimensions == 2 else "")
    date = f" ({clock.moment(time)})" if clock.start else ""
    return f"The run stopped at {clock.unit or 'time'} {time:.6g}{date}, at {place}"

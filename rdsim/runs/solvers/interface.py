"""All that a run needs of a solver."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from rdsim.errors import InputError, Notice, RunError
from rdsim.planning.events.regimes import Active
from rdsim.planning.events.schedule import Impulse, Shortfall
from rdsim.planning.plan import Plan


class Solver(Protocol):
    """Advances a state in time. It starts at time 0, in the plan's initial state.

    The rows of a state are the compartments, and then the counts of new infections.
    """

    @property
    def time(self) -> float:
        """How far it has come."""

    def advance(self, target: float) -> Iterator[float]:
        """Go on to exactly `target`, yielding the time wherever a snapshot can be taken. May raise RunError."""

    # Events. After any of them, `restart`.

    def apply(self, impulse: Impulse) -> list[Shortfall]:
        """Carry out an introduction or a campaign, and return the places that had too few animals."""

    def use(self, active: Active) -> None:
        """Take the parameter values of this regime from here on."""

    def restart(self) -> None:
        """Go on after an event as a new run would from the same state."""

    # Looking

    def totals(self, rows: Sequence[int]) -> np.ndarray:
        """The total of some rows over the domain."""

    def frame(self) -> np.ndarray:
        """The densities, [row of the state, row, column]."""

    def is_at_rest(self, rows: Sequence[int], regimes: Sequence[Active]) -> bool:
        """Whether only an impulse could still change the totals of some rows, under any of these regimes."""

    @property
    def arrival(self) -> np.ndarray:
        """When each cell first reached the plan's marker, or NaN."""

    def findings(self) -> dict[str, Any]:
        """Attributes for the result, among them `steps`."""

    def notices(self) -> list[Notice]:
        """What the user should know of the steps so far."""

    # Snapshots

    @property
    def planes(self) -> list[np.ndarray]:
        """Views of the arrays, each [row, column], that a snapshot has to keep."""

    def record(self) -> dict[str, Any]:
        """The rest of a snapshot, as plain values."""

    def restore(self, record: dict[str, Any]) -> None:
        """Take a record back. The caller then fills the `planes`."""

    def reseed(self, seed: int) -> None:
        """Draw any random numbers from a new stream, which depends on this seed and on the time alone."""

    def close(self) -> None:
        """Let go of any threads."""


def stopped_at(plan: Plan, time: float, row: int, column: int) -> str:
    """How a solver's account of a failure begins."""
    grid = plan.grid
    clock = plan.clock
    place = f"x = {grid.x[column]:g}"
    if grid.dimensions == 2:
        place += f", y = {grid.y[row]:g}"
    date = f" ({clock.moment(time)})" if clock.start else ""
    return f"The run stopped at {clock.unit or 'time'} {time:.6g}{date}, at {place}"


def bad_diffusion(refusal: InputError, plan: Plan, time: float) -> RunError:
    """The failure of a run whose D, or velocity, has come to a value that would have been refused at the start."""
    return RunError(f"The run stopped at {plan.clock.moment(time)}: {refusal}", "negative-diffusion", refusal.key)

"""All that a run needs of a solver."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from rdsim.model.system import System


class Solver(Protocol):
    """It starts at time 0, in the plan's initial state. Arrays are views, indexed [row, column] at the end."""

    @property
    def time(self) -> float: ...

    @property
    def steps(self) -> int: ...

    @property
    def state(self) -> np.ndarray:
        """Each compartment, and then each count of new infections. After changing it, `restart`."""

    @property
    def arrival(self) -> np.ndarray:
        """When each cell first reached the plan's marker, or NaN."""

    @property
    def planes(self) -> list[np.ndarray]:
        """The arrays that a checkpoint has to keep."""

    def advance(self, target: float) -> Iterator[float]:
        """Go on to exactly `target`, yielding the time wherever a checkpoint can be taken. May raise RunError."""

    def use(self, system: System) -> None:
        """Take other parameter values from here on."""

    def restart(self) -> None:
        """Go on after an event as a new run would from the same state."""

    def record(self) -> dict[str, Any]:
        """The rest of a checkpoint, as plain values."""

    def restore(self, record: dict[str, Any]) -> None: ...

    def notices(self) -> list[str]:
        """What the user should know once the run is over."""

    def close(self) -> None: ...

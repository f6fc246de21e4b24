"""The state of step control, which a checkpoint keeps."""

import math
from dataclasses import dataclass, field

from rdsim.engine.control.local_pace import LocalPace
from rdsim.engine.control.trial import Trial

# Along a coast, the factored operator leaves an offset of order dt² that does not build up. A change of length
# shifts it, which looks rough for this many steps.
_SETTLING = 4


@dataclass
class Memory(LocalPace):
    """All that a Controller knows of the run so far: these fields, and those of LocalPace and of Stability.

    A checkpoint stores them side by side under their names. So none may be renamed, and a new one needs a default.
    """

    record: list[float] = field(default_factory=list)  # each compartment's highest scale in any accepted step
    last_dt: float = 0.0
    since_change: int = 0  # steps since their length last changed
    floors: list[float] = field(default_factory=list)  # of the last step's scales
    untangled: float = 0.0  # as in the last Trial

    @property
    def is_settled(self) -> bool:
        """Whether the length of the steps has been the same for long enough to trust their error estimates."""
        return self.since_change >= _SETTLING

    def note_attempt(self, trial: Trial, floors: list[float]) -> None:
        """Keep what holds of a step whether it is accepted or not. `floors` are those of the judged compartments."""
        counters = len(trial.peak) - len(floors)
        self.floors = floors + [math.inf] * counters
        self.untangled = trial.untangled
        self.drift = trial.drift
        if math.isclose(trial.dt, self.last_dt):
            self.since_change += trial.steps
        else:
            self.since_change = 0
        self.last_dt = trial.dt

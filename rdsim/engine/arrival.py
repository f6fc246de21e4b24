"""Records when each cell first reaches a level."""

import numpy as np

from rdsim.engine.jit import kernel


@kernel
def record_arrivals(
    arrival: np.ndarray, before: np.ndarray, after: np.ndarray, level: float, time: float, dt: float
) -> None:
    """Fill in the cells of `arrival` that are NaN and reached `level` in the step of `dt` up to `time`."""
    for row in range(arrival.shape[0]):
        for i in range(arrival.shape[1]):
            if after[row, i] >= level and np.isnan(arrival[row, i]):
                rise = after[row, i] - before[row, i]
                arrival[row, i] = time - dt * (after[row, i] - level) / rise if rise > 0 else time

"""All that the compiled passes are given of a problem, and give back, beside its state."""

from typing import NamedTuple

import numpy as np

from rdsim.engine.arrival import Arrivals
from rdsim.engine.diffusion import Diffusion
from rdsim.engine.local_error import LocalCheck
from rdsim.engine.machinery.reaction_kernel import Reaction
from rdsim.engine.machinery.workspace import Shares


class Problem(NamedTuple):
    """The coefficients of a run and the arrays for its measures, as one argument of `march` and the sweeps."""

    shares: Shares
    diffusion: Diffusion
    reaction: Reaction
    arrivals: Arrivals
    local_check: LocalCheck
    measures: np.ndarray  # those of every thread: [thread, measure, compartment, LANES]
    outcome: np.ndarray  # of the last step: [measure, compartment]
    bounds: np.ndarray  # likewise. The first two are shares of the peak, which is taken as at least bounds[PEAK].

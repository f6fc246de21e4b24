"""The course of an outbreak in a well-mixed population, which gives the height of a wave before it is run."""

import numpy as np

from rdsim.model.system import System
from rdsim.theory.numerics.time_course import time_course
from rdsim.theory.wave_speed import Block


def seeded(system: System, disease_free: np.ndarray, block: Block, share: float = 1e-6) -> np.ndarray:
    """The disease-free state with a trace of infection in it."""
    state = disease_free.copy()
    smallest = state[state > 0].min() if state.any() else 1.0
    state[system.model.compartments.index(block.leader)] = share * smallest
    return state


def outbreak(system: System, disease_free: np.ndarray, block: Block) -> np.ndarray:
    """The states, [compartment, time], that a growing block passes through until its first peak is over."""
    times = np.linspace(0, 30 / block.growth_rate, 301)
    return time_course(system, seeded(system, disease_free, block), times, tolerance=1e-4)

"""What the stepper and step control tell each other."""

from typing import NamedTuple

from rdsim.engine.sbdf import Scheme


class Trial(NamedTuple):
    """What an attempted step came to. Lists have one entry per compartment."""

    dt: float
    steps: int  # how many were tried. This is the last, and the others were within their Bounds.
    scheme: Scheme
    known: int  # how many earlier states were known, which is the highest order that there could be
    is_abrupt: bool  # whether a rate or a D can jump
    roughness: list[float]  # max |dtᵏ ∂ᵏu/∂tᵏ|, where k is `known`
    defect: list[float]  # max dt |f_new − its extrapolation|; 0 unless the reactions are abrupt
    local_error: list[float] | None  # the highest of either in any cell, beside its own values; if it was measured
    trace_error: list[float]  # the same without regard to the cell's other compartments
    peak: list[float]
    deficit: list[float]  # how far below zero the lowest value is
    growth: float  # the fastest relative growth and decay of the watched compartments
    decay: float
    drift: float  # the highest rate at which advection empties a cell
    implicit_cost: float  # of a step with implicit reactions, beside one without
    untangled: float  # the longest step of order 3 that has a full lead


class Bounds(NamedTuple):
    """Within these, a step needs no judging. The first two are shares of the peak, or of the floor if higher."""

    roughness: float
    defect: float
    floor: list[float]
    deficit: list[float]
    growth: float
    decay: float
    local_error: float
    trace_error: float

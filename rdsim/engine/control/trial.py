"""What the stepper and step control tell each other."""

import enum
from typing import NamedTuple

from rdsim.engine.sbdf import Scheme


class Trial(NamedTuple):
    """The error estimates and other measures of an attempted step. Lists have one entry per compartment."""

    dt: float
    steps: int  # how many were tried. This is the last, and the others were within their Bounds.
    scheme: Scheme
    known: int  # how many earlier states were known, which is the highest order that there could be
    is_abrupt: bool  # whether a rate or a D can jump
    roughness: list[float]  # max |dtᵏ ∂ᵏu/∂tᵏ|, where k is `known`
    defect: list[float]  # max dt |f_new − its extrapolation|; 0 unless the reactions are abrupt
    local_error: list[float] | None  # the highest of either in any cell, beside its own values; if it was measured
    trace_error: list[float]  # the same without regard to the cell's other compartments
    peak: list[float]  # the highest value
    deficit: list[float]  # how far below zero the lowest value is
    growth: float  # the fastest relative growth of the watched compartments
    decay: float  # and their fastest relative decay
    drift: float  # the highest rate at which advection empties a cell
    implicit_cost: float  # of a step with implicit reactions, beside one without
    untangled: float  # the longest step of order 3 that has a full lead, which `sbdf.py` explains


class Bounds(NamedTuple):
    """Limits on a Trial's measures, within which compiled code accepts a step without asking the Controller."""

    roughness: float  # as a share of the peak, or of the floor if that is higher
    defect: float  # likewise
    floor: list[float]
    deficit: list[float]
    growth: float
    decay: float
    local_error: float
    trace_error: float


class Fault(enum.Enum):
    """Why a step is rejected."""

    UNDEFINED = enum.auto()
    NEGATIVE = enum.auto()
    INACCURATE = enum.auto()  # or too long for advection


class Verdict(NamedTuple):
    """The Controller's answer to a Trial: the step is accepted unless there is a fault."""

    next_dt: float  # the length of the next step, or of the retry
    fault: Fault | None = None
    compartment: int = 0  # that is at fault

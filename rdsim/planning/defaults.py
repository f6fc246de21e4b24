"""Defaults that theory chooses before a run: the arrival marker and the tolerance. It also checks the spacing."""

from typing import NamedTuple

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.planning.gridded_model import GriddedModel
from rdsim.scenario.schema import is_stochastic
from rdsim.scenario.tables import DEFAULT_TOLERANCE
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat
from rdsim.theory.outbreak import outbreak
from rdsim.theory.uniform_model import TypicalValues
from rdsim.theory.wave_speed import Block, blocks

ARRIVAL_SHARE = 0.1
"""The default arrival level, as a share of the height of the outbreak."""

COARSEST = 0.5
"""Of the leading edge's length 1/λ*. Cells this large make a front about 1% too fast."""

SMOOTH_FRONT = 1000
"""Individuals in a cell at the arrival level, from which a stochastic front is as smooth as one of densities."""

_WORST_FIT = 0.02
_COASTAL_TOLERANCE = 1.5e-4  # The factored operator errs most along a coast.
_FINEST_DEFAULT = 2e-5  # also for seasons and pulses, each of which adds its error to the last's
_GATHERED = 0.01  # the tolerance times the lengths of its leading edge that a front covers, for an error near 1e-3


class ArrivalMarker(NamedTuple):
    """The compartment and the level that count as the arrival of the disease."""

    compartment: str
    level: float


def settle_defaults(
    gridded: GriddedModel, typical: TypicalValues, heights: np.ndarray, is_forced: bool
) -> tuple[ArrivalMarker, float]:
    """The marker and the tolerance, with a warning if the grid is too coarse.

    `heights` are the peaks of the start, and `is_forced` is whether a rate rises and falls in time.
    """
    model, asked = gridded.system.model, gridded.scenario.output.arrival
    habitat = Habitat.of(model, typical)
    try:
        system, state = habitat.uniform.system, habitat.uniform.disease_free
        block = blocks(system, state)[0]
    except (DoesNotExist, InputError):
        block = None
    if (misfit := habitat.misfit(gridded.grid.spacing)) > _WORST_FIT:
        notify(
            "patches-misfit-grid",
            f"The borders of the patches fall inside cells of {gridded.grid.spacing:g}, which changes the width of "
            f"some by {min(misfit, 1):.0%}. Choose a domain.spacing that divides their widths.",
            "domain.spacing",
        )
    tolerance = gridded.scenario.time.tolerance or _default_tolerance(gridded, block, is_forced)

    introduced = [introduction.compartment for introduction in gridded.scenario.introductions]
    name = asked.compartment or (block.leader if block else [*model.infected, *introduced, *model.compartments][0])
    index = model.compartments.index(name)
    height = heights[index]
    if (
        not asked.level
        and block
        and block.growth_rate > 0
        and (course := outbreak(system, state, block)[index]).size > 1
    ):
        # An outbreak that is still in free growth at the end has no height to go by.
        height = height if course[-1] > 1.05 * course[-2] else course.max()
    level = asked.level or float(f"{ARRIVAL_SHARE * height:.2g}") or ARRIVAL_SHARE
    individuals = level * gridded.grid.cell_area if is_stochastic(gridded.scenario) else np.inf
    if block and individuals >= SMOOTH_FRONT:
        _check_spacing(gridded, block)
    return ArrivalMarker(name, level if individuals > 1 else 1 / gridded.grid.cell_area), tolerance


def _default_tolerance(gridded: GriddedModel, block: Block | None, is_forced: bool) -> float:
    """A front gathers error all the way, so the further it can go, the finer the tolerance.

    It goes by the domain and not by time.end, so that a run which is resumed to a later end is the same as a whole one.
    """
    grid = gridded.grid
    lengths = (block.decay_rate or 0) * max(grid.land.shape) * grid.spacing if block else 0
    coarsest = _FINEST_DEFAULT if is_forced else _COASTAL_TOLERANCE if grid.region else DEFAULT_TOLERANCE
    return float(f"{np.clip(_GATHERED / max(lengths, 1), _FINEST_DEFAULT, coarsest):.2g}")


def _check_spacing(gridded: GriddedModel, block: Block) -> None:
    spacing, unit = gridded.grid.spacing, f" {gridded.system.model.units.length}".rstrip()
    uniform = not gridded.scenario.introductions and not any(np.ndim(field) for field in gridded.initial.values())
    if block.decay_rate and spacing * block.decay_rate > COARSEST * (1 + 1e-9) and not uniform:
        notify(
            "spacing-coarse",
            f"Cells of {spacing:g}{unit} are coarse for a front whose leading edge is {1 / block.decay_rate:.3g}{unit} "
            f"long, so its speed will be wrong. Try domain.spacing = {float(f'{0.2 / block.decay_rate:.1g}'):g}.",
            "domain.spacing",
        )

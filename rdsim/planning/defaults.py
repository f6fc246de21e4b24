"""Defaults that theory chooses before a run: the arrival marker and the tolerance. It also checks the spacing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.planning.events.introductions import PlacedIntroduction
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.memo import Memo
from rdsim.planning.start import Start
from rdsim.scenario.contents import is_stochastic
from rdsim.scenario.edges import held_values
from rdsim.scenario.schema import Scenario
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
_FINEST_DEFAULT = 2e-5
_GATHERED = 0.01  # the tolerance times the lengths of its leading edge that a front covers, for an error near 1e-3


class ArrivalMarker(NamedTuple):
    """The compartment and the level that count as the arrival of the disease."""

    compartment: str
    level: float


def heights_at_start(scenario: Scenario, start: Start, introductions: Sequence[PlacedIntroduction]) -> np.ndarray:
    """The highest density of each compartment that is given: at time 0, on an edge, or by an introduction."""
    compartments = scenario.model.compartments
    heights = np.array([np.max(np.abs(field)) for field in start.fields])
    for held in held_values(scenario.domain, scenario.model):
        if isinstance(held.value, float):
            row = compartments.index(held.compartment)
            heights[row] = max(heights[row], abs(held.value))
    for each in introductions:
        heights[each.target] = max(heights[each.target], each.density.max())
    return heights


def settle_defaults(
    gridded: GriddedModel, typical: TypicalValues, heights: np.ndarray, memo: Memo, *, is_forced: bool
) -> tuple[ArrivalMarker, float]:
    """The arrival marker and the tolerance, with a notice if the grid is too coarse.

    `heights` are the `heights_at_start`, and `is_forced` is whether a rate rises and falls in time.
    """
    scenario = gridded.scenario
    cell_area = gridded.grid.cell_area
    habitat = Habitat.of(scenario.model, typical)
    block = _leading_block(habitat)
    _check_patches(habitat, gridded.grid.spacing)
    if is_forced:
        tolerance = tolerance_when_forced(scenario)
    else:
        tolerance = scenario.time.tolerance or _default_tolerance(gridded, block)

    name = scenario.output.arrival.compartment or _default_compartment(scenario, block)
    row = scenario.model.compartments.index(name)
    level = scenario.output.arrival.level or _default_level(habitat, block, row, heights[row], memo)
    individuals = level * cell_area if is_stochastic(scenario) else np.inf
    if block and individuals >= SMOOTH_FRONT:
        _check_spacing(gridded, block)
    return ArrivalMarker(name, level if individuals > 1 else 1 / cell_area), tolerance


def tolerance_when_forced(scenario: Scenario) -> float:
    """The tolerance of a run with seasons or pulses, each of which adds its error to the last one's."""
    return scenario.time.tolerance or _FINEST_DEFAULT


def _leading_block(habitat: Habitat) -> Block | None:
    """The infected compartments that set the pace of a front, if theory can tell."""
    try:
        return blocks(habitat.uniform.system, habitat.uniform.disease_free)[0]
    except (DoesNotExist, InputError):
        return None


def _default_compartment(scenario: Scenario, block: Block | None) -> str:
    if block:
        return block.leader
    introduced = [introduction.compartment for introduction in scenario.introductions]
    return [*scenario.model.infected, *introduced, *scenario.model.compartments][0]


def _default_level(habitat: Habitat, block: Block | None, row: int, height: float, memo: Memo) -> float:
    """A share of the peak of an outbreak in a well-mixed population, or without one of the `height` at the start."""
    if block and block.growth_rate > 0:
        system = habitat.uniform.system
        state = habitat.uniform.disease_free
        rates = system.equations, system.inputs_of(system.needed(system.equations))
        inputs = rates, state, block.leader, block.growth_rate
        course = memo.recall("outbreak", inputs, lambda: outbreak(system, state, block))[row]
        # An outbreak that is still in free growth at the end has no height to go by.
        if course.size > 1 and not course[-1] > 1.05 * course[-2]:
            height = course.max()
    return float(f"{ARRIVAL_SHARE * height:.2g}") or ARRIVAL_SHARE


def _default_tolerance(gridded: GriddedModel, block: Block | None) -> float:
    """A front gathers error all the way, so the further it can go, the finer the tolerance.

    It goes by the domain and not by time.end, so that a run which is resumed to a later end is the same as a whole one.
    """
    grid = gridded.grid
    lengths = (block.decay_rate or 0) * max(grid.land.shape) * grid.spacing if block else 0
    coarsest = _COASTAL_TOLERANCE if grid.region else DEFAULT_TOLERANCE
    return float(f"{np.clip(_GATHERED / max(lengths, 1), _FINEST_DEFAULT, coarsest):.2g}")


def _check_patches(habitat: Habitat, spacing: float) -> None:
    misfit = habitat.misfit(spacing)
    if misfit > _WORST_FIT:
        notify(
            "patches-misfit-grid",
            f"The borders of the patches fall inside cells of {spacing:g}, which changes the width of "
            f"some by {min(misfit, 1):.0%}. Choose a domain.spacing that divides their widths.",
            "domain.spacing",
        )


def _check_spacing(gridded: GriddedModel, block: Block) -> None:
    spacing = gridded.grid.spacing
    unit = f" {gridded.system.model.units.length}".rstrip()
    uniform = not gridded.scenario.introductions and not any(np.ndim(field) for field in gridded.initial.values())
    if block.decay_rate and spacing * block.decay_rate > COARSEST * (1 + 1e-9) and not uniform:
        notify(
            "spacing-coarse",
            f"Cells of {spacing:g}{unit} are coarse for a front whose leading edge is {1 / block.decay_rate:.3g}{unit} "
            f"long, so its speed will be wrong. Try domain.spacing = {float(f'{0.2 / block.decay_rate:.1g}'):g}.",
            "domain.spacing",
        )

"""Sizes the runs of `validate`. Theory only sizes a pilot, and the real runs are sized by the front that it finds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rdsim.fronts.experiment import FRAMES, Design, Experiment
from rdsim.fronts.extrapolation import straight_line
from rdsim.fronts.tracking import Track
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.wave_speed import WEST

# By number of dimensions. Lengths are in those of the leading edge.
_ADVANCE = {1: (320, 600), 2: (80, 130)}  # the least and the most that the front is to cover
_SPACINGS, _CHEAP_SPACINGS = (0.4, 0.2, 0.1), (0.48, 0.34, 0.24)
_MARGIN = 14  # ahead of the front at the end
_WORK = 3e9  # values stepped, beyond which the shorter advance is chosen
_MOST_WORK = 6e10
_OVERHEAD = 8000  # of a step, in values
_LISTED = 6  # times the work, where faces are listed
_PILOT_STEPS = 30_000
_PERIODS = 4, 30  # that a pulsing front is to cover in a pilot, and in a real run
_TOO_STIFF = (
    "The front is thousands of times slower than the model's fastest rate, which limits the step, so measuring it "
    "would take too long. This happens just beside R0 = 1, in a strong flow, and with very short or long periods."
)


def pilot_design(experiment: Experiment) -> Design:
    block, pace = experiment.block, _pace(experiment)
    if pace and block.decay_rate:
        length, rate = 1 / block.decay_rate, pace * block.decay_rate
    else:
        rate = experiment.fastest_rate if experiment.endemic is not None else abs(block.growth_rate)
        rate = rate or experiment.fastest_rate or 1.0
        length = math.sqrt((experiment.diffusivity or 1.0) / rate)
    design = Design(1, 140 * length, 0.25 * length, 60 / rate if pace else 20 / rate, None, 6 * length, 3 * length)
    if experiment.endemic is not None and not pace:  # Such a front needs a large source to start.
        design = replace(design, end=200 / rate, seed=30 * length, taper=15 * length)
    if experiment.periods:
        end = max(design.end, _PERIODS[0] * _pulse(experiment, pace or length * rate))
        seed, spacing = design.seed + (experiment.periods.space or 0), fitted(experiment, design.spacing)
        design = replace(design, size=seed + design.size * end / design.end, spacing=spacing, end=end, seed=seed)
    if experiment.flow:
        design = _with_room(
            design, block.speed if pace else experiment.flow, block.speed if pace else -experiment.flow, length
        )

    if (steps := design.end * experiment.fastest_rate) > _PILOT_STEPS:
        if pace and steps > 10 * _PILOT_STEPS:
            raise DoesNotExist(_TOO_STIFF)
        design = design if pace else replace(design, end=_PILOT_STEPS / experiment.fastest_rate)

    check_work(
        work(replace(design, step=min(1 / experiment.fastest_rate, _longest(experiment, design.spacing))), experiment)
    )
    return design


def series_of_designs(
    experiment: Experiment, guide: Track, pilot: Design, level: float, dimensions: int
) -> list[Design]:
    """Three grids, for the front that a pilot found."""
    # A pilot's front is still gathering speed and steepness, so theory may ask for more room and finer cells.
    block, stable, periods = experiment.block, 1.1 / experiment.fastest_rate, experiment.periods
    length = 1 / max(guide.steepness, block.decay_rate or 0)
    speeds = [straight_line(guide.times, guide.positions), *([] if block.speed is None else [block.speed])]
    pace = (_pace(experiment) or length * experiment.fastest_rate) if experiment.flow else max(speeds)
    stiff = stable < 0.02 * length / pace
    shares = _CHEAP_SPACINGS if (stiff or dimensions == 2) and not (periods and periods.space) else _SPACINGS
    spacings = [
        fitted(experiment, shares[0] * length * (0.7 if experiment.flow else 1)) * share / shares[0] for share in shares
    ]
    # Steps shrink with the cells, unless stability already keeps them far shorter than accuracy needs.
    longest = min(0.4 * spacings[0] / max(pace, *speeds), 0.75 * stable, _longest(experiment, spacings[0]))
    is_steady = stiff and _longest(experiment, spacings[0]) >= 4 * stable
    steps = [stable if is_steady else longest * share / shares[0] for share in shares]
    seed = pilot.seed

    def series(advance: float) -> list[Design]:
        end = max(advance * length / pace, _PERIODS[1] * _pulse(experiment, pace))
        size = seed + 1.03 * pace * end + _MARGIN * length
        if periods:  # A pulse runs ahead of the mean.
            size += 2 * pace * _pulse(experiment, pace) + _MARGIN / (block.decay_rate or 1 / length)
        designs = [
            Design(
                dimensions,
                size,
                spacing,
                end,
                end / FRAMES / math.ceil(end / FRAMES / step),
                seed,
                pilot.taper,
                level,
            )
            for spacing, step in zip(spacings, steps, strict=True)
        ]
        return [_with_room(each, max(speeds), min(speeds), length) for each in designs] if experiment.flow else designs

    least, most = _ADVANCE[dimensions]
    options = [series(advance) for advance in np.linspace(most, least, 11)]
    return next((designs for designs in options if sum(work(d, experiment) for d in designs) <= _WORK), options[-1])


def _pace(experiment: Experiment) -> float | None:
    """The analytic speed, less that of any flow."""
    east = experiment.block.speed
    return east if east is None or not experiment.flow else (east + (experiment.habitat.wave(WEST).speed or 0)) / 2


def _pulse(experiment: Experiment, pace: float) -> float:
    """The time from one pulse to the next."""
    periods = experiment.periods
    speed = abs(experiment.block.speed or pace) if experiment.flow else pace
    return max(periods.time or 0, (periods.space or 0) / speed) if periods else 0.0


def _with_room(design: Design, fastest: Any, slowest: Any, length: float) -> Design:
    """For a front that a flow carries on, or drives back into its source."""
    seed = 30 * length + 1.05 * max(-slowest, 0) * design.end
    return replace(design, seed=seed, size=seed + 1.05 * max(fastest, 0) * design.end + 3 * _MARGIN * length)


def fitted(experiment: Experiment, spacing: float) -> float:
    """A spacing no larger, of which the period of any patches is a whole number, and their borders nearly so."""
    habitat = experiment.habitat
    if not (habitat.periodic and (cuts := habitat.periodic.patches) is not None):
        return spacing
    narrowest = np.diff(np.r_[habitat.borders, habitat.borders[:1] + cuts[-1]]).min(initial=cuts[-1] / 4)
    least = math.ceil(cuts[-1] / min(spacing, narrowest / 2) - 1e-9)
    choices = cuts[-1] / np.arange(least, max(4 * least, 40))
    return float(min(choices, key=lambda each: max(habitat.misfit(each, experiment.origin), 2e-5) / each))


def _longest(experiment: Experiment, spacing: float) -> float:
    """The longest step that any flow and any seasons allow."""
    periodic = experiment.habitat.periodic
    season = np.inf
    if periodic and periodic.seasons is not None:
        season = min(np.diff(periodic.seasons).max() / 16, 0.15 / np.abs(periodic.level(0).local_growth).max())
    return min(0.2 * spacing / (experiment.flow or 1e-300), season)


def work(design: Design, experiment: Experiment) -> float:
    assert design.step is not None
    values = design.cells**design.dimensions * len(experiment.habitat.model.compartments)
    is_plain = experiment.habitat.uniform.seasonal.has_plain_transport
    return (values + _OVERHEAD) * design.end / design.step * (1 if is_plain else _LISTED)


def check_work(values: float) -> None:
    if values > _MOST_WORK:
        raise DoesNotExist(_TOO_STIFF)

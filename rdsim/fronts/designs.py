"""Sizes the runs of `validate`. Theory only sizes a pilot, and the real runs are sized by the front that it finds."""

import math
from dataclasses import replace

import numpy as np

from rdsim.fronts.experiment import FRAMES, Design, Experiment
from rdsim.fronts.extrapolation import straight_line
from rdsim.fronts.tracking import Track
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.wave_speed import WEST

# By number of dimensions. Lengths are in those of the leading edge.
_ADVANCE = {1: (320, 600), 2: (80, 130)}  # the least and the most that the front is to cover
_SPACINGS = (0.4, 0.2, 0.1)
_CHEAP_SPACINGS = (0.48, 0.34, 0.24)
_MARGIN = 14  # ahead of the front at the end
_WORK = 3e9  # values stepped, beyond which the shorter advance is chosen
_MOST_WORK = 6e10
_OVERHEAD = 8000  # of a step, in values
_LISTED = 6  # times the work, where faces are listed
_PILOT_STEPS = 30_000
_PILOT_PERIODS = 4  # that a pulsing front is to cover in a pilot
_PERIODS = 30  # and in a real run
_TOO_STIFF = (
    "The front is thousands of times slower than the model's fastest rate, which limits the step, so measuring it "
    "would take too long. This happens just beside R0 = 1, in a strong flow, and with very short or long periods."
)


def pilot_design(experiment: Experiment) -> Design:
    """The design of a quick first run on a line, from theory alone. Raises DoesNotExist if it would take too long."""
    pace = _pace(experiment)
    length, rate = _edge_scales(experiment, pace)
    design = Design(
        dimensions=1,
        size=140 * length,
        spacing=0.25 * length,
        end=60 / rate if pace else 20 / rate,
        step=None,
        seed=6 * length,
        taper=3 * length,
    )
    if experiment.endemic is not None and not pace:  # Such a front needs a large source to start.
        design = replace(design, end=200 / rate, seed=30 * length, taper=15 * length)
    if experiment.periods:
        end = max(design.end, _PILOT_PERIODS * _pulse(experiment, pace or length * rate))
        seed = design.seed + (experiment.periods.space or 0)
        size = seed + design.size * end / design.end
        design = replace(design, size=size, spacing=fitted(experiment, design.spacing), end=end, seed=seed)
    if experiment.flow:
        speed = experiment.block.speed
        speeds = [speed] if pace and speed is not None else [-experiment.flow, experiment.flow]
        design = _with_room(design, speeds, length)

    steps = design.end * experiment.fastest_rate
    if pace and steps > 10 * _PILOT_STEPS:
        raise DoesNotExist(_TOO_STIFF)
    if not pace and steps > _PILOT_STEPS:
        design = replace(design, end=_PILOT_STEPS / experiment.fastest_rate)

    likely_step = min(1 / experiment.fastest_rate, _longest_step(experiment, design.spacing))
    check_work(work(replace(design, step=likely_step), experiment))
    return design


def _edge_scales(experiment: Experiment, pace: float | None) -> tuple[float, float]:
    """The length of the leading edge, and the rate at which the front covers that. Without a `pace` both are rough."""
    block = experiment.block
    if pace and block.decay_rate:
        return 1 / block.decay_rate, pace * block.decay_rate
    rate = experiment.fastest_rate if experiment.endemic is not None else abs(block.growth_rate)
    rate = rate or experiment.fastest_rate or 1.0
    return math.sqrt((experiment.diffusivity or 1.0) / rate), rate


def series_of_designs(
    experiment: Experiment, guide: Track, pilot: Design, level: float, dimensions: int
) -> list[Design]:
    """The designs of three runs on ever finer grids, for the front that a pilot found, whose track is `guide`."""
    block = experiment.block
    # A pilot's front is still gathering speed and steepness, so theory may ask for more room and finer cells.
    length = 1 / max(guide.steepness, block.decay_rate or 0)
    speeds = [straight_line(guide.times, guide.positions)]
    if block.speed is not None:
        speeds.append(block.speed)
    pace = max(speeds)
    if experiment.flow:
        pace = _pace(experiment) or length * experiment.fastest_rate
    resolutions = _resolutions(experiment, length, pace, max(pace, *speeds), dimensions)

    def series(advance: float) -> list[Design]:
        end = max(advance * length / pace, _PERIODS * _pulse(experiment, pace))
        size = pilot.seed + 1.03 * pace * end + _MARGIN * length
        if experiment.periods:  # A pulse runs ahead of the mean.
            size += 2 * pace * _pulse(experiment, pace) + _MARGIN / (block.decay_rate or 1 / length)
        designs = []
        for spacing, longest in resolutions:
            step = end / FRAMES / math.ceil(end / FRAMES / longest)  # a whole number of them to a frame
            design = replace(pilot, dimensions=dimensions, size=size, spacing=spacing, end=end, step=step, level=level)
            designs.append(_with_room(design, speeds, length) if experiment.flow else design)
        return designs

    least, most = _ADVANCE[dimensions]
    for advance in np.linspace(most, least, 11):
        designs = series(advance)
        if sum(work(design, experiment) for design in designs) <= _WORK:
            break
    return designs


def _resolutions(
    experiment: Experiment, length: float, pace: float, fastest: float, dimensions: int
) -> list[tuple[float, float]]:
    """The spacing and the longest step of each of three grids, coarsest first.

    `length` is that of the leading edge, `pace` the front's speed without any flow, and `fastest` the highest speed.
    """
    stable = 1.1 / experiment.fastest_rate
    is_stiff = stable < 0.02 * length / pace
    has_patches = experiment.periods and experiment.periods.space
    shares = _CHEAP_SPACINGS if (is_stiff or dimensions == 2) and not has_patches else _SPACINGS
    coarsest = fitted(experiment, shares[0] * length * (0.7 if experiment.flow else 1))
    spacings = [coarsest * share / shares[0] for share in shares]

    # Steps shrink with the cells, unless stability already keeps them far shorter than accuracy needs.
    allowed = _longest_step(experiment, spacings[0])
    if is_stiff and allowed >= 4 * stable:
        return [(spacing, stable) for spacing in spacings]
    longest = min(0.4 * spacings[0] / fastest, 0.75 * stable, allowed)
    steps = [longest * share / shares[0] for share in shares]
    return list(zip(spacings, steps, strict=True))


def _pace(experiment: Experiment) -> float | None:
    """The analytic speed, less that of any flow."""
    east = experiment.block.speed
    if east is None or not experiment.flow:
        return east
    west = experiment.habitat.wave(WEST).speed or 0
    return (east + west) / 2


def _pulse(experiment: Experiment, pace: float) -> float:
    """The time from one pulse of the front to the next, or 0 if it does not pulse."""
    periods = experiment.periods
    if not periods:
        return 0.0
    speed = abs(experiment.block.speed or pace) if experiment.flow else pace
    return max(periods.time or 0, (periods.space or 0) / speed)


def _with_room(design: Design, speeds: list[float], length: float) -> Design:
    """A design with room for a front at any of some speeds, which a flow may carry on or drive back into its source."""
    seed = 30 * length + 1.05 * max(-min(speeds), 0) * design.end
    size = seed + 1.05 * max(max(speeds), 0) * design.end + 3 * _MARGIN * length
    return replace(design, seed=seed, size=size)


def fitted(experiment: Experiment, spacing: float) -> float:
    """A spacing no larger, of which the period of any patches is a whole number, and their borders nearly so."""
    habitat = experiment.habitat
    if not habitat.periodic or habitat.periodic.patches is None:
        return spacing
    period = habitat.periodic.patches[-1]
    narrowest = np.diff(np.r_[habitat.borders, habitat.borders[:1] + period]).min(initial=period / 4)
    fewest_cells = math.ceil(period / min(spacing, narrowest / 2) - 1e-9)
    choices = period / np.arange(fewest_cells, max(4 * fewest_cells, 40))
    return float(min(choices, key=lambda each: max(habitat.misfit(each, experiment.origin), 2e-5) / each))


def _longest_step(experiment: Experiment, spacing: float) -> float:
    """The longest step that any flow and any seasons allow."""
    periodic = experiment.habitat.periodic
    season = np.inf
    if periodic and periodic.seasons is not None:
        season = min(np.diff(periodic.seasons).max() / 16, 0.15 / np.abs(periodic.level(0).local_growth).max())
    return min(0.2 * spacing / (experiment.flow or 1e-300), season)


def work(design: Design, experiment: Experiment) -> float:
    """The cost of a run, in values stepped."""
    assert design.step is not None
    values = design.cells**design.dimensions * len(experiment.habitat.model.compartments)
    is_plain = experiment.habitat.uniform.seasonal.has_plain_transport
    return (values + _OVERHEAD) * design.end / design.step * (1 if is_plain else _LISTED)


def check_work(values: float) -> None:
    """Raise DoesNotExist if stepping so many values would take too long."""
    if values > _MOST_WORK:
        raise DoesNotExist(_TOO_STIFF)

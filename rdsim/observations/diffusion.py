"""The diffusion coefficient that makes a model's wave as fast as an observed one."""

import math
from typing import NamedTuple

import numpy as np

from rdsim.formatting import figures
from rdsim.theory.demographic_noise import ENOUGH, effective_hosts
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat
from rdsim.theory.roots import nearest_root
from rdsim.theory.wave_speed import COMPASS


class Diffusion(NamedTuple):
    """The D of the compartment that leads the wave, with notes on how to use it."""

    value: float
    interval: tuple[float, float]
    notes: list[str]


def matching_diffusion(habitat: Habitat, speed: float, interval: tuple[float, float]) -> Diffusion:
    """The D that gives a speed, and those that give the ends of its interval. Raises DoesNotExist if none does."""
    model = habitat.model
    uniform = habitat.uniform
    block = habitat.wave()
    factor = _diffusion_factor(habitat, speed)
    end_factors = [_diffusion_factor(habitat, end) for end in interval]
    present = uniform.system.diffusivities(uniform.disease_free)[model.compartments.index(block.leader)]
    D = float(present * factor)
    ends = [float(present * each) for each in end_factors]

    name = str(model.diffusion.get(block.leader))
    if _sets_speed(habitat, name, D, speed) and not habitat.varies(name):
        notes = [f"Use it with --set {name}={D:.3g}"]
    else:
        others = ", if the others in its block change in proportion" if len(block.compartments) > 1 else ""
        notes = [f"That is the D of {block.leader}{others}: {figures(factor)} times the model's."]
    if _has_own_scale(habitat):
        notes.append("It gives that speed as the mean of east and west, and in 2-D of north and south.")
    notes += [note for note in (habitat.caveat(), _stochastic_warning(habitat.with_diffusion_times(factor))) if note]
    return Diffusion(D, (min(ends), max(ends)), notes)


def _diffusion_factor(habitat: Habitat, speed: float) -> float:
    """The factor by which to multiply every D, for the wave to have a given speed.

    Multiplying them by k stretches space and multiplies the speed by √k, unless patches or a flow set a scale.
    """

    def excess(factor: float) -> float:
        return _mean_speed(habitat.with_diffusion_times(factor)) / speed - 1

    present = _mean_speed(habitat)
    factor = (speed / present) ** 2 if present else None
    if factor and math.isfinite(factor) and _has_own_scale(habitat):
        factor = nearest_root(excess, factor, is_costly=True)
    if factor is None:
        raise DoesNotExist("On these patches, or in this flow, the model's wave never has it.")
    return factor


def _has_own_scale(habitat: Habitat) -> bool:
    """Whether a flow or periodic patches set a scale of length, and make the speed depend on the direction."""
    return habitat.drifts or habitat.patch_period not in (None, math.inf)


def _sets_speed(habitat: Habitat, name: str, value: float, speed: float) -> bool:
    """Whether `name` is a parameter, and setting it alone to `value` gives the wave this speed."""
    if name not in habitat.uniform.parameters:
        return False
    return bool(np.isclose(_mean_speed(habitat.changed(name, value)), speed, rtol=1e-5, atol=0))


def _mean_speed(habitat: Habitat) -> float:
    """The mean wave speed over the directions that the domain has, or NaN."""
    ways = list(COMPASS.values())[: 2 * habitat.typical.dimensions]
    speeds = [habitat.speed(way)[0] for way in ways]
    return float(np.mean(np.array(speeds, float)))


def _stochastic_warning(calibrated: Habitat) -> str | None:
    """A warning if the front has too few hosts to keep its speed in a stochastic run."""
    hosts = effective_hosts(calibrated)
    if hosts is None or hosts >= ENOUGH:
        return None
    outcome = "will be far slower than the one observed, or die out" if hosts < ENOUGH / 10 else "may be much slower"
    return (
        f"Warning: this D is for deterministic runs. At the model's density the front's leading edge has in effect "
        f"{figures(hosts, 2)} hosts, and it takes about {ENOUGH} to keep that speed in whole individuals. So a "
        f"stochastic front {outcome}. For stochastic runs, check the density, and then raise D until `rdsim speed` of "
        "several runs with --stochastic gives the observed speed, at the spacing that you will use."
    )

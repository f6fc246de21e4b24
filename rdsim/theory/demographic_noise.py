"""Whether a front has hosts enough to move at its deterministic speed when they are whole individuals.

That speed is set by the thin leading edge, which whole individuals cut off. An edge of length ℓ = 1/λ, in d dimensions,
lies over S ℓᵈ susceptible hosts. Growth ends once a share 1 − 1/R0 of them are infected, and about the same share of
infections start a chain that lasts. So the front is carried by

    N = S ℓᵈ (1 − 1/R0)²

independent chains. This gives the scale alone, and no speed. `ENOUGH` is from the runs in docs/calibration.md.
"""

from collections import defaultdict

from rdsim.model.transitions import flows_of
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat

ENOUGH = 100


def effective_hosts(habitat: Habitat) -> float | None:
    """The number N of independent chains of infection that carry the front, for its scarcest host.

    None for a model without numbers of susceptible hosts, or without an R0.
    """
    model = habitat.model
    if model.units.compartments == "proportion":
        return None
    try:
        wave = habitat.wave()
        r0 = habitat.r0
    except DoesNotExist:
        return None

    densities = dict(zip(model.compartments, habitat.uniform.disease_free, strict=True))
    susceptible: dict[str, dict[str, float]] = defaultdict(dict)
    for flow in flows_of(model):
        is_infection = flow.target in wave.compartments and flow.source not in model.infected
        if is_infection and flow.source and flow.target and densities[flow.source] > 0:
            susceptible[flow.target][flow.source] = densities[flow.source]
    if not susceptible or not wave.decay_rate or r0 <= 1:
        return None
    scarcest = min(sum(sources.values()) for sources in susceptible.values())
    return float(scarcest / wave.decay_rate**habitat.typical.dimensions * (1 - 1 / r0) ** 2)

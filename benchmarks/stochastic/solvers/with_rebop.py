"""rebop: Gillespie's direct method in Rust, with a species for each compartment in each cell."""

import math

import numpy as np
import rebop
from protocol import Cells, K, Request, Simulate, frames, serve


def prepare(cells: Cells, request: Request) -> Simulate:
    system, count, days = rebop.Gillespie(), len(cells.exposed), frames(request.end)
    for reaction in cells.reactions():
        system.add_reaction(*reaction)
    names = [f"{name}{cell}" for name in "SEI" for cell in range(count)]
    # The solver underneath, which spares it from wrapping thousands of species in xarray.
    core = system.gillespie

    def simulate(seed: int) -> tuple[float, float]:
        start = [K] * count + cells.start(np.random.default_rng(seed)).tolist() + [0] * count
        core.set_init(dict(zip(names, start, strict=True)))
        _, found = core.run(request.end, len(days), params={}, seed=seed, sparse=True, var_names=None)
        _, E, I = np.reshape([found[name][1:] for name in names], (3, count, -1)).sum(axis=1)
        return found["new"][-1], next((day for day, left in zip(days, E + I, strict=True) if not left), math.nan)

    return simulate


serve(prepare)

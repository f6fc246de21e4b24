"""epymorph: tau-leaping on a metapopulation, in steps of at most a day.

Its movement asks for a number of travellers without seeing who is there. So a rabid dog that is to hop first enters H,
the one mobile compartment, and each step asks for more travellers to each neighbour than there can be.
"""

import math
from typing import Any

import numpy as np
from epymorph import kit
from epymorph.movement_model import EveryDay, MovementClause, MovementModel
from epymorph.simulation import NEVER, TickIndex
from protocol import BETA, GAMMA, HOP, MU, SIGMA, Cells, K, Request, Simulate, serve

_PLENTY = 1000


class Rabies(kit.CompartmentModel):
    compartments = (*(kit.compartment(name, tags=["immobile"]) for name in "SEI"), kit.compartment("H"))
    requirements = (kit.AttributeDef("hop", float, kit.Shapes.N),)

    def edges(self, symbols: Any) -> list[Any]:
        (S, E, I, H), (hop,) = symbols.all_compartments, symbols.all_requirements
        return [
            kit.edge(S, E, rate=BETA / K * S * I),
            kit.edge(kit.BIRTH, S, rate=MU * K),
            kit.edge(S, kit.DEATH, rate=MU * S),
            kit.edge(E, I, rate=SIGMA * E),
            kit.edge(E, kit.DEATH, rate=MU * E),
            kit.edge(I, kit.DEATH, rate=(GAMMA + MU) * I),
            kit.edge(I, H, rate=hop * I),
            kit.edge(H, I, rate=_PLENTY * H),
        ]


def _movement(travellers: np.ndarray, steps_a_day: int) -> Any:
    class Hop(MovementClause):
        requirements, predicate, leaves, returns = (), EveryDay(), TickIndex(step=0), NEVER

        def is_active(self, tick: Any) -> bool:
            return True

        def evaluate(self, tick: Any) -> np.ndarray:
            return travellers

    class Hops(MovementModel):
        steps, clauses = (1 / steps_a_day,) * steps_a_day, (Hop(),)

    return Hops()


def prepare(cells: Cells, request: Request) -> Simulate:
    count = len(cells.exposed)
    travellers = np.zeros((count, count), kit.SimDType)
    np.put_along_axis(travellers, cells.neighbours, _PLENTY, axis=1)
    np.fill_diagonal(travellers, 0)
    movement, hop = _movement(travellers, round(1 / request.step)), HOP * np.count_nonzero(travellers, axis=1)
    scope = kit.CustomScope([f"{cell:05}" for cell in range(count)])
    days = kit.TimeFrame.of("2000-01-01", round(request.end))

    def simulate(seed: int) -> tuple[float, float]:
        random, start = np.random.default_rng(seed), np.zeros((count, 4), kit.SimDType)
        start[:, 0], start[:, 1] = K, cells.start(random)
        model = kit.SingleStrataRUME.build(Rabies(), movement, kit.init.Explicit(start), scope, days, {"hop": hop})
        output = kit.BasicSimulator(model).run(rng_factory=lambda: random)
        return output.events[..., 0].sum(), math.nan if output.compartments[-1, :, 1:].any() else request.end

    return simulate


serve(prepare)

"""Keeps the last states in four arrays that take turns, so that accepting a step copies nothing."""

from rdsim.compiler.arguments import Packed, pack
from rdsim.engine.machinery.layout import Layout
from rdsim.engine.machinery.workspace import Levels


class Rotation:
    """Four padded states. After a step the new one is the present, and the earliest is room for the next."""

    def __init__(self, layout: Layout, compartments: int) -> None:
        arrays = list(layout.zeros(4, compartments))
        turns = [Levels(*arrays[n:], *arrays[:n]) for n in range(4)]
        self._packed = [pack((*turns[n:], *turns[:n])) for n in range(4)]
        self._turn = 0

    @property
    def turns(self) -> Packed:
        """The Levels of the next step and of the three after it, as `march` takes them."""
        return self._packed[self._turn]

    @property
    def levels(self) -> Levels:
        """The Levels of the next step."""
        return self.turns.value[0]

    def advance(self, steps: int) -> None:
        """Move on by so many accepted steps."""
        self._turn = (self._turn + steps) % 4

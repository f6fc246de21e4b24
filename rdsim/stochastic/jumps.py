"""Chooses where a long-distance jump lands.

A cell at distance d has the *appeal* weight × exp(−decay × d), and a probability in proportion to that.
"""

import math

import numpy as np

from rdsim.compiler.jit import inline, subroutine
from rdsim.stochastic.draws import uniform
from rdsim.stochastic.process import Destinations

_TRIES = 300  # of rejection sampling, before every cell is weighed


def destinations_of(shape: tuple[int, int], weights: list[np.ndarray], decays: list[float]) -> Destinations:
    """The Destinations of each kind of jump on a grid. `weights` are indexed [row, column], and are 0 at sea."""
    rows, columns = np.indices(shape)
    signs = (1 + (rows > 0)) * (1 + (columns > 0))  # how many different offsets (±row, ±column) there are
    distance = np.hypot(rows, columns)
    scaled = np.array([weight / weight.max() for weight in weights], float).reshape(len(weights), rows.size)
    offsets = np.array([np.cumsum(signs * np.exp(-decay * distance)) for decay in decays], float)
    return Destinations(shape[1], scaled, np.array(decays, float), offsets.reshape(scaled.shape))


@subroutine
def destination(places: Destinations, jump: int, origin: int, random: np.ndarray) -> int:
    """Draw the cell in which a jump lands.

    Try an offset, and keep it with the weight of the cell that it leads to. Failing that, weigh every cell.
    """
    weight = places.weight[jump]
    offsets = places.offsets[jump]
    columns = places.columns
    for _ in range(_TRIES):
        offset = np.searchsorted(offsets, uniform(random) * offsets[-1])
        row = origin // columns + offset // columns * (1 if uniform(random) < 0.5 else -1)
        column = origin % columns + offset % columns * (1 if uniform(random) < 0.5 else -1)
        cell = row * columns + column
        if 0 <= column < columns and 0 <= cell < len(weight) and uniform(random) < weight[cell]:
            return cell
    nearest, total = total_appeal(places, jump, origin)
    mark = uniform(random) * total
    chosen = origin
    for cell in range(len(weight)):
        share = appeal(places, jump, origin, cell, nearest)
        if mark > 0 and share > 0:
            mark -= share
            chosen = cell
    return chosen


@inline
def total_appeal(places: Destinations, jump: int, origin: int) -> tuple[float, float]:
    """The distance to the nearest destination, and the sum of `appeal` over all of them."""
    nearest = np.inf
    total = 0.0
    for cell in range(places.weight.shape[1]):
        if places.weight[jump, cell] > 0:
            nearest = min(nearest, _distance(places, origin, cell))
    for cell in range(places.weight.shape[1]):
        total += appeal(places, jump, origin, cell, nearest)
    return nearest, total


@inline
def appeal(places: Destinations, jump: int, origin: int, cell: int, nearest: float) -> float:
    """The appeal of one cell. Distances are counted from the nearest destination, or a far one would underflow."""
    weight = places.weight[jump, cell]
    return weight * math.exp(places.decay[jump] * (nearest - _distance(places, origin, cell))) if weight > 0 else 0.0


@inline
def _distance(places: Destinations, a: int, b: int) -> float:
    columns = places.columns
    return math.sqrt((a // columns - b // columns) ** 2 + (a % columns - b % columns) ** 2)

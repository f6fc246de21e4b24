"""A Markov jump process on a grid, and its state, as the arrays that compiled code takes.

Cells are numbered row by row, the sea included. A *channel* is one kind of event: a transition, a hop through one of
the four faces, or a jump. Each takes one individual from a source and gives one to a target.
"""

from typing import NamedTuple

import numpy as np

from rdsim.chance.sum_tree import new_tree

NONE = -1

CHANNEL = np.dtype([(name, np.int64) for name in ("source", "target", "shift", "jump", "counter", "infected")])
"""`shift` is from a cell's number to that of the neighbour entered, `jump` numbers the Destinations, `counter` is the
row that counts this event, and `infected` is what it adds to the number of infected individuals."""

PROGRESS = np.dtype(
    [
        ("time", float),
        ("rate_time", float),  # the t at which rates are worked out
        ("next_event", float),  # its time, which was drawn for…
        ("total_rate", float),  # …this rate
        ("steps", float),  # events and leaps
        ("exact_events", float),  # to go before leaping is weighed again
        ("leap_end", float),
        ("half_leap", float),  # 0 unless a leap is under way
        ("infected", float),
        ("most_infected", float),
        ("extinction_time", float),  # when `infected` last fell to 0
        ("fault", float),  # the channel whose rate had no meaning
        ("fault_cell", float),
        ("fault_rate", float),
    ]
)


class Rates(NamedTuple):
    """A compiled Program that gives the rate of each channel in a cell, and its data."""

    address: int
    numbers: np.ndarray
    fields: np.ndarray  # [field, cell]
    land: np.ndarray


class Healthy(NamedTuple):
    """What goes on without infection, where that is linear: u′ = births + u Q. If it is not, there are no `rows`."""

    rows: np.ndarray
    births: np.ndarray  # [cell, healthy compartment]
    kind: np.ndarray  # [cell]: which Q
    Q: np.ndarray  # [kind, from, to]


class Destinations(NamedTuple):
    """Where each kind of jump may land."""

    columns: int
    weight: np.ndarray  # [jump, cell], at most 1
    decay: np.ndarray  # [jump]: of the weight, for each cell of distance
    offsets: np.ndarray  # [jump, cell]: the running sum of exp(−decay × distance) over the offsets (±row, ±column)


class Process(NamedTuple):
    channels: np.ndarray
    rates: Rates
    infected: np.ndarray  # the rows of the infected compartments
    healthy: Healthy
    destinations: Destinations
    precision: float  # the share by which a count may change in a leap


class State(NamedTuple):
    """A checkpoint keeps the first five. The others follow from them."""

    progress: np.ndarray  # one PROGRESS
    random: np.ndarray
    counts: np.ndarray  # [row, cell]: the compartments, and then the counters
    asleep_since: np.ndarray  # NaN for a cell that is awake, and infinity for the sea
    arrival: np.ndarray  # when the `marked` rows first added up to `level`
    marked: np.ndarray
    level: float
    rates: np.ndarray  # [cell, channel]
    tree: np.ndarray  # of each cell's total rate, less the channels that are being leaped
    is_leaped: np.ndarray  # [cell, channel]
    owed: np.ndarray  # [cell, channel]: the mean number of events that a leap has yet to fire
    matrices: np.ndarray  # room to work, like the rest
    vectors: np.ndarray


def new_state(
    process: Process, counts: np.ndarray, seed: np.random.SeedSequence, marked: np.ndarray, level: float
) -> State:
    cells, shape = counts.shape[1], (counts.shape[1], len(process.channels))
    progress = np.zeros(1, PROGRESS)
    progress["next_event"], progress["fault"] = np.inf, NONE
    return State(
        progress=progress,
        random=seed.generate_state(4, np.uint64),
        counts=counts,
        asleep_since=np.where(process.rates.land, 0.0, np.inf),
        arrival=np.full(cells, np.nan),
        marked=marked,
        level=level,
        rates=np.zeros(shape),
        tree=new_tree(cells),
        is_leaped=np.zeros(shape, bool),
        owed=np.zeros(shape),
        matrices=np.zeros((4, len(counts), len(counts))),
        vectors=np.zeros((4, len(counts))),
    )


def suited_to(process: Process, state: State) -> State:
    """The same state, with room for another number of channels."""
    shape = len(state.rates), len(process.channels)
    return state._replace(rates=np.zeros(shape), is_leaped=np.zeros(shape, bool), owed=np.zeros(shape))

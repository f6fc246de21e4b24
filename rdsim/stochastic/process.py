"""The stochastic model, a Markov jump process on a grid, and its state, as the arrays that compiled code takes.

Cells are numbered row by row, the sea included. A *channel* is one kind of event: a transition, a hop through one of
the four faces, or a jump. Each takes one individual from a source and gives one to a target.
"""

from typing import Any, NamedTuple

import numpy as np

from rdsim.stochastic.sum_tree import new_tree
from rdsim.stochastic.tables import MOST_TRIALS, OUTCOMES

NONE = -1
"""In place of a row or a jump that a channel does not have, and of a channel where none is at fault."""

BLOCK = 128
"""Cells that a leap treats together."""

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
        ("half_leap", float),  # 0 unless a leap is under way
        ("reach", float),  # the longest leap that experience allows
        ("floods", float),  # leaps in which a rare event set off very many others
        ("infected", float),
        ("most_infected", float),
        ("extinction_time", float),  # when `infected` last fell to 0
        ("fault", float),  # the channel whose rate had no meaning
        ("fault_cell", float),
        ("fault_rate", float),
    ]
)
"""The numbers that a run carries along, beside its counts. Checkpoints store them by these names."""


class Rates(NamedTuple):
    """A compiled Program that gives the rate of each channel in a cell, and its data."""

    address: int
    numbers: np.ndarray
    fields: np.ndarray  # [field, cell]


class Healthy(NamedTuple):
    """What goes on without infection, where that is linear: u′ = births + u Q. If it is not, there are no `rows`."""

    rows: np.ndarray
    births: np.ndarray  # [healthy compartment, cell]
    kind: np.ndarray  # [cell]: which Q
    Q: np.ndarray  # [kind, from, to]


class Destinations(NamedTuple):
    """Where each kind of jump may land."""

    columns: int
    weight: np.ndarray  # [jump, cell], at most 1
    decay: np.ndarray  # [jump]: of the weight, for each cell of distance
    offsets: np.ndarray  # [jump, cell]: the running sum of exp(−decay × distance) over the offsets (±row, ±column)


class Process(NamedTuple):
    """A stochastic model on a grid: which events there are, at what rates. Running it does not change it."""

    channels: np.ndarray  # of CHANNEL
    rates: Rates
    compartments: int
    infected: np.ndarray  # the rows of the infected compartments
    healthy: Healthy
    destinations: Destinations
    precision: float  # the share by which a count may change in a leap


class State(NamedTuple):
    """The state of one stochastic run.

    A checkpoint keeps the first six fields. The others follow from those and the scenario, or are room to work.
    """

    progress: np.ndarray  # one PROGRESS
    random: np.ndarray  # the four words of the generator
    counts: np.ndarray  # [row, cell]: the compartments, and then the counters
    is_awake: np.ndarray  # [cell]: whether its events are simulated; see `sleep.py`
    asleep_since: np.ndarray  # of a cell that is not awake; infinity for the sea
    arrival: np.ndarray  # when the `marked` rows first added up to `level`
    marked: np.ndarray
    level: float
    tree: np.ndarray  # of each cell's total rate, less the channels that are being leaped
    cell_rates: np.ndarray  # [channel]
    # For leaps
    rates: np.ndarray  # [block, channel, cell in it]
    owed: np.ndarray  # likewise: the mean number of events that the leap has yet to fire, or NaN if it leaves them
    is_busy: np.ndarray  # [block]: whether any cell in it was awake when the leap was planned
    events: np.ndarray  # [cell in a block]: those drawn for one channel
    flows: np.ndarray  # [4, cell in a block]: the rates into and out of one compartment
    # For bringing sleeping cells up to date
    matrices: np.ndarray  # Φ, P − 1, and two more on the way to them
    tables: np.ndarray  # [trials, outcome]: cumulative probabilities
    alike: np.ndarray  # the cells that are drawn for together
    fresh: np.ndarray  # [healthy compartment, one of those]: their new counts


def new_state(
    process: Process,
    counts: np.ndarray,
    land: np.ndarray,
    *,
    seed: np.random.SeedSequence,
    marked: np.ndarray,
    level: float,
) -> State:
    """The State at time 0, with every cell asleep. It keeps `counts` itself, and not a copy."""
    progress = np.zeros(1, PROGRESS)
    progress["next_event"] = np.inf
    progress["fault"] = NONE
    return State(
        progress=progress,
        random=seed.generate_state(4, np.uint64),
        counts=counts,
        asleep_since=np.where(land, 0.0, np.inf),
        arrival=np.full(len(land), np.nan),
        marked=marked,
        level=level,
        is_awake=np.zeros(len(land), np.uint8),
        tree=new_tree(len(land)),
        **room_for_channels(process, len(land)),
        events=np.empty(BLOCK),
        flows=np.empty((4, BLOCK)),
        matrices=np.empty((4, len(counts), len(counts))),
        tables=np.empty((MOST_TRIALS + 1, OUTCOMES)),
        alike=np.empty(len(land), np.uint32),
        fresh=np.empty(counts.shape),
    )


def room_for_channels(process: Process, cells: int) -> dict[str, Any]:
    """The fields of a State whose size depends on the number of channels, by name."""
    blocks = -(-cells // BLOCK)
    channels = len(process.channels)
    return {
        "cell_rates": np.zeros(channels),
        "rates": np.zeros((blocks, channels, BLOCK)),
        "owed": np.full((blocks, channels, BLOCK), np.nan),
        "is_busy": np.zeros(blocks, bool),
    }

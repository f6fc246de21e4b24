"""What an ensemble keeps of its runs: each one's totals and times, and for the map only how many had arrived."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rdsim.results.header import Header, Variable
from rdsim.results.observer import Look

Batch = dict[str, Variable]
"""Some runs. `arrivals` has two rows: flat indices into [frame, row, column], and the runs that first came then."""

_BY_CHANCE = 0.01  # that an outbreak which has taken hold would still die out, were there no end of susceptibles

# The number infected at once at which an outbreak has taken hold: its bounds, and its value where R0 is not known.
_FEWEST = 5
_MOST = 100
_USUAL = 20


class Tally:
    """An Observer of one run after another. Its memory goes with frames × cells, and with runs × frames."""

    needs_zones = False

    def __init__(self, header: Header, times: Sequence[float], runs: Sequence[int]) -> None:
        self._header = header
        self._times = times
        self._runs = runs
        self._sums = np.empty((len(header.sums), len(runs), len(times)))
        self._singles = {name: np.empty(len(runs)) for name in ("extinction_time", "most_infected")}
        self._zones = np.empty((len(runs), header.dimensions.get("zone", 0)))
        self._arrivals = np.zeros((len(times), header.grid.land.size), np.int32)
        self._run = 0
        self._frame = 0

    def observe(self, look: Look) -> None:
        """Keep the totals. If they can no longer change, they are those of every later frame, and the run stops."""
        totals = look.totals()
        self._sums[:, self._run, self._frame] = totals
        self._frame += 1
        if look.is_final():
            self._sums[:, self._run, self._frame :] = totals[:, None]
            look.stop()

    def finish(self, arrival: np.ndarray, findings: Mapping[str, Any]) -> None:
        """Keep a run's arrival times and findings, and get ready for the next run."""
        cells = np.flatnonzero(np.isfinite(arrival))
        self._arrivals[np.searchsorted(self._times, arrival.ravel()[cells]), cells] += 1
        for name, values in self._singles.items():
            values[self._run] = findings[name]
        if self._header.zones:
            self._zones[self._run] = self._header.zones.earliest(arrival)
        self._run += 1
        self._frame = 0

    def batch(self) -> Batch:
        """All the runs, once they have finished."""
        values = {"run": np.array(self._runs), **dict(zip(self._header.sums, self._sums, strict=True)), **self._singles}
        if self._header.zones:
            values["zone_arrival_time"] = self._zones
        return _batch(values, self._arrivals, self._header)


def batch_of(ensemble: Any, header: Header) -> Batch:
    """The runs of an ensemble's result, as one Batch again."""
    counts = np.rint(np.nan_to_num(ensemble["arrival_probability"].values) * ensemble.sizes["run"])
    values = {name: ensemble[name].values for name in _by_run(header)}
    return _batch(values, np.diff(counts, axis=0, prepend=0), header)


def joined(batches: Iterable[Batch], header: Header, times: Sequence[float], r0: float | None) -> dict[str, Variable]:
    """The variables of an ensemble's result. They do not depend on how its runs were split into batches."""
    kinds = _by_run(header)
    parts: dict[str, list[np.ndarray]] = {name: [] for name in kinds}
    arrivals = np.zeros((len(times), *header.grid.land.shape), np.float32)
    for batch in batches:
        places, counts = batch["arrivals"].values
        arrivals.ravel()[places] += counts
        for name in kinds:
            parts[name].append(batch[name].values)
    order = np.argsort(np.concatenate(parts["run"]))
    variables = {name: kind._replace(values=np.concatenate(parts[name])[order]) for name, kind in kinds.items()}

    variables["took_hold"] = _took_hold(variables["most_infected"].values, r0)
    variables["arrival_probability"] = _arrival_probability(arrivals, len(order), header)
    layout = header.variables()
    shared = {name: layout[name] for name in (*header.sizes, "zone", "zone_area", "crs") if name in layout}
    return {"time": layout["time"]._replace(values=np.array(times)), **shared, **variables}


def _took_hold(most_infected: np.ndarray, r0: float | None) -> Variable:
    enough = _enough_infected(r0)
    meaning = {"long_name": f"1 if {enough} or more were infected at once, and otherwise 0", "infected_at_once": enough}
    return Variable(("run",), "float64", meaning, (most_infected >= enough).astype(float))


def _arrival_probability(arrivals: np.ndarray, runs: int, header: Header) -> Variable:
    """The risk map, from the runs that first came in each [frame, row, column]. It overwrites them, to save memory."""
    np.cumsum(arrivals, axis=0, out=arrivals)
    arrivals /= runs
    arrivals[:, ~header.grid.land] = np.nan
    meaning = {
        "long_name": "share of runs in which an infected individual has been here by then",
        "units": "1",
        "compartment": header.arrival[0],
        **header.grid_mapping,
    }
    return Variable(("time", *header.sizes), "float32", meaning, arrivals.reshape(-1, *header.sizes.values()))


def _enough_infected(r0: float | None) -> int:
    """The number infected at once at which an outbreak counts as having taken hold.

    n of them would all die out by chance about one time in R0ⁿ (Whittle, "The outcome of a stochastic epidemic").
    """
    if r0 is None:
        return _USUAL
    if r0 <= 1:
        return _MOST
    enough = math.ceil(-math.log(_BY_CHANCE) / math.log(r0))
    return min(max(enough, _FEWEST), _MOST)


def _by_run(header: Header) -> dict[str, Variable]:
    """The variables that have the dimension `run`, without their values."""
    layout = header.variables()
    units = header.time_units
    kinds = {
        "run": Variable(("run",), "int32", {"long_name": "number of the run"}),
        **{name: layout[name]._replace(dimensions=("run", "time")) for name in header.sums},
        "extinction_time": Variable(("run",), "float64", {"long_name": "when the last infected went", **units}),
        "most_infected": Variable(("run",), "float64", {"long_name": "most individuals infected at once"}),
    }
    if header.zones:
        first = {"long_name": "when an infected individual was first in each zone", **units}
        kinds["zone_arrival_time"] = Variable(("run", "zone"), "float64", first)
    return kinds


def _batch(values: Mapping[str, np.ndarray], arrivals: np.ndarray, header: Header) -> Batch:
    places = np.flatnonzero(arrivals)
    sparse = Variable((), "int64", {}, np.array([places, arrivals.ravel()[places]], np.int64))
    return {name: kind._replace(values=values[name]) for name, kind in _by_run(header).items()} | {"arrivals": sparse}

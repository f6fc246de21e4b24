"""The tables that an ensemble is exported as."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.results.chances import FATES, Chance, fates
from rdsim.results.reader import clock_of_result

if TYPE_CHECKING:
    import xarray

MEANINGS = {
    "extinct": "the share of runs whose outbreak was over by then, for good",
    "arrival_probability": "the share of runs in which an infected individual had been in the zone by then",
    "_low, _high": "of a share, its 95% interval; of a median, the range of the middle 95% of runs",
    "arrival_time": "the median, of the runs that reached the zone",
    "extinction_time": "when the last infected individual went; empty if some were left",
}


def by_time(ensemble: "xarray.Dataset", sums: list[str]) -> dict[str, list[Any]]:
    """Columns with a row for each frame: the chance of extinction, and the median and 95% range of each total."""
    ended = ensemble["extinction_time"].values
    columns = _chances("extinct", [Chance.of(ended <= time) for time in ensemble["time"].values])
    for name in sums:
        median, low, high = np.quantile(ensemble[name].values, [0.5, 0.025, 0.975], axis=0).tolist()
        columns |= {f"{name}_median": median, f"{name}_low": low, f"{name}_high": high}
    return columns


def by_time_and_zone(ensemble: "xarray.Dataset") -> dict[str, list[Any]]:
    """Columns with a row for each frame and zone: the chance that infection has arrived."""
    zones = ensemble["zone_arrival_time"].values.T
    found = [Chance.of(arrivals <= time) for time in ensemble["time"].values for arrivals in zones]
    return _chances("arrival_probability", found)


def by_run(ensemble: "xarray.Dataset", sums: list[str]) -> dict[str, list[Any]]:
    """Columns with a row for each run: the fate of its outbreak, when that ended, and the totals of the last frame."""
    clock = clock_of_result(ensemble)
    has_fate = np.array(list(fates(ensemble).values()))  # [fate, run]
    words = list(FATES.values())
    ended = [None if np.isnan(time) else time for time in ensemble["extinction_time"].values.tolist()]
    columns = {
        "run": ensemble["run"].values.tolist(),
        "outbreak": [words[fate] for fate in has_fate.argmax(axis=0)],
        "extinction_time": ended,
    }
    if clock.start:
        columns["extinction_date"] = [None if time is None else clock.iso(time) for time in ended]
    for name in sums:
        columns[name] = ensemble[name][:, -1].values.tolist()
    return columns


def _chances(name: str, chances: list[Chance]) -> dict[str, list[Any]]:
    """Three columns: the share, and the two ends of its 95% interval."""
    share, low, high = np.transpose(chances).tolist()
    return {name: share, f"{name}_low": low, f"{name}_high": high}

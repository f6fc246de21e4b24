"""What differs between the members of a sweep, and so is worth showing."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdsim.results.chances import interval_of_mean

if TYPE_CHECKING:
    from xarray import DataArray, Dataset


def varies(values: "DataArray") -> bool:
    """Whether an outcome differs between members by more than round-off."""
    return bool(values.count()) and bool(values.std() > 1e-6 * abs(values).max())


def has_runs(sweep: "Dataset") -> bool:
    """Whether each member is an ensemble."""
    return "took_hold" in sweep.data_vars and "run" in sweep["took_hold"].dims


class Infections(NamedTuple):
    """Each member's mean over all of its runs, with the 95% interval of that mean."""

    mean: "DataArray"
    low: "DataArray"
    high: "DataArray"
    whose: str  # words that name the compartment, if several are counted


def mean_infections(sweep: "Dataset") -> Infections | None:
    """Each member's mean number of infections by the end, or None if they were not counted.

    They are those into the first compartment that counts them. A run that never took hold counts like any other.
    """
    names = [name for name in map(str, sweep.data_vars) if name.startswith("cumulative_")]
    if not names:
        return None
    by_run = sweep[names[0]].max("time").transpose(..., "run")
    mean = by_run.mean("run", skipna=False).rename("infections")
    low, high = interval_of_mean(by_run.values)
    whose = f" into {names[0].removeprefix('cumulative_')}" if len(names) > 1 else ""
    return Infections(mean, mean.copy(data=np.maximum(low, 0)), mean.copy(data=high), whose)


def most_varied_arrivals(sweep: "Dataset") -> dict[str, "DataArray"]:
    """The arrival times in the one or two zones where they differ most, by zone. Never counts as the end."""
    if "zone" not in sweep.dims or has_runs(sweep):
        return {}
    arrival = sweep["zone_arrival_time"]
    status = sweep["status"]
    of_complete = arrival.fillna(sweep["time"].max()).where(status == "complete")
    spread = of_complete.std(status.dims).values
    notable = np.count_nonzero(spread > 0.1 * spread.max())
    most = np.argsort(-spread)[: min(2, notable)]
    return {sweep["zone"][n].item(): arrival[..., n] for n in most}

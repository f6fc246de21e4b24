"""What differs between the members of a sweep, and so is worth showing."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from xarray import DataArray, Dataset


def varies(values: "DataArray") -> bool:
    return bool(values.count()) and bool(values.std() > 1e-6 * abs(values).max())


def has_runs(sweep: "Dataset") -> bool:
    """Whether each member is an ensemble."""
    return "took_hold" in sweep.data_vars and "run" in sweep["took_hold"].dims


def median_infections(sweep: "Dataset") -> "DataArray | None":
    """By the end, into the first compartment that counts them, in the runs that took hold."""
    names = [name for name in map(str, sweep.data_vars) if name.startswith("cumulative_")]
    if not names or not (took_hold := sweep["took_hold"] == 1).any():
        return None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")
        return sweep[names[0]].max("time").where(took_hold).median("run")


def most_varied_arrivals(sweep: "Dataset") -> dict[str, "DataArray"]:
    """The arrival times in the one or two zones where they differ most, by zone. Never counts as the end."""
    if "zone" not in sweep.dims or has_runs(sweep):
        return {}
    arrival, status = sweep["zone_arrival_time"], sweep["status"]
    spread = arrival.fillna(sweep["time"].max()).where(status == "complete").std(status.dims).values
    most = np.argsort(-spread)[: min(2, np.count_nonzero(spread > 0.1 * spread.max()))]
    return {sweep["zone"][n].item(): arrival[..., n] for n in most}

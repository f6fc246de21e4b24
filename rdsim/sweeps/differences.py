"""What differs between the members of a sweep, and so is worth showing."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from xarray import DataArray, Dataset


def varies(values: "DataArray") -> bool:
    return bool(values.count()) and bool(values.std() > 1e-6 * abs(values).max())


def most_varied_arrivals(sweep: "Dataset") -> dict[str, "DataArray"]:
    """The arrival times in the one or two zones where they differ most, by zone. Never counts as the end."""
    if "zone" not in sweep.dims:
        return {}
    arrival, status = sweep["zone_arrival_time"], sweep["status"]
    spread = arrival.fillna(sweep["time"].max()).where(status == "complete").std(status.dims).to_numpy()
    most = np.argsort(-spread)[: min(2, np.count_nonzero(spread > 0.1 * spread.max()))]
    return {sweep["zone"][n].item(): arrival[..., n] for n in most}

"""The range and the total of each field of a plan."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rdsim.planning.plan import Plan
from rdsim.planning.spatial.fields import is_data


@dataclass(frozen=True)
class FieldSummary:
    """The range, the mean and the total of one parameter or compartment over the land."""

    key: str  # such as parameters.K or initial.S
    low: float
    mean: float
    high: float
    total: float | None  # over the domain; None for a parameter that is one number
    _values: Any  # a number, or one for each cell of land

    def as_json(self) -> dict[str, Any]:
        """The summary as it stands in the JSON of `rdsim check`."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def summarise_fields(plan: Plan) -> list[FieldSummary]:
    """The parameters that the scenario gives or that vary over the land, and each compartment, all at time 0."""
    given = plan.gridded.scenario.parameters
    values = plan.gridded.system.values(plan.initial)
    summaries = []
    for name in plan.model.parameters:
        is_uneven = np.ndim(values[name]) > 0
        if is_uneven or name in given:
            has_total = is_uneven or is_data(given[name])
            summaries.append(_summary(plan, f"parameters.{name}", values[name], has_total=has_total))
    for name, field in zip(plan.model.compartments, plan.initial, strict=True):
        summaries.append(_summary(plan, f"initial.{name}", field, has_total=True))
    return [each for each in summaries if np.isfinite(each.mean)]


def _summary(plan: Plan, key: str, values: Any, *, has_total: bool) -> FieldSummary:
    mean = float(np.mean(values))
    total = mean * plan.grid.area if has_total else None
    return FieldSummary(
        key, low=float(np.min(values)), mean=mean, high=float(np.max(values)), total=total, _values=values
    )

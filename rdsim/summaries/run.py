"""A finished run in a few plain words."""

from typing import TYPE_CHECKING

import numpy as np

from rdsim.formatting import figures, give_or_take, labelled, quantity
from rdsim.fronts.local_speed import compass
from rdsim.fronts.speed import FrontSpeed
from rdsim.model.model import speed_unit
from rdsim.results.reader import clock_of_result, counted_in, individuals_at, is_pattern, is_stochastic_result, model_of

if TYPE_CHECKING:
    import xarray


def findings_of_run(result: "xarray.Dataset", front: FrontSpeed) -> list[str]:
    """Sentences on how far and how fast the disease spread, and on how many it infected."""
    findings = []
    spreads = not is_pattern(result)
    if spreads:
        findings.append(_spread(result))
    if spreads or front.measured_speed is not None:
        findings.append(_speed(front, speed_unit(model_of(result))))
    findings += caveats(front)
    for name in counted_in(result):
        count = float(result[f"cumulative_{name}"][-1])
        findings.append(f"{figures(count, 4)} new {'infection' if count == 1 else 'infections'} entered {name}.")
    if is_stochastic_result(result):
        findings += _stochastic_remarks(result)
    return findings


def caveats(front: FrontSpeed) -> list[str]:
    """A sentence on what theory simplified to give the analytic speed, if it simplified anything."""
    habitat = front._habitat
    caveat = habitat.caveat() if habitat.model.infected else None
    return [caveat] if caveat else []


def in_words(result: "xarray.Dataset", time: float) -> str:
    """A time in a result, as a date or as in "month 3,000 (250 years)"."""
    clock = clock_of_result(result)
    return labelled(clock.moment(time), clock.in_years(time))


def share_in_words(share: float) -> str:
    """A share as "all", "none" or a percentage, which is never rounded to either of those."""
    if share == 1:
        return "all"
    if share == 0:
        return "none"
    return f"{min(max(share, 0.001), 0.999):.1%}"


def spacing_remark(result: "xarray.Dataset") -> str:
    """A warning that a stochastic result depends on the number of individuals that share a cell."""
    everyone = sum(float(result[f"total_{name}"][..., 0].mean()) for name in model_of(result).compartments)
    typical = figures(individuals_at(result, everyone / result.attrs["area"]), 2)
    return f"A cell starts with {typical} individuals on average, who mix freely. Try another domain.spacing too."


def _stochastic_remarks(result: "xarray.Dataset") -> list[str]:
    remarks = []
    ended = result.attrs["extinction_time"]
    if ended > 0:
        who = "infected individual" if model_of(result).infected else "individual"
        remarks.append(f"The last {who} had gone by {in_words(result, ended)}.")
    seed = result.attrs["seed"]
    remarks.append(f"This is one outcome by chance, from seed {seed}. `rdsim ensemble` says how likely each is.")
    remarks.append(spacing_remark(result))
    return remarks


def _spread(result: "xarray.Dataset") -> str:
    """A sentence on how much of the domain was reached, and by when."""
    model = model_of(result)
    marker = result["arrival_time"].attrs
    name = labelled(marker["compartment"], model.labels.get(marker["compartment"], ""))
    one_is_enough = is_stochastic_result(result) and individuals_at(result, marker["level"]) < 1.001
    level = "one or more" if one_is_enough else f"a level of {figures(marker['level'])}"
    land = np.isfinite(result[model.compartments[0]][0].values)
    arrival = result["arrival_time"].values[land]
    reached = arrival[np.isfinite(arrival)]
    if not reached.size:
        return f"{name} did not reach {level} anywhere."
    share = reached.size / arrival.size
    extent = share_in_words(share)
    if one_is_enough:
        return f"{name} had been in {extent} of the domain by {in_words(result, reached.max())}."
    if reached.max() == 0:
        return f"{name} started above {level} in {extent} of the domain{'' if share == 1 else ', and did not spread'}."
    return f"{name} had reached {level} in {extent} of the domain by {in_words(result, reached.max())}."


def _speed(front: FrontSpeed, unit: str) -> str:
    """The front's speed as well as it could be measured, and then the analytic minimum."""
    if front.measured_speed is not None and front.uncertainty is not None:
        text = f"The front settles to {give_or_take(front.measured_speed, front.uncertainty, unit)}."
    elif front.raw_speed is not None and front.raw_speed > 0:
        text = f"The front moved at about {quantity(front.raw_speed, unit, 2)}; `rdsim speed` says more."
    else:
        text = "No front could be measured."
    if front.analytic_speed:
        text += f" The analytic minimum is {quantity(front.analytic_speed, unit)}."
        if front._habitat.drifts:
            text += f" The speeds are towards the {compass(front._bearing)}."
    return text

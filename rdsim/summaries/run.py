"""A finished run in a few plain words."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rdsim.formatting import figures, give_or_take, labelled, quantity
from rdsim.fronts.speed import FrontSpeed
from rdsim.model.model import speed_unit
from rdsim.results.reader import clock_of_result, counted_in, individuals_at, is_by_chance, is_pattern, model_of

if TYPE_CHECKING:
    import xarray


def findings_of_run(result: "xarray.Dataset", front: FrontSpeed) -> list[str]:
    model, marker, when = model_of(result), result["arrival_time"].attrs, partial(in_words, result)
    arrival = result["arrival_time"].values[np.isfinite(result[model.compartments[0]][0].values)]
    infections = {name: float(result[f"cumulative_{name}"][-1]) for name in counted_in(result)}
    is_first = is_by_chance(result) and individuals_at(result, marker["level"]) < 1.001
    spreads, marked = (
        not is_pattern(result),
        labelled(marker["compartment"], model.labels.get(marker["compartment"], "")),
    )
    return [
        *([_spread(marked, None if is_first else marker["level"], arrival, when)] * spreads),
        *(_speed(front, speed_unit(model)) if spreads or front.measured_speed is not None else []),
        *caveats(front),
        *(
            f"{figures(count, 4)} new infection{'s' * (count != 1)} entered {name}."
            for name, count in infections.items()
        ),
        *(_luck(result, when) if is_by_chance(result) else []),
    ]


def caveats(front: FrontSpeed) -> list[str]:
    """What theory simplified."""
    return [caveat] if front._habitat.model.infected and (caveat := front._habitat.caveat()) else []


def in_words(result: "xarray.Dataset", time: float) -> str:
    return labelled((clock := clock_of_result(result)).moment(time), clock.in_years(time))


def share_in_words(share: float) -> str:
    return "all" if share == 1 else "none" if share == 0 else f"{min(max(share, 0.001), 0.999):.1%}"


def spacing_remark(result: "xarray.Dataset") -> str:
    everyone = sum(float(result[f"total_{name}"][..., 0].mean()) for name in model_of(result).compartments)
    typical = figures(individuals_at(result, everyone / result.attrs["area"]), 2)
    return f"A cell starts with {typical} individuals on average, who mix freely. Try another domain.spacing too."


def _luck(result: "xarray.Dataset", when: Callable[[float], str]) -> list[str]:
    ended, who = result.attrs["extinction_time"], "infected individual" if model_of(result).infected else "individual"
    return [
        *([f"The last {who} had gone by {when(ended)}."] if ended > 0 else []),
        f"This is one outcome by chance, from seed {result.attrs['seed']}. `rdsim ensemble` says how likely each is.",
        spacing_remark(result),
    ]


def _spread(name: str, mark: float | None, arrival: np.ndarray, when: Callable[[float], str]) -> str:
    """Without a `mark`, one individual counts as arrival."""
    level, reached = f"a level of {figures(mark)}" if mark else "one or more", arrival[np.isfinite(arrival)]
    if not reached.size:
        return f"{name} did not reach {level} anywhere."
    share = reached.size / arrival.size
    extent = share_in_words(share)
    if not mark:
        return f"{name} had been in {extent} of the domain by {when(reached.max())}."
    if reached.max() == 0:
        return f"{name} started above {level} in {extent} of the domain{'' if share == 1 else ', and did not spread'}."
    return f"{name} had reached {level} in {extent} of the domain by {when(reached.max())}."


def _speed(front: FrontSpeed, unit: str) -> list[str]:
    way = "".join(f" {note}" for note in front.notes if note.startswith("The speeds are towards"))
    theory = f" The analytic minimum is {quantity(front.analytic_speed, unit)}.{way}" if front.analytic_speed else ""
    if front.measured_speed is not None and front.uncertainty is not None:
        return [f"The front settles to {give_or_take(front.measured_speed, front.uncertainty, unit)}.{theory}"]
    if front.raw_speed is not None and front.raw_speed > 0:
        return [f"The front moved at about {quantity(front.raw_speed, unit, 2)}; `rdsim speed` says more.{theory}"]
    return [f"No front could be measured.{theory}"]

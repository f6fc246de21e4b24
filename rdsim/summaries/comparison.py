"""The difference between two plans, in a sentence."""

import math
from typing import TYPE_CHECKING

import numpy as np

from rdsim.formatting import figures
from rdsim.results.chances import Chance, chance_of_extinction
from rdsim.results.reader import (
    amounts_of,
    clock_of_result,
    compartment_of,
    counted_in,
    is_ensemble,
    is_stochastic_result,
    model_of,
)
from rdsim.summaries.run import in_words, share_in_words

if TYPE_CHECKING:
    import xarray


def comparison(a: "xarray.Dataset", b: "xarray.Dataset") -> list[str]:
    """Sentences that compare plan B with plan A, and then say whatever keeps the two from being like for like."""
    if is_ensemble(a) != is_ensemble(b):
        which, other = ("A", "B") if is_ensemble(a) else ("B", "A")
        return [f"Plan {which} was run many times by chance, and plan {other} once. Run both alike to compare them."]
    if _rounded_end(a) != _rounded_end(b):
        return [f"Plan A ends at {_end(a)}, and plan B at {_end(b)}. Give them the same end to compare them."]
    first, *cautions = _of_ensembles(a, b) if is_ensemble(a) else _of_runs(a, b)
    if clock_of_result(a).start != clock_of_result(b).start:
        cautions.append("The two start on different dates.")
    if not math.isclose(a.attrs["area"], b.attrs["area"], rel_tol=0.02):
        cautions.append("The two are on different maps.")
    elif a.attrs["spacing"] != b.attrs["spacing"]:
        cautions.append("The two have cells of different sizes, which itself makes a difference.")
    if model_of(a).equations != model_of(b).equations or model_of(a).definitions != model_of(b).definitions:
        cautions.append("The two have different equations.")
    return [f"By {_end(a)}, {first}.", *cautions]


def _end(result: "xarray.Dataset") -> str:
    return in_words(result, float(result["time"][-1]))


def _rounded_end(result: "xarray.Dataset") -> tuple[str, str]:
    """The unit and the value of the last time, rounded so that ends which a reader cannot tell apart are equal."""
    clock = clock_of_result(result)
    end = float(result["time"][-1])
    return ("date", clock.iso(end)) if clock.start else (clock.unit, figures(end, 4))


def _of_runs(a: "xarray.Dataset", b: "xarray.Dataset") -> list[str]:
    """A clause on the difference between two single runs, and then any cautions."""
    first, second = (share_in_words(_share_reached(each)) for each in (a, b))
    spread = f"the disease has reached {second} of the land in plan B, against {first} in plan A"
    amounts = _compare_amounts(a, b)
    found = [f"plan B has {amounts}, and {spread}" if amounts else spread]
    markers = [each["arrival_time"].attrs for each in (a, b)]
    if len({(marker["compartment"], marker["level"]) for marker in markers}) > 1:
        levels = [f"{marker['compartment']} = {figures(marker['level'])}" for marker in markers]
        found.append(f"Land counts as reached at {levels[0]} in plan A, and at {levels[1]} in plan B.")
    if is_stochastic_result(a) or is_stochastic_result(b):
        found.append("A single run by chance is one outcome of many, so the difference may be luck.")
    return found


def _compare_amounts(a: "xarray.Dataset", b: "xarray.Dataset") -> str | None:
    """A phrase on the new infections, or else on the last total of a compartment that both runs have."""
    name = compartment_of(a, asked=None)
    counted = [each for each in counted_in(a) if each in counted_in(b)]
    if counted:
        if name not in counted:
            name = counted[0]
        what = f"new infections into {name}" if len(counted) > 1 else "new infections"
        first, second = (float(each[f"cumulative_{name}"][-1]) for each in (a, b))
    elif name in model_of(b).compartments:
        what = model_of(a).labels.get(name, name)
        first, second = (float(amounts_of(each)[1][name][-1]) for each in (a, b))
    else:
        return None
    return _more_or_fewer(what, first, second)


def _share_reached(result: "xarray.Dataset") -> float:
    arrival = result["arrival_time"]
    return int(arrival.count()) / round(result.attrs["area"] / result.attrs["spacing"] ** arrival.ndim)


def _more_or_fewer(what: str, a: float, b: float) -> str:
    both = f"({figures(b)} against {figures(a)})"
    if abs(b - a) <= 0.005 * abs(a):  # Less than this is within the error of a run.
        return f"about as many {what} as plan A {both}"
    if b < a and b >= 0:
        return f"{share_in_words(1 - b / a) if b else '100%'} fewer {what} than plan A {both}"
    size = f"{figures(100 * (b / a - 1))}% " if 0 < a < b < 10 * a else ""
    return f"{size}{'more' if b > a else 'fewer'} {what} than plan A {both}"


def _of_ensembles(a: "xarray.Dataset", b: "xarray.Dataset") -> list[str]:
    """A clause on the difference between two ensembles' chances of extinction."""
    first = chance_of_extinction(a)
    second = chance_of_extinction(b)
    gain, low, high = difference(first, second)
    points = f"{abs(100 * gain):.1f} points {'higher' if gain > 0 else 'lower'}"
    verdict = "which these runs cannot tell apart" if low <= 0 <= high else f"which is {points}"
    return [f"the chance that the outbreak is over is {second} in plan B against {first} in plan A, {verdict}"]


def difference(a: Chance, b: Chance) -> tuple[float, float, float]:
    """The difference b − a of two chances, and the ends of Newcombe's 95% interval for independent samples."""
    gain = b.share - a.share
    below = np.hypot(b.share - b.low, a.high - a.share)
    above = np.hypot(b.high - b.share, a.share - a.low)
    return gain, float(gain - below), float(gain + above)

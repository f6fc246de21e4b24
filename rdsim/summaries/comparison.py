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
    is_by_chance,
    is_ensemble,
    model_of,
)
from rdsim.summaries.run import in_words, share_in_words

if TYPE_CHECKING:
    import xarray


def comparison(a: "xarray.Dataset", b: "xarray.Dataset") -> list[str]:
    """Plan B against plan A, and then whatever keeps the two from being like for like."""
    if is_ensemble(a) != is_ensemble(b):
        which, other = "AB" if is_ensemble(a) else "BA"
        return [f"Plan {which} was run many times by chance, and plan {other} once. Run both alike to compare them."]
    if _end(a) != _end(b):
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


def _of_runs(a: "xarray.Dataset", b: "xarray.Dataset") -> list[str]:
    name, markers = compartment_of(a, None), [each["arrival_time"].attrs for each in (a, b)]
    if counted := [each for each in counted_in(a) if each in counted_in(b)]:
        name = name if name in counted else counted[0]
        what = "new infections" + f" into {name}" * (len(counted) > 1)
        amounts = [float(each[f"cumulative_{name}"][-1]) for each in (a, b)]
    elif name in model_of(b).compartments:
        what = model_of(a).labels.get(name, name)
        amounts = [float(amounts_of(each)[1][name][-1]) for each in (a, b)]
    else:
        what, amounts = "", []
    first, second = (share_in_words(_reached(each)) for each in (a, b))
    spread = f"the disease has reached {second} of the land in plan B, against {first} in plan A"
    found = [f"plan B has {_more_or_fewer(what, *amounts)}, and {spread}" if amounts else spread]
    if len({(marker["compartment"], marker["level"]) for marker in markers}) > 1:
        levels = [f"{marker['compartment']} = {figures(marker['level'])}" for marker in markers]
        found.append(f"Land counts as reached at {levels[0]} in plan A, and at {levels[1]} in plan B.")
    if is_by_chance(a) or is_by_chance(b):
        found.append("A single run by chance is one outcome of many, so the difference may be luck.")
    return found


def _reached(result: "xarray.Dataset") -> float:
    arrival = result["arrival_time"]
    return int(arrival.count()) / round(result.attrs["area"] / result.attrs["spacing"] ** arrival.ndim)


def _more_or_fewer(what: str, a: float, b: float) -> str:
    both = f"({figures(b)} against {figures(a)})"
    if abs(b - a) <= 0.005 * abs(a):  # Less than this is within the error of a run.
        return f"about as many {what} as plan A {both}"
    if b < a and b >= 0:
        return f"{share_in_words(1 - b / a) if b else '100%'} fewer {what} than plan A {both}"
    size = "" if a <= 0 or not a < b < 10 * a else f"{figures(100 * (b / a - 1))}% "
    return f"{size}{'more' if b > a else 'fewer'} {what} than plan A {both}"


def _of_ensembles(a: "xarray.Dataset", b: "xarray.Dataset") -> list[str]:
    first, second = chance_of_extinction(a), chance_of_extinction(b)
    gain, low, high = difference(first, second)
    points = f"{abs(100 * gain):.1f} points {'higher' if gain > 0 else 'lower'}"
    verdict = "which these runs cannot tell apart" if low <= 0 <= high else f"which is {points}"
    return [f"the chance that the outbreak is over is {second} in plan B against {first} in plan A, {verdict}"]


def difference(a: Chance, b: Chance) -> tuple[float, float, float]:
    """b − a, with Newcombe's 95% interval for independent samples."""
    gain = b.share - a.share
    below, above = np.hypot(b.share - b.low, a.high - a.share), np.hypot(b.high - b.share, a.share - a.low)
    return gain, float(gain - below), float(gain + above)

"""The answers in an ensemble: how its runs ended, with what chance, and when they reached each zone."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rdsim.formatting import figures
from rdsim.report import Rows
from rdsim.results.reader import clock_of_result
from rdsim.results.upgrade import upgraded

if TYPE_CHECKING:
    import xarray

FATES = {
    "never_took_hold": "never took hold",
    "died_out": "died out by itself",
    "eliminated": "eliminated",
    "ongoing": "still going",
}

_Z = 1.959964  # for 95%
_CHANCE_KEYS = ("arrival_probability", "arrival_probability_low", "arrival_probability_high")
_TIME_KEYS = ("arrival_time", "arrival_time_low", "arrival_time_high")


class Chance(NamedTuple):
    """A share of runs, with Wilson's 95% interval."""

    share: float
    low: float
    high: float

    @classmethod
    def of(cls, happened: np.ndarray) -> "Chance":
        """The chance of something, given whether it happened in each run. It is NaN if there are none."""
        runs = happened.size
        if not runs:
            return cls(math.nan, math.nan, math.nan)
        share = float(happened.mean())
        weight = _Z**2 / runs
        middle = share + weight / 2
        half = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
        low = (middle - half) / (1 + weight)
        high = (middle + half) / (1 + weight)
        return cls(share, low if share > 0 else 0.0, high if share < 1 else 1.0)

    def __str__(self) -> str:
        return f"{percent(self.share)} ({percent(self.low)[:-1]} to {percent(self.high)})"


class Spread(NamedTuple):
    """The median of some runs, and the range of the middle 95% of them."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Spread | None":
        """The spread of the values that are finite, or None if none is."""
        values = values[np.isfinite(values)]
        return cls(*np.quantile(values, [0.5, 0.025, 0.975]).tolist()) if values.size else None


def interval_of_mean(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The 95% interval of the mean along the last axis, or NaN for a single run.

    Most outbreaks are small and a few are large, so Student's interval would be too low. Hall's transformation removes
    the skewness γ of n samples from the t statistic: with a = γ/(3√n), t + a t² + a² t³/3 + a/2 is taken as Student's.
    """
    from scipy.special import stdtrit

    runs = samples.shape[-1]
    mean = samples.mean(axis=-1)
    if runs < 2:
        return np.nan * mean, np.nan * mean
    deviation = samples.std(axis=-1, ddof=1)
    third_moment = ((samples - mean[..., None]) ** 3).mean(axis=-1)
    a = third_moment / np.where(deviation > 0, deviation, 1.0) ** 3 / (3 * math.sqrt(runs))

    def end(quantile: float) -> np.ndarray:
        shifted = quantile - a / 2
        root = np.cbrt(1 + 3 * a * shifted)
        t = 3 * shifted / (root**2 + root + 1)  # (root − 1)/a, in a form that holds at a = 0
        return mean - t * deviation / math.sqrt(runs)

    quantile = stdtrit(runs - 1, 0.975)
    return end(quantile), end(-quantile)


def percent(share: float) -> str:
    """A share as a percentage, with enough digits that what is only near 0% or 100% does not read as that."""
    digits = max(1, math.ceil(-math.log10(100 * min(share, 1 - share)))) if 0 < share < 1 else 0
    return f"{share:.{digits}%}"


def first_intervention(ensemble: "xarray.Dataset") -> float:
    """When the first campaign or change of parameters came, or infinity if none had by the last frame."""
    first = float(upgraded(ensemble.attrs)["first_intervention"])
    return first if first <= float(ensemble["time"][-1]) else math.inf


def fates(ensemble: "xarray.Dataset") -> dict[str, np.ndarray]:
    """Which runs met each of the FATES."""
    ended = ensemble["extinction_time"].values
    took_hold = ensemble["took_hold"].values == 1
    is_over = np.isfinite(ended)
    is_late = ended >= first_intervention(ensemble)
    return {
        "never_took_hold": is_over & ~took_hold,
        "died_out": is_over & took_hold & ~is_late,
        "eliminated": took_hold & is_late,
        "ongoing": ~is_over,
    }


def chance_of_extinction(ensemble: "xarray.Dataset") -> Chance:
    """The chance that no infected individual is left by the end, for whatever reason."""
    return Chance.of(np.isfinite(ensemble["extinction_time"].values))


def challenges(ensemble: "xarray.Dataset") -> np.ndarray:
    """The runs that put the interventions to the test: those that took hold, and had not ended before them."""
    start = first_intervention(ensemble)
    took_hold = ensemble["took_hold"].values == 1
    ended_before = ensemble["extinction_time"].values < start
    return took_hold & ~ended_before & (start < math.inf)


def chance_of_elimination(ensemble: "xarray.Dataset") -> Chance:
    """The chance that the infection is eliminated, among the runs that are `challenges`."""
    return Chance.of(fates(ensemble)["eliminated"][challenges(ensemble)])


def zone_risks(ensemble: "xarray.Dataset", time: float = math.inf) -> list[dict[str, Any]]:
    """For each zone, likeliest first: the chance of arrival by a time, and when that was in the runs that had one."""
    clock = clock_of_result(ensemble)
    records = []
    columns = (ensemble[name].values.T for name in ("zone", "zone_area", "zone_arrival_time"))
    for zone, area, times in zip(*columns, strict=True):
        has_arrived = times <= time
        record: dict[str, Any] = {"zone": str(zone), "area": float(area)}
        record.update(zip(_CHANCE_KEYS, Chance.of(has_arrived), strict=True))
        when = Spread.of(times[has_arrived])
        record.update(zip(_TIME_KEYS, when or (None, None, None), strict=True))
        if clock.start:
            record["arrival_date"] = clock.iso(when.median) if when else None
        records.append(record)
    return sorted(records, key=lambda record: (-record["arrival_probability"], record["arrival_time"] or 0))


def zone_risk_rows(ensemble: "xarray.Dataset") -> Rows:
    """The `zone_risks` by the end, as a table to print."""
    clock = clock_of_result(ensemble)
    in_words = clock.iso if clock.start else figures
    rows = []
    for record in zone_risks(ensemble):
        chance = Chance(*(record[key] for key in _CHANCE_KEYS))
        median = ""
        span = ""
        if record["arrival_time"] is not None:
            median, low, high = (in_words(record[key]) for key in _TIME_KEYS)
            span = low if low == high else f"{low} to {high}"
        rows.append([record["zone"], str(chance), median, span])
    return Rows(rows, ["Zone", "Chance of arrival", f"Median {'date' if clock.start else clock.label}", "95% range"])

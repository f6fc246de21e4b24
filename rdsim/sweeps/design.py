"""Which members a sweep has: every combination of its lists and ranges, for each sample of a Latin hypercube."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from rdsim.errors import InputError, blame
from rdsim.inputs.schema import number
from rdsim.inputs.toml import DECIMAL_COMMA, read_value
from rdsim.results.header import Variable
from rdsim.sweeps.member import OUTCOMES

MAX_MEMBERS = 10_000
SAMPLE = "sample"

_RANGE = re.compile(r"(?P<low>[^:]+):(?P<high>[^:]+)(?::(?P<count>[^:]+?))??(?P<log>:\s*log)?")


@dataclass(frozen=True)
class Design:
    """The dimensions of a sweep. Its members are all the combinations of a place along each."""

    axes: dict[str, dict[str, list[Any]]]  # for each dimension, the values of the names that vary along it

    @property
    def sizes(self) -> dict[str, int]:
        """The number of values along each dimension."""
        return {dimension: len(next(iter(values.values()))) for dimension, values in self.axes.items()}

    def members(self) -> Iterator[dict[str, Any]]:
        """The settings of each member, with the last dimension changing fastest."""
        for index in itertools.product(*map(range, self.sizes.values())):
            settings: dict[str, Any] = {}
            for names, position in zip(self.axes.values(), index, strict=True):
                settings |= {name: values[position] for name, values in names.items()}
            yield settings

    def coordinates(self) -> dict[str, Variable]:
        """The coordinates of the sweep's result: one for each name that varies, and the numbers of any samples."""
        found = {}
        if SAMPLE in self.axes:
            found[SAMPLE] = Variable((SAMPLE,), "int64", {}, np.arange(self.sizes[SAMPLE]))
        for dimension, names in self.axes.items():
            for name, values in names.items():
                found[_label(name)] = _coordinate(dimension, values)
        return found


@dataclass(frozen=True)
class _Interval:
    """A range that is given as LOW:HIGH, on an even or a logarithmic scale."""

    low: float
    high: float
    log: bool

    def at(self, shares: np.ndarray) -> list[float]:
        """The values at some shares of the way. Rounding makes the third of 0:0.4:5 the 0.2 that a user selects."""
        low = math.log(self.low) if self.log else self.low
        high = math.log(self.high) if self.log else self.high
        values = low * (1 - shares) + high * shares
        values[np.abs(values) < 1e-14 * abs(high - low)] = 0
        if self.log:
            values = np.exp(values)
        return [float(f"{value:.12g}") for value in values]


def make_design(vary: Mapping[str, Any], samples: int | None, seed: int) -> Design:
    """The design for the values or the range of each name in `vary`. Ranges with no count share the `samples`."""
    if not vary:
        raise InputError("nothing is varied. Add --vary NAME=a,b,c (vary={...} in Python), or a [sweep] table.")
    axes: dict[str, dict[str, list[Any]]] = {}
    intervals = {}
    for name, given in _flattened(vary):
        with blame(name):
            values = _values(given)
        if isinstance(values, _Interval):
            intervals[name] = values
        else:
            axes[_label(name)] = {name: values}
    if samples is not None and not intervals:
        raise InputError("no name is given as LOW:HIGH, so there is nothing to sample.", "samples")
    if intervals:
        if samples is None:
            problem = "give the number of values, as in 0:1:5, or sample it with --samples N (samples=N in Python)."
            raise InputError(problem, next(iter(intervals)))
        with blame("samples"):
            axes[SAMPLE] = _latin_hypercube(intervals, _count(samples), seed)
    design = Design(axes)
    count = math.prod(design.sizes.values())
    if count > MAX_MEMBERS:
        raise InputError(f"this makes {count:,} members, and the limit is {MAX_MEMBERS:,}. Vary less, or sample.")
    return design


def _coordinate(dimension: str, values: list[Any]) -> Variable:
    """The values as numbers if they all are, and otherwise as text."""
    if all(isinstance(value, Real) for value in values):
        return Variable((dimension,), "float64", {}, np.array(values, float))
    return Variable((dimension,), "str", {}, np.array([str(value) for value in values], object))


def _label(name: str) -> str:
    """What a name is called in the result, where a few are taken."""
    return f"parameters.{name}" if name in (*OUTCOMES, SAMPLE) else name


def _flattened(vary: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """Each dotted name with what is given for it. TOML makes a table of time.end, unless it is in quotes."""
    for name, given in vary.items():
        if isinstance(given, Mapping):
            yield from _flattened(given, f"{path}{name}.")
        else:
            yield f"{path}{name}", given


def _values(given: Any) -> list[Any] | _Interval:
    """The values that are given for one name, or the interval to sample."""
    if isinstance(given, str):
        match = _RANGE.fullmatch(given.strip())
        if match:
            return _range(match)
        given = _split(given)
    listed = itertools.islice(given, MAX_MEMBERS + 1) if isinstance(given, Iterable) else [given]
    values = [value.item() if getattr(value, "shape", None) == () else value for value in listed]
    if not values:
        raise InputError("give at least one value.")
    if len({str(float(value) if isinstance(value, Real) else value) for value in values}) < len(values):
        raise InputError("a value is given twice. Keep one, and write decimals with a point, as in 0.1,0.2.")
    return values


def _range(match: re.Match[str]) -> list[float] | _Interval:
    """The values of LOW:HIGH:COUNT, or the interval LOW:HIGH."""
    interval = _Interval(number(match["low"]), number(match["high"]), log=bool(match["log"]))
    if interval.low == interval.high or (interval.log and min(interval.low, interval.high) <= 0):
        raise InputError("the two ends must differ, and be above 0 on a log scale.")
    if not match["count"]:
        return interval
    return interval.at(np.linspace(0, 1, _count(match["count"])))


def _has_decimal_commas(text: str) -> bool:
    """Whether a list looks like 0,1;0,2 or 0,05 or 0,1 0,2."""
    has_leading_zero = re.search(r"(^|,)\s*0\d", text)
    has_two_separators = re.search(r"\d,\d", text) and re.search(r"\d,? +\d", text)
    return bool(";" in text or has_leading_zero or has_two_separators)


def _split(text: str) -> list[Any]:
    """Values that are separated by commas, outside any brackets."""
    if _has_decimal_commas(text):
        raise InputError(f"{DECIMAL_COMMA.partition(', and')[0]}, and put commas between them.")
    items = [""]
    depth = 0
    for letter in text.replace("−", "-"):
        if letter in "([{":
            depth += 1
        elif letter in ")]}":
            depth -= 1
        if letter == "," and not depth:
            items.append("")
        else:
            items[-1] += letter
    values = [_value(item) for item in items if item.strip()]
    return values[0] if len(values) == 1 and isinstance(values[0], list) else values


def _value(text: str) -> Any:
    try:
        return number(text)
    except InputError:
        return read_value(text)


def _count(given: Any) -> int:
    count = number(given)
    if not count.is_integer() or not 1 <= count <= MAX_MEMBERS:
        raise InputError(
            f"expected a number of values from 1 to {MAX_MEMBERS:,}, not {given}. A range is LOW:HIGH:COUNT."
        )
    return int(count)


def _latin_hypercube(intervals: Mapping[str, _Interval], samples: int, seed: int) -> dict[str, list[float]]:
    """The values of each name in a Latin hypercube. Each interval is cut into `samples` parts, and each gets one."""
    from scipy.stats import qmc

    if not isinstance(seed, int) or seed < 0:
        raise InputError("expected a whole number, 0 or more.", "seed")
    shares = qmc.LatinHypercube(len(intervals), seed=seed).random(samples).T
    return {name: interval.at(row) for (name, interval), row in zip(intervals.items(), shares, strict=True)}

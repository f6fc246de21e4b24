"""A model's time, which counts from 0 in its own unit, and the calendar that a scenario may give it."""

import datetime
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.formatting import figures, labelled, plural
from rdsim.units import DAYS, size_of

_DAY_STEPS = (1 / 24, 1 / 4, 1, 2, 7, 14)
_MONTH_STEPS = (1, 2, 3, 6, *(12 * years * 10**power for power in range(4) for years in (1, 2, 5)))


def as_date(value: Any) -> datetime.datetime | None:
    """A date of TOML, Python, NumPy or pandas, or text such as "2016-12-31", as a datetime. Anything else is None."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]").item()
    if isinstance(value, str) and re.match(r"\s*\d{4}-\d\d-\d\d", value):
        try:
            value = datetime.datetime.fromisoformat(value.strip())
        except ValueError:
            raise InputError(
                f"there is no such date as {value[:40]}. Write it like 2016-12-31.", code="out-of-range"
            ) from None
    is_date = isinstance(value, datetime.date) and value == value  # pandas's NaT passes for one, but equals nothing.
    return datetime.datetime(*value.timetuple()[:6]) if is_date else None


@dataclass(frozen=True)
class Clock:
    """Converts between a model's time and dates, and words times for messages and axes."""

    unit: str
    start: datetime.datetime | None = None  # the date of time 0

    @property
    def days(self) -> float:
        """The number of days in one unit of the model's time."""
        days = size_of(self.unit, DAYS)
        if days is None:
            raise InputError(f"a calendar needs the model's units.time to be one of {', '.join(DAYS)}.")
        return days

    @property
    def label(self) -> str:
        """The title of an axis of time: "date", or such as "time (months)"."""
        return "date" if self.start else labelled("time", plural(self.unit))

    def time_of(self, date: datetime.datetime) -> float:
        """The model's time at a date."""
        if self.start is None:
            raise InputError(
                "a date needs a calendar. Add one, as in time.start = 2010-01-01.", code="calendar-missing"
            )
        return (date - self.start) / datetime.timedelta(self.days)

    def note_year(self, time: float) -> None:
        """Give a notice of how a plain time is read, if it could be meant as a year of the calendar."""
        if self.start and 0 <= time - self.start.year <= 100 and (time % 1 == 0 or self.days > 360):
            notify(
                "year-read-as-time",
                f"{time:g} is read as {plural(self.unit)} from time.start. Write a date like {int(time)}-01-01.",
            )

    def times_of(self, ordinals: np.ndarray) -> np.ndarray:
        """The model's times at dates that are counted in days, as by `date.toordinal`."""
        return (ordinals - 1 + self.time_of(datetime.datetime.min) * self.days).round(6) / self.days

    def seconds(self, times: Any) -> np.ndarray:
        """Times as whole seconds from time 0."""
        return np.round(np.multiply(times, self.days * 86_400))

    def dates(self, times: Any) -> np.ndarray:
        """Times as NumPy dates, to the second."""
        return np.datetime64(self.start, "s") + self.seconds(times).astype("timedelta64[s]")

    def date(self, time: float) -> datetime.datetime:
        """The date at one time."""
        return self.dates(time).item()

    def iso(self, time: float) -> str:
        """The day on which a time falls in ISO 8601, and for a model in hours the hour too."""
        return self.date(time).isoformat(" ", "minutes")[: 16 if self.days < 1 else 10]

    def moment(self, time: float) -> str:
        """A time in words: "month 3,000" or, with a calendar, "15 Mar 2012"."""
        if not self.start:
            return f"{self.unit or 't ='} {figures(time, 4)}"
        date = self.date(time)
        day = f"{date.day} {date:%b %Y}"
        return f"{day}, {date:%H:%M}" if self.days < 1 else day

    def in_years(self, time: float) -> str:
        """A long time in years, "250 years". A short one, or one that is shown as a date, needs nothing."""
        years = time * (size_of(self.unit, DAYS) or 0) / DAYS["year"]
        return f"{figures(years, 2)} years" if 2 <= years < time and not self.start else ""

    def ticks(self, end: float, most: int) -> dict[float, str]:
        """Round times from 0 or before to `end` or after, with their labels: at most so many between the two."""
        if not self.start:
            return _round_numbers(end, most)
        ticks = {}
        for date, label in itertools.islice(_round_dates(self.start, end * self.days / most), most + 3):
            time = self.time_of(date)
            ticks[time] = label
            if time >= end and len(ticks) > 1:
                break
        return ticks


def _round_numbers(end: float, most: int) -> dict[float, str]:
    """Multiples of a round step from 0 to `end` or just after, with their labels."""
    power = 10.0 ** np.floor(np.log10((end or 1) / most))
    step = next(size * power for size in (1, 2, 2.5, 5, 10) if most * size * power >= end)
    steps = max(1, int(np.ceil(end / step - 1e-9)))
    return {n * step: figures(n * step, 6) for n in range(steps + 1)}


def _round_dates(start: datetime.datetime, least_days: float) -> Iterator[tuple[datetime.datetime, str]]:
    """Endless dates from `start` or just before, with their labels, at a round interval of at least so many days."""
    if least_days <= _DAY_STEPS[-1]:
        step = datetime.timedelta(next(days for days in _DAY_STEPS if days >= least_days))
        for n in itertools.count():
            date = start + n * step
            yield date, f"{date:%H:%M}" if step.days < 1 else f"{date.day} {date:%b}"
    else:
        months = next((count for count in _MONTH_STEPS if count * DAYS["month"] >= least_days), _MONTH_STEPS[-1])
        first = (12 * start.year + start.month - 1) // months * months  # in months since the year 0
        for count in itertools.count(first, months):
            year = min(max(count // 12, 1), 9999)
            date = datetime.datetime(year, count % 12 + 1, 1)
            yield date, f"{date:%b %Y}" if months < 12 else str(year)

"""What the user has said about how to read a table. The rest is worked out from the table itself."""

import re
from dataclasses import dataclass
from typing import Any

from rdsim.errors import InputError

MOST_HEADER_ROWS = 4


@dataclass(frozen=True)
class TableOptions:
    """The settings for reading one table, from a scenario's keys or a command's flags. None is not given."""

    sheet: str | None = None
    header: tuple[int, ...] | None = None  # the numbers of its rows, from 1
    decimal: str | None = None
    crs: str | None = None  # of x and y
    lon: str | None = None  # This and the next four name columns.
    lat: str | None = None
    x: str | None = None
    y: str | None = None
    time: str | None = None
    length_unit: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    as_flags: bool = False  # whether these are options of a command, or else keys of a scenario

    @property
    def named_columns(self) -> list[str]:
        """The columns of place and time that the user has named."""
        return [name for name in (self.lon, self.lat, self.x, self.y, self.time) if name]

    def spelling(self, name: str, value: str = "") -> str:
        """An option as the user would write it, for a message: as a flag or as a key, with any value."""
        if self.as_flags:
            flag = f"--{name.replace('_', '-')}"
            return f'{flag} "{value}"' if value else flag
        return f'{name} = "{value}"' if value else f"`{name}`"


def header_rows(value: Any) -> tuple[int, ...] | None:
    """The rows of a `header`, given as a number, a list, or text such as "3,4"."""
    if value is None:
        return None
    if isinstance(value, str):
        value = [int(part) if part.isdecimal() else part for part in re.split(r"[\s,]+", value.strip())]
    rows = list(value) if isinstance(value, list | tuple) else [value]
    are_numbers = all(type(row) is int and row >= 1 for row in rows)
    if not (are_numbers and 1 <= len(rows) <= MOST_HEADER_ROWS):
        raise InputError(
            f"expected the number of the row of headings, counting from 1, or up to {MOST_HEADER_ROWS} such as [3, 4].",
            code="wrong-type",
        )
    return tuple(sorted(set(rows)))


def decimal_mark(value: Any) -> str | None:
    """The value of `decimal`, once it is known to be a point, a comma or None."""
    if value not in (None, ".", ","):
        raise InputError('expected "." or ",": the mark that stands before the decimals.', code="out-of-range")
    return value


def crs_name(value: Any) -> str | None:
    """A coordinate reference system as text. A bare number is an EPSG code."""
    if value is None:
        return None
    if type(value) is int or (isinstance(value, str) and value.isdecimal()):
        return f"EPSG:{value}"
    if not isinstance(value, str):
        raise InputError('expected the name of a coordinate reference system, such as "EPSG:32736".', code="wrong-type")
    return value

"""How each table was read, for the user to check."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rdsim.clock import Clock
from rdsim.errors import current_key, gathering
from rdsim.formatting import figures
from rdsim.inputs.tables.sheet import Sheet

_ROWS_SHOWN = 5


@dataclass(frozen=True)
class TableSummary:
    """How one table was read: its rows, its span of time, its total, and the first few rows as understood."""

    key: str | None  # of the scenario
    file: str
    sheet: str | None
    rows_used: int
    rows_skipped: int  # below the header
    first: str | float | None  # a date where there is a calendar, and else a time
    last: str | float | None
    total: float | None  # of the counts or the doses in the rows used
    reading: str  # a sentence on which columns were used, and how
    rows: list[dict[str, Any]]  # the first few that are used: the number of each, and its values as they were read
    _times: np.ndarray | None  # of every row that is used
    _amounts: np.ndarray | None

    @property
    def short_name(self) -> str:
        """The file's name, without its folder."""
        return Path(self.file).name

    def __str__(self) -> str:
        noun = "row" if self.rows_used == 1 else "rows"
        parts = [f"{self.rows_used:,} {noun} used"]
        if self.rows_skipped:
            parts.append(f"{self.rows_skipped:,} skipped")
        if self.first is not None:
            parts.append(f"from {shown(self.first)} to {shown(self.last)}")
        if self.total is not None:
            parts.append(f"total {shown(self.total)}")
        sheet = f", sheet '{self.sheet}'" if self.sheet else ""
        return f"{self.short_name}{sheet} ({self.key}): {', '.join(parts)}."

    def as_json(self) -> dict[str, Any]:
        """The public fields, as `rdsim check --json` gives them."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


def shown(value: Any) -> str:
    """A value of a summary as text: a number to eight figures, and nothing for None."""
    if value is None:
        return ""
    return figures(value, 8) if isinstance(value, float) else str(value)


_gathered: ContextVar[list[TableSummary] | None] = ContextVar("tables", default=None)


def gathered_tables() -> AbstractContextManager[list[TableSummary]]:
    """Collect a summary of each table that this thread reads. Otherwise none is made."""
    return gathering(_gathered)


def summarise(
    sheet: Sheet,
    is_used: np.ndarray,
    values: Mapping[str, Sequence[Any] | np.ndarray],
    reading: str,
    *,
    times: np.ndarray | None = None,
    clock: Clock | None = None,
    amounts: np.ndarray | None = None,
) -> None:
    """Tell whoever gathers tables how this one was read. Each array has an entry for each row of the sheet.

    `values` are what to show of a row, by name. `amounts` are given only if they add up, as counts and doses do.
    """
    tables = _gathered.get()
    if tables is None or any(table.key == current_key() for table in tables):  # A scenario may be planned twice.
        return

    def moment(time: float) -> str | float:
        return clock.iso(time) if clock and clock.start else float(time)

    lines = list(sheet.rows)
    rows = []
    for n in np.flatnonzero(is_used)[:_ROWS_SHOWN]:
        when = {} if times is None else {"time": moment(times[n])}
        rows.append({"row": lines[n], **when, **{name: _plain(column[n]) for name, column in values.items()}})
    used_times = times[is_used] if times is not None and is_used.any() else None
    used_amounts = None if amounts is None else amounts[is_used]
    tables.append(
        TableSummary(
            key=current_key(),
            file=str(sheet.source),
            sheet=sheet.name or None,
            rows_used=int(is_used.sum()),
            rows_skipped=sheet.skipped + int((~is_used).sum()),
            first=None if used_times is None else moment(used_times.min()),
            last=None if used_times is None else moment(used_times.max()),
            total=None if used_amounts is None else float(np.nansum(used_amounts)),
            reading=reading,
            rows=rows,
            _times=used_times,
            _amounts=used_amounts,
        )
    )


def _plain(value: Any) -> str | float | None:
    """A value as JSON can hold it, with None for NaN."""
    if isinstance(value, str):
        return str(value)
    return None if np.isnan(value) else float(value)

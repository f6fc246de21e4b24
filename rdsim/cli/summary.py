"""The parts of a report that `rdsim run` and `rdsim ensemble` share."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType
from rich.padding import Padding
from rich.text import Text

from rdsim.inputs.tables.summary import TableSummary
from rdsim.report import Rows, rich_table
from rdsim.results.zone_table import zone_notes, zone_records, zone_rows

if TYPE_CHECKING:
    import xarray


def opening_lines(result: "xarray.Dataset", tables: Iterable[TableSummary]) -> list[RenderableType]:
    """The title, and a line for each table that was read."""
    return [Text(result.attrs["title"], "bold"), *(f"Read {table}" for table in tables)]


def spaced_table(rows: Rows) -> RenderableType:
    """A table with a blank line above and below."""
    return Padding(rich_table(rows), (1, 0))


def zone_lines(result: "xarray.Dataset") -> list[RenderableType]:
    """The table of the zones and its notes, if the result has zones."""
    if "zone" not in result.dims:
        return []
    return [spaced_table(zone_rows(result, most=30)), *zone_notes(result)]


def zone_data(result: "xarray.Dataset") -> list[dict[str, Any]] | None:
    """The same table for --json, or None."""
    return zone_records(result) if "zone" in result.dims else None

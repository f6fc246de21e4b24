"""Reads a list of cases into places in km and times in days, and says how it read them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.inputs.tables.places import PLACE_HEADINGS, read_places
from rdsim.inputs.tables.sheet import read_sheet
from rdsim.inputs.tables.times import TIME_HEADINGS, read_times
from rdsim.model.model import Units


@dataclass(frozen=True)
class Columns:
    """What the user has said about the file. The rest is worked out."""

    names: Mapping[str, str | None]
    length_unit: str | None
    time_unit: str | None
    date_order: str | None


@dataclass(frozen=True)
class Cases:
    places: np.ndarray  # [case, (x, y)]
    days: np.ndarray
    lines: np.ndarray  # of the file
    reading: str  # a sentence that names the columns and the units


def read_cases(path: Path, columns: Columns, units: Units) -> Cases:
    """Where nothing shows a unit, it is the model's."""
    usual = [name for names in (*PLACE_HEADINGS.values(), TIME_HEADINGS) for name in names]
    sheet = read_sheet(path, [*filter(None, columns.names.values()), *usual])
    places, where = read_places(sheet, columns.names, columns.length_unit, units.length)
    days, when = read_times(sheet, columns.names["time"], columns.time_unit, columns.date_order, units.time)

    lines, whole = np.array(list(sheet.rows)), np.isfinite(places).all(axis=1) & np.isfinite(days)
    if not whole.any():
        raise InputError("no row has both a place and a time.", file=path)
    if not whole.all():
        notify(f"{(~whole).sum()} rows of {path} lack a place or time and are left out, from line {lines[~whole][0]}.")
    return Cases(places[whole], days[whole], lines[whole], f"Places are from {where}, and times from {when}.")

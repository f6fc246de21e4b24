"""Reads a list of cases into places in km and times in days."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rdsim.errors import InputError, notify, suggest
from rdsim.inputs.dates import read_days
from rdsim.inputs.table import LATITUDE, LONGITUDE, Sheet, is_blank, read_sheet
from rdsim.model.model import Units
from rdsim.units import DAYS, KILOMETRES, size_of

_HEADINGS = {
    "lon": LONGITUDE,
    "lat": LATITUDE,
    "x": ("x", "x_km", "x_m", "easting", "utm_easting"),
    "y": ("y", "y_km", "y_m", "northing", "utm_northing"),
    "time": ("date", "tanggal", "onset", "time", "t", "arrival", "arrival_time", *DAYS, *(f"{unit}s" for unit in DAYS)),
}


@dataclass(frozen=True)
class Columns:
    """What the user has said about the file. The rest is worked out."""

    names: Mapping[str, str | None]
    length_unit: str | None
    time_unit: str | None
    date_order: str | None


def read_cases(path: Path, columns: Columns, units: Units) -> tuple[np.ndarray, np.ndarray]:
    """The places, [case, (x, y)], and the times. Where a unit is not known, it is the model's."""
    headings = {role: [name] if (name := columns.names[role]) else usual for role, usual in _HEADINGS.items()}
    sheet = read_sheet(path, [name for names in headings.values() for name in names])
    planar = columns.names["x"] or columns.names["y"] or not (columns.names["lon"] or sheet.find(headings["lon"]))
    first, second = (_column(sheet, role, headings) for role in (("x", "y") if planar else ("lon", "lat")))
    times = _days(sheet, _column(sheet, "time", headings), columns, units)
    places = np.column_stack([sheet.numbers(first), sheet.numbers(second)])

    whole = np.isfinite(places).all(axis=1) & np.isfinite(times)
    if not whole.all():
        line = list(sheet.rows)[int(np.argmin(whole))]
        notify(f"{np.count_nonzero(~whole)} rows of {path} lack a place or time and are left out, from line {line}.")
    if not whole.any():
        raise InputError("no row has both a place and a time.", file=path)
    if not planar:
        return _flatten(places[whole], path), times[whole]
    unit = _unit(columns.length_unit, first, KILOMETRES, units.length or "km", "--length-unit")
    return places[whole] * unit, times[whole]


def _column(sheet: Sheet, role: str, headings: Mapping[str, Sequence[str]]) -> str:
    if role == "time" and headings[role] is _HEADINGS[role] and not sheet.find(headings[role][:2]):
        # Such as "onset_date", which is a better clock than a column of years.
        dated = [heading for heading in sheet.header if re.search("date|tanggal", heading, re.IGNORECASE)]
        calendar = [heading for unit in DAYS if (heading := sheet.find([unit]))]
        if len(dated) == 1:
            return dated[0]
        if len(rivals := dated or calendar) > 1:
            raise InputError(
                f"the time could be in {' or '.join(rivals)}. Name one column with --time.", file=sheet.path
            )
    if sheet.find(headings[role]) is None:
        flags = "--time" if role == "time" else "--lon and --lat, or --x and --y"
        advice = suggest(headings[role][0], filter(None, sheet.header))
        raise InputError(
            f"no column is headed '{headings[role][0]}'. Name the one to use with {flags}. {advice}", file=sheet.path
        )
    return sheet.column(headings[role])


def _days(sheet: Sheet, heading: str, columns: Columns, units: Units) -> np.ndarray:
    cells = [cell for cell in sheet.text(heading).values() if not is_blank(cell)]
    numeric = sum(bool(re.fullmatch(r"'?[-+−]?\d*[.,]?\d*([eE][-+]?\d+)?", cell)) for cell in cells) > len(cells) / 2
    if not numeric or all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cell) for cell in cells):
        return read_days(sheet, heading, columns.date_order)
    numbers = sheet.numbers(heading)
    if re.search("date|tanggal", heading, re.IGNORECASE) and not columns.time_unit:
        if np.nanmin(numbers) > 10_000 and np.nanmax(numbers) < 80_000:
            return numbers  # A spreadsheet's own count of days.
        raise InputError(
            f"the dates in '{heading}' are plain numbers. Say what they count with --time-unit.", file=sheet.path
        )
    return numbers * _unit(columns.time_unit, heading, DAYS, units.time, "--time-unit")


def _unit(given: str | None, heading: str, sizes: Mapping[str, float], default: str, flag: str) -> float:
    if given:
        if (size := size_of(given, sizes)) is None:
            raise InputError(f"unknown unit '{given}'. {suggest(given, sizes)}", flag)
        return size
    if named := next(filter(None, (size_of(word, sizes) for word in re.split(r"[\W_]+", heading))), None):
        return named
    if default:
        notify(f"The unit of '{heading}' is taken to be the model's, {default}. If it is not, give {flag}.")
    return size_of(default, sizes) or 1.0


def _flatten(lonlat: np.ndarray, path: Path) -> np.ndarray:
    import pyproj

    lon, lat = lonlat.T
    if np.abs(lat).max() > 90 or np.abs(lon).max() > 360:
        problem = "some coordinates are not degrees. Are longitude and latitude swapped? If planar, use --x and --y."
        raise InputError(problem, file=path)
    middle = np.argsort(lon)[len(lon) // 2]
    flat = pyproj.Proj(proj="aeqd", lon_0=lon[middle], lat_0=np.median(lat), datum="WGS84", units="km")
    return np.column_stack(flat(lon, lat))

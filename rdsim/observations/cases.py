"""Reads a list of cases into places in km and times in days, and says how it read them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rdsim.errors import notify
from rdsim.inputs.tables.columns.amounts import cases_in_rows
from rdsim.inputs.tables.columns.places import PLACE_HEADINGS, is_on_earth, read_lonlat, read_planar
from rdsim.inputs.tables.columns.time_headings import TIME_HEADINGS
from rdsim.inputs.tables.columns.times import read_times
from rdsim.inputs.tables.options import TableOptions
from rdsim.inputs.tables.reading import TableSource, read_sheet
from rdsim.inputs.tables.sheet import Sheet
from rdsim.model.tables import Units


class Districts(NamedTuple):
    """A file of shapes that gives cases their places, and how its attributes match the table's columns."""

    file: Path
    layer: str | None
    join: Mapping[str, str]


@dataclass(frozen=True)
class Cases:
    """The places and times of the cases in a table, and the lines that they came from."""

    sheet: Sheet
    places: np.ndarray  # [case, (x, y)]
    days: np.ndarray
    lines: np.ndarray  # of the table
    reading: str  # a sentence that names the columns and the units


def read_cases(source: TableSource, options: TableOptions, units: Units, districts: Districts | None) -> Cases:
    """The cases that have a place and a time. Where nothing shows a unit, it is the model's."""
    named = [*options.named_columns, *(districts.join.values() if districts else ())]
    usual = () if districts else PLACE_HEADINGS
    sheet = read_sheet(source, options, named, [*usual, *TIME_HEADINGS])
    if districts or is_on_earth(sheet):
        lonlat, where = _centres(sheet, districts) if districts else read_lonlat(sheet)
        lonlat[(lonlat == 0).all(axis=1)] = np.nan  # what a GPS or a form writes for no position
        _refuse_lost_signs(sheet, lonlat)
        places = _flattened(lonlat)
    else:
        places, where = read_planar(sheet, units.length)
    times = read_times(sheet, units.time)
    counts, counting = cases_in_rows(sheet, [*named, *usual])

    lines = np.array(list(sheet.rows))
    whole = np.isfinite(places).all(axis=1) & np.isfinite(times.days)
    if not whole.any():
        raise sheet.error("no row has both a place and a time.", code="too-few-cases")
    if not whole.all():
        first = sheet.where(lines[~whole][0])
        notify(
            "rows-incomplete",
            f"{(~whole).sum():,} rows of {sheet.source} lack a place or time and are left out, from {first}.",
        )
    reading = f"Places are from {where}, and times from '{times.heading}', as {times.description}."
    none = whole & ~(counts > 0)
    if counting and none.any():
        reading += f" {none.sum():,} rows with no case in '{counting.heading}' are left out."
    kept = whole & ~none
    return Cases(sheet, places[kept], times.days[kept], lines[kept], reading)


def _refuse_lost_signs(sheet: Sheet, lonlat: np.ndarray) -> None:
    """Refuse many cases that mirror the others across the equator or the prime meridian. A few are left to the fit."""
    for name, degrees in zip(("longitude", "latitude"), lonlat.T, strict=True):
        positive = degrees[degrees > 0]
        negative = -degrees[degrees < 0]
        if min(positive.size, negative.size) <= 0.1 * len(degrees):
            continue
        sizes = np.r_[positive, negative]
        do_overlap = positive.min() <= negative.max() and negative.min() <= positive.max()
        if do_overlap and 2 * sizes.min() > np.ptp(sizes) and sizes.max() < 170:
            lines = sheet.named_rows(line for line, value in zip(sheet.rows, degrees, strict=True) if value > 0)
            problem = f"the {name}s in {lines} mirror the others. Have they lost a minus sign?"
            raise sheet.error(f"{problem} If they are another outbreak, give one at a time.", code="two-readings")


def _centres(sheet: Sheet, districts: Districts) -> tuple[np.ndarray, str]:
    """The longitude and latitude of the middle of each row's district."""
    import shapely

    from rdsim.domain.shapes.features import read_features
    from rdsim.domain.shapes.join import join_rows
    from rdsim.domain.shapes.longitudes import each_unwrapped

    features = read_features(districts.file, districts.layer)
    rows = join_rows(features, sheet, districts.join, blanks=True)
    centres = shapely.get_coordinates(shapely.centroid(each_unwrapped(features.in_degrees())))
    names = " and ".join(f"'{column}'" for column in districts.join.values())
    return np.where(rows[:, None] < 0, np.nan, centres[rows]), f"the middle of the district in {names}"


def _flattened(lonlat: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes as x and y in km, in an azimuthal equidistant projection about their middle."""
    import pyproj

    known = np.isfinite(lonlat).all(axis=1)
    if not known.any():
        return lonlat
    lon, lat = lonlat[known].T
    flat = pyproj.Proj(proj="aeqd", lon_0=np.sort(lon)[len(lon) // 2], lat_0=np.median(lat), datum="WGS84", units="km")
    return np.column_stack(flat(*lonlat.T))

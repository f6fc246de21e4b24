"""Finds the columns that say where each row is: degrees, x and y in a CRS, or x and y on a plane and their unit."""

from typing import Any, NamedTuple

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.inputs.tables.columns.angles import HEMISPHERES, read_degrees
from rdsim.inputs.tables.columns.numbers import Quantity, read_numbers
from rdsim.inputs.tables.headings import words_of
from rdsim.inputs.tables.sheet import Column, Sheet
from rdsim.units import KILOMETRES, unit_among, unit_given

_LONGITUDE = ("lon", "longitude", "long", "lng", "bujur")
_LATITUDE = ("lat", "latitude", "lintang")
_HEADINGS = {
    "lon": (*_LONGITUDE, *(f"{name} {way.lower()}" for name in _LONGITUDE for way in HEMISPHERES["longitude"])),
    "lat": (*_LATITUDE, *(f"{name} {way.lower()}" for name in _LATITUDE for way in HEMISPHERES["latitude"])),
    "x": ("x", "x_km", "x_m", "easting", "utm_easting", "utm_x"),
    "y": ("y", "y_km", "y_m", "northing", "utm_northing", "utm_y"),
}
PLACE_HEADINGS = tuple(name for names in _HEADINGS.values() for name in names)
_MARGIN = 15  # degrees


class Places(NamedTuple):
    """Where each row of a table is, and how that was read."""

    points: np.ndarray  # [row, (east, north)]; NaN for a blank
    description: str  # of the columns that they are from, and their unit


def is_on_earth(sheet: Sheet) -> bool:
    """Whether the rows are placed by degrees or in a CRS, and not on a plane of their own."""
    options = sheet.options
    has_degrees = not (options.x or options.y) and bool(options.lon or sheet.find(_HEADINGS["lon"]))
    return has_degrees or bool(options.crs)


def place_column(sheet: Sheet, role: str) -> Column:
    """The column of one coordinate: "lon", "lat", "x" or "y"."""
    lon, lat, x, y = map(sheet.options.spelling, _HEADINGS)
    advice = f"Name the one to use with {lon} and {lat}, or {x} and {y}."
    name = getattr(sheet.options, role)
    return sheet.column([name] if name else _HEADINGS[role], advice)


def read_lonlat(sheet: Sheet) -> Places:
    """The longitude and latitude of each row in WGS84, from degrees or from x and y in the table's `crs`."""
    options = sheet.options
    if options.crs:
        return _read_in_crs(sheet, options.crs)
    first = place_column(sheet, "lon")
    second = place_column(sheet, "lat")
    lon = read_degrees(first, "longitude")
    lat = read_degrees(second, "latitude")
    problem = "{} is not such a number of degrees. "
    in_metres = f"If these are a map's metres, name its CRS, as in {options.spelling('crs', 'EPSG:32750')}."
    first.refuse(np.abs(lon) > 360, problem + in_metres)
    second.refuse(np.abs(lat) > 360, problem + in_metres)
    second.refuse(np.abs(lat) > 90, problem + "Are longitude and latitude swapped?")
    return Places(np.column_stack([lon, lat]), f"'{first.heading}' and '{second.heading}', in degrees")


def _read_in_crs(sheet: Sheet, name: str) -> Places:
    import pyproj

    options = sheet.options
    try:
        crs = pyproj.CRS.from_user_input(name)
        to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        example = options.spelling("crs", "EPSG:32750")
        problem = f"'{name[:60]}' is no known coordinate reference system. Write it like {example}."
        raise InputError(problem, code="crs-unknown") from None

    has_x = options.x or (not options.lon and sheet.find(_HEADINGS["x"]))
    has_lon = options.lon or sheet.find(_HEADINGS["lon"])
    roles = ("lon", "lat") if has_lon and not has_x else ("x", "y")
    first, second = (place_column(sheet, role) for role in roles)
    if crs.is_geographic:
        x = read_degrees(first, "longitude")
        y = read_degrees(second, "latitude")
    else:
        unit_in_km = crs.axis_info[0].unit_conversion_factor / 1000
        x = read_lengths(first, unit_in_km)
        y = read_lengths(second, unit_in_km)
        if np.nanmax(np.abs([x, y]), initial=0) <= 360:
            problem = f"'{first.heading}' and '{second.heading}' look like degrees, which {crs.name} does not count in."
            raise sheet.error(f"{problem} Say {options.spelling('crs', 'EPSG:4326')}.")
    points = np.column_stack(to_degrees.transform(x, y))
    is_blank = np.isnan(x + y)
    is_nowhere = ~is_blank & ~(np.isfinite(points[:, 0]) & (np.abs(points[:, 1]) <= 90))
    first.refuse(is_nowhere, f"{{}} and its '{second.heading}' are nowhere in {crs.name}. Are they swapped?")
    points[is_blank] = np.nan
    if _are_far_outside(points[~is_blank], crs.area_of_use):
        problem = f"'{first.heading}' and '{second.heading}' lie far from where {crs.name} is meant for."
        raise sheet.error(f"{problem} Are they swapped, or in another unit or CRS?", code="rows-outside")
    return Places(points, f"'{first.heading}' and '{second.heading}', in {crs.name}")


def _are_far_outside(lonlat: np.ndarray, area: Any) -> bool:
    """Whether the middle of some points is well beyond a CRS's area of use. Maps often stretch that by a zone or so."""
    if area is None or not len(lonlat):
        return False
    lon, lat = np.median(lonlat, axis=0)
    width = (area.east - area.west) % 360 or 360
    is_beyond_in_longitude = (lon - area.west + _MARGIN) % 360 > width + 2 * _MARGIN
    return bool(is_beyond_in_longitude or not area.south - _MARGIN <= lat <= area.north + _MARGIN)


def read_lengths(column: Column, unit_in_km: float | None) -> np.ndarray:
    """Coordinates in a unit of this size. They are converted if the heading or `length_unit` names another."""
    options = column.sheet.options
    given = unit_given(options.length_unit, KILOMETRES, options.spelling("length_unit"))
    unit = given or unit_among(words_of(column.heading), KILOMETRES)
    lengths = read_numbers(column, Quantity.COORDINATE)
    return lengths * (KILOMETRES[unit] / unit_in_km) if unit and unit_in_km else lengths


def read_planar(sheet: Sheet, model_unit: str) -> Places:
    """The x and y of each row in km, for a table on a plane of its own."""
    options = sheet.options
    first = place_column(sheet, "x")
    second = place_column(sheet, "y")
    points = np.column_stack([read_numbers(column, Quantity.COORDINATE) for column in (first, second)])
    given = unit_given(options.length_unit, KILOMETRES, options.spelling("length_unit"))
    along_x, along_y = (given or unit_among(words_of(column.heading), KILOMETRES) for column in (first, second))
    if not (along_x or along_y):
        along_x = _guess_unit(points[np.isfinite(points).all(axis=1)], first, second, model_unit or "km")
    units = [str(along_x or along_y), str(along_y or along_x)]
    description = f"'{first.heading}' and '{second.heading}', in {' and '.join(dict.fromkeys(units))}"
    return Places(points * [KILOMETRES.get(name, 1.0) for name in units], description)


def _guess_unit(points: np.ndarray, first: Column, second: Column, model_unit: str) -> str:
    """The unit of coordinates that name none: the model's, unless the numbers speak against it."""
    unit = unit_among([model_unit], KILOMETRES) or model_unit
    if not len(points):
        return unit
    sheet = first.sheet
    both = f"'{first.heading}' and '{second.heading}'"
    option = sheet.options.spelling("length_unit")
    low, high = np.quantile(points, [0.05, 0.95], axis=0)  # so that a slip in one row has no say
    span = high - low
    reach = np.maximum(-low, high)

    # A survey's own coordinates start near 0. Degrees seldom do, as 0°, 0° is at sea.
    from_origin = ((low - 0.15 * span <= 0) & (high + 0.15 * span >= 0)).all()
    if reach.max() <= 360 and reach.min() <= 90 and span.max() < 30 and not from_origin:
        as_degrees = f"{sheet.options.spelling('lon', first.heading)} {sheet.options.spelling('lat', second.heading)}"
        problem = f"{both} could be degrees or {unit}. For degrees give {as_degrees}, and otherwise {option}."
        raise sheet.error(problem, code="two-readings")
    if unit != "m" and low[0] > 100_000 and high[0] < 900_000 and low[1] >= 0 and high[1] < 10_000_000:
        text = f"{both} look like UTM, and are taken to be in metres. If they are not, give {option}."
        notify("length-unit-assumed", text)
        return "m"
    if reach.max() * KILOMETRES.get(unit, 0) > 20_000 or span.max() * KILOMETRES.get(unit, 0) > 5000:
        raise sheet.error(f"{both} are too large to be in {unit}. Give their unit with {option}.")
    text = f"The unit of '{first.heading}' is taken to be the model's, {unit}. If it is not, give {option}."
    notify("length-unit-assumed", text)
    return unit

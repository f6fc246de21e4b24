"""Finds the columns that say where each case was, and their unit."""

from collections.abc import Mapping

import numpy as np

from rdsim.errors import InputError, notify, suggest
from rdsim.inputs.tables.sheet import LATITUDE, LONGITUDE, Sheet, words_of
from rdsim.units import KILOMETRES, unit_among, unit_given

PLACE_HEADINGS = {
    "lon": LONGITUDE,
    "lat": LATITUDE,
    "x": ("x", "x_km", "x_m", "easting", "utm_easting"),
    "y": ("y", "y_km", "y_m", "northing", "utm_northing"),
}


def read_places(
    sheet: Sheet, names: Mapping[str, str | None], unit: str | None, model_unit: str
) -> tuple[np.ndarray, str]:
    """The places in km, [row, (x, y)], and what they were read from. `names` are the columns that the user chose."""
    planar = names["x"] or names["y"] or not (names["lon"] or sheet.find(LONGITUDE))
    first, second = (_column(sheet, role, names[role]) for role in (("x", "y") if planar else ("lon", "lat")))
    places, both = np.column_stack([sheet.numbers(first), sheet.numbers(second)]), f"'{first}' and '{second}'"
    if not planar:
        return _flatten(places, sheet), f"{both}, in degrees"

    given = unit_given(unit, KILOMETRES, "--length-unit")
    along_x, along_y = (given or unit_among(words_of(heading), KILOMETRES) for heading in (first, second))
    if not (along_x or along_y):
        along_x = _guess_unit(places[np.isfinite(places).all(axis=1)], sheet, (first, second), model_unit or "km")
    units = [str(along_x or along_y), str(along_y or along_x)]
    return places * [KILOMETRES.get(name, 1.0) for name in units], f"{both}, in {' and '.join(dict.fromkeys(units))}"


def _column(sheet: Sheet, role: str, name: str | None) -> str:
    if sheet.find(headings := [name] if name else PLACE_HEADINGS[role]) is None:
        advice = "Name the one to use with --lon and --lat, or --x and --y."
        nearest = suggest(headings[0], filter(None, sheet.header))
        raise InputError(f"no column is headed '{headings[0]}'. {advice} {nearest}", file=sheet.path)
    return sheet.column(headings)


def _guess_unit(places: np.ndarray, sheet: Sheet, headings: tuple[str, str], model_unit: str) -> str:
    """The model's, unless the numbers speak against it."""
    unit, (x, y) = unit_among([model_unit], KILOMETRES) or model_unit, headings
    if not len(places):
        return unit
    low, high = np.quantile(places, [0.05, 0.95], axis=0)  # so that a slip in one row has no say
    span, reach = high - low, np.maximum(-low, high)
    # A survey's own coordinates start near 0. Degrees seldom do, as 0°, 0° is at sea.
    from_origin = ((low - 0.4 * span <= 0) & (high + 0.4 * span >= 0)).all()
    if reach.max() <= 360 and reach.min() <= 90 and span.max() < 30 and not from_origin:
        advice = f'For degrees give --lon "{x}" --lat "{y}", and otherwise --length-unit.'
        raise InputError(f"'{x}' and '{y}' could be degrees or {unit}. {advice}", file=sheet.path)
    if unit != "m" and low[0] > 100_000 and high[0] < 900_000 and low[1] >= 0 and high[1] < 10_000_000:
        notify(f"'{x}' and '{y}' look like UTM, and are taken to be in metres. If they are not, give --length-unit.")
        return "m"
    if reach.max() * KILOMETRES.get(unit, 0) > 20_000 or span.max() * KILOMETRES.get(unit, 0) > 5000:
        raise InputError(
            f"'{x}' and '{y}' are too large to be in {unit}. Give their unit with --length-unit.", file=sheet.path
        )
    notify(f"The unit of '{x}' is taken to be the model's, {unit}. If it is not, give --length-unit.")
    return unit


def _flatten(lonlat: np.ndarray, sheet: Sheet) -> np.ndarray:
    import pyproj

    lon, lat = lonlat.T
    if (impossible := (np.abs(lat) > 90) | (np.abs(lon) > 360)).any():
        problem = "these coordinates are not degrees. Are longitude and latitude swapped? If planar, use --x and --y."
        raise InputError(problem, f"line {list(sheet.rows)[np.argmax(impossible)]}", sheet.path)
    if not (known := np.isfinite(lonlat).all(axis=1)).any():
        return lonlat
    middle = np.sort(lon[known])[known.sum() // 2]
    flat = pyproj.Proj(proj="aeqd", lon_0=middle, lat_0=np.median(lat[known]), datum="WGS84", units="km")
    return np.column_stack(flat(lon, lat))

"""Finds the columns that say where each row is: degrees, however they are written, or x and y and their unit."""

import math
import re

import numpy as np

from rdsim.errors import notify
from rdsim.inputs.tables.columns import Columns
from rdsim.inputs.tables.sheet import Sheet, is_blank, words_of
from rdsim.units import KILOMETRES, unit_among, unit_given

LONGITUDE = ("lon", "longitude", "long", "lng", "bujur")
LATITUDE = ("lat", "latitude", "lintang")
_HEADINGS = {
    "lon": LONGITUDE,
    "lat": LATITUDE,
    "x": ("x", "x_km", "x_m", "easting", "utm_easting"),
    "y": ("y", "y_km", "y_m", "northing", "utm_northing"),
}
PLACE_HEADINGS = tuple(name for names in _HEADINGS.values() for name in names)

_HEMISPHERES = {"lon": {"E": 1, "W": -1, "BT": 1, "BB": -1}, "lat": {"N": 1, "S": -1, "LU": 1, "LS": -1}}
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"""([A-Z]{{1,2}})? ?([-+−–])? ?{_PART}(?:(?: ?[°º˚D:] ?| )(?:{_PART}(?:(?: ?['′’´:] ?| )"""
    rf"""(?:{_PART} ?(?:["″”]|''|′′|’’)?)?)?)?)? ?([A-Z]{{1,2}})?"""
)


def has_degrees(sheet: Sheet, columns: Columns) -> bool:
    return not (columns.x or columns.y) and bool(columns.lon or sheet.find(LONGITUDE))


def place_column(sheet: Sheet, columns: Columns, role: str) -> str:
    lon, lat, x, y = map(columns.option, _HEADINGS)
    advice = f"Name the one to use with {lon} and {lat}, or {x} and {y}."
    return sheet.column([name] if (name := getattr(columns, role)) else _HEADINGS[role], advice)


def read_lonlat(sheet: Sheet, columns: Columns) -> tuple[np.ndarray, str]:
    """[row, (longitude, latitude)], and what they were read from."""
    first, second = (place_column(sheet, columns, role) for role in ("lon", "lat"))
    lon, lat = _degrees(sheet, first, "lon"), _degrees(sheet, second, "lat")
    problem = "{} is not such a number of degrees. Are longitude and latitude swapped? If planar, use "
    for heading, bad in ((second, np.abs(lat) > 90), (first, np.abs(lon) > 360)):
        sheet.refuse(bad, heading, f"{problem}{columns.option('x')} and {columns.option('y')}.")
    return np.column_stack([lon, lat]), f"'{first}' and '{second}', in degrees"


def read_planar(sheet: Sheet, columns: Columns, model_unit: str) -> tuple[np.ndarray, str]:
    """[row, (x, y)] in km, and what they were read from."""
    first, second = (place_column(sheet, columns, role) for role in ("x", "y"))
    places = np.column_stack([sheet.numbers(first), sheet.numbers(second)])
    given = unit_given(columns.length_unit, KILOMETRES, columns.option("length_unit"))
    along_x, along_y = (given or unit_among(words_of(heading), KILOMETRES) for heading in (first, second))
    if not (along_x or along_y):
        known = places[np.isfinite(places).all(axis=1)]
        along_x = _guess_unit(known, sheet, columns, (first, second), model_unit or "km")
    units = [str(along_x or along_y), str(along_y or along_x)]
    reading = f"'{first}' and '{second}', in {' and '.join(dict.fromkeys(units))}"
    return places * [KILOMETRES.get(name, 1.0) for name in units], reading


def _degrees(sheet: Sheet, heading: str, role: str) -> np.ndarray:
    """Plain numbers, or degrees, minutes and seconds with a sign or a letter for the hemisphere."""
    cells = sheet.text(heading)
    if not any(re.search(r"[°º˚:]|\d \d|^[NSEWLB]+ ?\d|\d ?[A-Z]+$", cell.upper()) for cell in cells.values()):
        numbers = sheet.numbers(heading)
        ways = {_HEMISPHERES[role].get(word.upper()) for word in words_of(heading)} - {None}
        return -np.abs(numbers) if ways == {-1} else numbers  # as under "Lintang (LS)"
    return np.array([_sexagesimal(sheet, cell, line, heading, role) for line, cell in cells.items()])


def _sexagesimal(sheet: Sheet, cell: str, line: int, heading: str, role: str) -> float:
    if is_blank(cell):
        return math.nan
    if not (found := _SEXAGESIMAL.fullmatch(cell.upper().lstrip("'"))):
        raise sheet.error(f"'{cell[:40]}' is not an angle. Write it like -1.4356 or 1°26'08\"S.", line, heading)
    before, sign, *parts, after = found.groups()
    numbers, letter = [float(part.replace(",", ".")) for part in parts if part], before or after
    if letter and (letter not in _HEMISPHERES[role] or (before and after)):
        raise sheet.error(
            f"'{cell[:40]}' is not a {role}{'g' * (role == 'lon')}itude. Are they swapped?", line, heading
        )
    way, negative = _HEMISPHERES[role].get(letter, 0), sign not in (None, "+")
    if max(numbers[1:], default=0) > 60 or any(part % 1 for part in numbers[:-1]) or (way > 0 and negative):
        raise sheet.error(f"the parts of '{cell[:40]}' do not fit together. Check them.", line, heading)
    return (-1 if negative or way < 0 else 1) * sum(part / 60**n for n, part in enumerate(numbers))


def _guess_unit(places: np.ndarray, sheet: Sheet, columns: Columns, headings: tuple[str, str], model_unit: str) -> str:
    """The model's, unless the numbers speak against it."""
    unit, (x, y), option = unit_among([model_unit], KILOMETRES) or model_unit, headings, columns.option("length_unit")
    if not len(places):
        return unit
    low, high = np.quantile(places, [0.05, 0.95], axis=0)  # so that a slip in one row has no say
    span, reach = high - low, np.maximum(-low, high)
    # A survey's own coordinates start near 0. Degrees seldom do, as 0°, 0° is at sea.
    from_origin = ((low - 0.15 * span <= 0) & (high + 0.15 * span >= 0)).all()
    if reach.max() <= 360 and reach.min() <= 90 and span.max() < 30 and not from_origin:
        advice = f"For degrees give {columns.option('lon', x)} {columns.option('lat', y)}, and otherwise {option}."
        raise sheet.error(f"'{x}' and '{y}' could be degrees or {unit}. {advice}")
    if unit != "m" and low[0] > 100_000 and high[0] < 900_000 and low[1] >= 0 and high[1] < 10_000_000:
        notify(
            "length-unit-assumed",
            f"'{x}' and '{y}' look like UTM, and are taken to be in metres. If they are not, give {option}.",
        )
        return "m"
    if reach.max() * KILOMETRES.get(unit, 0) > 20_000 or span.max() * KILOMETRES.get(unit, 0) > 5000:
        raise sheet.error(f"'{x}' and '{y}' are too large to be in {unit}. Give their unit with {option}.")
    notify("length-unit-assumed", f"The unit of '{x}' is taken to be the model's, {unit}. If it is not, give {option}.")
    return unit

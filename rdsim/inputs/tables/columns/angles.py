"""Reads a column of longitudes or latitudes: plain degrees, or degrees, minutes and seconds."""

import functools
import re

import numpy as np

from rdsim.inputs.tables.columns.choice import Reading, fitting
from rdsim.inputs.tables.columns.numbers import Quantity, read_numbers
from rdsim.inputs.tables.headings import words_of
from rdsim.inputs.tables.sheet import Column

HEMISPHERES = {
    "longitude": {"E": 1, "EAST": 1, "BT": 1, "TIMUR": 1, "W": -1, "WEST": -1, "BB": -1, "BARAT": -1},
    "latitude": {"N": 1, "NORTH": 1, "LU": 1, "UTARA": 1, "S": -1, "SOUTH": -1, "LS": -1, "SELATAN": -1},
}

_PART = r"(\d+(?:[.,]\d+)?)"
_SECONDS = rf"""(?:{_PART} ?(?:["″”]|''|′′|’’)?)?"""
_MINUTES = rf"""(?:{_PART}(?:(?: ?['′’´:] ?| ){_SECONDS})?)?"""
_ANGLE = re.compile(rf"([A-Z]+)? ?([-+−–])? ?{_PART}(?:(?: ?[°º˚D:] ?| ){_MINUTES})? ?([A-Z]+)?")
_MORE_THAN_A_NUMBER = re.compile(r"[°º˚:]|\d \d{1,2}\b|^[A-Z]+ ?\d|\d ?[A-Z]+$")


def read_degrees(column: Column, role: str) -> np.ndarray:
    """A column of angles in signed degrees. `role` is "longitude" or "latitude".

    A cell's own letter or sign gives its hemisphere, or else the heading does.
    """
    if any(_MORE_THAN_A_NUMBER.search(cell.upper()) for cell in column.filled):
        misfit = f"'{{}}' is not a {role}. Write it like -1.4356 or 1°26'08\"S. Are longitude and latitude swapped?"
        degrees = fitting(column, [Reading("angles", functools.partial(_angle, role=role))], misfit)[0].values
    else:
        degrees = read_numbers(column, Quantity.COORDINATE, largest=360)

    has_letter = np.array([_letters(cell) in HEMISPHERES[role] for cell in column.cells.values()])
    is_bare = ~has_letter & (degrees > 0)
    ways = {HEMISPHERES[role].get(word.upper()) for word in words_of(column.heading)} - {None}
    if ways == {-1}:  # as under "Lintang (LS)"
        is_doubtful = (~has_letter & (degrees < 0)).any()
        problem = "{} has no minus sign, which other rows have, so it could be in either hemisphere."
        degrees = np.where(is_bare, -degrees, degrees)
    else:
        is_doubtful = not ways and (has_letter & (degrees < 0)).any()
        problem = "{} has no letter, which other rows have, so it could be in either hemisphere."
    column.refuse(is_bare & is_doubtful, f"{problem} Write the whole column in one way.", "two-readings")
    return degrees


def _letters(cell: str) -> str:
    """The letters before or after an angle, which should name its hemisphere."""
    found = _ANGLE.fullmatch(cell.upper())
    if not found:
        return ""
    return found[1] or found[6] or ""


def _angle(cell: str, role: str) -> float | None:
    """The signed degrees of a cell such as 1°26'08"S, or None if it is no such angle."""
    found = _ANGLE.fullmatch(cell.upper())
    if not found:
        return None
    before, sign, *parts, after = found.groups()
    numbers = [float(part.replace(",", ".")) for part in parts if part]
    letters = before or after
    if letters and (letters not in HEMISPHERES[role] or (before and after)):
        return None
    way = HEMISPHERES[role].get(letters, 0)
    has_minus = sign not in (None, "+")
    if max(numbers[1:], default=0) > 60 or any(part % 1 for part in numbers[:-1]) or (way > 0 and has_minus):
        return None
    size = sum(part / 60**n for n, part in enumerate(numbers))
    return -size if has_minus or way < 0 else size

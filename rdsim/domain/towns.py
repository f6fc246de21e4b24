"""Reads the towns to name on a map."""

import math
from pathlib import Path

import shapely

from rdsim.domain.region import Region
from rdsim.errors import notify
from rdsim.inputs.tables.sheet import LATITUDE, LONGITUDE, read_sheet


def read_towns(path: Path, region: Region) -> list[tuple[str, float, float]]:
    """The (name, x, y) of each town in a CSV file that is in or beside the region, in the file's order."""
    sheet = read_sheet(path, LONGITUDE)
    names = sheet.text(sheet.column(("name", "town", "nama")))
    lons, lats = (sheet.numbers(sheet.column(headings)) for headings in (LONGITUDE, LATITUDE))
    nearby = 0.02 * max(region.outline.bounds)
    towns = []
    for (line, name), lon, lat in zip(names.items(), lons, lats, strict=True):
        if not abs(lat) <= 90 or math.isnan(lon):
            raise sheet.error("a town needs a longitude, and a latitude from -90 to 90. Are they swapped?", line, "lat")
        x, y = region.from_lonlat(lon, lat)
        if math.isfinite(x) and region.outline.distance(shapely.Point(x, y)) < nearby:
            towns.append((name, float(x), float(y)))
    if not towns:
        notify(f"None of the towns in {path} is in the region.")
    return towns

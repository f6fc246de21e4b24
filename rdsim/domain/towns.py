"""Reads the towns to name on a map."""

import math

import shapely

from rdsim.domain.region import Region
from rdsim.errors import notify
from rdsim.inputs.tables.columns import Columns
from rdsim.inputs.tables.places import LATITUDE, LONGITUDE, read_lonlat
from rdsim.inputs.tables.reading import TableSource, read_sheet


def read_towns(source: TableSource, name: str | None, region: Region) -> list[tuple[str, float, float]]:
    """The (name, x, y) of each town in a table that is in or beside the region, in the file's order."""
    sheet = read_sheet(source, (*LONGITUDE, *LATITUDE), name)
    names = sheet.text(sheet.column(("name", "town", "nama")))
    lons, lats = read_lonlat(sheet, Columns())[0].T
    nearby = 0.02 * max(region.outline.bounds)
    towns = []
    for (line, town), lon, lat in zip(names.items(), lons, lats, strict=True):
        if math.isnan(lon + lat):
            raise sheet.error("a town needs a longitude and a latitude.", line)
        x, y = region.from_lonlat(lon, lat)
        if math.isfinite(x) and region.outline.distance(shapely.Point(x, y)) < nearby:
            towns.append((town, float(x), float(y)))
    if not towns:
        notify("towns-outside", f"None of the towns in {sheet.source} is in the region.")
    return towns

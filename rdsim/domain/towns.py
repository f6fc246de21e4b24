"""Reads the towns to name on a map."""

import numpy as np
import shapely

from rdsim.domain.region import Region
from rdsim.errors import notify
from rdsim.inputs.tables.columns.places import PLACE_HEADINGS, read_lonlat
from rdsim.inputs.tables.options import TableOptions
from rdsim.inputs.tables.reading import TableSource, read_sheet
from rdsim.inputs.tables.summary import summarise


def read_towns(source: TableSource, options: TableOptions, region: Region) -> list[tuple[str, float, float]]:
    """The (name, x, y) of each town in a table that is in or beside the region, in the file's order."""
    sheet = read_sheet(source, options, (), PLACE_HEADINGS, subkey="")  # `towns` may be a bare path.
    column = sheet.column(("name", "town", "nama"))
    places = read_lonlat(sheet)
    column.refuse(np.isnan(places.points).any(axis=1), "a town needs a longitude and a latitude.")
    lon, lat = places.points.T
    x, y = region.from_lonlat(lon, lat)
    is_near = np.isfinite(x)
    distances = shapely.distance(region.outline, shapely.points(x[is_near], y[is_near]))
    is_near[is_near] = distances < 0.02 * max(region.outline.bounds)
    if not is_near.any():
        notify("towns-outside", f"None of the towns in {sheet.source} is in the region.")

    names = list(column.cells.values())
    reading = f"Places are from {places.description}. Towns away from the region are skipped."
    summarise(sheet, is_near, {"town": names, "lon": lon, "lat": lat}, reading)
    return [(names[n], float(x[n]), float(y[n])) for n in np.flatnonzero(is_near)]

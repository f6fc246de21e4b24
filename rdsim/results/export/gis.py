"""Writes a map as a GeoTIFF, and zones or contours as a GeoPackage or GeoJSON."""

import io
import json
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import contourpy
import numpy as np
import pyogrio
import pyproj
import rasterio
import shapely

from rdsim.domain.shapes.longitudes import each_unwrapped
from rdsim.errors import InputError
from rdsim.results.export.tables import SUM_PREFIXES
from rdsim.results.export.workbook import DATE_COLUMNS
from rdsim.results.reader import clock_of_result, model_of
from rdsim.results.zone_table import zone_records

if TYPE_CHECKING:
    import xarray

_MOST_ISOCHRONES = 12
_RISKS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.95)
_TEXT_COLUMNS = {"zone", "time_unit", "area_unit", *DATE_COLUMNS}


def write_geotiff(run: "xarray.Dataset", cells: "xarray.DataArray", path: Path) -> None:
    """Write one map as a GeoTIFF, without resampling. On a region the CRS is in metres, which every GIS takes."""
    crs, metres = _crs_in_metres(run)
    step = metres * run.attrs["spacing"]
    west = metres * float(run["x"][0]) - step / 2
    north = metres * float(run["y"][-1]) + step / 2
    units = cells.attrs.get("units", "")
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=run.sizes["x"],
            height=run.sizes["y"],
            transform=rasterio.Affine(step, 0, west, 0, -step, north),
            count=1,
            dtype=cells.dtype,
            nodata=np.nan,
            compress="deflate",
            crs=crs.to_wkt() if crs else None,
        ) as raster:
            raster.write(cells.values[::-1], 1)
            raster.descriptions = (_meaning(run, cells),)
            raster.units = (units,)
            raster.update_tags(title=run.attrs["title"], variable=cells.name, units=units)
        path.write_bytes(memory.read())


def _meaning(run: "xarray.Dataset", cells: "xarray.DataArray") -> str:
    """What a map shows, with its time or the date that its times count from."""
    clock = clock_of_result(run)
    label = model_of(run).labels.get(str(cells.name), cells.attrs["long_name"])
    if "time" in cells.coords:
        return f"{label} at {clock.moment(float(cells['time']))}"
    return f"{label}, counted from {clock.iso(0)}" if clock.start else label


def write_zones(run: "xarray.Dataset", frame: int, sums: list[str], path: Path) -> None:
    """Write each zone's polygon with its area and arrival, and in one frame these totals or an ensemble's risk."""
    records = zone_records(run, frame)
    names = [name for name in records[0] if name in sums or not name.startswith(SUM_PREFIXES)]
    columns = {name: [record[name] for record in records] for name in names}
    columns |= _time_columns(run, frame, len(records))
    length_unit = run["x"].attrs.get("units")
    columns["area_unit"] = [f"{length_unit}2" if length_unit else ""] * len(records)

    rings = {zone["name"]: zone["outline"] for zone in json.loads(run.attrs["drawing"])["zones"]}
    shapes = [_polygons(rings[record["zone"]]) for record in records]
    _write_layer(run, "zones", shapes, columns, path)


def write_isochrones(run: "xarray.Dataset", time: float | None, path: Path) -> None:
    """Write the lines where the front was at some round times, or at one."""
    clock = clock_of_result(run)
    arrival = run["arrival_time"].values
    if time is None:
        latest = np.nanmax(arrival, initial=0)
        times = [tick for tick in clock.ticks(latest, _MOST_ISOCHRONES) if 0 < tick < latest]
    else:
        times = [time]

    # Land that is never reached lies beyond every isochrone, where the sea has no part in them.
    marker = run["arrival_time"].attrs["compartment"]
    land = np.isfinite(run[marker][0].values)
    after_the_end = float(run["time"][-1]) * (1 + 1e-6)
    heights = np.ma.masked_array(np.nan_to_num(arrival, nan=after_the_end), ~land)
    lines = _contours(run, heights, times)
    if not lines:
        when = "" if time is None else " then"
        raise InputError(f"there are no isochrones, as no front was on the move{when}.", code="nothing-to-export")

    columns: dict[str, list[Any]] = {"arrival_time": list(lines), "time_unit": [clock.unit] * len(lines)}
    if clock.start:
        columns["arrival_date"] = [clock.iso(time) for time in lines]
    _write_layer(run, "isochrones", list(lines.values()), columns, path)


def write_risk_contours(ensemble: "xarray.Dataset", frame: int, path: Path) -> None:
    """Write the contours of an ensemble's probability of arrival by one frame."""
    heights = np.ma.masked_invalid(ensemble["arrival_probability"][frame].values)
    lines = _contours(ensemble, heights, _RISKS)
    if not lines:
        raise InputError(
            "there are no contours, as the risk is the same everywhere. Export a .tif.", code="nothing-to-export"
        )
    columns = {"arrival_probability": list(lines), **_time_columns(ensemble, frame, len(lines))}
    _write_layer(ensemble, "risk", list(lines.values()), columns, path)


def _time_columns(run: "xarray.Dataset", frame: int, rows: int) -> dict[str, list[Any]]:
    """Columns that say in every row when a frame is: its time, any date, and the unit."""
    clock = clock_of_result(run)
    time = float(run["time"][frame])
    columns: dict[str, list[Any]] = {"time": [time] * rows}
    if clock.start:
        columns["date"] = [clock.iso(time)] * rows
    columns["time_unit"] = [clock.unit] * rows
    return columns


def _contours(run: "xarray.Dataset", heights: Any, levels: Sequence[float]) -> dict[float, shapely.MultiLineString]:
    """The contour lines of a map, for each of the levels that has any."""
    if min(heights.shape) < 2:
        return {}
    contours: Any = contourpy.contour_generator(run["x"], run["y"], heights, line_type="Separate")
    found = {}
    for level in levels:
        lines = [line for line in contours.lines(level) if np.ptp(line, axis=0).any()]  # and not mere points
        if lines:
            found[level] = shapely.MultiLineString(lines)
    return found


def _polygons(rings: list[Any]) -> shapely.MultiPolygon:
    """The polygons of what lies within an odd number of the rings."""
    area = shapely.Polygon()
    for ring in rings:
        if len(ring) > 3:
            area ^= shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
    return shapely.MultiPolygon([part for part in shapely.get_parts(area) if part.area])


def _write_layer(
    run: "xarray.Dataset", name: str, shapes: list[Any], columns: dict[str, list[Any]], path: Path
) -> None:
    """Write shapes and their attributes as a GeoPackage or as GeoJSON. Those of a region are in WGS84."""
    is_json = path.suffix.lower() == ".geojson"
    geometry = np.array(shapes)
    options: dict[str, Any] = {}
    if "crs" in run.variables:
        geometry = _in_degrees(geometry, run)
        options["crs"] = "EPSG:4326"
        if is_json:
            options["RFC7946"] = "YES"
    if not is_json:
        options["VERSION"] = "1.2"  # Older programs warn of a newer one.
    fields = [np.array(values, object if key in _TEXT_COLUMNS else float) for key, values in columns.items()]
    with warnings.catch_warnings(), io.BytesIO() as memory:
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            memory,
            shapely.to_wkb(geometry),
            fields,
            _distinct(columns),
            layer=name,
            driver="GeoJSON" if is_json else "GPKG",
            geometry_type=shapes[0].geom_type,
            promote_to_multi=True,
            **options,
        )
        path.write_bytes(memory.getvalue())


def _in_degrees(shapes: np.ndarray, run: "xarray.Dataset") -> np.ndarray:
    to_degrees = pyproj.Transformer.from_crs(run["crs"].attrs["crs_wkt"], "EPSG:4326", always_xy=True).transform
    with_short_edges = shapely.segmentize(shapes, 5 * run.attrs["spacing"])  # A straight one bends in degrees.
    return each_unwrapped(shapely.transform(with_short_edges, to_degrees, interleaved=False))


def _distinct(names: Iterable[str]) -> list[str]:
    """Names that differ in more than case. A GIS does not tell total_S from total_s, so that becomes total_s_."""
    found: dict[str, str] = {}
    for name in names:
        while name.lower() in found:
            name += "_"
        found[name.lower()] = name
    return list(found.values())


def _crs_in_metres(run: "xarray.Dataset") -> tuple[pyproj.CRS | None, float]:
    """The run's CRS, if it has one, changed to count in metres; and the metres in the run's own unit of length."""
    if "crs" not in run.variables:
        return None, 1.0
    crs = pyproj.CRS(run["crs"].attrs["crs_wkt"])
    description = crs.to_json_dict()
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return pyproj.CRS.from_json_dict(description), crs.axis_info[0].unit_conversion_factor

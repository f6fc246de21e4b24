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
from rdsim.results.reader import clock_of_result, model_of
from rdsim.results.zone_table import zone_records

if TYPE_CHECKING:
    import xarray

_MOST_ISOCHRONES = 12
_RISKS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.95)


def write_geotiff(run: "xarray.Dataset", cells: "xarray.DataArray", path: Path) -> None:
    """The cells as they are, without resampling. On a region the CRS is in metres, which every GIS takes."""
    crs, metres = _crs_in_metres(run)
    step, clock = metres * run.attrs["spacing"], clock_of_result(run)
    west, north = metres * float(run["x"][0]) - step / 2, metres * float(run["y"][-1]) + step / 2
    meaning = model_of(run).labels.get(str(cells.name), cells.attrs["long_name"])
    if "time" in cells.coords:
        meaning += f" at {clock.moment(float(cells['time']))}"
    elif clock.start:
        meaning += f", counted from {clock.iso(0)}"
    layout = {"count": 1, "dtype": cells.dtype, "nodata": np.nan, "compress": "deflate", "crs": crs and crs.to_wkt()}
    with rasterio.MemoryFile() as memory:
        transform = rasterio.Affine(step, 0, west, 0, -step, north)
        with memory.open(
            driver="GTiff", width=run.sizes["x"], height=run.sizes["y"], transform=transform, **layout
        ) as raster:
            raster.write(cells.values[::-1], 1)
            raster.descriptions, raster.units = (meaning,), (cells.attrs.get("units", ""),)
            raster.update_tags(title=run.attrs["title"], variable=cells.name, units=cells.attrs.get("units", ""))
        path.write_bytes(memory.read())


def write_zones(run: "xarray.Dataset", frame: int, sums: list[str], path: Path) -> None:
    records, clock, time = zone_records(run, frame), clock_of_result(run), float(run["time"][frame])
    rings = {zone["name"]: zone["outline"] for zone in json.loads(run.attrs["drawing"])["zones"]}
    names = [name for name in records[0] if name in sums or not name.startswith(("total_", "cumulative_"))]
    shared = {"time": time, **({"date": clock.iso(time)} if clock.start else {}), "time_unit": clock.unit}
    shared["area_unit"] = f"{unit}2" if (unit := run["x"].attrs.get("units")) else ""
    columns = {name: [record[name] for record in records] for name in names}
    columns |= {name: [value] * len(records) for name, value in shared.items()}
    _write_layer(run, "zones", [_polygons(rings[record["zone"]]) for record in records], columns, path)


def write_isochrones(run: "xarray.Dataset", time: float | None, path: Path) -> None:
    """Where the front was at some round times, or at one."""
    arrival, clock = run["arrival_time"].values, clock_of_result(run)
    latest = np.nanmax(arrival, initial=0)
    times = [tick for tick in clock.ticks(latest, _MOST_ISOCHRONES) if 0 < tick < latest] if time is None else [time]
    # Land that is never reached lies beyond every isochrone, where the sea has no part in them.
    land = np.isfinite(run[run["arrival_time"].attrs["compartment"]][0].values)
    heights = np.ma.masked_array(np.nan_to_num(arrival, nan=float(run["time"][-1]) * (1 + 1e-6)), ~land)
    lines = _contours(run, heights, times)
    if not lines:
        raise InputError(f"there are no isochrones, as no front was on the move{'' if time is None else ' then'}.")
    columns: dict[str, list[Any]] = {"arrival_time": list(lines), "time_unit": [clock.unit] * len(lines)}
    columns |= {"arrival_date": list(map(clock.iso, lines))} if clock.start else {}
    _write_layer(run, "isochrones", list(lines.values()), columns, path)


def write_risk_contours(ensemble: "xarray.Dataset", frame: int, path: Path) -> None:
    clock, time = clock_of_result(ensemble), float(ensemble["time"][frame])
    heights = np.ma.masked_invalid(ensemble["arrival_probability"][frame].values)
    if not (lines := _contours(ensemble, heights, _RISKS)):
        raise InputError("there are no contours, as the risk is the same everywhere. Export a .tif.")
    shared = {"time": time, **({"date": clock.iso(time)} if clock.start else {}), "time_unit": clock.unit}
    columns: dict[str, list[Any]] = {"arrival_probability": list(lines)}
    columns |= {name: [value] * len(lines) for name, value in shared.items()}
    _write_layer(ensemble, "risk", list(lines.values()), columns, path)


def _contours(run: "xarray.Dataset", heights: Any, levels: Sequence[float]) -> dict[float, shapely.MultiLineString]:
    if min(heights.shape) < 2:
        return {}
    contours: Any = contourpy.contour_generator(run["x"], run["y"], heights, line_type="Separate")
    traced = {level: [line for line in contours.lines(level) if np.ptp(line, 0).any()] for level in levels}  # no points
    return {level: shapely.MultiLineString(found) for level, found in traced.items() if found}


def _polygons(rings: list[Any]) -> shapely.MultiPolygon:
    """What lies within an odd number of the rings."""
    area = shapely.Polygon()
    for ring in (ring for ring in rings if len(ring) > 3):
        area ^= shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
    return shapely.MultiPolygon([part for part in shapely.get_parts(area) if part.area])


def _write_layer(
    run: "xarray.Dataset", name: str, shapes: list[Any], columns: dict[str, list[Any]], path: Path
) -> None:
    kind, is_json = shapes[0].geom_type, path.suffix.lower() == ".geojson"
    geometry, options = np.array(shapes), dict[str, Any]()
    if "crs" in run.variables:
        to_degrees = pyproj.Transformer.from_crs(run["crs"].attrs["crs_wkt"], "EPSG:4326", always_xy=True).transform
        geometry = shapely.transform(
            shapely.segmentize(geometry, 5 * run.attrs["spacing"]), to_degrees, interleaved=False
        )
        geometry, options = each_unwrapped(geometry), {"crs": "EPSG:4326", **({"RFC7946": "YES"} if is_json else {})}
    is_text = {
        key: key.endswith(("zone", "date", "unit")) and not key.startswith(("total_", "cumulative_")) for key in columns
    }
    fields = [np.array(values, object if is_text[key] else float) for key, values in columns.items()]
    with warnings.catch_warnings(), io.BytesIO() as memory:
        warnings.filterwarnings("ignore", "'crs' was not provided")
        driver = "GeoJSON" if is_json else "GPKG"
        options |= {} if is_json else {"VERSION": "1.2"}  # Older programs warn of a newer one.
        pyogrio.raw.write(
            memory,
            shapely.to_wkb(geometry),
            fields,
            _distinct(columns),
            layer=name,
            driver=driver,
            geometry_type=kind,
            promote_to_multi=True,
            **options,
        )
        path.write_bytes(memory.getvalue())


def _distinct(names: Iterable[str]) -> list[str]:
    """A GIS does not tell total_S from total_s, so the second gets a line under it."""
    found: dict[str, str] = {}
    for name in names:
        while name.lower() in found:
            name += "_"
        found[name.lower()] = name
    return list(found.values())


def _crs_in_metres(run: "xarray.Dataset") -> tuple[pyproj.CRS | None, float]:
    """And the metres in the run's own unit of length."""
    if "crs" not in run.variables:
        return None, 1.0
    crs = pyproj.CRS(run["crs"].attrs["crs_wkt"])
    description = crs.to_json_dict()
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = "metre"
    return pyproj.CRS.from_json_dict(description), crs.axis_info[0].unit_conversion_factor

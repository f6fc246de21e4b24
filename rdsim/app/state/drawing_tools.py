"""Turns picks on the map into first cases, campaigns and barriers."""

import functools
import json
import math
from contextlib import suppress
from typing import Any

import numpy as np
import pyproj
from matplotlib.path import Path as Outline

from rdsim.app.background.messages import Point, Preview
from rdsim.app.state import edits
from rdsim.app.state.edits import Keys
from rdsim.app.state.problem import Problem
from rdsim.app.state.study import Sketch, Study
from rdsim.domain.zones import NO_ZONE
from rdsim.errors import InputError
from rdsim.formatting import listed
from rdsim.model.model import Model

CONTROL = "tool"


def pick(study: Study, point: Point) -> None:
    """Use the chosen tool at a point: extend a line, add first cases, or toggle a district."""
    sketch = study.sketch
    draft = study.draft
    preview = draft.preview
    assert preview
    draft.problems.pop(CONTROL, None)
    if sketch.tool in ("belt", "barrier"):
        sketch.points = [*sketch.points, point]
    elif not _is_by_land(preview, point):
        draft.problems[CONTROL] = Problem("That is off the land. Click inside the outline.")
    elif sketch.tool == "cases":
        (where,) = _as_stored(preview, [point])
        is_degrees = bool(preview.crs)
        draft.change(CONTROL, lambda keys: edits.add_cases(keys, Model(**draft.model), where, is_degrees=is_degrees))
    elif name := district_at(preview, point):
        toggled = {name} ^ {*sketch.districts}
        sketch.districts = [each for each in preview.districts if each in toggled and each != NO_ZONE]


def district_at(preview: Preview, point: Point) -> str | None:
    """The district whose drawn outline holds a point, or else the one that has the most of the cell there.

    The outline comes first, as a district may be smaller than a cell.
    """
    for zone in preview.film.marks.zones:
        rings_around = sum(Outline(ring).contains_point(point) for ring in zone.outline)
        if rings_around % 2 and zone.name != NO_ZONE:
            return zone.name
    index = preview.district_of_cell
    if index is None:
        return None
    row, column = np.clip(np.floor_divide(point[::-1], preview.spacing).astype(int), 0, np.subtract(index.shape, 1))
    return dict(enumerate(preview.districts)).get(index[row, column])


def finish(study: Study, tool: str) -> None:
    """Add what has been drawn to the scenario."""
    sketch = study.sketch
    preview = study.draft.preview
    assert preview

    def add(keys: Keys) -> None:
        points = _as_stored(preview, sketch.points)
        if tool == "barrier":
            edits.add_barrier(keys, points, is_degrees=bool(preview.crs))
            return
        if tool == "belt":
            line = json.dumps({"type": "LineString", "coordinates": points}).encode()
            file = study.workspace.relative(study.workspace.store("belt", {"belt.geojson": line})[0])
            where: Keys = {"file": file, "buffer": float(f"{max(preview.film.size) / 25:.1g}")}
            label = "Vaccination belt"
        elif tool == "districts":
            where = edits.shapes_of(keys) or {}
            where["select"] = where.get("select", {}) | {keys["zones"].get("label", "name"): sketch.districts}
            label = f"Vaccination in {listed(sketch.districts, 3)}"
        else:
            where = {}
            label = "Vaccination everywhere"
        edits.add_campaign(keys, Model(**study.draft.model), label, where, preview.end)

    study.draft.change(CONTROL, add)
    if CONTROL not in study.draft.problems:
        study.sketch = Sketch(sketch.tool)


def shapes(study: Study) -> dict[str, list[Any]]:
    """The first cases, and what is being drawn, as lines by their CSS class."""
    sketch = study.sketch
    preview = study.draft.preview
    assert preview
    cases = [[point] for point in preview.cases]
    for entry in study.draft.keys.get("introductions", []):
        with suppress(InputError, TypeError, ValueError, KeyError):  # The entry may be unsound, or have no one place.
            if preview.crs and "lonlat" in entry:
                x, y = _projection(preview.crs).transform(*entry["lonlat"])
            else:
                x, y = map(float, entry["at"])
            if math.isfinite(x + y):
                cases.append([(x, y)])
    chosen = [zone for zone in preview.film.marks.zones if zone.name in sketch.districts]
    return {
        "chosen": [ring for zone in chosen for ring in zone.outline],
        "drawn": [sketch.points] if sketch.points else [],
        "corner": [[point] for point in sketch.points],
        "halo": cases,
        "case": cases,
    }


def _is_by_land(preview: Preview, point: Point) -> bool:
    """Whether a point is on the map, and within a pixel of land."""
    frame = preview.film.frames[0]
    shares = np.divide(point, preview.film.size)
    row, column = (shares[::-1] * frame.shape).astype(int)
    around = frame[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    return bool(0 <= shares.min() <= shares.max() <= 1 and np.isfinite(around).any())


def _as_stored(preview: Preview, points: list[Point]) -> list[list[float]]:
    """Points as a scenario is to give them: rounded, and on a real map in degrees, to a metre or so."""
    if not preview.crs:
        return [[float(f"{part:.5g}") for part in point] for point in points]
    degrees = _projection(preview.crs).itransform(points, direction="INVERSE") if points else ()
    return [[round(part, 5) for part in point] for point in degrees]


@functools.lru_cache(1)
def _projection(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)

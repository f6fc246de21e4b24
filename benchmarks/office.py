"""What planning costs as an office's files grow: districts with a census, and a register of campaigns."""

import datetime
import json
import statistics
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xlsxwriter

import rdsim
from rdsim.planning.plan import make_plan

_SIZES = ((400, 1000), (4000, 10_000), (40_000, 100_000))  # districts and rows
_CELLS_PER_DISTRICT = 16


def planning() -> list[dict[str, Any]]:
    """The seconds and the peak of traced memory for a plan. The cells grow with the districts."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=rdsim.Notice):
        scenarios = [_scenario(Path(folder), *size) for size in _SIZES]
        make_plan(scenarios[0])  # to import
        rounds = [[_seconds(scenario) for scenario in scenarios] for _ in range(3)]
        return [
            {"districts": districts, "rows": rows, "seconds": statistics.median(seconds), "peak": _peak(scenario)}
            for (districts, rows), scenario, *seconds in zip(_SIZES, scenarios, *rounds, strict=True)
        ]


def _seconds(scenario: rdsim.Scenario) -> float:
    start = time.perf_counter()
    make_plan(scenario)
    return time.perf_counter() - start


def _peak(scenario: rdsim.Scenario) -> int:
    tracemalloc.start()
    make_plan(scenario)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _scenario(folder: Path, districts: int, rows: int) -> rdsim.Scenario:
    random, island = (
        np.random.default_rng(0),
        shapely.Point(110, 0).buffer(np.sqrt(districts * _CELLS_PER_DISTRICT / np.pi) / 111, 256),
    )
    radius, angle = (island.bounds[3] * np.sqrt(random.random(districts)), random.uniform(0, 2 * np.pi, districts))
    centres = shapely.multipoints(np.column_stack([110 + radius * np.cos(angle), radius * np.sin(angle)]))
    shapes = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=island)) & island
    features = [
        {"type": "Feature", "properties": {"name": f"Ward {n}"}, "geometry": shape.__geo_interface__}
        for n, shape in enumerate(shapes)
    ]
    wards, census, register = (folder / f"{districts}.{suffix}" for suffix in ("geojson", "xlsx", "csv"))
    wards.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    with xlsxwriter.Workbook(census) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["Ward", *(f"WARD {n}" for n in range(districts))])
        sheet.write_column(0, 1, ["Dogs", *random.integers(50, 500, districts)])
    start = datetime.date(2010, 1, 1)
    days = zip(random.integers(districts, size=rows), random.integers(3650, size=rows).tolist(), strict=True)
    register.write_text(
        "ward,date,doses\n" + "".join(f"ward {n},{start + datetime.timedelta(day)},20\n" for n, day in days)
    )
    return rdsim.Scenario(
        model="rabies-seiv",
        domain={"region": wards, "spacing": 1},
        parameters={
            "K": {"file": wards, "table": census, "join": {"name": "Ward"}, "column": "Dogs", "per": "feature"}
        },
        time={"start": start, "end": 3650},
        interventions=[
            {
                "table": register,
                "where": {"file": wards, "join": {"name": "ward"}},
                "move": {"from": "S", "to": "V", "amount": "doses"},
            }
        ],
        zones={"file": wards},
    )

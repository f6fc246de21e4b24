"""Makes up the files of the scenario made-up-island: its villages, their census, a register of campaigns, and cases."""

import csv
import datetime
import json
from pathlib import Path

import numpy as np
import pyproj
import shapely
import xlsxwriter

import rdsim

SCENARIOS = Path(__file__).parent.parent / "scenarios"
MIDDLE = np.array([128.4, -5.6])  # open sea
TREES = "Aren Bambu Cemara Damar Enau Gaharu Jati Kelapa Kemiri Kenari Lontar Mangga Nangka Pala Pinang Randu Sagu Waru"
NAMES = [f"Desa {tree}" for tree in TREES.split()]
FOUND = 0.3  # the share of infections that are reported

random = np.random.default_rng(7)


def villages() -> np.ndarray:
    """From west to east."""
    angle = np.linspace(0, 2 * np.pi, 160, endpoint=False)
    radius = 1 + sum(random.uniform(0.1, 0.3) / n * np.sin(n * angle + random.uniform(0, 7)) for n in range(2, 14))
    island = shapely.Polygon(MIDDLE + np.column_stack([0.23 * radius * np.cos(angle), 0.14 * radius * np.sin(angle)]))
    centres = MIDDLE + random.uniform(-1, 1, (len(NAMES), 2)) * (0.14, 0.08)
    for _ in range(4):
        shapes = shapely.get_parts(shapely.voronoi_polygons(shapely.MultiPoint(centres), extend_to=island)) & island
        centres = shapely.get_coordinates(shapely.centroid(shapes))
    return shapely.transform(shapes[np.argsort(centres[:, 0])], lambda points: points.round(4))


def write_census(dogs: np.ndarray) -> None:
    """With a title, merged cells, names in capitals and a total, as such a workbook has."""
    with xlsxwriter.Workbook(SCENARIOS / "data/made_up_census.xlsx") as book:
        book.set_properties({"created": datetime.datetime(2018, 1, 1)})
        sheet, bold = book.add_worksheet("Census"), book.add_format({"bold": True, "valign": "top"})
        sheet.set_column(0, 2, 20)
        sheet.merge_range(0, 0, 0, 2, "Census of dogs, 2018 (made up)", bold)
        sheet.write_row(2, 0, ["District", "Village", "Dogs"], bold)
        for n, district in enumerate(["West", "Central", "East"]):
            sheet.merge_range(3 + 6 * n, 0, 8 + 6 * n, 0, district, bold)
        sheet.write_column(3, 1, [name.upper() for name in NAMES])
        sheet.write_column(3, 2, dogs)
        sheet.write_row(3 + len(NAMES), 0, ["Total", "", dogs.sum()], bold)


def write_csv(name: str, header: list[str], rows: list[tuple]) -> None:
    with (SCENARIOS / "data" / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([[f"Made up: {header[0]}"], header[1:], *rows])


def later_cases() -> list[tuple]:
    """Drawn from the scenario's own run, so they cannot show that the model is right."""
    run = rdsim.run(SCENARIOS / "made-up-island.toml")
    to_degrees = pyproj.Transformer.from_crs(run.crs.attrs["crs_wkt"], "EPSG:4326", always_xy=True).transform
    counts = random.poisson(FOUND * run.E[5:].fillna(0).clip(0) * run.spacing**2 * 14 / 22.3)
    dates = run.date[5:].to_numpy().astype("datetime64[D]")
    return [
        (dates[frame] - random.integers(7), *np.round(to_degrees(float(run.x[column]), float(run.y[row])), 4))
        for frame, row, column in np.argwhere(counts)
    ]


shapes = villages()
features = [
    {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
    for name, shape in zip(NAMES, shapes, strict=True)
]
collection = {"type": "FeatureCollection", "name": "made-up villages", "features": features}
(SCENARIOS / "data/made_up_villages.geojson").write_text(json.dumps(collection, separators=(",", ":")) + "\n")

dogs = (shapely.area(shapes) * 111**2 * random.lognormal(1.8, 0.4, len(NAMES))).round().astype(int)
write_census(dogs)
campaigns = [
    (name, f"{datetime.date(year, 3, 2) + datetime.timedelta(5 * n):%d/%m/%Y}", int(count * random.uniform(low, 0.35)))
    for year, low in ((2021, 0.1), (2022, 0.2), (2023, 0.2))
    for n, (name, count) in enumerate(zip(NAMES[::-1], dogs[::-1], strict=True))
]
write_csv("made_up_campaigns.csv", ["a register of vaccination", "village", "date", "doses"], campaigns)

lon, lat = np.round(shapes[1].centroid.coords[0], 4)
header = ["a line list of rabid dogs", "date", "lon", "lat"]
first = [
    ("2018-01-12", lon, lat),
    ("2018-02-03", round(lon + 0.011, 4), lat),
    ("2018-02-20", lon, round(lat - 0.009, 4)),
]
write_csv("made_up_cases.csv", header, first)
write_csv("made_up_cases.csv", header, [*first, *sorted(later_cases())])

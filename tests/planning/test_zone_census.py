"""A zone's total at time 0 is its census, whatever the cells."""

import itertools
import json

import numpy as np
import pandas
import pyogrio
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FAULTS, box, geojson, north_up, simulate, tiff

import rdsim

pytestmark = pytest.mark.filterwarnings("ignore:Cells of", "ignore:Features that share a label")

DOGS = {"file": "d.geojson", "attribute": "dogs", "per": "feature"}
PLOT = {"size": [12, 6], "spacing": 3}
STILL = {"u": 0}


def write_map(shapes, file="d.geojson", **columns):
    columns.setdefault("name", [f"W{n}" for n in range(len(shapes))])
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return geojson(file, *(shape.__geo_interface__ for shape in shapes), properties=rows)


def bands(*edges):
    return [shapely.box(west, 0, east, 6) for west, east in itertools.pairwise(edges)]


def random_districts(random, land, count=25):
    """They crowd around the middle, so that many are far smaller than a cell."""
    reach = np.sqrt(land.area) / 2 * random.uniform(0, 1, (count, 1)) ** 3
    centres = shapely.MultiPoint(land.centroid.coords[0] + reach * random.normal(size=(count, 2)))
    shapes = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=land)) & land
    return shapes[shapely.area(shapes) > 0]


def random_counts(random, shapes):
    return (random.integers(0, 3, len(shapes)) * 10 ** random.integers(0, 5, len(shapes))).tolist()


def start(model=STILL, initial=None, domain=PLOT, zones=None, **keys):
    initial = {"u": DOGS} if initial is None else initial
    zones = {"file": "d.geojson", **(zones or {})}
    return simulate(model, initial, end=1, domain=domain, zones=zones, **keys).isel(time=0)


def by_zone(values):
    return dict(zip(values.zone.values.tolist(), values.values.tolist(), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("stochastic", [False, True])
@pytest.mark.parametrize(("seed", "spacing"), list(enumerate([0.4, 1, 1, 4, 4, 7])))
def test_each_district_has_its_count(seed, spacing, stochastic):
    random = np.random.default_rng(seed)
    shapes = random_districts(random, shapely.Point(30.15, 0.15).buffer(0.1))
    counts = random_counts(random, shapes)
    write_map(shapes, dogs=counts)
    domain = {"region": "d.geojson", "spacing": spacing}
    found = start("rabies-seiv", {}, domain, parameters={"K": DOGS}, stochastic=stochastic)
    assert found.zone_total_S.values == pytest.approx(counts, rel=1e-7, abs=1e-7)
    assert found.zone_total_S.sum() == pytest.approx(float(found.total_S), rel=1e-12)
    assert found.zone_area.sum() == pytest.approx(found.area, rel=1e-12)


@settings(max_examples=12)
@given(st.integers(0, 1000), st.sampled_from([0.5, 2, 6]))
def test_zones_that_cross_the_districts_have_the_animals_on_their_land(seed, spacing):
    random, land = np.random.default_rng(seed), shapely.box(0, 0, 12, 6)
    districts, zones = random_districts(random, land), random_districts(random, land, 6)
    counts = np.array(random_counts(random, districts))
    write_map(districts, dogs=counts.tolist())
    found = start(domain=PLOT | {"spacing": spacing}, zones={"file": write_map(zones, "z.geojson")})
    shares = shapely.area(zones[:, None] & districts) / shapely.area(districts)
    # A sliver of a district is taken for the rounding of a border.
    allowed = ((shares > 0) & (shares < 1)) @ counts * 2e-3 + 1e-6
    np.testing.assert_array_less(np.abs(found.zone_total_u - shares @ counts), allowed)
    assert found.zone_area.values == pytest.approx(shapely.area(zones), abs=1e-6)
    assert found.zone_total_u.sum() == pytest.approx(counts.sum())


@pytest.mark.parametrize("zones", [{"label": "group"}, {"file": "z.geojson"}])
def test_zones_coarser_than_the_census(zones):
    write_map(bands(0, 3.5, 4, 4.3, 12), dogs=[10, 9000, 0, 50], group=[*"AABB"])
    write_map(bands(0, 4 + 1e-6, 12), "z.geojson", name=[*"AB"])
    assert by_zone(start(zones=zones).zone_total_u) == pytest.approx({"A": 9010, "B": 50}, rel=1e-8)


def test_zones_finer_than_the_census():
    write_map(bands(0, 4, 12), dogs=[4000, 80])
    zones = {"file": write_map(bands(0, 3.5, 4, 5, 12), "z.geojson")}
    assert start(zones=zones).zone_total_u.values == pytest.approx([3500, 500, 10, 70])


@pytest.mark.filterwarnings("ignore:.*along its edge")
@pytest.mark.parametrize("file", ["d.geojson", "z.geojson"])
def test_a_coast_that_the_maps_disagree_on_changes_no_count(file):
    write_map([shapely.box(29.99, -0.01, 30.15, 0.31), shapely.box(30.15, 0.02, 30.28, 0.28)], dogs=[5000, 100])
    write_map([shapely.box(30, 0, 30.15, 0.3), shapely.box(30.15, 0, 30.3, 0.3)], "z.geojson")
    found = start(domain={"region": FAULTS / "square.geojson", "spacing": 0.7}, zones={"file": file})
    assert by_zone(found.zone_total_u) == pytest.approx({"W0": 5000, "W1": 100})


def test_districts_that_are_not_selected_are_in_no_zone():
    write_map(bands(0, 0.2, 4, 4.5, 12), dogs=[7, 100, 3000, 20])
    found = start(zones={"select": {"name": ["W1", "W3"]}})
    assert by_zone(found.zone_total_u) == pytest.approx({"W1": 100, "W3": 20, "(no zone)": 3007})
    assert found.zone_area.values == pytest.approx([3.8 * 6, 7.5 * 6, 0.7 * 6])


def test_where_zones_overlap_the_first_has_the_land_and_each_its_own_count():
    write_map([shapely.box(0, 0, 7, 6), shapely.box(4, 0, 12, 6), shapely.box(1, 1, 2, 2)], dogs=[70, 800, 5])
    with pytest.warns(rdsim.Notice, match="overlap in|in several polygons"):
        assert start().zone_total_u.values == pytest.approx([70, 800, 5])
    with pytest.warns(rdsim.Notice, match="overlap in|left out: W2"):
        assert start(initial={"u": 1}).zone_total_u.values == pytest.approx([42, 30])


def test_villages_as_points():
    write_map(shapely.points([(1, 1), (1.5, 2), (4, 1), (5, 1)]), dogs=[300, 20, 7, 0])
    found = start("rabies-seiv", {}, parameters={"K": DOGS})
    assert by_zone(found.zone_total_S) == pytest.approx({"W0": 300, "W1": 20, "W2": 7, "W3": 0, "(no zone)": 0})
    zones = {"file": write_map(bands(0, 1.2, 4, 12), "z.geojson")}
    assert start(zones=zones).zone_total_u.values == pytest.approx([300, 27, 0])  # One is on a border.
    with pytest.raises(rdsim.InputError, match="Points can be zones only if a census counts them"):
        start(initial={"u": 1})


def test_dogs_and_people_each_follow_their_own_census():
    write_map(bands(0, 4, 4.5, 12), dogs=[900, 10, 0])
    people = pandas.DataFrame({"Ward": ["W2", "W1", "W0"], "n": [70, 5000, 3]})
    census = {"file": "d.geojson", "table": people, "join": {"name": "Ward"}, "column": "n", "per": "feature"}
    found = start({"people": 0, "dogs": 0, "even": 0}, {"people": census, "dogs": DOGS | {"scale": 2}, "even": 1})
    assert found.zone_total_people.values == pytest.approx([3, 5000, 70])
    assert found.zone_total_dogs.values == pytest.approx([1800, 20, 0])
    assert found.zone_total_even.values == pytest.approx([24, 3, 45])


def test_formulas_of_several_censuses_one_of_which_is_0_and_a_divisor():
    write_map(bands(0, 4, 4.5, 12), dogs=[900, 0, 40], strays=[0, 0, 60])
    parameters = {"owned": 1, "strays": 1, "K": "owned + strays", "beta": "1/K"}
    model = rdsim.Model(parameters=parameters, equations={"S": 0, "V": 0})
    parameters = {"owned": DOGS, "strays": DOGS | {"attribute": "strays"}}
    found = start(model, {"S": "K - owned/2", "V": "owned/2"}, parameters=parameters)
    assert found.zone_total_S.values == pytest.approx([450, 0, 80], abs=1e-9)
    assert found.zone_total_V.values == pytest.approx([450, 0, 20], abs=1e-9)


def test_a_density_by_district_is_that_of_its_own_land():
    write_map(bands(0, 4, 4.5, 12), dogs=[1, 100, 2])
    found = start(initial={"u": {"file": "d.geojson", "attribute": "dogs"}})
    assert found.zone_total_u.values == pytest.approx([24, 300, 90])


def test_a_raster_is_shared_by_area():
    write_map([shapely.box(30, 0, 30.1, 0.3), shapely.box(30.1, 0, 30.3, 0.3)])
    raster = {"raster": tiff(np.full((3, 3), 2.5), north_up(29.9, 0.4, 0.2, 0.2))}
    found = start(initial={"u": raster}, domain={"region": FAULTS / "square.geojson", "spacing": 33.4 / 4})
    assert (found.zone_total_u / found.total_u).values == pytest.approx([1 / 3, 2 / 3], rel=2e-3)


def test_on_a_line_zones_share_a_cell_by_length():
    write_map([shapely.box(west, -9, east, 9) for west, east in ((-5, 4), (4, 4.5), (4.5, 20))])
    found = start(initial={"u": 2}, domain={"size": 12, "spacing": 3})
    assert found.zone_total_u.values == pytest.approx([8, 1, 15])


def test_a_district_smaller_than_a_cell_is_drawn_and_exported_in_its_place():
    village = shapely.box(30.1, 0.1, 30.11, 0.11)
    write_map([shapely.box(30, 0, 30.3, 0.3) - village, village], dogs=[1000, 250])
    domain = {"region": "d.geojson", "spacing": 6.7}
    result = simulate(STILL, {"u": DOGS}, end=1, domain=domain, zones={"file": "d.geojson"})
    drawn = json.loads(result.drawing)["zones"][1]
    assert shapely.Polygon(drawn["outline"][0]).contains(shapely.Point(drawn["at"]))
    rdsim.export(result, "z.gpkg")
    meta, _, shapes, columns = pyogrio.raw.read("z.gpkg")
    table = dict(zip(meta["fields"], columns, strict=True))
    row = table["zone"].tolist().index("W1")
    assert table["total_u"][row] == pytest.approx(250)
    assert (shapely.from_wkb(shapes[row]) ^ village).area < 0.02 * village.area


def test_a_sliver_of_a_cell_brings_no_arrival():
    geojson(
        "d.geojson",
        [box(0, 0, 3.001, 6)],
        [box(3.001, 0, 4, 6)],
        [box(4, 0, 12, 6)],
        properties=[{"name": n} for n in "ABC"],
    )
    found = start(initial={"u": "3 < x < 6"}, output={"arrival": {"compartment": "u", "level": 0.5}})
    np.testing.assert_array_equal(found.zone_arrival_time, [np.nan, 0, 0])

import numpy as np
import pandas
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FAULTS, box, geojson, simulate, strips

import rdsim


def start(domain, **field):
    return simulate({"u": 0}, {"u": {"file": "d.geojson", **field}}, end=1, domain=domain).isel(time=0)


def joined(domain, names, values=None, **keys):
    table = pandas.DataFrame({"Ward": names, "n": values or range(1, len(names) + 1)})
    return start(domain, table=table, join={"name": "Ward"}, column="n", **keys).u[0, ::4].values.tolist()


@pytest.mark.filterwarnings("ignore:Cells of")
@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([0.3, 1, 4, 7]))
def test_counts_keep_their_total_however_small_a_district(seed, spacing):
    random = np.random.default_rng(seed)
    island = shapely.Point(30.15, 0.15).buffer(0.1)
    centres = np.array([30.15, 0.15]) + random.normal(0, 0.1, (40, 2)) * random.uniform(0, 1, (40, 1)) ** 4
    shapes = shapely.get_parts(shapely.voronoi_polygons(shapely.MultiPoint(centres), extend_to=island)) & island
    shapes = [*shapes[shapely.area(shapes) > 0], shapely.box(30.27, 0.27, 30.27001, 0.27001)]  # and an islet
    counts = random.integers(0, 1000, len(shapes)).tolist()
    geojson("d.geojson", *(shape.__geo_interface__ for shape in shapes), properties=[{"n": n} for n in counts])
    found = start({"region": "d.geojson", "spacing": spacing}, attribute="n", per="feature")
    assert found.total_u == pytest.approx(sum(counts), rel=1e-9)
    assert found.u.min() >= 0


def test_a_cell_that_districts_share_has_the_mean_of_their_values():
    domain = strips("A", "B", "C", n=[1, 4, 10]) | {"spacing": 3, "size": [12, 3]}
    assert start(domain, attribute="N", scale=2).u[0].values == pytest.approx([2, 6, 12, 20])


def test_a_count_is_even_up_to_a_coast_that_the_two_maps_disagree_on():
    west, east = [box(29.99, -0.01, 30.15, 0.31)], [box(30.15, 0.02, 30.28, 0.28)]
    geojson("d.geojson", west, east, properties=[{"n": 500}, {"n": 100}])
    with pytest.warns(rdsim.Notice, match="12.7% of the domain, along its edge"):
        found = start({"region": FAULTS / "square.geojson", "spacing": 0.7}, attribute="n", per="feature")
    assert found.total_u == pytest.approx(600)
    for part, count in ((found.u.sel(x=slice(15)), 500), (found.u.sel(x=slice(19, None)), 100)):
        assert (part.min(), part.max()) == pytest.approx((count / 553.9,) * 2, rel=0.03)


def test_the_part_of_a_district_beyond_the_domain_is_left_out_with_a_notice():
    geojson("d.geojson", [box(30, 0, 30.2, 0.3)], [box(30.2, 0, 30.6, 0.3)], properties=[{"n": 10}, {"n": 400}])
    with pytest.warns(rdsim.Notice, match="count 110 inside the domain, and 300 outside"):
        found = start({"region": FAULTS / "square.geojson", "spacing": 1}, attribute="n", per="feature")
    assert found.total_u == pytest.approx(110, rel=1e-3)


def test_empty_values_and_bare_land_need_a_fill():
    domain = strips("A", "B", n=[3, None])
    with pytest.raises(rdsim.InputError, match=r"1 of the 2 features .* no value in 'n': B\. .*`fill`"):
        start(domain, attribute="n")
    assert start(domain, attribute="n", fill=5).u[0, ::4].values == pytest.approx([3, 5])
    with pytest.raises(rdsim.InputError, match=r"50.0% of the domain is in no polygon"):
        start(domain, attribute="n", select={"name": "a"})
    assert joined(domain, ["B"], fill=9) == pytest.approx([9, 1])


def test_names_match_across_case_spacing_accents_hyphens_and_apostrophes():
    domain = strips("Liquiçá", "N'Zérékoré", "Chake-Chake", "Đà Nẵng", "0101", "1-11", "11-1")
    assert joined(domain, [" LIQUICA", "n’zerekore", "Chake – Chake", "Da nang", 101, "1‑11", "11 1"]) == pytest.approx(
        range(1, 8)
    )


def test_names_that_differ_only_by_an_accent_are_told_apart():
    domain = strips("Tân Phú", "Tân Phủ")
    assert joined(domain, ["TÂN PHỦ", "tân phú"]) == pytest.approx([2, 1])
    with pytest.raises(rdsim.InputError, match=r"'Tan Phu' .* matches 2 features"):
        joined(domain, ["Tan Phu"])


def test_every_name_that_fails_is_listed_with_its_nearest():
    domain = strips("Sintang", "Melawi", "Baru", "Baru", code=["a", "b", "c", "d"])
    with pytest.raises(rdsim.InputError) as caught:
        joined(domain, ["Sintan", "Baru", "Melawai"])
    assert str(caught.value).splitlines()[1:] == [
        "  'Sintan' (row 0) matches none. The nearest: 'Sintang'.",
        "  'Baru' (row 1) matches 2 features. They differ in code (c, d), so join by that too.",
        "  'Melawai' (row 2) matches none. The nearest: 'Melawi'.",
    ]
    with pytest.raises(rdsim.InputError, match="row 1, column 'Ward': 'SINTANG' is in an earlier row"):
        joined(domain, ["Sintang", "SINTANG"])


def test_each_district_starts_from_its_own_disease_free_state():
    domain = strips("A", "B", dogs=[160, 480])
    parameters = {"K": {"file": "d.geojson", "attribute": "dogs", "per": "feature"}}
    assert simulate("rabies-seiv", {}, end=1, domain=domain, parameters=parameters).S[
        0, 0, ::4
    ].values == pytest.approx([10, 30])


def test_a_missing_district_on_the_coast_is_no_coastal_strip():
    shapes = [[box(30 + 0.1 * n, 0, 30.1 + 0.1 * n, 0.1)] for n in range(4)]
    geojson("d.geojson", *shapes, properties=[{"name": name, "n": 1} for name in "ABCD"])
    found = start({"region": "d.geojson", "spacing": 0.5}, attribute="n", select={"name": [*"ACD"]}, fill=0)
    assert found.total_u / found.u.count() / 0.25 == pytest.approx(0.75, abs=0.01)


def test_districts_that_overlap_get_a_notice():
    geojson("d.geojson", [box(0, 0, 4, 4)], [box(0, 0, 1, 4)], properties=[{"n": 16}, {"n": 4}])
    with pytest.warns(rdsim.Notice, match="25.0% of the domain is in several polygons"):
        assert start({"size": [4, 4], "spacing": 1}, attribute="n", per="feature").total_u == pytest.approx(20)

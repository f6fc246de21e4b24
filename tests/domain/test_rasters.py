import numpy as np
import pyproj
import pytest
import rasterio
from support import FAULTS, box, geojson, north_up, simulate, tiff, write

import rdsim
from rdsim.domain.rasters.quantity import named_quantity


def field(raster, ring=None, spacing=2, **options):
    domain = {"region": geojson("r.geojson", [ring or box(110, 50, 111, 51)]), "spacing": spacing}
    return simulate({"u": 0}, {"u": {"raster": raster, **options}}, end=1, domain=domain).isel(time=0)


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_a_peak_in_the_north_east_stays_there(dtype):
    values = np.ones((12, 12), dtype)
    values[1:3, -3:-1] = 9
    u = field(tiff(values, north_up(109.9, 51.1, 0.1, 0.1)), scale=2).u
    assert (u[-4, -4], u[3, -4], u[-4, 3]) == pytest.approx((18, 2, 2))


def test_a_projected_raster_is_reprojected():
    eastings = 400 + np.arange(140) + 0.5
    path = tiff(np.tile(eastings, (160, 1)), north_up(400e3, 5680e3, 1e3, 1e3), "EPSG:32649")
    u = field(path).u
    assert u.sel(y=55, method="nearest").dropna("x")[-1] == pytest.approx(499, abs=1.1)  # 111° is the zone's meridian.


@pytest.mark.parametrize("spacing", [0.4, 1.7, 5])
def test_counts_keep_their_total(spacing):
    counts = np.random.default_rng(0).poisson(20, (40, 40)).astype("int32")
    path = tiff(counts, north_up(110.1, 50.9, 0.02, 0.02))
    assert field(path, spacing=spacing, per="cell", fill=0).total_u == pytest.approx(counts.sum(), rel=1e-3)
    within = counts[10:30, 10:30].sum()
    with pytest.warns(
        rdsim.Notice, match=f"counts {within:,} inside the domain, and {counts.sum() - within:,} outside"
    ):
        inner = field(path, box(110.3, 50.3, 110.7, 50.7), min(spacing, 1.7), per="cell")
    assert inner.total_u == pytest.approx(within, rel=1e-5)


@pytest.mark.parametrize("spacing", [0.07, 1, 2, 4])
def test_people_just_inside_a_coast_are_kept(spacing):
    assert rdsim.run(FAULTS / "shore.toml", parameters={"domain.spacing": spacing}).total_u[0] == pytest.approx(30_240)


@pytest.mark.filterwarnings("ignore:r.tif counts")
@pytest.mark.parametrize("pixel", [0.004, 0.03, 0.7])
def test_an_even_population_stays_even_up_to_a_border(pixel):
    count = round(2.1 / pixel)
    path = tiff(np.full((count, count), pixel**2), north_up(29.3, 1.05, pixel, pixel))
    result = field(path, [[30, -0.2], [30.5, -0.1], [30.2, 0.3], [30, -0.2]], per="cell")
    assert result.total_u == pytest.approx(0.115, rel=1e-3)  # the triangle's square degrees
    assert result.u.max() / result.u.min() < 1.05


@pytest.mark.parametrize("spacing", [0.6, 2, 3.3])
def test_towns_on_a_coast_and_inland_keep_their_own_counts(spacing):
    counts = np.full((60, 60), -1.0)
    counts[30, 9], counts[30, 30] = 700, 300  # The first straddles the coast, with nothing beyond it.
    path = tiff(counts, north_up(29.9, 0.5, 0.01, 0.01), nodata=-1)
    with pytest.warns(rdsim.Notice, match="counted whole. That adds 490 "):
        u = field(path, box(29.997, 0, 30.4, 0.4), spacing, per="cell", fill=0).u * spacing**2
    assert (u.sel(x=slice(10)).sum(), u.sel(x=slice(10, None)).sum()) == pytest.approx((700, 300), rel=1e-3)


def test_nodata_at_sea_does_not_thin_a_density_on_the_coast():
    values = np.full((60, 60), np.nan)
    values[10:50, 10:50] = 8
    u = field(tiff(values, north_up(29.9, 0.5, 0.01, 0.01)), box(30, 0, 30.4, 0.4), 2.8, fill=0).u
    assert (u.min(), u.max()) == pytest.approx((8, 8), rel=1e-3)


def test_a_world_counted_from_0_to_360():
    result = rdsim.run(FAULTS / "global-0-360.toml")
    assert result.total_u[0] == pytest.approx(10 * result.area)
    assert result.total_u[0] == pytest.approx(1.955e6, rel=5e-3)


@pytest.mark.filterwarnings("ignore:r.tif counts")
@pytest.mark.parametrize(("west", "columns"), [(-180, 360), (0, 360), (-180.5, 361), (-0.5, 360), (-360, 360)])
@pytest.mark.parametrize("middle", [0, 180, -90])
def test_every_column_of_a_world_counts_once_wherever_its_seam_is(west, columns, middle):
    def count(lon):
        return 10 + (lon - middle + 180) % 360 - 180

    values = np.tile(np.abs(count(west + 0.5 + np.arange(columns))), (20, 1))
    ring = box((middle + 178) % 360 - 180, 1, (middle + 183) % 360 - 180, 3)
    result = field(tiff(values, north_up(west, 10, 1, 1)), ring, 10, per="cell")
    assert result.total_u == pytest.approx(2 * 5 * 10.5, rel=1e-4)
    assert result.u[10, -3] > 1.3 * result.u[10, 3]


def test_a_local_raster_that_runs_past_180():
    path = tiff(np.ones((10, 20)), north_up(179, -16, 0.1, 0.1))
    assert field(path, box(179, -17, -179, -16), per="cell").total_u == pytest.approx(200, rel=1e-4)


def test_an_undeclared_mark_for_missing_data_is_refused_until_it_is_named():
    scenario = FAULTS / "undeclared-nodata.toml"
    with pytest.raises(rdsim.InputError, match=r"parameters.temperature: .* -99999 in 4 .* add nodata = -99999"):
        rdsim.run(scenario)
    named = rdsim.run(scenario, parameters={"parameters.temperature.nodata": -99999, "parameters.temperature.fill": 5})
    assert (named.u[-1].min(), named.u[-1].max()) == pytest.approx((1, 1))
    assert rdsim.run(scenario, parameters={"parameters.temperature.nodata": []}).u[-1].min() == 0


@pytest.mark.parametrize(
    ("mark", "dtype"),
    [(-9999, "int16"), (-32768, "int16"), (65535, "uint16"), (-3.4e38, "float32"), (-999.9, "float32")],
)
def test_other_marks(mark, dtype):
    values = np.full((14, 14), 20, dtype)
    values[0] = mark  # outside the region, where it does no harm
    assert field(tiff(values, north_up(109.8, 51.2, 0.1, 0.1))).u.min() == pytest.approx(20)
    values[6, 5:7] = mark
    path = tiff(values, north_up(109.8, 51.2, 0.1, 0.1))
    with pytest.raises(rdsim.InputError, match="add nodata = "):
        field(path)
    assert field(path, nodata=mark, fill=20).u.std() < 1e-6


def test_a_geotiff_with_a_world_file_and_a_prj():
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        tiff(np.array([[1.0, 3.0]]), None, crs=None)
    write("r.prj", pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    with pytest.raises(rdsim.InputError, match="world file"):
        field("r.tif")
    write("r.tfw", "1\n0\n0\n-2\n110\n50.5\n")
    assert field("r.tif").u.mean() == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("nodata", [-9999, np.nan])
def test_gaps_are_an_error_unless_filled(nodata):
    values = np.full((12, 8), 5.0)
    values[:, 6:] = nodata
    path = tiff(values, north_up(109.9, 51.1, 0.1, 0.1), nodata=None if np.isnan(nodata) else nodata)
    with pytest.raises(rdsim.InputError, match=r"initial.u: .*leaves 4\d\.\d% .*`fill`"):
        field(path)
    assert field(path, fill=1).u.mean() == pytest.approx(3, rel=0.01)


def test_a_raster_parameter_sets_the_local_start():
    path = tiff(np.array([[10, 40]], "uint8"), north_up(109.5, 52, 1, 3))
    domain = {"region": geojson("r.geojson", [box(110, 50, 111, 51)]), "spacing": 1}
    S = simulate("rabies-seiv", {}, end=1, domain=domain, parameters={"K": {"raster": path}}).S[0]
    assert (S[50, 10], S[50, 60]) == pytest.approx((10, 40))


@pytest.mark.parametrize(("encoding", "newline"), [("ascii", "\n"), ("utf-16", "\r\n")])
def test_an_ascii_grid_on_a_rectangle(encoding, newline):
    text = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 2\nNODATA_value -1\n1 2.5\n3 -1\n"
    path = write("r.asc", text.replace("\n", newline), encoding)
    result = simulate({"u": 0}, {"u": {"raster": path, "fill": 7}}, end=1, size=[4, 4])
    np.testing.assert_allclose(result.u[0, ::2, ::2], [[3, 7], [1, 2.5]])


def typed_grid(values, nodata="-1"):
    path = write("r.asc", f"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value {nodata}\n{values}")
    return simulate({"u": 0}, {"u": {"raster": path, "fill": 7}}, end=1, size=[2, 2]).u[0]


@pytest.mark.parametrize(
    ("values", "nodata"),
    [
        ("NA 2.5\n3 0", "-1"),
        ("NA 2.5\n3 0", "NA"),
        ("−1\t2,5\n3\xa00", "-1"),
        ("* 2.5 3 0", "-1"),
        ("null 2.5 3 0", "-1"),
        ("byteorder LSBFIRST\n-1 2.5\n3 0", "-1"),
        ("-1 2.5\n3 0\nend of grid", "-1"),
        ("-1.0 2,5\n3 0", "-1"),
    ],
)
def test_an_ascii_grid_as_other_programs_write_it(values, nodata):
    np.testing.assert_allclose(typed_grid(values, nodata), [[3, 0], [7, 2.5]])


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ("1 2\n3 4.x5", "`4.x5` in line 8"),
        ("1;2\n3;4", "`1;2` in line 7"),
        ("1,200 2.5\n3 4", "thousands separators"),
        ("1 2\n3", "holds 3 values"),
    ],
)
def test_an_ascii_grid_is_never_misread(values, reason):
    with pytest.raises(rdsim.InputError, match=reason):
        typed_grid(values)


def test_unusable_rasters():
    for make, reason in [
        (lambda: tiff(np.ones((2, 2)), north_up(110, 51, 1, 1), crs=None), "has no CRS"),
        (lambda: tiff(np.ones((2, 2)), north_up(10, 51, 1, 1)), "does not overlap"),
        (lambda: write("v.tif", '<VRTDataset rasterXSize="1" rasterYSize="1"/>'), "not what its name says"),
    ]:
        with pytest.raises(rdsim.InputError, match=reason):
            field(make())
    with pytest.raises(rdsim.InputError, match=r"initial.u.fil: unknown key. Did you mean 'fill'"):
        field("r.tif", fil=0)


@pytest.mark.parametrize(
    ("quantity", "names"),
    [
        ("count", ["gpw_v4_population_count_2020", "idn_ppp_2020_1km", "PopCount", "density people per pixel"]),
        ("density", ["gpw_density_2020", "idn_pd_2020_1km", "DogDensity", "count per sq. km", "dogs km-2", "n/km²"]),
        (None, ["dogs", "county_1km-2020", "Odense", "density_or_count", "density per ha", "density m-2", "updated"]),
    ],
)
def test_counts_and_densities_are_told_by_their_names(quantity, names):
    assert {name: named_quantity(name) for name in names} == dict.fromkeys(names, quantity)


def test_a_density_that_is_read_as_counts_gets_a_notice():
    path = tiff(np.full((10, 10), 2.5), north_up(110, 51, 0.1, 0.1), name="dog_density.tif")
    with pytest.warns(rdsim.Notice, match="called a density"):
        field(path, per="cell")

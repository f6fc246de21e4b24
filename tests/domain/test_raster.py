import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin
from support import box, geojson, simulate, write

import rdsim


def tiff(values, transform, crs="EPSG:4326", nodata=None):
    rows, columns = values.shape
    options = {"count": 1, "dtype": values.dtype, "crs": crs, "transform": transform, "nodata": nodata}
    with rasterio.open("r.tif", "w", "GTiff", columns, rows, **options) as file:
        file.write(values, 1)
    return "r.tif"


def field(raster, ring=None, spacing=2, **options):
    domain = {"region": geojson("r.geojson", [ring or box(110, 50, 111, 51)]), "spacing": spacing}
    return simulate({"u": 0}, {"u": {"raster": raster, **options}}, end=1, domain=domain).isel(time=0)


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_a_peak_in_the_north_east_stays_there(dtype):
    values = np.ones((12, 12), dtype)
    values[1:3, -3:-1] = 9
    u = field(tiff(values, from_origin(109.9, 51.1, 0.1, 0.1)), scale=2).u
    assert (u[-4, -4], u[3, -4], u[-4, 3]) == pytest.approx((18, 2, 2))


def test_a_projected_raster_is_reprojected():
    eastings = 400 + np.arange(140) + 0.5
    path = tiff(np.tile(eastings, (160, 1)), from_origin(400e3, 5680e3, 1e3, 1e3), "EPSG:32649")
    u = field(path).u
    assert u.sel(y=55, method="nearest").dropna("x")[-1] == pytest.approx(499, abs=1.1)  # 111° is the zone's meridian.


@pytest.mark.parametrize("spacing", [0.4, 1.7, 5])
def test_counts_keep_their_total(spacing):
    counts = np.random.default_rng(0).poisson(20, (40, 40)).astype("int32")
    path = tiff(counts, from_origin(110.1, 50.9, 0.02, 0.02))
    assert field(path, spacing=spacing, per="cell", fill=0).total_u == pytest.approx(counts.sum(), rel=1e-3)
    inner = field(path, box(110.3, 50.3, 110.7, 50.7), min(spacing, 1.7), per="cell")
    assert inner.total_u == pytest.approx(counts[10:30, 10:30].sum(), rel=5e-3)


@pytest.mark.parametrize("nodata", [-9999, np.nan])
def test_gaps_are_an_error_unless_filled(nodata):
    values = np.full((12, 8), 5.0)
    values[:, 6:] = nodata
    path = tiff(values, from_origin(109.9, 51.1, 0.1, 0.1), nodata=None if np.isnan(nodata) else nodata)
    with pytest.raises(rdsim.InputError, match=r"initial.u: .*leaves 4\d\.\d% .*`fill`"):
        field(path)
    assert field(path, fill=1).u.mean() == pytest.approx(3, rel=0.01)


def test_a_raster_parameter_sets_the_local_start():
    path = tiff(np.array([[10, 40]], "uint8"), from_origin(109.5, 52, 1, 3))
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
        (lambda: tiff(np.ones((2, 2)), from_origin(110, 51, 1, 1), crs=None), "has no CRS"),
        (lambda: tiff(np.ones((2, 2)), from_origin(10, 51, 1, 1)), "does not overlap"),
        (lambda: write("v.tif", '<VRTDataset rasterXSize="1" rasterYSize="1"/>'), "not what its name says"),
    ]:
        with pytest.raises(rdsim.InputError, match=reason):
            field(make())
    with pytest.raises(rdsim.InputError, match=r"initial.u.fil: unknown key. Did you mean 'fill'"):
        field("r.tif", fil=0)

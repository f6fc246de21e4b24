import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import box, geojson, orders, simulate

import rdsim
from rdsim.domain.barriers import resistance, share_bypassed
from rdsim.domain.grid import box_grid


@given(st.floats(0, 360), st.sampled_from([10, 10.5, 9.87]))
@example(45, 10.5)
@example(135, 10)
@example(90, 10.5)
@example(0, 10.5)
def test_a_wall_at_any_angle_passes_exactly_nothing(degrees, centre):
    along = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    x = np.arange(20) + 0.5 - centre
    side = along[0] * x[:, None] - along[1] * x
    barrier = {"line": [centre - 30 * along, centre + 0 * along, centre + 30 * along]}
    keys = {"size": [20, 20], "diffusion": {"u": 5}, "barriers": [barrier]}
    end = simulate({"u": "u*(1 - u)"}, {"u": 1.0 * (side > 3)}, end=30, **keys).u[-1].values
    assert not end[side < -1e-5].any()
    assert end[side > 1e-5].min() > 0.99


def test_a_permeable_point_on_a_line_converges_to_the_exact_flux():
    # The slowest mode is cos(kx) on the left and its negative on the right, with k tan k = 2P/D.
    k = 0.8603335890193798
    errors = []
    for spacing in (0.1, 0.05, 0.025):
        keys = {"size": 2, "spacing": spacing, "diffusion": {"u": 1}, "time": {"step": 1e-3}}
        start = f"1 + where(x < 1, cos({k}*x), -cos({k}*(2 - x)))"
        u = simulate({"u": 0}, {"u": start}, end=1, barriers=[{"at": 1, "permeability": 0.5}], **keys).u
        errors.append(float(abs((u[-1] - 1) - (u[0] - 1) * np.exp(-(k**2))).max()))
    assert orders(errors) == pytest.approx([2, 2], abs=0.1)
    assert errors[-1] < 1e-4


@pytest.mark.parametrize("slope", [0, 0.37, 1])
def test_what_crosses_a_slanting_barrier_is_permeability_times_length(slope):
    crossed = []
    for spacing in (0.1, 0.05, 0.025):
        barrier = {"line": [[0, 1.003], [2, 1.003 + 2 * slope]], "permeability": 1e-4}
        keys = {"size": [2, 4], "spacing": spacing, "diffusion": {"u": 1}, "barriers": [barrier]}
        result = simulate({"u": 0}, {"u": f"y < 1.003 + {slope}*x"}, end=1, **keys)
        crossed.append(float(result.u[-1].where(result.u[0] == 0).sum()) * spacing**2)
        assert result.total_u[-1] == pytest.approx(float(result.total_u[0]), rel=1e-12)
    errors = np.abs(np.array(crossed) / (1e-4 * 2 * np.hypot(1, slope)) - 1)
    assert (errors < [0.03, 0.015, 0.0075]).all()


def test_a_fence_from_a_file_and_one_in_degrees():
    domain = {"region": geojson("r.geojson", [box(110, 0, 111, 1)]), "spacing": 3}
    ring = box(110.2, 0.2, 110.6, 0.7)
    for barrier in ({"file": geojson("fence.geojson", [ring])}, {"lonlat": ring}):
        keys = {"domain": domain, "diffusion": {"u": 50}, "barriers": [barrier]}
        result = simulate({"u": 0}, {"u": "lon > 110.8"}, end=100, **keys)
        assert (result.u[-1] == 0).sum() * 9 == pytest.approx(0.2 * 12_309, rel=0.05)


def test_a_barrier_that_misses_is_reported():
    with pytest.warns(rdsim.Notice, match=r"barriers\[1\] does not cross"):
        simulate({"u": 0}, {"u": 1}, end=1, size=[5, 5], barriers=[{"line": [[110, 1], [111, 2]]}])


@pytest.mark.parametrize(
    ("lines", "share"),
    [
        ([[(4, -1), (4, 9)]], 0),
        ([[(4, -1), (4, 7)]], 1),
        ([[(-1, 3), (5, 3)], [(5, 3), (5, -1)]], 0),
        ([[(4, -1), (4, 9)], [(6, 4), (8, 4)]], 2 / 10),
    ],
)
def test_a_barrier_with_a_gap_is_bypassed(lines, share):
    grid = box_grid([10, 8], 1)
    assert share_bypassed(resistance([np.array(line, float) for line in lines], 0, grid), grid.land) == share

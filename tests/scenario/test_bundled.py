"""Every bundled scenario runs, shortened, and shows what it is meant to."""

import numpy as np
import openpyxl
import pytest
from scipy import ndimage
from support import ROOT

import rdsim
from rdsim.inputs.bundled import bundled


def reach(result):
    """How far the disease has got: a length on a line, and the radius of a disc of its area on a map."""
    covered = int(result.arrival_time.count()) * result.spacing**result.arrival_time.ndim
    return covered if result.arrival_time.ndim == 1 else np.sqrt(covered / np.pi)


def at_end(result, name, **place):
    return float(result[name][-1].sel(place, method="nearest"))


def west_kalimantan(run):
    result = run({"domain.spacing": 4})
    assert result.arrival_time.count() / result.I[0].count() > 0.98
    assert result.total_I[-1] == pytest.approx(14_806, rel=0.02)


def siv_line(run):
    result = run({})
    assert at_end(result, "I", x=0) == pytest.approx(14_805.98, rel=1e-5)
    assert reach(result) == pytest.approx(0.09396 * 30_000, rel=0.05)


def siv_square(run):
    result = run({"time.end": 3000})
    np.testing.assert_allclose(result.I[-1], result.I[-1].T[::-1], rtol=1e-3, atol=1e-3)
    assert 0.5 < reach(result) / (0.09396 * 3000) < 1


def timor(run):
    result = run({"time.end": 3})
    assert result.total_Sr[0] + result.total_Vr[0] == pytest.approx(2 / 0.00027)
    assert 0.6 < (reach(result) - 15) / (3.8673 * np.sqrt(10) * 3) < 1


def dog_human_line(run):
    result = run({"time.end": 30})
    assert at_end(result, "Ir", x=0) == pytest.approx(7.49, rel=1e-3)
    assert reach(result) == pytest.approx(3.8673 * 30, rel=0.03)


def linear_totals(result):
    """Diffusion leaves the totals to follow the paper's own equations."""
    assert (result.total_S[0], result.total_R[0]) == pytest.approx((374_500, 120))
    np.testing.assert_allclose(result.total_S, 239_778.828 + 134_721.172 * np.exp(-0.00834102 * result.time), rtol=1e-4)


def bali_linear(run):
    linear_totals(run({"time.end": 50}))


def linear_line(run):
    linear_totals(run({}))


def anthrax_line(run):
    result = run({"time.end": 15_000})
    assert 0.6 < reach(result) / (0.010444 * 15_000) < 1
    total = sum(result[f"total_{name}"] for name in "SVEIQR")
    np.testing.assert_allclose(total, 3e6 + 1000 * np.exp(-0.0004 * result.time), rtol=1e-7)


def anthrax_square(run):
    result = run({"time.end": 8000})
    assert at_end(result, "I", x=68, y=59) < 0.3 * at_end(result, "I", x=77, y=28)


def proportions_sum_to_one(result):
    assert abs(result.sh + result.ih + result.rh - 1).max() < 1e-10
    assert abs(result.sc + result.ic + result.vr - 1).max() < 1e-10


def toxoplasmosis_line(run):
    result = run({"output.dtype": "float64"})
    proportions_sum_to_one(result)
    assert reach(result) == pytest.approx(1.1726 * 240, rel=0.04)


def toxoplasmosis_square(run):
    result = run({"output.dtype": "float64", "time.end": 22, "time.save_every": 2})
    proportions_sum_to_one(result)
    assert result.arrival_time.sel(x=120, y=85, method="nearest") == 20


def bali_rabies(run):
    result = run({"time.end": 2920})
    speed = rdsim.front_speed(result)
    assert 0.75 < speed.local_speed.median() / speed.analytic_speed < 1
    assert result.cumulative_E[-1] > 5000


def bali_campaigns(run):
    result = run({"time.end": 2920, "time.save_every": 365})
    assert result.total_V[3] / (result.total_S[3] + result.total_V[3]) == pytest.approx(0.7)
    assert result.total_I[-1] < 1e-6 * result.total_I[3]


def bali_jumps(run):
    start = {"introductions.1.amount": 60, "introductions.1.radius": 6, "time.end": 900, "interventions": []}
    carried, walking = (run({**start, "carried": share}) for share in (0.05, 0))
    assert carried.zone_arrival_time.notnull().all()
    assert walking.zone_arrival_time.sel(zone=["Around Negara", "Around Singaraja"]).isnull().all()


def flores_belt(run):
    belt, open_ground = (run({"time.end": 5110, **more}) for more in ({}, {"interventions": []}))
    beyond = [float(result.arrival_time.sel(x=slice(180, 190)).min()) for result in (belt, open_ground)]
    assert beyond[0] > beyond[1] + 365


def made_up_island(run):
    with pytest.warns(rdsim.Notice, match="The totals in .* are not read as data"):
        result = run({})
    census = openpyxl.load_workbook(ROOT / "scenarios/data/made_up_census.xlsx").active
    assert result.total_S[0] == pytest.approx(census["C22"].value)
    assert result.total_I[-1] < 0.01 * result.total_I.max()


def dividing_spots(run):
    v = run({"time.end": 1200, "time.save_every": 600}).v
    assert ndimage.label(v[0] > 0.15)[1] == 1 and ndimage.label(v[-1] > 0.25)[1] >= 8


def turing_spots(run):
    u = run({"domain.size": [60, 60], "time.save_every": 50}).u[-1]
    assert 0.8 < ndimage.label(u > 3)[1] / (60 / 14.94) ** 2 < 1.8


def spiral_wave(run):
    """A place near its tip is excited again and again."""
    v = run({"domain.spacing": 1.25, "time.end": 150}).v.sel(x=120, y=110, method="nearest")
    assert ndimage.label(v > 1)[1] >= 3 and v.min() < -1.5


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled("scenario"))
def test_scenario(name):
    globals()[name.replace("-", "_")](lambda settings: rdsim.run(name, parameters=settings))

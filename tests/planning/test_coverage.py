"""The notice of campaigns that miss their coverage in cells that districts share."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import box, geojson, simulate, write

import rdsim
from rdsim.errors import gathered_notices

DOGS = {"file": "d.geojson", "attribute": "dogs", "per": "feature"}
STILL = rdsim.Model(equations={"S": 0, "V": 0}, units={"time": "day"})
WANING = rdsim.Model(equations={"S": "V/100", "V": "-V/100"}, units={"time": "day"})


def wards(edges, dogs):
    """Bands A, B, C and so on, 6 high."""
    shapes = [[box(west, 0, east, 6)] for west, east in itertools.pairwise(edges)]
    geojson("d.geojson", *shapes, properties=[{"name": "ABCDEF"[n], "dogs": each} for n, each in enumerate(dogs)])


def register(rows, measure="fraction"):
    table = write("c.csv", "ward,day,n\n" + "".join(f"{ward},{day},{value}\n" for ward, day, value in rows))
    where = {"file": "d.geojson", "join": {"name": "ward"}}
    return [{"table": table, "where": where, "time": "day", "move": {"from": "S", "to": "V", measure: "n"}}]


def entry(names, time, fraction=0.7):
    where = {"where": {"file": "d.geojson", "select": {"name": list(names)}}} if names else {}
    return {**where, "time": time, "move": {"from": "S", "to": "V", "fraction": fraction}}


def run(interventions, spacing=6, model=STILL, end=3, **keys):
    """The result, and the text of the notice if there is one."""
    keys |= {"size": [12, 6], "spacing": spacing, "interventions": interventions}
    with gathered_notices() as notices:
        result = simulate(model, {"S": DOGS, "V": 0}, end=end, **keys)
    return result, "".join(str(notice) for notice in notices if notice.code == "campaign-coverage-off")


def points(text):
    """Negative if it falls short."""
    found = re.search(r"about (\d+) points (short)?", text)
    return 0 if found is None else int(found[1]) * (-1 if found[2] else 1)


@pytest.mark.parametrize("stochastic", [False, True])
def test_the_second_half_of_a_cell_falls_short(stochastic):
    """It gets 80% of half of the 120 that are left, which is 48 in place of 80."""
    wards([0, 3, 6, 12], [100, 100, 0])
    _, text = run(register([("A", 1, 0.8), ("B", 2, 0.8)]), stochastic=stochastic)
    assert "c.csv, line 3, at day 2, falls about 32 points short" in text


@pytest.mark.parametrize(
    ("interventions", "expected"),
    [
        ([entry("A", 1, 0.8), entry("B", 1, 0.8)], -32),
        ([entry("A", [1, 2], 0.8)], 48 - 16),
        ([entry("A", 1, 0.8), entry("A", 2, "0.8*(x < 6)")], 48 - 16),
        ([entry("A", 1, 0.8), entry("", 2, 0.5), entry("B", 3, 0.8)], -16),
        ([entry("AB", 1), entry("A", 2)], 0),
        ([entry("A", 1), entry("AB", 2)], 0),
        ([entry("", 1), entry("A", 2), entry("C", 3)], 0),
    ],
)
def test_campaigns_of_several_entries(interventions, expected):
    wards([0, 3, 6, 12], [100, 100, 50])
    assert points(run(interventions)[1]) == expected


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("A", 1, 70), ("B", 2, 60)], 0),
        ([("A", 1, 80), ("B", 2, 80)], -20),  # Half of the 120 that are left take a dose.
        ([("A", 1, 80), ("A", 2, 50)], 30),  # Only 20 of its own are left.
    ],
)
def test_doses(rows, expected):
    wards([0, 3, 6, 12], [100, 100, 0])
    assert points(run(register(rows, "amount"))[1]) == expected


def test_neighbours_on_one_day_need_no_notice_year_after_year():
    wards([0, 3, 7, 12], [100, 400, 50])
    assert not run(register((ward, day, 0.7) for ward in "ABC" for day in (1, 2, 3)))[1]


@pytest.mark.parametrize("day", [50, 200, 400])
def test_immunity_that_has_waned_is_no_longer_in_the_way(day):
    wards([0, 3, 6, 12], [100, 100, 0])
    short = 32 * np.exp(-day / 100)
    _, text = run(register([("A", 0, 0.8), ("B", day, 0.8)]), model=WANING, end=day)
    assert points(text) == (-round(short) if short > 2 else 0)


def test_a_rate_that_is_set_for_a_while_counts():
    wards([0, 3, 6, 12], [100, 100, 0])
    model = rdsim.Model(parameters={"w": 0}, equations={"S": "w*V", "V": "-w*V"}, units={"time": "day"})
    spell = {"start": 1, "end": 2, "set": {"w": np.log(2)}}
    assert points(run([entry("A", 0, 0.8), spell, entry("B", 3, 0.8)], model=model)[1]) == -16


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from([1, 2, 6]))
def test_the_estimate_is_what_the_run_does_and_the_advised_spacing_mends_it(seed, spacing):
    random = np.random.default_rng(seed)
    dogs = random.integers(100, 1000, 3)
    wards([0, random.uniform(2, 5), random.uniform(7, 10), 12], dogs.tolist())
    rows = register([("A", 1, 0.7), ("C", 1, 0.9), ("B", 2, 0.8)])

    def error(result):
        return 100 * ((result.total_V[-1].item() - dogs @ [0.7, 0, 0.9]) / dogs[1] - 0.8)

    result, text = run(rows, spacing)
    assert points(text) == (round(error(result)) if abs(error(result)) > 2 else 0)
    if text:
        advised = float(re.search(r"spacing of about ([\d.]+)", text)[1])
        result, text = run(rows, 6 / np.ceil(6 / advised))
        assert abs(error(result)) < 2
        assert not text

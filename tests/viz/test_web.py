"""The interactive page, in a real browser."""

import re
from pathlib import Path

import numpy as np
import pytest
from browser import chromium_page, expect, needs_chromium
from support import simulate

import rdsim

pytestmark = needs_chromium


@pytest.fixture
def browse():
    """Opens a result's page, and checks afterwards that it asked for nothing else and raised no error."""
    requests = []
    with chromium_page(offline=True) as page:
        page.on("request", lambda request: requests.append(request.url))

        def show(result):
            page.goto(rdsim.animate(result, "map.html").absolute().as_uri())
            expect(page.locator("#play")).to_be_enabled()
            return page

        yield show
    assert requests == [Path("map.html").absolute().as_uri()]


def assert_values_match(page, result, frame, across, down):
    page.locator("#time").fill(str(frame))
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    place = {axis: float(value) for axis, value in re.findall(r"([xy]) = ([\d.]+)", page.inner_text("#place"))}
    names = page.locator("#compartment option").evaluate_all("options => options.map(option => option.value)")
    texts = dict(zip(names, page.locator("#values td").all_inner_texts(), strict=True))
    arrival = float(result.arrival_time.sel(place))
    assert texts.pop("arrival_time") == ("never" if np.isnan(arrival) else f"{float(f'{arrival:.3g}'):,g}")
    for name, text in texts.items():
        value = float(result[name][frame].sel(place))
        assert 0 < value < float(text[2:]) if text.startswith("<") else float(text) == float(f"{value:.3g}")
    return place


@pytest.mark.slow
def test_west_kalimantan(browse):
    result = rdsim.run("west-kalimantan")
    page = browse(result)
    assert Path("map.html").stat().st_size < 10e6
    assert result.total_I[int(page.input_value("#time"))] > 100 * result.total_I[0]  # It opens on the outbreak.
    for frame in (0, 3, 70, 180):
        south_west, north_east = (assert_values_match(page, result, frame, *at) for at in ((0.35, 0.7), (0.7, 0.3)))
    assert np.greater(list(north_east.values()), list(south_west.values())).all()

    page.locator("#time").fill("60")
    pictures = set()
    for compartment, scale in (("I", "linear"), ("I", "log"), ("S", "log")):
        page.select_option("#compartment", compartment)
        page.select_option("#scale", scale)
        pictures.add(page.locator("#map").screenshot())
    page.select_option("#compartment", "arrival_time")
    assert len({*pictures, page.locator("#map").screenshot()}) == 4
    expect(page.locator("#clock")).to_have_text("month 3,000, 250 years")
    page.click("#play")
    expect(page.locator("#clock")).not_to_have_text("month 3,000, 250 years")


def test_a_line_with_a_title_that_looks_like_code(browse):
    title = "</script><script>console.log(1)</script> $script 100%"
    interventions = [{"label": title, "where": "x > 5", "set": {"r": 0}}]
    result = simulate(
        "fisher-kpp", {"u": "x < 2"}, end=2, size=10, spacing=0.1, title=title, interventions=interventions
    )
    page = browse(result)
    assert page.inner_text("h1") == title
    assert_values_match(page, result, 1, 0.5, 0.5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The totals")
def test_dates_and_observed_cases(browse):
    page = browse(rdsim.run("made-up-island"))
    page.locator("#time").fill("1")
    expect(page.locator("#clock")).to_have_text("15 Jan 2018")
    expect(page.locator("#incidence")).to_be_visible()
    page.locator("#map").hover()
    assert re.fullmatch(r"(\d+ )?\w+ 20[12]\d", page.locator("#values td").all_inner_texts()[-1])

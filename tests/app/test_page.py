"""The page, in a real browser."""

import re
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
from browser import chromium_page, downloading, expect, needs_chromium, ready, running_app
from support import box, cli_json, geojson, north_up, tiff, write

import rdsim
from rdsim.app.guard import UPLOAD_LIMIT_MB

pytestmark = [needs_chromium, pytest.mark.filterwarnings("ignore::rdsim.Notice")]

MARKUP = "<img src=x onerror=alert(1)>{{1+1}}"


@pytest.fixture
def page():
    """Checks afterwards that it asked nothing of another server, and raised no error."""
    requests = []
    with running_app("study") as app, chromium_page(app, viewport={"width": 1366, "height": 768}) as page:
        page.on("request", lambda request: requests.append(request.url))
        page.goto(app.url)
        yield page
    assert [each for each in requests if not each.startswith((app.url.partition("?")[0], "data:"))] == []


def step(page, name):
    ready(page.get_by_role("tab", name=name)).click()


def press(page, name):
    ready(page.get_by_role("button", name=name, exact=True)).click()


def cancel_dialog(page):
    ready(page.get_by_role("dialog").get_by_role("button", name="Cancel")).click()


def enter(page, label, text):
    ready(page.get_by_label(label, exact=True)).fill(text)
    page.keyboard.press("Tab")


def choose(page, label, option):
    ready(page.get_by_role("combobox", name=label)).click()
    ready(page.get_by_role("option", name=option)).click()


def upload(page, words, path):
    with page.expect_file_chooser() as chooser:
        ready(page.locator("button", has_text=words)).click()
    chooser.value.set_files(path)


def click_map(page, *points):
    """Each as shares of the way east and north."""
    for east, north in points:
        size = ready(page.locator(".editable")).bounding_box()
        page.mouse.click(size["x"] + east * size["width"], size["y"] + (1 - north) * size["height"])


def run(page, button, number):
    step(page, "Run")
    press(page, button)
    expect(page.locator(".findings")).to_contain_text(f"run-{number:03}")
    expect(page.get_by_role("button", name="Run once")).to_be_enabled()


def download(page, name):
    with downloading(page) as started:
        press(page, name)
    started.value.save_as(path := Path("downloads", started.value.suggested_filename))
    return path


@pytest.mark.slow
def test_from_an_office_s_files_to_downloads_that_give_the_same_result(page, capsys):
    expect(page.locator(".map")).to_contain_text("Pontianak")

    names = ["West", MARKUP, "East"]
    strips = ([box(115 + 0.1 * n, -8.5, 115.1 + 0.1 * n, -8.3)] for n in range(3))
    upload(page, "district file", geojson("isle.geojson", *strips, properties=[{"NAMA": name} for name in names]))
    expect(page.locator(".title")).to_have_text("isle")
    rows = "".join(f"{name};7;{dogs}\n" for name, dogs in zip(names, (20_000, 30_000, 25_000), strict=True))
    upload(page, "census table", write("census.csv", "Desa;Rumah;Anjing\n" + rows, "utf-16"))
    choose(page, "Column of values", "Rumah")
    press(page, "Use it")
    expect(page.locator(".totals")).to_contain_text("21 susceptible dogs")
    choose(page, "Column of values", "Anjing")
    expect(page.locator(".totals")).to_contain_text("75,000 susceptible dogs")
    expect(page.get_by_text("In use for K.")).to_be_visible()
    for label, text in {"Title": MARKUP, "Cell size (km)": "1", "Start": "2027-01-01", "End": "2030-01-01"}.items():
        enter(page, label, text)
    expect(page.locator(".title")).to_have_text(MARKUP)

    step(page, "Disease")
    expect(page.locator(".equations math").first).to_contain_text("∂")
    enter(page, "R0", "1.5")
    expect(page.locator(".figure.r0")).to_have_text(re.compile(r"^1\.(5|49)"))
    ready(page.get_by_text("Edit the equations")).click()
    rate = ready(page.get_by_label("Rate of change of V")).input_value()
    enter(page, "Rate of change of V", f"{rate} - wane*V")
    expect(page.locator(".control", has_text="Rate of change of V").locator(".problem")).to_contain_text("'wane'")
    enter(page, "Rate of change of V", f"{rate} - 0.001*V")
    expect(page.locator(".problem:visible")).to_have_count(0)

    step(page, "Plan")
    click_map(page, (0.15, 1.02))
    expect(page.get_by_text("That is off the land")).to_be_visible()
    click_map(page, (0.15, 0.25))
    expect(page.locator(".entry")).to_have_count(1)
    run(page, "Run once", 1)
    step(page, "Compare")
    press(page, "Keep the latest run as plan A")

    step(page, "Plan")
    press(page, "Districts")
    expect(page.get_by_text("Click the districts")).to_be_visible()
    click_map(page, (0.5, 0.5))
    press(page, "Vaccinate these")
    enter(page, "Coverage (0.7 is 70%)", "80%")
    press(page, "Every year")
    for tool, east in (("Belt", 0.75), ("Barrier", 0.9)):
        press(page, tool)
        expect(page.get_by_role("button", name=f"Add the {tool.lower()}")).to_be_visible()
        click_map(page, (east, -0.02), (east, 1.02))
        expect(page.get_by_role("button", name=f"Add the {tool.lower()}")).to_be_enabled()
        press(page, "Run")
        expect(page.get_by_role("dialog")).to_contain_text("has not been added")
        cancel_dialog(page)
        expect(page.get_by_role("dialog")).to_have_count(0)
        press(page, f"Add the {tool.lower()}")
    expect(page.locator(".entry")).to_have_count(4)
    run(page, "Run once", 2)
    step(page, "Compare")
    page.reload()
    expect(page.locator(".caption")).to_have_text([re.compile("^Plan A"), re.compile("^Plan B")])
    a, b = (rdsim.open_result(f"study/rdsim-app/run-00{n}/result.nc").load() for n in (1, 2))
    fewer = re.search(r"([\d.]+)% fewer new infections", ready(page.locator(".verdict")).inner_text())
    assert float(fewer[1]) == pytest.approx(100 * (1 - float(b.cumulative_E[-1] / a.cumulative_E[-1])), abs=0.5)
    assert page.locator("img[src=x]").count() == 0

    step(page, "Download")
    assert download(page, "Movie").read_bytes()[4:8] == b"ftyp"
    assert download(page, "Figure").read_bytes()[1:4] == b"PNG"
    with rasterio.open(download(page, "GeoTIFF")) as raster:
        assert raster.shape == b.arrival_time.shape
    assert set(pyogrio.raw.read(download(page, "GeoPackage"))[3][0]) == set(names)
    assert zipfile.is_zipfile(download(page, "Workbook"))
    with zipfile.ZipFile(download(page, "Scenario")) as archive:
        archive.extractall("unpacked")
    keys = tomllib.loads(Path("unpacked/scenario.toml").read_text("utf-8"))
    assert keys["introductions"][0]["lonlat"] == pytest.approx([115.045, -8.45], abs=0.01)
    district = keys["interventions"][0]
    assert district["where"]["select"] == {"NAMA": [MARKUP]}
    assert (district["move"]["fraction"], len(district["time"])) == (0.8, 3)
    assert float(b.I[:, :, -2].max()) == 0 < float(a.I[:, :, -2].max())  # beyond the barrier
    cli_json(capsys, "run unpacked/scenario.toml -o again.nc")
    again = rdsim.open_result("again.nc")
    assert float(again.total_S[0]) == pytest.approx(75_000, rel=1e-3)
    for name in b.data_vars:
        np.testing.assert_array_equal(again[name], b[name], name)

    step(page, "Run")
    enter(page, "Times", "12")
    run(page, "Run by chance", 3)
    expect(page.locator(".findings")).to_contain_text("the chance of elimination")
    by_chance = rdsim.open_result("study/rdsim-app/run-003/result.nc")
    np.testing.assert_array_equal(by_chance.total_S[0], rdsim.run("unpacked/scenario.toml", stochastic=True).total_S)


@pytest.mark.slow
def test_a_run_plays_and_can_be_cancelled_and_bad_input_is_shown_beside_its_control(page):
    enter(page, "End", "9e6")
    expect(page.locator(".problem:visible").first).to_contain_text("frames")
    enter(page, "End", "90000")
    expect(page.locator(".problem:visible")).to_have_count(0)
    enter(page, "Cell size (km)", "0.5")
    press(page, "Run")
    expect(page.locator(".caption")).to_contain_text(re.compile(r"[1-9]\d\d"))
    press(page, "Cancel")
    expect(page.get_by_role("button", name="Run once")).to_be_enabled()
    assert list(Path("study/rdsim-app").glob("run-*")) == []

    step(page, "Place")
    upload(page, "district file", write("map.geojson", "{"))
    expect(page.locator("[data-control=map] + .problem")).to_contain_text("map.geojson")
    with Path("large.csv").open("wb") as file:
        file.truncate(UPLOAD_LIMIT_MB * 2**20 + 1)
    upload(page, "census table", "large.csv")
    expect(page.locator("[data-control=data] + .problem")).to_contain_text(f"{UPLOAD_LIMIT_MB} MB")

    geojson("secret.geojson", [box(110, -1, 111, 0)])
    write("study/s.toml", 'model = "rabies-siv"\ntime.end = 1\ndomain = { region = "../secret.geojson", spacing = 9 }')
    page.reload()
    choose(page, "Scenario", "s.toml")
    press(page, "Replace")
    expect(page.get_by_text("outside the working folder")).to_be_visible()
    choose(page, "Scenario", "made-up island")
    cancel_dialog(page)
    expect(page.get_by_label("End", exact=True)).to_have_value("90000")

    enter(page, "Cell size (km)", "8")
    step(page, "Plan")
    ready(page.locator(".editable")).press("ArrowLeft")
    page.locator(".editable").press("Enter")
    expect(page.locator(".entry")).to_have_count(2)
    assert len(tomllib.loads(Path("study/rdsim-app/work.toml").read_text("utf-8"))["scenario"]["introductions"]) == 2


@pytest.mark.slow
def test_counts_and_densities_are_taken_as_they_are_named_or_else_asked_about(page):
    def expect_dogs(number):
        expect(page.locator(".totals")).to_contain_text(f"there are {number} susceptible dogs")

    def upload_raster(name, value):
        upload(page, "census table", tiff(np.full((10, 10), value), north_up(115, 0.1, 0.01, 0.01), name=name))
        expect(page.locator(".entry .name")).to_have_text(name)

    upload(page, "district file", geojson("isle.geojson", [box(115, 0, 115.1, 0.1)], properties=[{"name": "Isle"}]))
    expect(page.locator(".title")).to_have_text("isle")  # of 100 pixels, and 121 km² in whole cells
    enter(page, "Cell size (km)", "0.5")

    upload_raster("dog_density.tif", 100.5)
    press(page, "Use it")
    expect_dogs("12,160")

    upload_raster("dog_count.tif", 200.5)
    press(page, "Use it")
    expect_dogs("20,050")

    upload_raster("dogs.tif", 300.5)
    expect(page.get_by_text("Choose from the empty lists.")).to_be_visible()
    expect(page.get_by_role("button", name="Use it")).to_be_disabled()
    choose(page, "Each value is", "A count for its pixel")
    press(page, "Use it")
    expect_dogs("30,050")

    upload(page, "census table", write("census.csv", "name,Dogs per km2\nIsle,400\n"))
    expect(page.get_by_role("checkbox", name="count for the whole district")).not_to_be_checked()
    press(page, "Use it")
    expect_dogs("48,400")


@pytest.mark.slow
def test_the_part_of_the_disease_that_is_at_fault_is_opened(page):
    step(page, "Disease")
    expect(page.get_by_label("Rate of change of V")).to_be_hidden()
    choose(page, "Model", "linear")
    expect(page.get_by_text("Densities, before the first cases")).to_be_visible()

    ready(page.get_by_text("Edit the equations")).click()
    enter(page, "Rate of change of S", "nonsense")
    expect(page.locator(".fault")).to_contain_text("model.equations.S: 'nonsense'")
    page.reload()
    expect(page.get_by_label("Rate of change of S")).to_be_visible()
    expect(page.locator(".control .problem:visible")).to_have_text(re.compile("^'nonsense'"))

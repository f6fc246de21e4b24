from pathlib import Path
from xml.etree import ElementTree

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from PIL import Image
from support import box, geojson, simulate

import rdsim
from rdsim.viz import fonts
from rdsim.viz.movies.encode import write_mp4
from rdsim.viz.style import DENSITY


def decode(path):
    reader = imageio_ffmpeg.read_frames(str(path))
    width, height = next(reader)["size"]
    return [np.frombuffer(frame, np.uint8).reshape(height, width, 3) for frame in reader]


def share_of_scale(pixels, low, high):
    """Which pixels have a colour from this part of the density scale."""
    colours = DENSITY(np.linspace(low, high, 12), bytes=True)[:, :3].astype(int)
    return np.any([np.abs(pixels[..., :3] - colour).max(axis=-1) < 9 for colour in colours], axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["map.mp4", "map.gif"])
def test_the_movie_shows_the_disease_spreading(province, name, monkeypatch):
    monkeypatch.setenv("PATH", "")
    frames = decode(rdsim.animate(province, name))
    assert len(frames) >= province.sizes["time"]
    assert share_of_scale(frames[-1], 0.6, 1).sum() > 3 * share_of_scale(frames[0], 0.6, 1).sum()
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.slow
def test_the_north_east_is_at_the_top_right():
    domain = {"region": geojson("r.geojson", [box(100, 0, 101, 1)]), "spacing": 4}
    result = simulate({"u": 0}, {"u": "(lon > 100.6)*(lat > 0.6)"}, end=1, domain=domain)
    assert result.u[0, -3, -3] == 1
    rdsim.plot(result, "page.png")
    page = np.asarray(Image.open("page.png"))
    for pixels in (decode(rdsim.animate(result, "m.mp4"))[0], page[: len(page) // 3, : page.shape[1] // 3]):
        high, low = (np.median(np.argwhere(share_of_scale(pixels, *part)), axis=0) for part in ((0.96, 0.98), (0, 0)))
        assert high[0] < low[0]
        assert high[1] > low[1]


def test_odd_pixel_sizes_play():
    write_mp4([np.full((33, 51, 4), 200, np.uint8)] * 3, 5, Path("odd.mp4"))
    assert np.shape(decode("odd.mp4")) == (3, 34, 52, 3)


def test_a_title_stays_text(province):
    title = r"Costs $5 or $\frac 100% </script> & <b>"
    rdsim.plot(province.assign_attrs(title=title), "page.svg")
    texts = [element.text for element in ElementTree.parse("page.svg").iter("{http://www.w3.org/2000/svg}text")]
    assert {title, "rabid dogs per km²", "Epidemic curve"} <= set(texts)


def test_a_line_gets_profiles_and_a_space_time_diagram():
    result = rdsim.run("siv-line", parameters={"time.end": 4000, "time.save_every": 1000})
    assert "Space–time diagram" in [axes.get_title("left") for axes in rdsim.plot(result, "page.pdf").axes]
    assert Path("page.pdf").read_bytes().startswith(b"%PDF")
    frames = decode(rdsim.animate(result, "line.mp4", compartment="S"))
    assert np.abs(frames[0][150:400, :700].astype(int) - frames[-1][150:400, :700]).max() > 100


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, [1, 1], [300, 2], [40, 9], [3, 40]])
def test_empty_and_oddly_shaped_runs_can_be_drawn(size):
    result = simulate({"u": 0}, {"u": 0}, end=1, size=size)
    rdsim.plot(result, "page.png")
    assert Image.open("page.png").size == (1755, 1245)
    assert Image.open(rdsim.animate(result, "m.gif")).n_frames == 2


def test_refusals(province):
    with pytest.raises(rdsim.InputError, match=r"unknown format '\.avi'"):
        rdsim.animate(province, "map.avi")
    with pytest.raises(rdsim.InputError, match=r"no compartment 'i'\. Did you mean 'I'"):
        rdsim.plot(province, compartment="i")


def test_a_figure_names_the_values_that_are_not_the_model_s():
    result = rdsim.run("siv-line", parameters={"time.end": 100, "rho": 0.01, "mu": 0.0079, "constants.far": 3})
    assert "In this run, rho = 0.01, far = 3" in [text.get_text() for text in rdsim.plot(result).texts]


def test_what_lies_beyond_a_region_is_not_drawn_as_sea(province):
    assert {axes.get_facecolor() for axes in rdsim.plot(province).axes} == {(1, 1, 1, 1)}


def test_letters_are_drawn_in_a_font_that_has_them(province):
    letter = "\N{SCRIPT SMALL G}"  # Matplotlib comes with a font that has it, and its default font does not.
    assert not font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_char_index(ord(letter))
    (title,) = [text for text in rdsim.plot(province.assign_attrs(title=letter)).texts if text.get_text() == letter]
    assert font_manager.get_font(font_manager.findfont(FontProperties(family=[title.get_family()[1]]))).get_char_index(
        ord(letter)
    )


def test_letters_that_no_font_has_are_reported_with_one_that_does(province, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", dict)
    with pytest.warns(rdsim.Notice, match="Install Noto Sans CJK and Noto Sans Thai"):
        rdsim.plot(province.assign_attrs(title="สุนัข 狂犬病"))

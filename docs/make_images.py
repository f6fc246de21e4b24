"""Draws the pictures in the manual again: python docs/make_images.py [examples] [patterns] [tutorial]"""

import re
import sys
import tempfile
from pathlib import Path

from follow_tutorial import PAGE, follow_tutorial
from matplotlib.figure import Figure
from PIL import Image

import rdsim

IMAGES = Path(__file__).parent / "images"
TUTORIAL_SIZE = (1100, 800)  # the most pixels across and down


def examples() -> None:
    """Draw the bundled scenarios that the README and the reference pages show."""
    rdsim.animate(rdsim.run("west-kalimantan", parameters={"time.save_every": 150}), IMAGES / "west-kalimantan.gif")
    rdsim.plot(rdsim.sweep("flores-belt"), IMAGES / "belt-sweep.png")
    rdsim.plot(rdsim.check("made-up-island"), IMAGES / "check.png")
    rdsim.plot(rdsim.run("made-up-island"), IMAGES / "made-up-island.png")


def patterns() -> None:
    """Draw the last frame of each pattern, side by side."""
    figure = Figure((12, 4.3), layout="constrained")
    compartments = {"dividing-spots": "v", "turing-spots": "u", "spiral-wave": "v"}
    for axes, (name, shown) in zip(figure.subplots(1, 3), compartments.items(), strict=True):
        last = rdsim.run(name)[shown][-1]
        axes.imshow(last, "RdBu_r" if last.min() < -1 else "magma_r", origin="lower")
        axes.set(title=name, xticks=[], yticks=[])
    figure.savefig(IMAGES / "patterns.png", dpi=80)


def tutorial() -> None:
    """Follow the tutorial, and keep a small copy of each figure that its commands draw and its page shows."""
    with tempfile.TemporaryDirectory() as folder:
        study = follow_tutorial(Path(folder))
        for name in re.findall(r"images/tutorial-([\w-]+\.png)", PAGE.read_text("utf-8")):
            with Image.open(study.folder / name) as drawn:
                picture = drawn.convert("RGB")
            picture.thumbnail(TUTORIAL_SIZE, Image.Resampling.LANCZOS)
            with_palette = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3)
            with_palette.save(IMAGES / f"tutorial-{name}", optimize=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (examples, patterns, tutorial)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""Draws the pictures in the manual again: python docs/make_images.py"""

from pathlib import Path

from matplotlib.figure import Figure

import rdsim

IMAGES = Path(__file__).parent / "images"

rdsim.animate(rdsim.run("west-kalimantan", parameters={"time.save_every": 150}), IMAGES / "west-kalimantan.gif")
rdsim.plot(rdsim.sweep("flores-belt"), IMAGES / "belt-sweep.png")
rdsim.plot(rdsim.check("made-up-island"), IMAGES / "check.png")
rdsim.plot(rdsim.run("made-up-island"), IMAGES / "made-up-island.png")

figure = Figure((12, 4.3), layout="constrained")
patterns = {"dividing-spots": "v", "turing-spots": "u", "spiral-wave": "v"}
for axes, (name, shown) in zip(figure.subplots(1, 3), patterns.items(), strict=True):
    last = rdsim.run(name)[shown][-1]
    axes.imshow(last, "RdBu_r" if last.min() < -1 else "magma_r", origin="lower")
    axes.set(title=name, xticks=[], yticks=[])
figure.savefig(IMAGES / "patterns.png", dpi=80)

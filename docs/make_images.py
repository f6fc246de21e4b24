"""Draws the pictures in the manual again: python docs/make_images.py"""

from pathlib import Path

import rdsim

IMAGES = Path(__file__).parent / "images"

rdsim.animate(rdsim.run("west-kalimantan", parameters={"time.save_every": 150}), IMAGES / "west-kalimantan.gif")
rdsim.plot(rdsim.sweep("flores-belt"), IMAGES / "belt-sweep.png")
rdsim.plot(rdsim.run("made-up-island"), IMAGES / "made-up-island.png")

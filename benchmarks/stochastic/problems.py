"""The problems: rabies-seiv in cells of 1 km, on a small square and in Bali."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from problems import WORK

import rdsim

_SQUARE = """
model = "rabies-seiv"
domain = { size = [21, 21], spacing = 1 }
initial = { E = "5*exp(-1000*((x - 10.5)^2 + (y - 10.5)^2))" }
time = { end = 365, save_every = 36.5 }
output = { cumulative = true }
"""


@dataclass(frozen=True)
class Outbreak:
    name: str
    title: str
    end: float
    keys: str = ""  # of a scenario that is not bundled

    @functools.cached_property
    def scenario(self) -> str:
        if not self.keys:
            return self.name
        (path := WORK / f"{self.name}.toml").write_text(self.keys)
        return str(path)

    @property
    def parameters(self) -> dict[str, float]:
        return {"domain.spacing": 1, "time.end": self.end}

    @functools.cached_property
    def file(self) -> Path:
        """The cells on land as plain arrays, for the peers."""
        first = rdsim.run(self.scenario, parameters=self.parameters | {"time.end": 1, "output.dtype": "float64"})
        exposed, path = first["E"][0].to_numpy(), WORK / f"{self.name}.npz"
        land = np.isfinite(exposed)
        number = np.where(land, np.cumsum(land).reshape(land.shape) - 1, -1)
        padded = np.pad(number, 1, constant_values=-1)
        sides = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
        neighbours = np.column_stack([np.where(side < 0, number, side)[land] for side in sides])
        np.savez(path, neighbours=neighbours, exposed=exposed[land])
        return path


SQUARE = Outbreak("square", "21 × 21 cells for a year", 365, _SQUARE)
BALI = Outbreak("bali-rabies", "Bali for ten years", 3650)

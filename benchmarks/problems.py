"""The problems, each with a solution converged in time: rabies-siv on a square, a map and a line, and a stiff one."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from solvers.protocol import load

import rdsim
from rdsim.inputs.bundled import locate

WORK = Path(__file__).parent / ".work"

_ENDING = """
[time]
end = {end}
save_every = {end}
[output]
dtype = "float64"
"""
_SQUARE = """
model = "rabies-siv"
domain = {{ size = [512, 512], spacing = {spacing} }}
initial = {{ I = "1000*exp(-((x - 256)^2 + (y - 256)^2)/200)" }}
"""
_LINE = """
model = "rabies-siv"
domain = { size = 6000, spacing = 2 }
initial = { I = "1000*exp(-x^2/200)" }
"""
_MAP = """
model = "rabies-siv"
parameters = {{ extent = "area" }}
domain = {{ region = '{outline}', spacing = 2 }}
introductions = [{{ compartment = "I", lonlat = [109.98, -1.84], amount = 10 }}]
"""
_STIFF = """
model = "rabies-seiv"
domain = {{ region = '{outline}', spacing = 0.5 }}
introductions = [{{ compartment = "E", lonlat = [115.16, -8.81], radius = 2, amount = 5 }}]
"""


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    keys: str
    end: float
    converged: float = 1e-7  # the tolerance of the reference

    @functools.cached_property
    def scenario(self) -> Path:
        WORK.mkdir(exist_ok=True)
        path = WORK / f"{self.name}-{self.end}.toml"
        path.write_text(self.keys + _ENDING.format(end=self.end))
        return path

    @functools.cached_property
    def file(self) -> Path:
        """The problem as plain arrays, for the peers."""
        first = rdsim.run(self.scenario, parameters={"time.end": 1e-6})
        start, path = np.array([first[name][0] for name in "SEIV" if name in first]), WORK / f"{self.name}.npz"
        numbers = {"spacing": first.spacing, "end": self.end, "extent": first.area if "crs" in first else 1}
        np.savez(path, scenario=str(self.scenario), start=np.nan_to_num(start), land=np.isfinite(start[0]), **numbers)
        return path

    @functools.cached_property
    def reference(self) -> np.ndarray:
        return rdsim.run(self.scenario, parameters={"time.tolerance": self.converged})["I"][-1].to_numpy()

    @property
    def stiffness(self) -> float:
        return load(self.file).stiffness

    def error(self, infected: np.ndarray) -> float:
        land = np.isfinite(self.reference)
        return float(np.abs(infected - self.reference)[land].max() / self.reference[land].max())


def square(cells: int, end: float = 2400) -> Case:
    return Case(str(cells), f"N = {cells}", _SQUARE.format(spacing=512 / cells), end, 1e-6 if cells > 512 else 1e-7)


_OUTLINE = locate("west-kalimantan", "scenario").parent / "data" / "west_kalimantan.geojson"
CASES = {
    case.name: case
    for case in (
        *map(square, (128, 512, 1024)),
        Case("map", "West Kalimantan", _MAP.format(outline=_OUTLINE), 3000, 1e-8),
        Case("line", "Line", _LINE, 50_000, 1e-9),
        Case("stiff", "Bali, stiff", _STIFF.format(outline=_OUTLINE.with_name("bali.geojson")), 3650, 1e-8),
    )
}

"""rdsim: how fast does a disease spread over a map, and what stops it?

The names listed here are the public interface. Each is imported on first use, so that the command line
starts without waiting for Numba, xarray or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rdsim.errors import InputError, Notice, RunError

if TYPE_CHECKING:
    from rdsim.analysis.analyze import analyze
    from rdsim.checking.check import check
    from rdsim.fronts.speed import front_speed
    from rdsim.fronts.validate import validate
    from rdsim.model.model import Model
    from rdsim.observations.calibrate import calibrate
    from rdsim.results.export.export import export
    from rdsim.results.reader import open_result
    from rdsim.runs.run import run
    from rdsim.runs.simulation import Simulation
    from rdsim.scenario.schema import Scenario
    from rdsim.sweeps.ensemble import ensemble
    from rdsim.sweeps.sweep import sweep
    from rdsim.viz.figures.plot import plot
    from rdsim.viz.movies.animate import animate

__all__ = [
    "InputError",
    "Model",
    "Notice",
    "RunError",
    "Scenario",
    "Simulation",
    "analyze",
    "animate",
    "calibrate",
    "check",
    "ensemble",
    "export",
    "front_speed",
    "open_result",
    "plot",
    "run",
    "sweep",
    "validate",
]

_HOMES = {
    "Model": "model.model",
    "Scenario": "scenario.schema",
    "Simulation": "runs.simulation",
    "analyze": "analysis.analyze",
    "animate": "viz.movies.animate",
    "calibrate": "observations.calibrate",
    "check": "checking.check",
    "ensemble": "sweeps.ensemble",
    "export": "results.export.export",
    "front_speed": "fronts.speed",
    "open_result": "results.reader",
    "plot": "viz.figures.plot",
    "run": "runs.run",
    "sweep": "sweeps.sweep",
    "validate": "fronts.validate",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("rdsim.version").VERSION
    if name not in _HOMES:
        raise AttributeError(f"module 'rdsim' has no attribute {name!r}")
    return getattr(import_module(f"rdsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

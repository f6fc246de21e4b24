"""Opens result files, and reads what a result says of itself: its model, its clock and its kind."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from rdsim.clock import Clock, as_date
from rdsim.errors import InputError, notify, suggest
from rdsim.inputs.text import existing_file, unreadable
from rdsim.model.model import Model, model_from_json
from rdsim.results.header import FORMAT_VERSION, a_kind
from rdsim.results.importing import import_xarray
from rdsim.theory.habitat import Habitat
from rdsim.theory.uniform_model import TypicalValues

if TYPE_CHECKING:
    import xarray

Result: TypeAlias = "xarray.Dataset | str | os.PathLike[str]"


def open_result(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Open a result file of any released format. Frames are read only when they are used."""
    xarray = import_xarray()
    path = existing_file(Path(path).expanduser())
    try:
        # h5py has a lock of its own. With xarray's, a path that is already open gives the file that it used to name.
        # Given the engine's name, xarray would import every other engine that is installed.
        result = xarray.open_dataset(
            path,
            engine=xarray.backends.H5netcdfBackendEntrypoint,
            decode_times=False,
            decode_timedelta=False,
            cache=False,
            lock=False,
        )
    except BlockingIOError:
        problem = "another program is writing this file. Wait for it to finish."
        raise InputError(problem, file=path, code="output-busy") from None
    except PermissionError as error:
        raise unreadable(path, error) from None
    except (OSError, ValueError, KeyError):
        problem = "this is not a result file, or it is damaged. `rdsim run` makes one."
        raise InputError(problem, file=path, code="not-a-result") from None
    try:
        _check(result, path)
    except InputError:
        result.close()
        raise
    if "date" in result.coords and "since" in result["date"].attrs.get("units", ""):
        # In seconds, as xarray's own nanoseconds end in 2262.
        result.coords["date"] = "time", clock_of_result(result).dates(result["time"].values), {"long_name": "date"}
    if result.attrs["status"] != "complete":
        _report_unfinished(result, path)
    return result


def _report_unfinished(result: "xarray.Dataset", path: Path) -> None:
    kind = result.attrs["kind"]
    if kind == "run":
        text = f"{path} is from a run that did not finish. It holds {result.sizes['time']:,} frames."
    else:
        text = f"{path} is from {a_kind(kind)} that did not finish. Run it again to complete it."
    notify("result-unfinished", text)


def status_of(path: Path, kind: str) -> str | None:
    """The status of a result of this kind, or None if there is no such thing at `path`."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            found, status = (np.asarray(file.attrs[name]).astype(str).item() for name in ("kind", "status"))
    except (OSError, KeyError, ValueError):
        return None
    return status if found == kind else None


@contextmanager
def opened(result: Result, *also: str) -> Iterator["xarray.Dataset"]:
    """A run, or a result of a kind in `also`. A path is closed after, or Windows could not replace it."""
    if isinstance(result, str | os.PathLike):
        with open_result(result) as dataset:
            _check_kind(dataset, also, Path(result))
            yield dataset
    else:
        _check(result, path=None)
        _check_kind(result, also, path=None)
        yield result


def model_of(result: "xarray.Dataset") -> Model:
    """The model that a result was made with."""
    return model_from_json(result.attrs["model"])


def clock_of_result(result: "xarray.Dataset") -> Clock:
    """A result's unit of time, and its calendar if it has one."""
    return Clock(model_of(result).units.time, as_date(result["time"].attrs.get("start")))


def habitat_of_attributes(attributes: Mapping[Any, Any]) -> Habitat:
    """The Habitat that a result records. It has no landscape, as the fields of parameters are not kept."""
    typical = json.loads(attributes["typical_values"])
    return Habitat.of(model_from_json(attributes["model"]), TypicalValues(**typical))


def is_ensemble(result: "xarray.Dataset") -> bool:
    """Whether a result is of many stochastic runs of one scenario."""
    return result.attrs["kind"] == "ensemble"


def is_stochastic_result(result: "xarray.Dataset") -> bool:
    """Whether a result is stochastic: a run in whole individuals, or an ensemble."""
    return "seed" in result.attrs


def is_pattern(result: "xarray.Dataset") -> bool:
    """Whether its fields say more than any arrival does: nothing is infected, and no arrival was asked for."""
    scenario = json.loads(result.attrs["scenario"])
    is_asked = "level" in scenario["output"]["arrival"] or scenario["introductions"]
    model = model_of(result)
    if model.infected or is_asked or is_stochastic_result(result):
        return False
    return len(model.compartments) > 1 or bool(model.signed) or not (result["arrival_time"] > 0).any()


def individuals_at(result: "xarray.Dataset", density: Any) -> Any:
    """The number of individuals in a cell that has this density."""
    dimensions = 2 if "y" in result.dims else 1
    return density * result.attrs["spacing"] ** dimensions


def counted_in(result: "xarray.Dataset") -> list[str]:
    """The compartments whose new infections were added up."""
    return [name for name in json.loads(result.attrs["model"])["equations"] if f"cumulative_{name}" in result]


def compartment_of(result: "xarray.Dataset", asked: str | None) -> str:
    """The compartment asked for, or by default the one whose arrival was recorded."""
    names = list(json.loads(result.attrs["model"])["equations"])
    if asked is not None and asked not in names:
        problem = f"the result has no compartment '{asked}'. {suggest(asked, names)}"
        raise InputError(problem, "compartment", code="unknown-name")
    arrival = "arrival_probability" if is_ensemble(result) else "arrival_time"
    return asked or result[arrival].attrs["compartment"]


def amounts_of(result: "xarray.Dataset") -> tuple[str, dict[str, np.ndarray]]:
    """Each compartment over time, and what that is called: its total or, for proportions, its mean."""
    model = model_of(result)
    totals = {name: result[f"total_{name}"].values for name in model.compartments}
    for name in model.signed:  # Values that cancel leave only round-off.
        if name not in result:
            continue
        size = float(abs(result[name][[0, -1]]).max()) * result.attrs["area"]
        totals[name] = np.where(np.abs(totals[name]) < 1e-11 * size, 0.0, totals[name])
    if model.units.compartments == "density":
        return "total", totals
    return "mean proportion", {name: total / result.attrs["area"] for name, total in totals.items()}


def _check(result: "xarray.Dataset", path: Path | None) -> None:
    """Refuse what is not a result, is in a later format than this release knows, or has nothing in it."""
    version = getattr(result, "attrs", {}).get("format_version")
    if version is None or not {"rdsim_version", "kind"} <= result.attrs.keys():
        raise InputError("this is not a result of rdsim. `rdsim run` makes one.", file=path, code="not-a-result")
    if version > FORMAT_VERSION:
        problem = f"this is in format {version}, from rdsim {result.attrs['rdsim_version']}. Upgrade rdsim."
        raise InputError(problem, file=path, code="newer-format")
    if is_ensemble(result) and not result.sizes.get("run"):
        problem = "this ensemble has no runs. Keep its run dimension, as in isel(run=[0])."
        raise InputError(problem, file=path, code="not-a-result")
    if result.attrs["kind"] != "sweep" and not result.sizes.get("time"):
        problem = "this result has no frames. Keep its time dimension, as in isel(time=[-1])."
        raise InputError(problem, file=path, code="not-a-result")


def _check_kind(result: "xarray.Dataset", also: tuple[str, ...], path: Path | None) -> None:
    """Refuse a result that is neither a run nor of a kind in `also`."""
    kind = result.attrs["kind"]
    if kind not in ("run", *also):
        needed = "a run or an ensemble" if also else "one run"
        problem = f"this is {a_kind(kind)}, and {needed} is needed here. `rdsim plot` draws it."
        raise InputError(problem, file=path, code="not-a-result")

"""What a worker does, each a thin call on the library. `Worker.call` finds them here by name."""

import functools
import math
import os
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import rdsim
from rdsim.analysis.findings import r0_and_speed
from rdsim.app.background.messages import Curve, Outcome, Theory
from rdsim.app.background.preview import empty_film, preview_of
from rdsim.domain.barriers import share_bypassed
from rdsim.domain.shapes.features import read_features
from rdsim.errors import InputError, blame, notify
from rdsim.formatting import figures, quantity
from rdsim.inputs.outputs import check_output, replacing
from rdsim.inputs.tables.reading import column_names as column_names
from rdsim.inputs.text import read_text
from rdsim.model.model import speed_unit
from rdsim.planning.habitat import habitat_on_grid
from rdsim.planning.memory_estimate import check_resources
from rdsim.planning.plan import Plan, make_plan
from rdsim.results.reader import is_ensemble
from rdsim.results.zone_table import zone_notes, zone_rows
from rdsim.runs.resuming.streaming import StreamedRun
from rdsim.runs.resuming.work import Destination, produce
from rdsim.scenario.contents import is_stochastic
from rdsim.scenario.saving import save_scenario
from rdsim.scenario.schema import Scenario, as_stochastic, load_scenario
from rdsim.summaries.comparison import comparison
from rdsim.summaries.ensemble import findings_of_ensemble
from rdsim.summaries.run import findings_of_run
from rdsim.viz.views.ensemble import view_of
from rdsim.viz.views.film import ARRIVAL, Film, reduced
from rdsim.viz.views.run import RunView

if TYPE_CHECKING:
    from rdsim.domain.rasters.band import Layer

Send = Callable[[Any], None]
SCENARIO = "scenario.toml"
RESULT = "result.nc"

_CELLS = 40_000  # on a new map
_STUBS = 0.2  # of the barriers, which may be bypassed without remark: lines overshoot where they meet
_PAUSE = 0.05  # seconds between reports of progress


def validate(path: Path) -> None:
    """Raise InputError unless the file is a scenario on a map."""
    with blame(file=path):
        _on_a_map(load_scenario(path))


def check(send: Send, keys: dict[str, Any], folder: Path) -> Theory:
    """Plan a scenario, and return what theory says of it.

    Its preview is sent first, as theory takes longer on patchy land.
    """
    scenario = _on_a_map(Scenario(**keys))
    plan = _planned(scenario, folder)
    _note_gaps(plan)
    send(preview_of(scenario, plan))
    r0, speed, notes = r0_and_speed(habitat_on_grid(plan.gridded, plan.barriers))
    return Theory(
        r0="none" if r0 is None else figures(r0, 4),
        speed=quantity(speed, speed_unit(plan.model)) if speed else "none",
        notes=notes,
    )


def run(send: Send, keys: dict[str, Any], folder: Path, runs: int | None) -> None:
    """Save a scenario in a folder, and run it from those files: once, or as an ensemble of `runs`.

    It sends the share done. A single run also sends an empty film, and then its frames.
    """
    save_scenario(keys, folder / SCENARIO)
    scenario = _on_a_map(load_scenario(folder / SCENARIO))
    if runs is not None:
        from rdsim.sweeps.ensemble import ensemble_in_threads

        if scenario.barriers:  # An ensemble keeps its plan to itself.
            _note_gaps(_planned(scenario, folder))
        ensemble_in_threads(scenario, runs, folder / RESULT, _progress(send))
        return
    watch = _film_sender(send)
    scenario = as_stochastic(scenario) if is_stochastic(scenario) else scenario
    produce(StreamedRun(scenario, _progress(send), watch), Destination(folder / RESULT))


def warm_up() -> None:
    """Make a small run, so that the user's first one need not wait for imports and compiling."""
    small = {"time.end": 200, "domain.spacing": 8}
    with tempfile.TemporaryDirectory() as folder:
        rdsim.run("west-kalimantan", parameters=small, output=Path(folder, RESULT)).close()


def outcome(folder: Path, layer: str = "") -> Outcome:
    """Read the result in a run's folder, with the film of `layer` if it has that."""
    with rdsim.open_result(folder / RESULT) as result:
        view = view_of(result, compartment=None)
        layers = {name: view.label(name) for name in view.layers}
        if view.spreads:
            layers[ARRIVAL] = "arrival time"
        layer = next(name for name in (layer, view.compartment, *layers) if name in layers)
        if is_ensemble(result):
            findings = findings_of_ensemble(result)
            command = f"rdsim ensemble {SCENARIO} --runs {result.sizes['run']}"
        else:
            findings = [*findings_of_run(result, rdsim.front_speed(result))]
            command = f"rdsim run {SCENARIO}"
        if "zone" in result.dims:
            findings += [zone_rows(result, most=200), *zone_notes(result)]
        return Outcome(
            name=folder.name,
            film=Film.of(view, layer),
            layer=layer,
            layers=layers,
            curve=_curve(view),
            findings=findings,
            scenario=read_text(folder / SCENARIO, 1),
            command=command,
        )


def compare(a: Path, b: Path) -> list[str]:
    """Sentences that compare the results in two runs' folders."""
    with rdsim.open_result(a / RESULT) as first, rdsim.open_result(b / RESULT) as second:
        return comparison(first, second)


def export(send: Send, path: Path) -> None:
    """Make the kind of file that the path's suffix asks for, from the run in its folder."""
    folder = check_output(path, overwrite=False).parent
    if path.suffix == ".mp4":
        rdsim.animate(folder / RESULT, path, progress=_progress(send))
    elif path.suffix == ".png":
        rdsim.plot(folder / RESULT, path)
    elif path.suffix == ".zip":
        with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in filter(Path.is_file, [*folder.glob("*.toml"), *folder.glob("data/**/*")]):
                archive.writestr(Path(os.path.relpath(file, folder)).as_posix(), check_output(file).read_bytes())
    else:
        rdsim.export(folder / RESULT, path)


def survey_shapes(path: Path) -> tuple[list[str], float]:
    """The attributes in a file of shapes, and a round size of cell for them as a region."""
    from rdsim.domain.region import make_region

    area = make_region(read_features(path), "km").outline.area
    return attributes(path, layer=None), float(f"{math.sqrt(area / _CELLS):.1g}")


def attributes(path: Path, layer: str | None) -> list[str]:
    """The attributes in a file of shapes. The one that names the shapes comes first."""
    features = read_features(path, layer)
    return list(dict.fromkeys([features.naming_attribute(), *features.columns])) if features.columns else []


def raster_layers(path: Path) -> dict[str, "Layer"]:
    """The layers of a raster file, by their names."""
    from rdsim.domain.rasters.formats import layers_of

    return layers_of(path)


def _on_a_map(scenario: Scenario) -> Scenario:
    if not scenario.domain.region and len(scenario.domain.size) == 1:
        raise InputError("this page shows maps, and this scenario is on a line. Use `rdsim run` for it.", "domain.size")
    return scenario


def _planned(scenario: Scenario, folder: Path) -> Plan:
    return make_plan(scenario, functools.partial(check_resources, scenario, folder))


def _note_gaps(plan: Plan) -> None:
    if plan.barriers is not None and share_bypassed(plan.barriers, plan.grid.land) > _STUBS:
        notify(
            "barrier-bypassed",
            "The disease can go around a barrier. To close it, draw it past the coast at both ends.",
            "barriers",
        )


def _film_sender(send: Send) -> Callable[[Plan, np.ndarray], None]:
    """A watcher of a run's frames. It sends an empty film, and then those frames that the film is to have."""
    wanted: set[int] = set()
    index = 0

    def watch(plan: Plan, state: np.ndarray) -> None:
        nonlocal index
        layer = plan.marker.compartment
        if index == 0:
            _note_gaps(plan)
            film = empty_film(plan, plan.frames, layer)
            wanted.update(film.indices)
            send(film)
        if index in wanted:
            field = state[plan.model.compartments.index(layer)]
            send(reduced(plan.header.masked(field, "float32")))
        index += 1

    return watch


def _curve(view: RunView) -> Curve:
    """An ensemble's chance that the outbreak is over, or a run's total of the compartment on show."""
    frames = view.sample(1000)
    times = view.times[frames]
    clock = view.clock
    is_chance = is_ensemble(view.result)
    if is_chance:
        label = "chance that the outbreak is over (%)"
        values = 100 * (view.result["extinction_time"].values <= times[:, None]).mean(axis=1)
    else:
        heading, amounts = view.amounts
        label = f"{view.label(view.compartment)}, {heading}"
        values = amounts[view.compartment][frames]
    moments = [clock.iso(time) for time in times] if clock.start else times.tolist()
    points = list(zip(moments, values.tolist(), strict=True))
    return Curve(label, clock.label, points, is_dated=bool(clock.start), is_percentage=is_chance)


def _progress(send: Send) -> Callable[[float], None]:
    """A function that sends the share done, but not too often."""
    due = 0.0

    def report(done: float) -> None:
        nonlocal due
        now = time.monotonic()
        if now >= due:
            due = now + _PAUSE
            send(float(done))

    return report

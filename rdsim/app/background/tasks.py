"""What a worker does, each a thin call on the library."""

import functools
import math
import os
import tempfile
import time
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import rdsim
from rdsim.app.background.messages import Curve, Outcome, Preview, Theory
from rdsim.domain.barriers import share_bypassed
from rdsim.domain.shapes.features import read_features
from rdsim.errors import InputError, blame, notify
from rdsim.formatting import figures, quantity
from rdsim.inputs.outputs import check_output, replacing
from rdsim.inputs.tables.reading import column_names as column_names
from rdsim.inputs.text import read_text
from rdsim.model.model import speed_unit
from rdsim.planning.events.introductions import PlacedIntroduction
from rdsim.planning.habitat import habitat_on_grid
from rdsim.planning.memory_estimate import check_resources
from rdsim.planning.plan import Plan, make_plan
from rdsim.results.reader import is_ensemble
from rdsim.results.recorder import blank_result
from rdsim.results.zone_table import zone_notes, zone_rows
from rdsim.runs.streaming import stream
from rdsim.scenario.saving import save_scenario
from rdsim.scenario.schema import Scenario, by_chance, is_stochastic, load_scenario, numbered
from rdsim.summaries.comparison import comparison
from rdsim.summaries.ensemble import findings_of_ensemble
from rdsim.summaries.run import findings_of_run
from rdsim.theory.findings import r0_and_speed
from rdsim.viz.equations import typeset
from rdsim.viz.style import HOSTS
from rdsim.viz.views.ensemble import view_of
from rdsim.viz.views.film import ARRIVAL, Film, reduced
from rdsim.viz.views.run import RunView

if TYPE_CHECKING:
    import xarray

    from rdsim.domain.rasters.band import Layer

Send = Callable[[Any], None]
SCENARIO, RESULT = "scenario.toml", "result.nc"

_CELLS = 40_000  # on a new map
_STUBS = 0.2  # of the barriers, which may be bypassed without remark: lines overshoot where they meet
_PAUSE = 0.05  # seconds between reports of progress


def validate(path: Path) -> None:
    with blame(file=path):
        _on_a_map(load_scenario(path))


def check(send: Send, keys: dict[str, Any], folder: Path) -> Theory:
    """Sends the preview first, as theory takes longer on patchy land."""
    scenario = _on_a_map(Scenario(**keys))
    _note_gaps(plan := _planned(scenario, folder))
    grid, model, zones = plan.grid, plan.model, plan.header.zones
    patchy = [n for n, name in enumerate(model.compartments) if np.ptp(plan.initial[n]) > 0]
    film = _empty_film(plan, [0.0], model.compartments[patchy[0] if patchy else 0])
    film.add(reduced(np.where(grid.land, grid.spread(plan.initial[patchy[0]] if patchy else 0.0), np.nan)))
    film.scale = replace(film.scale, colours=HOSTS)
    film.legend = f"{film.legend}, at the start" if patchy else ""
    crs, districts = grid.region.crs.to_wkt() if grid.region else None, list(zones.names) if zones else []
    places = districts, zones.index if zones else None, _listed_cases(scenario, plan)
    send(Preview(film, typeset(model), grid.spacing, crs, *places, plan.time.end, _totals(plan)))
    r0, speed, notes = r0_and_speed(habitat_on_grid(plan.gridded, plan.barriers))
    return Theory(
        "none" if r0 is None else figures(r0, 4), quantity(speed, speed_unit(model)) if speed else "none", notes
    )


def run(send: Send, keys: dict[str, Any], folder: Path, runs: int | None) -> None:
    """From the files that can be downloaded. Sends the share done, an empty film, and then its frames."""
    save_scenario(keys, folder / SCENARIO)
    scenario = _on_a_map(load_scenario(folder / SCENARIO))
    if runs is not None:
        from rdsim.sweeps.ensemble import ensemble_in_threads

        if scenario.barriers:  # An ensemble keeps its plan to itself.
            _note_gaps(_planned(scenario, folder))
        ensemble_in_threads(scenario, runs, folder / RESULT, _progress(send))
        return
    wanted: list[bool] = []

    def watch(plan: Plan, state: np.ndarray) -> None:
        if not wanted:
            _note_gaps(plan)
            send(film := _empty_film(plan, plan.frames, plan.marker.compartment))
            wanted.extend(np.isin(range(len(plan.frames)), film.indices)[::-1])
        if wanted.pop():
            send(reduced(plan.header.masked(state[plan.model.compartments.index(plan.marker.compartment)], "float32")))

    scenario = by_chance(scenario) if is_stochastic(scenario) else scenario
    stream(scenario, folder / RESULT, False, False, _progress(send), watch)


def warm_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rdsim.run(
            "west-kalimantan", parameters={"time.end": 200, "domain.spacing": 8}, output=Path(folder, RESULT)
        ).close()


def outcome(folder: Path, layer: str = "") -> Outcome:
    with rdsim.open_result(folder / RESULT) as result:
        view, command = view_of(result, None), f"rdsim run {SCENARIO}"
        layers = {name: view.label(name) for name in view.layers} | ({ARRIVAL: ARRIVAL} if view.spreads else {})
        layer = next(name for name in (layer, view.compartment, *layers) if name in layers)
        if is_ensemble(result):
            findings, command = findings_of_ensemble(result), f"rdsim ensemble {SCENARIO} --runs {result.sizes['run']}"
        else:
            findings = [*findings_of_run(result, rdsim.front_speed(result))]
        findings += [zone_rows(result, most=200), *zone_notes(result)] if "zone" in result.dims else []
        parts = layer, layers, _curve(result, view), findings, read_text(folder / SCENARIO, 1), command
        return Outcome(folder.name, Film.of(view, layer), *parts)


def compare(a: Path, b: Path) -> list[str]:
    with rdsim.open_result(a / RESULT) as first, rdsim.open_result(b / RESULT) as second:
        return comparison(first, second)


def export(send: Send, path: Path) -> None:
    """From the result beside `path`, by its suffix."""
    folder = check_output(path, overwrite=False).parent
    if path.suffix == ".mp4":
        rdsim.animate(folder / RESULT, path, progress=_progress(send))
    elif path.suffix == ".png":
        rdsim.plot(folder / RESULT, path)
    elif path.suffix != ".zip":
        rdsim.export(folder / RESULT, path)
    else:
        with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in filter(Path.is_file, [*folder.glob("*.toml"), *folder.glob("data/**/*")]):
                archive.writestr(Path(os.path.relpath(file, folder)).as_posix(), check_output(file).read_bytes())


def survey_shapes(path: Path) -> tuple[list[str], float]:
    """Their attributes, and a round size of cell for them as a region."""
    from rdsim.domain.region import make_region

    area = make_region(read_features(path), "km").outline.area
    return attributes(path, None), float(f"{math.sqrt(area / _CELLS):.1g}")


def attributes(path: Path, layer: str | None) -> list[str]:
    """The one that names the shapes comes first."""
    features = read_features(path, layer)
    return list(dict.fromkeys([features.naming_attribute(), *features.columns])) if features.columns else []


def raster_layers(path: Path) -> dict[str, "Layer"]:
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


def _totals(plan: Plan) -> list[str]:
    grid, model = plan.grid, plan.model
    amounts = (float(grid.spread(field)[grid.land].sum()) * grid.cell_area for field in plan.initial)
    named = zip(model.compartments, amounts, strict=True) if model.units.compartments == "density" else ()
    return [f"{figures(amount, 5)} {model.labels.get(name, name)}" for name, amount in named if amount]


def _listed_cases(scenario: Scenario, plan: Plan) -> list[tuple[float, float]]:
    """Where the first cases that come from tables are."""
    tables = tuple(key for key, entry in numbered("introductions", scenario.introductions) if hasattr(entry, "table"))
    placed = (each for stop in plan.stops for each in stop.impulses if isinstance(each, PlacedIntroduction))
    middles = (np.mean(each.reached, axis=1) for each in placed if each.key.startswith(tables))
    return list({(float(x + 0.5) * plan.grid.spacing, float(y + 0.5) * plan.grid.spacing) for y, x in middles})


def _empty_film(plan: Plan, times: list[float], layer: str) -> Film:
    return Film.empty(RunView(blank_result(plan.header, times, has_fields=False), plan.model, layer), layer)


def _curve(result: "xarray.Dataset", view: RunView) -> Curve:
    times, clock = view.times[frames := view.sample(1000)], view.clock
    if is_ensemble(result):
        label = "chance that the outbreak is over (%)"
        values = 100 * (result["extinction_time"].values <= times[:, None]).mean(axis=1)
    else:
        heading, amounts = view.amounts
        label, values = f"{view.label(view.compartment)}, {heading}", amounts[view.compartment][frames]
    moments = [clock.iso(time) for time in times] if clock.start else times.tolist()
    return Curve(label, clock.label, list(zip(moments, values.tolist(), strict=True)))


def _progress(send: Send) -> Callable[[float], None]:
    due = 0.0

    def report(done: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + _PAUSE
            send(float(done))

    return report

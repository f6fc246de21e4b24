"""Step 1: the scenario or the user's own map, its census, and the length of the run."""

from nicegui import ui

from rdsim.app.guard import UPLOAD_LIMIT_MB
from rdsim.app.state import edits
from rdsim.app.steps import census
from rdsim.app.widgets.controls import FIELD, Controls, heading, hint
from rdsim.domain.shapes.formats import FORMATS
from rdsim.formatting import labelled, plural
from rdsim.inputs.bundled import bundled


def build(controls: Controls) -> None:
    """Build the list of scenarios, the uploads of a map and a census, and the boxes for the time and the cells."""
    draft = controls.draft
    workspace = controls.study.workspace
    heading("Start from a scenario")
    _scenario_list(controls)
    controls.text(lambda: "" if workspace.work.is_changed else str(draft.keys.get("description", "")), "hint")

    heading("Or from your own districts")
    controls.upload("map", "Drop or choose a district file", lambda files: _take_map(controls, files))
    hint(f"GeoJSON, GeoPackage, KML, or a shapefile with its parts or zipped. Up to {UPLOAD_LIMIT_MB} MB.")
    controls.section(lambda: (edits.shapes_of(draft.keys), "zones" in draft.keys), lambda: _district_names(controls))
    census.build(controls)

    heading("Title, time and detail")
    controls.field(("title",), "Title", read=str)
    controls.section(lambda: draft.model.get("units"), lambda: _time_and_cells(controls), "pair")


def _scenario_list(controls: Controls) -> None:
    async def choose() -> None:
        name = box.value
        if name in (None, opened()):
            return
        if await _may_replace(controls):
            with draft.blaming("open"):
                if name not in bundled("scenario"):
                    await draft.worker.call("validate", workspace.folder / name)
                draft.open(name)
                controls.study.forget_unfinished()
        box.value = opened()

    def opened() -> str | None:
        return workspace.work.source if workspace.work.source in options and not workspace.work.is_changed else None

    draft = controls.draft
    workspace = controls.study.workspace
    options = workspace.scenarios()
    box = ui.select(options, label="Scenario", on_change=choose).props(FIELD)
    controls.watch(box, opened, box.set_value)
    controls.problem("open")


async def _may_replace(controls: Controls) -> bool:
    question = "This replaces the scenario that you have changed. Runs that you have made are kept."
    return not controls.study.workspace.work.is_changed or await controls.agrees(question, "Replace")


async def _take_map(controls: Controls, files: dict[str, bytes]) -> None:
    """Start a new scenario on an uploaded file of shapes."""
    workspace = controls.study.workspace
    path = workspace.store_upload(files, FORMATS)
    attributes, spacing = (await controls.draft.worker.call("survey_shapes", path)).value
    if await _may_replace(controls):
        keys = edits.on_new_map(path.stem, workspace.relative(path), next(iter(attributes), None), spacing)
        controls.draft.replace(keys, "map", source="")
        controls.study.forget_unfinished()


def _district_names(controls: Controls) -> None:
    def offer(attributes: list[str]) -> None:
        current = edits.get(controls.draft.keys, ("zones", "label"), "name")
        options = {name: name for name in [*attributes, current]}
        controls.choice(("zones", "label"), "The districts' names are in", options)

    if "zones" in controls.draft.keys:
        census.with_attributes(controls, offer)


def _time_and_cells(controls: Controls) -> None:
    units = controls.draft.model.get("units", {})
    controls.field(("time", "start"), "Start")
    controls.field(("time", "end"), "End")
    controls.field(("domain", "spacing"), labelled("Cell size", units.get("length", "")))
    hint(f"Dates are like 2027-01-31. The end can also be a number of {plural(units.get('time', '')) or 'time units'}.")

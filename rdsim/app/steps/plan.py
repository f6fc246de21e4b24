"""Step 3: first cases, vaccination and barriers, drawn on the map."""

import re
from functools import partial
from typing import Any

from nicegui import ui

from rdsim.app.state import drawing_tools, edits
from rdsim.app.state.edits import KeyPath, Keys
from rdsim.app.state.study import Sketch
from rdsim.app.widgets.controls import FIELD, Controls, heading, hint
from rdsim.domain.zones import NO_ZONE
from rdsim.errors import InputError
from rdsim.formatting import labelled, plural
from rdsim.inputs.toml import read_value
from rdsim.model.model import Model

_TOOLS = {
    "cases": ("First cases", "Click the map where the disease comes in."),
    "districts": ("Districts", "Click the districts to vaccinate, or choose them here."),
    "belt": ("Belt", "Click along the middle of a belt to vaccinate. Run it past the coast at both ends."),
    "barrier": ("Barrier", "Click along a fence or a river. One that stops short of the coast is walked around."),
}
_NO_DISTRICTS = "This map has no districts. Drop a district file in step 1, or draw a belt."
_LISTS = {"introductions": "First cases", "interventions": "Vaccination", "barriers": "Barrier"}


def build(controls: Controls) -> None:
    study, draft = controls.study, controls.draft

    def choose() -> None:
        study.sketch = study.sketch if tools.value == study.sketch.tool else Sketch(tools.value)

    heading("Draw on the map")
    tools = ui.toggle({tool: name for tool, (name, _) in _TOOLS.items()}, on_change=choose)
    tools.props("no-caps unelevated spread").classes("tools")
    controls.watch(tools, lambda: study.sketch.tool, tools.set_value)
    controls.section(lambda: (study.sketch.tool, draft.preview and draft.preview.districts), lambda: _tool(controls))
    controls.problem(drawing_tools.CONTROL)
    heading("In this plan")
    controls.section(lambda: _outline(draft.keys, draft.model), lambda: _entries(controls))


def _tool(controls: Controls) -> None:
    def undo() -> None:
        study.sketch.points = study.sketch.points[:-1]

    study, tool, preview = controls.study, controls.study.sketch.tool, controls.draft.preview
    districts = [name for name in (preview.districts if preview else ()) if name != NO_ZONE]
    hint(_NO_DISTRICTS if tool == "districts" and not districts else _TOOLS[tool][1])
    if tool == "cases" or not preview:
        return
    if tool == "districts" and districts:
        box = ui.select(districts, label="Districts", multiple=True, with_input=True).props(f"{FIELD} use-chips")
        box.on_value_change(lambda: setattr(study.sketch, "districts", list(box.value)))
        controls.watch(box, lambda: [name for name in study.sketch.districts if name in districts], box.set_value)
    finish = partial(drawing_tools.finish, study)
    with ui.element().classes("row-of"):
        if tool == "districts":
            controls.button("Vaccinate these", partial(finish, tool), lambda: study.sketch.districts)
            controls.button("Vaccinate everywhere", partial(finish, "everywhere")).props("outline")
        else:
            controls.button(f"Add the {tool}", partial(finish, tool), lambda: len(study.sketch.points) > 1)
            controls.button("Undo a point", undo, lambda: study.sketch.points).props("outline")


def _outline(keys: Keys, model: Keys) -> Any:
    """What decides which controls there are."""

    def of(entry: Keys) -> Any:
        kinds = entry.keys() & {"table", "move", "set"}
        return entry.get("label"), entry.get("lonlat"), kinds, edits.get(entry, ("where", "buffer")) is None

    entries, is_dated = [[*map(of, keys.get(name, []))] for name in _LISTS], bool(edits.get(keys, ("time", "start")))
    return entries, list(keys.get("constants", ())), edits.compartments(model), model.get("units"), is_dated


def _entries(controls: Controls) -> None:
    keys, units = controls.draft.keys, controls.draft.model.get("units", {})
    length, time = units.get("length", ""), units.get("time", "")
    moment = "date" if edits.get(keys, ("time", "start")) else time or "time"
    compartments = edits.compartments(controls.draft.model)
    if not keys.get("introductions") and not keys.get("initial"):
        ui.label("There are no first cases yet, so nothing would spread.").classes("notice")
    for name, title in _LISTS.items():
        for n, entry in enumerate(keys.get(name, [])):
            with ui.element().classes(f"entry pair {name}"):
                _title(controls, path := (name, n), entry.get("label") or title + _near(entry))
                if "table" in entry:
                    hint(f"One for each row of {str(entry['table']).rpartition('/')[2]}.")
                elif name == "introductions":
                    controls.field((*path, "amount"), "How many")
                    controls.choice((*path, "compartment"), "Of", compartments)
                    controls.field((*path, "time"), f"When ({moment})", default=edits.get(keys, ("time", "start"), 0))
                    controls.field((*path, "radius"), labelled("Within", length), default=0)
                elif name == "barriers":
                    label = labelled("Permeability", time and f"{length}/{time}")
                    controls.field((*path, "permeability"), label, default=0)
                    hint("0 lets nothing through.")
                else:
                    _intervention(controls, path, entry, moment, compartments)
    for name in keys.get("constants", ()):
        controls.field(("constants", name), name)


def _near(entry: Keys) -> str:
    match entry.get("lonlat"):
        case [float() | int() as lon, float() | int() as lat]:
            return f" at {abs(lat):.2f}°{'NS'[lat < 0]}, {abs(lon):.2f}°{'EW'[lon < 0]}"
    return ""


def _title(controls: Controls, path: KeyPath, title: str) -> None:
    with ui.element().classes("row-of whole"):
        ui.label(title).classes("name grow")
        remove = ui.button(icon="close", on_click=lambda: controls.draft.put(path, None, drawing_tools.CONTROL))
        remove.props("flat round dense size=sm").props["aria-label"] = f"Remove {title}"


def _intervention(controls: Controls, path: KeyPath, entry: Keys, moment: str, compartments: dict[str, str]) -> None:
    def repeat(keys: Keys) -> None:
        if draft.fault or not draft.preview:
            raise InputError(draft.fault)
        first = edits.get(keys, (*path, "time", 0), edits.get(keys, (*path, "time")))
        edits.put(keys, (*path, "time"), edits.yearly(keys, Model(**draft.model), first, draft.preview.end))

    draft = controls.draft
    if "set" in entry:
        for name in (name for name, value in entry["set"].items() if not isinstance(value, dict)):
            controls.field((*path, "set", name), f"Sets {name} to", extra="autogrow").classes("whole")
        controls.field((*path, "start"), f"From ({moment})")
        controls.field((*path, "end"), f"Until ({moment})")
        return
    if "amount" in entry["move"]:
        controls.field((*path, "move", "amount"), "Doses")
    else:
        controls.field((*path, "move", "fraction"), "Coverage (0.7 is 70%)", _share, may_be_empty=False)
    if edits.get(entry, ("where", "buffer")) is not None:
        label = labelled("To each side", edits.get(draft.model, ("units", "length")))
        controls.field((*path, "where", "buffer"), label, may_be_empty=False)
    with ui.element().classes("row-of whole"):
        label = f"When ({plural(moment)}, with commas between)"
        controls.field((*path, "time"), label, _moments, extra="autogrow", may_be_empty=False)
        every_year = partial(draft.change, edits.key_of((*path, "time")), repeat)
        controls.button("Every year", every_year, lambda: draft.is_checked).props("outline dense")
    controls.choice((*path, "move", "from"), "From", compartments)
    controls.choice((*path, "move", "to"), "To", compartments | {"": "nowhere: a cull"})


def _share(text: str) -> Any:
    value = read_value(text.strip().removesuffix("%"))
    return round(value / 100, 15) if "%" in text and type(value) in (int, float) else read_value(text)


def _moments(text: str) -> list[Any]:
    """Without a space after it, a comma between digits may be a decimal comma or part of 1,000, and is refused."""
    parts = re.split(r",(?!\d)|,(?=\d{4}-)|[;\n]|(?<=\d) +(?=\d+-)", text)
    return [read_value(part.strip()) for part in parts if part.strip()] or [""]

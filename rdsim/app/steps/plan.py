"""Step 3: first cases, vaccination and barriers, drawn on the map."""

import re
from functools import partial
from typing import Any, NamedTuple

from nicegui import ui

from rdsim.app.state import drawing_tools, edits
from rdsim.app.state.draft import Draft
from rdsim.app.state.edits import KeyPath, Keys
from rdsim.app.state.study import Sketch
from rdsim.app.widgets.controls import FIELD, Controls, heading, hint
from rdsim.domain.zones import NO_ZONE
from rdsim.formatting import labelled, plural
from rdsim.inputs.toml import read_value
from rdsim.model.model import Model


class _Tool(NamedTuple):
    """The words on a drawing tool's button, and how to use it."""

    label: str
    advice: str


_TOOLS = {
    "cases": _Tool("First cases", "Click the map where the disease comes in."),
    "districts": _Tool("Districts", "Click the districts to vaccinate, or choose them here."),
    "belt": _Tool("Belt", "Click along the middle of a belt to vaccinate. Run it past the coast at both ends."),
    "barrier": _Tool("Barrier", "Click along a fence or a river. One that stops short of the coast is walked around."),
}
_NO_DISTRICTS = "This map has no districts. Drop a district file in step 1, or draw a belt."
_LISTS = {"introductions": "First cases", "interventions": "Vaccination", "barriers": "Barrier"}


def build(controls: Controls) -> None:
    """Build the drawing tools, and a card for each entry in the plan."""
    study = controls.study
    draft = controls.draft

    def choose() -> None:
        if tools.value != study.sketch.tool:
            study.sketch = Sketch(tools.value)

    heading("Draw on the map")
    tools = ui.toggle({name: tool.label for name, tool in _TOOLS.items()}, on_change=choose)
    tools.props("no-caps unelevated spread").classes("tools")
    controls.watch(tools, lambda: study.sketch.tool, tools.set_value)
    controls.section(lambda: (study.sketch.tool, draft.preview and draft.preview.districts), lambda: _tool(controls))
    controls.problem(drawing_tools.CONTROL)
    heading("In this plan")
    controls.section(lambda: _signature(draft.keys, draft.model), lambda: _entries(controls))


def _tool(controls: Controls) -> None:
    """Build the advice and the buttons of the tool in hand."""

    def undo() -> None:
        study.sketch.points = study.sketch.points[:-1]

    def choose_districts() -> None:
        study.sketch.districts = list(box.value)

    study = controls.study
    tool = study.sketch.tool
    preview = controls.draft.preview
    districts = [name for name in preview.districts if name != NO_ZONE] if preview else []
    hint(_NO_DISTRICTS if tool == "districts" and not districts else _TOOLS[tool].advice)
    if tool == "cases" or not preview:
        return
    if tool == "districts" and districts:
        box = ui.select(districts, label="Districts", multiple=True, with_input=True).props(f"{FIELD} use-chips")
        box.on_value_change(choose_districts)
        controls.watch(box, lambda: [name for name in study.sketch.districts if name in districts], box.set_value)
    finish = partial(drawing_tools.finish, study)
    with ui.element().classes("row-of"):
        if tool == "districts":
            controls.button("Vaccinate these", partial(finish, tool), lambda: study.sketch.districts)
            controls.button("Vaccinate everywhere", partial(finish, "everywhere")).props("outline")
        else:
            controls.button(f"Add the {tool}", partial(finish, tool), lambda: len(study.sketch.points) > 1)
            controls.button("Undo a point", undo, lambda: study.sketch.points).props("outline")


def _signature(keys: Keys, model: Keys) -> Any:
    """All that decides which controls the entries have. Their values are left out, so that typing rebuilds nothing."""

    def of(entry: Keys) -> Any:
        kinds = entry.keys() & {"table", "move", "set"}
        return entry.get("label"), entry.get("lonlat"), kinds, edits.get(entry, ("where", "buffer")) is None

    entries = [list(map(of, keys.get(name, []))) for name in _LISTS]
    is_dated = bool(edits.get(keys, ("time", "start")))
    return entries, list(keys.get("constants", ())), edits.compartments(model), model.get("units"), is_dated


def _entries(controls: Controls) -> None:
    """Build a card for each introduction, intervention and barrier, and a box for each constant."""
    keys = controls.draft.keys
    compartments = edits.compartments(controls.draft.model)
    if not edits.has_first_cases(keys):
        ui.label("There are no first cases yet, so nothing would spread.").classes("notice")
    for name, title in _LISTS.items():
        for n, entry in enumerate(keys.get(name, [])):
            path = (name, n)
            with ui.element().classes(f"entry pair {name}"):
                _title(controls, path, entry.get("label") or title + _near(entry))
                if "table" in entry:
                    hint(f"One for each row of {str(entry['table']).rpartition('/')[2]}.")
                elif name == "introductions":
                    _introduction(controls, path, compartments)
                elif name == "barriers":
                    _barrier(controls, path)
                elif "set" in entry:
                    _change_of_parameters(controls, path, entry)
                else:
                    _campaign(controls, path, entry, compartments)
    for name in keys.get("constants", ()):
        controls.field(("constants", name), name)


def _near(entry: Keys) -> str:
    """Words for an entry's place, if that is one point in degrees."""
    match entry.get("lonlat"):
        case [float() | int() as lon, float() | int() as lat]:
            return f" at {abs(lat):.2f}°{'S' if lat < 0 else 'N'}, {abs(lon):.2f}°{'W' if lon < 0 else 'E'}"
    return ""


def _title(controls: Controls, path: KeyPath, title: str) -> None:
    def remove() -> None:
        controls.draft.put(path, value=None, control=drawing_tools.CONTROL)

    with ui.element().classes("row-of whole"):
        ui.label(title).classes("name grow")
        button = ui.button(icon="close", on_click=remove).props("flat round dense size=sm")
        button.props["aria-label"] = f"Remove {title}"


def _introduction(controls: Controls, path: KeyPath, compartments: dict[str, str]) -> None:
    draft = controls.draft
    start = edits.get(draft.keys, ("time", "start"), 0)
    controls.field((*path, "amount"), "How many")
    controls.choice((*path, "compartment"), "Of", compartments)
    controls.field((*path, "time"), f"When ({_word_for_time(draft)})", default=start)
    controls.field((*path, "radius"), labelled("Within", _unit(draft, "length")), default=0)


def _barrier(controls: Controls, path: KeyPath) -> None:
    time = _unit(controls.draft, "time")
    unit = f"{_unit(controls.draft, 'length')}/{time}" if time else ""
    controls.field((*path, "permeability"), labelled("Permeability", unit), default=0)
    hint("0 lets nothing through.")


def _change_of_parameters(controls: Controls, path: KeyPath, entry: Keys) -> None:
    for name, value in entry["set"].items():
        if not isinstance(value, dict):
            controls.field((*path, "set", name), f"Sets {name} to", grows=True).classes("whole")
    time = _word_for_time(controls.draft)
    controls.field((*path, "start"), f"From ({time})")
    controls.field((*path, "end"), f"Until ({time})")


def _campaign(controls: Controls, path: KeyPath, entry: Keys, compartments: dict[str, str]) -> None:
    draft = controls.draft
    if "amount" in entry["move"]:
        controls.field((*path, "move", "amount"), "Doses")
    else:
        controls.field((*path, "move", "fraction"), "Coverage (0.7 is 70%)", read=_share, may_be_empty=False)
    if edits.get(entry, ("where", "buffer")) is not None:
        label = labelled("To each side", _unit(draft, "length"))
        controls.field((*path, "where", "buffer"), label, may_be_empty=False)
    with ui.element().classes("row-of whole"):
        times = (*path, "time")
        label = f"When ({plural(_word_for_time(draft))}, with commas between)"
        controls.field(times, label, read=_moments, grows=True, may_be_empty=False)
        every_year = controls.button("Every year", lambda: _repeat_yearly(draft, times), lambda: draft.is_checked)
        every_year.props("outline dense")
    controls.choice((*path, "move", "from"), "From", compartments)
    controls.choice((*path, "move", "to"), "To", compartments | {"": "nowhere: a cull"})


def _repeat_yearly(draft: Draft, path: KeyPath) -> None:
    """Replace the times at a path with one a year, from the first of them to the end of the run."""
    control = edits.key_of(path)
    if draft.fault:  # The end of the run is not known.
        draft.problems[control] = draft.fault
        return

    def repeat(keys: Keys) -> None:
        if draft.preview:
            first = edits.get(keys, (*path, 0), edits.get(keys, path))
            edits.put(keys, path, edits.yearly(keys, Model(**draft.model), first, draft.preview.end))

    draft.change(control, repeat)


def _unit(draft: Draft, dimension: str) -> str:
    return edits.get(draft.model, ("units", dimension), "")


def _word_for_time(draft: Draft) -> str:
    """What a time is typed as: a date, or a number of the model's unit."""
    if edits.get(draft.keys, ("time", "start")):
        return "date"
    return _unit(draft, "time") or "time"


def _share(text: str) -> Any:
    """Typed text as a value, in which 70% is 0.7."""
    value = read_value(text.strip().removesuffix("%"))
    return round(value / 100, 15) if "%" in text and type(value) in (int, float) else read_value(text)


def _moments(text: str) -> list[Any]:
    """Typed text as a list of times or dates.

    Without a space after it, a comma between digits may be a decimal comma or part of 1,000, and is refused.
    """
    parts = re.split(r",(?!\d)|,(?=\d{4}-)|[;\n]|(?<=\d) +(?=\d+-)", text)
    return [read_value(part.strip()) for part in parts if part.strip()] or [""]

"""Step 2: the model, its equations and its parameters."""

from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from nicegui import ui

from rdsim.app.state import edits
from rdsim.app.widgets.controls import FIELD, Controls, heading, hint, report
from rdsim.errors import InputError
from rdsim.formatting import figures, plural
from rdsim.inputs.toml import read_value
from rdsim.model.names import check_declared
from rdsim.scenario.bundled import catalogue

_TABLES = {
    "equations": "Rate of change of {}",
    "definitions": "{}",
    "diffusion": "Diffusion of {}",
    "new_infections": "New infections into {}",
}


class _Setting(NamedTuple):
    """A parameter or a starting value that the scenario may set."""

    name: str
    meaning: str
    default: Any = None


def build(controls: Controls) -> None:
    """Build the list of models, the equations and their editor, and a control for each value."""
    draft = controls.draft

    def equations() -> None:
        if draft.preview:
            for line in draft.preview.equations:
                ui.html(line, sanitize=False)

    def labels() -> str:
        return "; ".join(f"{name}: {label}" for name, label in draft.model.get("labels", {}).items())

    def declared_names() -> list[list[str]]:
        return [list(draft.model.get(table, ())) for table in (*_TABLES, "parameters")]

    def compartments() -> list[_Setting]:
        return [_Setting(name, label) for name, label in edits.compartments(draft.model).items()]

    def open_starts(is_needed: bool) -> None:
        if is_needed:
            starts.open()

    _model_list(controls)
    controls.text(lambda: str(draft.model.get("source", "")), "hint")
    controls.text(lambda: _duration(draft.keys, draft.model), "hint")
    controls.section(lambda: draft.preview and draft.preview.equations, equations, "equations").props("tabindex=0")
    controls.text(labels, "hint")
    with ui.expansion("Edit the equations", value=draft.has_fault_in("model")).props("dense").classes("more"):
        controls.section(declared_names, lambda: _editor(controls))

    heading("Parameters")
    _values(controls, "parameters", lambda: _parameters(draft.model))
    with ui.expansion("Starting values").props("dense").classes("more") as starts, ui.element().classes("stack"):
        hint("Densities, before the first cases. Left empty, each is that of the disease-free state.")
        _values(controls, "initial", compartments)
    controls.watch(starts, lambda: draft.has_fault_in("initial"), open_starts)
    heading("About R₀ and the wave speed")
    hint(
        "R₀ is the number that one case infects. The wave speed is the least at which a front can travel. "
        "Both are before any campaign."
    )
    controls.section(lambda: draft.theory, lambda: report(draft.theory.notes if draft.theory else [], "notice"))


def _model_list(controls: Controls) -> None:
    def current() -> str:
        """The name of the bundled model in use, or "" for the user's own equations."""
        model = draft.keys["model"]
        return model if isinstance(model, str) else ""

    async def choose() -> None:
        name = box.value
        if name not in ("", current()):
            lost = edits.lost_with_the_model(draft.keys, name)
            question = f"Another model drops these from your scenario: {', '.join(lost)}."
            loses_work = lost and controls.study.workspace.work.is_changed
            if not loses_work or await controls.agrees(question, "Change the model"):
                draft.change("model", lambda keys: edits.change_model(keys, name))
        box.value = current()

    draft = controls.draft
    models = {"": "Your own equations", **catalogue("model")}
    box = ui.select(models, label="Model", value=current(), on_change=choose).props(FIELD)
    controls.watch(box, current, box.set_value)
    controls.problem("model")


def _duration(keys: edits.Keys, model: edits.Keys) -> str:
    """A sentence on the model's unit of time, and on how long that makes the run."""
    unit = plural(str(edits.get(model, ("units", "time"), "")))
    if not unit:
        return ""
    end = edits.get(keys, ("time", "end"))
    lasts = f", so the run lasts {figures(end, 6)} {unit} (step 1)" if isinstance(end, int | float) else ""
    return f"This model counts in {unit}{lasts}."


def _editor(controls: Controls) -> None:
    """Build a box for each formula of the model, and the controls that declare a new name."""
    model = controls.draft.model
    for n, transition in enumerate(model.get("transitions", ())):
        source, to = (edits.get(transition, (end,), "") for end in ("from", "to"))
        controls.field(("model", "transitions", n, "rate"), f"Rate of {source} → {to}", read=str, grows=True)
    for table, label in _TABLES.items():
        names = list(model.get(table, ()))
        is_optional = table == "diffusion"
        if is_optional:  # Any compartment may be given one.
            names = [name for name in dict.fromkeys([*names, *model.get("equations", ())]) if name.isidentifier()]
        for name in names:
            path = ("model", table, name)
            controls.field(path, label.format(name), read=_formula, grows=True, may_be_empty=is_optional)
    _new_name(controls, model)


def _new_name(controls: Controls, model: edits.Keys) -> None:
    def declare(table: str) -> None:
        def add(keys: edits.Keys) -> None:
            if any(name in model.get(each, ()) for each in ("parameters", "definitions", "equations")):
                raise InputError(f"'{name}' is in use. Choose another name.")
            check_declared({table: [name]})
            edits.put(keys, ("model", table, name), 0)

        name = box.value.strip()
        controls.draft.change("declare", add)

    with ui.element().classes("row-of"):
        box = ui.input("A new name").props(FIELD).classes("grow")
        for words, table in (("Add parameter", "parameters"), ("Add compartment", "equations")):
            controls.button(words, partial(declare, table), lambda: box.value.strip()).props("outline dense")
    controls.problem("declare")


def _formula(text: str) -> Any:
    """Typed text as a number if it is one, or else as a formula on one line."""
    value = read_value(text)
    return value if type(value) in (int, float) else " ".join(text.split())


def _values(controls: Controls, table: str, settings: Callable[[], list[_Setting]]) -> None:
    """Build a control for each setting in a table of the scenario."""

    def rows() -> list[tuple[_Setting, str]]:
        given = controls.draft.keys.get(table, {})
        return [(setting, _origin(given.get(setting.name))) for setting in settings()]

    def build() -> None:
        for setting, origin in rows():
            _value(controls, table, setting, origin)

    controls.section(rows, build)


def _parameters(model: edits.Keys) -> list[_Setting]:
    return [
        _Setting(name, meaning=edits.get(entry, ("description",), ""), default=edits.get(entry, ("value",), entry))
        for name, entry in model.get("parameters", {}).items()
    ]


def _origin(value: Any) -> str:
    """Where a value comes from, or "" if it is only a number or a formula."""
    if not isinstance(value, dict | list):
        return ""
    for key in ("raster", "table", "file"):
        file = edits.get(value, (key,))
        if file:
            return PurePosixPath(str(file)).name
    return "the scenario"


def _value(controls: Controls, table: str, setting: _Setting, origin: str) -> None:
    path = (table, setting.name)
    with ui.element().classes("parameter"):
        if origin:
            with ui.element().classes("control"):
                ui.label(f"{setting.name}, from {origin}").classes("name")
                controls.button("Use one value", lambda: controls.draft.put(path, value=None)).props("flat dense")
        else:
            controls.field(path, setting.name, read=_formula, default=setting.default)
        hint(setting.meaning)

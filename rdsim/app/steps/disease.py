"""Step 2: the model, its equations and its parameters."""

from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import Any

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


def build(controls: Controls) -> None:
    draft = controls.draft
    _model_list(controls)
    controls.text(lambda: str(draft.model.get("source", "")), "hint")
    controls.text(lambda: _duration(draft.keys, draft.model), "hint")

    def equations() -> None:
        for line in draft.preview.equations if draft.preview else ():
            ui.html(line, sanitize=False)

    controls.section(lambda: draft.preview and draft.preview.equations, equations, "equations").props("tabindex=0")
    controls.text(
        lambda: "; ".join(f"{name}: {label}" for name, label in draft.model.get("labels", {}).items()), "hint"
    )
    with ui.expansion("Edit the equations", value=draft.fault.startswith("model")).props("dense").classes("more"):
        controls.section(
            lambda: [list(draft.model.get(table, ())) for table in (*_TABLES, "parameters")], lambda: _editor(controls)
        )

    def compartments() -> dict[str, tuple[Any, str]]:
        return {name: (None, label) for name, label in edits.compartments(draft.model).items()}

    heading("Parameters")
    _values(controls, "parameters", lambda: _parameters(draft.model))
    with ui.expansion("Starting values").props("dense").classes("more") as starts, ui.element().classes("stack"):
        hint("Densities, before the first cases. Left empty, each is that of the disease-free state.")
        _values(controls, "initial", compartments)
    controls.watch(starts, lambda: draft.fault.startswith("initial"), lambda is_needed: is_needed and starts.open())
    heading("About R₀ and the wave speed")
    hint(
        "R₀ is the number that one case infects. The wave speed is the least at which a front can travel. "
        "Both are before any campaign."
    )
    controls.section(lambda: draft.theory, lambda: report(draft.theory.notes if draft.theory else [], "notice"))


def _model_list(controls: Controls) -> None:
    def current() -> str:
        return name if isinstance(name := draft.keys["model"], str) else ""

    async def choose() -> None:
        if (name := box.value) in ("", current()):
            box.value = current()
            return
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
    if not (unit := plural(str(edits.get(model, ("units", "time"), "")))):
        return ""
    end = edits.get(keys, ("time", "end"))
    lasts = f", so the run lasts {figures(end, 6)} {unit} (step 1)" if isinstance(end, int | float) else ""
    return f"This model counts in {unit}{lasts}."


def _editor(controls: Controls) -> None:
    def declare(table: str) -> None:
        def add(keys: edits.Keys) -> None:
            if any(word in model.get(each, ()) for each in ("parameters", "definitions", "equations")):
                raise InputError(f"'{word}' is in use. Choose another name.")
            check_declared({table: [word]})
            edits.put(keys, ("model", table, word), 0)

        word = name.value.strip()
        controls.draft.change("declare", add)

    model = controls.draft.model
    for n, _ in enumerate(model.get("transitions", ())):
        source, to = (edits.get(model, ("transitions", n, end), "") for end in ("from", "to"))
        controls.field(("model", "transitions", n, "rate"), f"Rate of {source} → {to}", str, extra="autogrow")
    for table, label in _TABLES.items():
        names = [*model.get(table, ()), *(model.get("equations", ()) if table == "diffusion" else ())]
        for each in dict.fromkeys(name for name in names if table != "diffusion" or name.isidentifier()):
            path, may_be_empty = ("model", table, each), table == "diffusion"
            controls.field(path, label.format(each), _formula, extra="autogrow", may_be_empty=may_be_empty)
    with ui.element().classes("row-of"):
        name = ui.input("A new name").props(FIELD).classes("grow")
        for words, table in (("Add parameter", "parameters"), ("Add compartment", "equations")):
            controls.button(words, partial(declare, table), lambda: name.value.strip()).props("outline dense")
    controls.problem("declare")


def _formula(text: str) -> Any:
    return value if type(value := read_value(text)) in (int, float) else " ".join(text.split())


def _values(controls: Controls, table: str, entries: Callable[[], dict[str, tuple[Any, str]]]) -> None:
    """A control for each name in a table of the scenario, from its default and its meaning."""

    def rows() -> list[tuple[Any, ...]]:
        given = controls.draft.keys.get(table, {})
        return [((table, name), *entry, _origin(given.get(name))) for name, entry in entries().items()]

    def build() -> None:
        for row in rows():
            _value(controls, *row)

    controls.section(rows, build)


def _parameters(model: edits.Keys) -> dict[str, tuple[Any, str]]:
    entries = model.get("parameters", {}).items()
    return {name: (edits.get(own, ("value",), own), edits.get(own, ("description",), "")) for name, own in entries}


def _origin(value: Any) -> str:
    """Of a value that is more than a number or a formula."""
    files = (edits.get(value, (key,)) for key in ("raster", "table", "file"))
    return PurePosixPath(str(next(filter(None, files), "the scenario"))).name if isinstance(value, dict | list) else ""


def _value(controls: Controls, path: tuple[str, str], default: Any, meaning: str, origin: str) -> None:
    with ui.element().classes("parameter"):
        if origin:
            with ui.element().classes("control"):
                ui.label(f"{path[1]}, from {origin}").classes("name")
                controls.button("Use one value", lambda: controls.draft.put(path, None)).props("flat dense")
        else:
            controls.field(path, path[1], _formula, default)
        hint(meaning)

"""A census table or a raster as the value of a parameter, with its columns chosen from lists."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nicegui import background_tasks, ui

from rdsim.app.state import edits, guesses
from rdsim.app.state.study import Upload
from rdsim.app.widgets.controls import FIELD, Controls, heading, hint
from rdsim.domain.rasters.quantity import named_quantity
from rdsim.inputs.names import NameIndex
from rdsim.inputs.toml import read_value

_CONTROL = "census"
_SERIAL = re.compile(r"(?i)(no|nr|n°|#|id|code|kode)\.?")
_RASTERS = (".tif", ".tiff", ".asc", ".nc", ".nc4", ".grd", ".bil", ".flt", ".png", ".jpg", ".jpeg", ".bmp", ".gif")
_QUANTITIES = {"count": "A count for its pixel", "density": "A density per km², or a value to use as it is"}


def build(controls: Controls) -> None:
    """Build the part of step 1 that takes a census: its upload, its form, and the totals that it gives."""
    study = controls.study

    async def take(files: dict[str, bytes]) -> None:
        path = study.workspace.store_upload(files, _RASTERS)
        answer = await study.draft.worker.call("raster_layers" if _is_raster(path) else "column_names", path)
        study.upload = Upload(path, answer.value)
        study.draft.problems.pop(_CONTROL, None)

    def signature() -> Any:
        return study.upload, edits.shapes_of(study.draft.keys), list(study.draft.model.get("parameters", ()))

    def totals() -> str:
        found = study.draft.preview.totals if study.draft.preview and not study.draft.fault else []
        return f"At the start there are {', '.join(found)}." if found else ""

    def form() -> None:
        if study.upload:
            with ui.element().classes("stack entry"):
                ui.label(study.upload.path.name).classes("name")
                if _is_raster(study.upload.path):
                    _raster_form(controls, study.upload)
                else:
                    _table_form(controls, study.upload)

    heading("Where the animals are")
    controls.upload("data", "Drop or choose a census table or a raster", take)
    hint("Optional. CSV or a workbook with a row for each district, or a GeoTIFF, NetCDF or ASCII grid.")
    controls.section(signature, form)
    controls.text(totals, "totals").props("role=status")


def with_attributes(controls: Controls, build: Callable[[list[str]], None]) -> None:
    """Build something here, once the attributes of the districts have been read."""

    async def read() -> None:
        with controls.draft.blaming("attributes"):
            path = controls.study.workspace.folder / shapes["file"]
            attributes = (await controls.draft.worker.call("attributes", path, shapes.get("layer"))).value
            if not place.is_deleted:
                with place:
                    build(attributes)

    shapes = edits.shapes_of(controls.draft.keys) or {}
    place = ui.element().classes("stack")
    controls.problem("attributes")
    background_tasks.create(read())


def _is_raster(path: Path) -> bool:
    return path.suffix.lower() in _RASTERS


def _table_form(controls: Controls, upload: Upload) -> None:
    shapes = edits.shapes_of(controls.draft.keys)
    if shapes:
        with_attributes(controls, lambda attributes: _join_form(controls, upload, shapes, attributes))
    else:
        hint("A table needs a map of districts. Drop that first.")


def _join_form(controls: Controls, upload: Upload, shapes: edits.Keys, attributes: list[str]) -> None:
    """Build the lists that join a table's rows to the districts, and choose its column of values."""
    if not attributes:
        hint("The map's shapes have no names to match.")
        return

    def list_columns() -> None:
        columns = upload.offers[sheet.value]
        for box, guess in zip((names, values), _guess_columns(columns, attribute.value or ""), strict=True):
            box.set_options(columns, value=box.value if box.value in columns else guess)

    def source() -> dict[str, Any] | None:
        if not values.value:
            return None
        table = {
            "table": controls.study.workspace.relative(upload.path),
            "sheet": sheet.value,
            "join": {attribute.value: names.value},
            "column": values.value,
            "per": "feature" if is_count.value else None,
        }
        return shapes | {key: value for key, value in table.items() if value}

    def guess_quantity() -> None:
        is_count.value = named_quantity(values.value or "") != "density"

    sheet = _list(upload, "sheet", "Sheet", list(upload.offers), next(iter(upload.offers)))
    sheet.visible = len(upload.offers) > 1
    names = _list(upload, "names", "Column of district names", upload.offers[sheet.value])
    attribute = _list(upload, "attribute", "The same names on the map", attributes, attributes[0])
    values = _list(upload, "values", "Column of values", upload.offers[sheet.value])
    is_count = ui.checkbox("Each value is a count for the whole district").props("dense")
    is_count.bind_value(upload.choices, "is_count")
    values.on_value_change(guess_quantity)
    sheet.on_value_change(list_columns)
    list_columns()
    _target_form(controls, upload, source)


def _guess_columns(columns: list[str], attribute: str) -> tuple[str, str | None]:
    """The column of district names, and that of the values if only one is left for them."""
    like_attribute = NameIndex([(column,) for column in columns]).matches((attribute,))
    likely = [column for column in columns if not _SERIAL.fullmatch(column)] or columns
    names = columns[like_attribute[0]] if like_attribute else likely[0]
    others = [column for column in likely if column != names]
    return names, others[0] if len(others) == 1 else None


def _raster_form(controls: Controls, upload: Upload) -> None:
    def source() -> dict[str, Any] | None:
        if not layer.value or not quantity.value:
            return None
        keys = {"raster": controls.study.workspace.relative(upload.path), **upload.offers[layer.value].keys}
        return keys | {"per": "cell"} if quantity.value == "count" else keys

    def named() -> str | None:
        """The quantity that the layer's name says it holds. Otherwise the user must say: a guess can be tenfold out."""
        return named_quantity(upload.offers[layer.value].description) if layer.value else None

    layer = _list(upload, "layer", "Layer", list(upload.offers), next(iter(upload.offers), None))
    layer.visible = len(upload.offers) > 1
    quantity = _list(upload, "quantity", "Each value is", _QUANTITIES, named())
    layer.on_value_change(lambda: quantity.set_value(named()))
    _target_form(controls, upload, source)


def _target_form(controls: Controls, upload: Upload, source: Callable[[], dict[str, Any] | None]) -> None:
    """Build the controls that make `source` a parameter's value. Once it is in use, the scenario follows the form."""

    def wanted() -> dict[str, Any] | None:
        keys = source()
        if not keys or not target.value:
            return None
        return keys | {"fill": read_value(fill.value)} if fill.value.strip() else keys

    def given() -> Any:
        return edits.get(draft.keys, ("parameters", target.value))

    def use() -> None:
        draft.put(("parameters", target.value), wanted(), _CONTROL)
        upload.is_settled = True

    def follow(value: Any) -> None:
        file = controls.study.workspace.relative(upload.path)
        if value and value != given() and any(edits.get(given(), (key,)) == file for key in ("table", "raster")):
            use()

    def status() -> str:
        if not wanted():
            return "Choose from the empty lists."
        if wanted() != given():
            return "Not in use yet."
        return "" if draft.fault or not draft.is_checked else f"In use for {target.value}."

    draft = controls.draft
    options = {}
    for name, entry in draft.model.get("parameters", {}).items():
        description = edits.get(entry, ("description",))
        options[name] = f"{name}: {description}" if description else name
    guess = guesses.census_parameter(draft.model)
    target = _list(upload, "parameter", "Sets the parameter", options, guess)
    if not guess:
        hint("A census needs a model with a density among its parameters, such as rabies with incubation, in step 2.")
    fill = ui.input("Value where there is none (fill)", placeholder="refuse").props(f"{FIELD} debounce=300")
    fill.bind_value(upload.choices, "fill")
    with ui.element().classes("row-of"):
        button = controls.button("Use it", use, lambda: wanted() and wanted() != given())
        controls.text(status, "hint").props("role=status")
    controls.watch(button, wanted, follow)
    controls.problem(_CONTROL)


def _list(upload: Upload, name: str, label: str, options: Any, guess: str | None = None) -> ui.select:
    """A list whose choice is kept with the upload by `name`, and so outlasts the form."""
    if upload.choices.get(name) not in options:
        upload.choices[name] = guess
    return ui.select(options, label=label).props(FIELD).bind_value(upload.choices, name)

"""A census table or a raster as the value of a parameter, with its columns chosen from lists."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nicegui import background_tasks, ui

from rdsim.app import edits
from rdsim.app.controls import FIELD, Controls, heading, hint
from rdsim.inputs.names import NameIndex
from rdsim.inputs.toml import read_value

_CONTROL = "census"
_RASTERS = (".tif", ".tiff", ".asc", ".nc", ".nc4", ".grd", ".bil", ".flt", ".png", ".jpg", ".jpeg", ".bmp", ".gif")


def build(controls: Controls) -> None:
    study = controls.study

    async def take(files: dict[str, bytes]) -> None:
        name = next((name for name in files if Path(name).suffix.lower() in _RASTERS), next(iter(files)))
        path = study.workspace.store(Path(name).stem, files)[list(files).index(name)]
        answer = await study.draft.worker.call("raster_layers" if _is_raster(path) else "column_names", path)
        study.upload = path, answer.value

    def signature() -> Any:
        return study.upload, edits.shapes_of(study.draft.keys), list(study.draft.model.get("parameters", ()))

    def form() -> None:
        if study.upload:
            with ui.element().classes("stack entry"):
                ui.label(study.upload[0].name).classes("name")
                (_raster_form if _is_raster(study.upload[0]) else _table_form)(controls, *study.upload)

    heading("Where the animals are")
    controls.upload("data", "Drop or choose a census table or a raster", take)
    hint("Optional. CSV or a workbook with a row for each district, or a GeoTIFF, NetCDF or ASCII grid.")
    controls.section(signature, form)


def with_attributes(controls: Controls, build: Callable[[list[str]], None]) -> None:
    """Build something here, once the attributes of the districts have been read."""

    async def read() -> None:
        with controls.draft.blaming("attributes"):
            path = controls.study.workspace.folder / shapes["file"]
            attributes = (await controls.draft.worker.call("attributes", path, shapes.get("layer"))).value
            if not place.is_deleted:
                with place:
                    build(attributes)

    shapes, place = edits.shapes_of(controls.draft.keys) or {}, ui.element().classes("stack")
    controls.problem("attributes")
    background_tasks.create(read())


def _is_raster(path: Path) -> bool:
    return path.suffix.lower() in _RASTERS


def _table_form(controls: Controls, path: Path, sheets: dict[str, list[str]]) -> None:
    def form(attributes: list[str]) -> None:
        def list_columns() -> None:
            columns = sheets[sheet.value]
            known = NameIndex([(column,) for column in columns]).matches((attribute.value or "",))
            names.set_options(columns, value=columns[known[0] if known else 0])
            values.set_options(columns, value=columns[-1])

        def source() -> dict[str, Any]:
            table = {"table": controls.study.workspace.relative(path)} | ({"sheet": sheet.value} if sheet.value else {})
            return shapes | table | {"join": {attribute.value: names.value}, "column": values.value}

        sheet = _list("Sheet", list(sheets)).on_value_change(list_columns)
        sheet.visible = len(sheets) > 1
        names = _list("Column of district names", [])
        attribute = _list("The same names on the map", attributes)
        values = _list("Column of values", [])
        list_columns()
        _apply(controls, source, "feature", "Each value is a count for the whole district")

    if not (shapes := edits.shapes_of(controls.draft.keys) or {}):
        hint("A table needs a map of districts. Drop that first.")
        return
    with_attributes(controls, lambda names: form(names) if names else hint("The map's shapes have no names to match."))


def _raster_form(controls: Controls, path: Path, layers: dict[str, dict[str, Any]]) -> None:
    layer, file = _list("Layer", list(layers)), controls.study.workspace.relative(path)
    counts = "Each value is a count for its pixel"
    _apply(controls, lambda: {"raster": file, **layers.get(layer.value, {})}, "cell", counts)


def _apply(controls: Controls, source: Callable[[], dict[str, Any]], per: str, counts: str) -> None:
    def use() -> None:
        value = source() | ({"per": per} if is_count.value else {})
        value |= {"fill": read_value(fill.value)} if fill.value else {}
        controls.draft.put(("parameters", target.value), value, _CONTROL)

    def in_use() -> str:
        file, given = edits.get(source(), ("raster",)) or source()["table"], controls.draft.keys.get("parameters", {})
        names = [name for name, value in given.items() if isinstance(value, dict) and file in value.values()]
        return f"In use for {', '.join(names)}." if names and not controls.draft.fault else ""

    parameters = controls.draft.model.get("parameters", {})
    meanings = {
        name: f"{name}: {edits.get(each, ('description',), '')}".removesuffix(": ") for name, each in parameters.items()
    }
    guess = "K" if "per km²" in meanings.get("K", "") else None
    target = ui.select(meanings, label="Sets the parameter", value=guess).props(FIELD)
    fill = ui.input("Value where there is none", placeholder="refuse").props(FIELD)
    is_count = ui.checkbox(counts, value=True).props("dense")
    with ui.element().classes("row-of"):
        controls.button("Use it", use, lambda: target.value)
        controls.text(in_use, "hint").props("role=status")
    controls.problem(_CONTROL)


def _list(label: str, options: list[str]) -> ui.select:
    return ui.select(options, label=label, value=next(iter(options), None)).props(FIELD)

"""Step 6: the files of the latest run."""

import shutil
from functools import partial

from nicegui import ui

from rdsim.app.widgets.controls import Controls, heading, hint

_FILES = {
    "movie.mp4": ("Movie", "The map through time"),
    "figure.png": ("Figure", "Maps and curves on one page"),
    "map.tif": ("GeoTIFF", "For a GIS: the arrival time, or the risk"),
    "shapes.gpkg": ("GeoPackage", "For a GIS: each district's figures, or else contours"),
    "totals.xlsx": ("Workbook", "The totals by time and district"),
    "scenario.zip": ("Scenario", "The file below, with its model and data"),
}


def build(controls: Controls) -> None:
    """Build a button for each file, the scenario that was run, and a button that deletes earlier runs."""
    study = controls.study
    deletions = 0

    async def download(name: str) -> None:
        path = await study.export(name)
        if path:
            ui.download.file(path, name)

    def files() -> None:
        if not study.latest:
            hint("Run a plan first.")
            return
        for name, (title, meaning) in _FILES.items():
            with ui.element().classes("parameter"):
                button = controls.button(title, partial(download, name), lambda: not study.task)
                button.props("outline icon=download align=left")
                hint(meaning)
            controls.problem(name)
        heading("The scenario that was run")
        hint("Unpack the zip, and this command gives the same result:")
        ui.label(study.latest.command).classes("code")
        ui.label(study.latest.scenario).classes("code").props("tabindex=0")
        hint(f"All of it is also in {study.workspace.relative(study.workspace.own)}/{study.latest.name}.")

    async def delete() -> None:
        nonlocal deletions
        folders = study.workspace.earlier_runs()
        question = (
            f"Delete {len(folders):,} earlier runs with their files? Plan A, the latest and any data in use stay."
        )
        if await controls.agrees(question, "Delete"):
            for folder in folders:
                shutil.rmtree(folder, ignore_errors=True)
            deletions += 1

    def tidy() -> None:
        if not study.task and study.workspace.earlier_runs():
            controls.button("Delete earlier runs", delete).props("flat")

    controls.section(lambda: study.latest and study.latest.name, files)
    controls.section(lambda: (study.task, deletions), tidy, "row-of")

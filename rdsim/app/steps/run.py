"""Step 4: running, once or by chance, and what came of it."""

from typing import Any

from nicegui import ui

from rdsim.app.controls import FIELD, Controls, heading, hint, report
from rdsim.app.study import Study
from rdsim.inputs.toml import read_value


def build(controls: Controls) -> None:
    study = controls.study

    def findings() -> None:
        if study.latest:
            heading("What happened")
            report(study.latest.findings)
            hint(f"It is kept as {study.latest.name}.")

    with ui.element().classes("row-of"):
        controls.button("Run once", lambda: start(study), lambda: not study.task)
        by_chance = controls.button(
            "Run by chance", lambda: start(study, read_value(study.runs)), lambda: not study.task
        )
        by_chance.props("outline")
        ui.input("Times").props(FIELD).classes("short").bind_value(study, "runs")
    hint(
        "One run follows the average outbreak, which never quite dies out. Runs by chance follow whole animals, "
        "and give a risk map and the chance of elimination."
    )
    controls.section(lambda: study.latest and study.latest.name, findings, "stack findings")


async def start(study: Study, runs: Any = None) -> None:
    study.step = "run" if study.step in ("place", "plan") else study.step
    await study.run(runs)
